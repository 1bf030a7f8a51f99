"""The TOML file: its keys, their checks, and the messages when they fail."""
