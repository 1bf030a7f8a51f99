from netanomd.cli import main

main()
