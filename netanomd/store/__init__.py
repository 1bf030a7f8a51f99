"""The database. Each module's functions take a connection, so that the caller decides what commits together."""
