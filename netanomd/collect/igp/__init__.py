"""The topology, as the routers' own IGP has it. Start reading at survey.py."""
