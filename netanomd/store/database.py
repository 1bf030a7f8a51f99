"""Opens the database, makes sure that it is ours and whole, and brings it up to date."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, Engine, inspect, text
from sqlalchemy.exc import DBAPIError

from netanomd.errors import RunError
from netanomd.store import sqlite
from netanomd.store.schema import VERSIONS


class StoreError(RunError):
    """The database is locked, full, damaged or out of reach."""


class Database:
    def __init__(self, path: Path, engine: Engine) -> None:
        self.path, self._engine = path, engine
        self._turn = threading.RLock()

    @classmethod
    def for_reading(cls, path: Path) -> Self:
        """Needs no right to write, and leaves no file behind."""
        database = cls(path, sqlite.reading_engine(path))
        if database._version() != VERSIONS[-1]:
            raise StoreError(f"{path}: it is not set up for this release yet; start the daemon once")
        return database

    @classmethod
    def for_writing(cls, path: Path) -> Self:
        """Creates or migrates it if need be. One that is damaged or not ours is refused and left as it is."""
        if path.exists() and path.stat().st_size:
            onlooker = cls(path, sqlite.reading_engine(path))
            onlooker._version()
            with onlooker.transaction() as connection:
                if damage := sqlite.damage(connection):
                    raise StoreError(f"{path}: it is damaged ({damage}); restore a backup, or move it away")
        database = cls(path, sqlite.writing_engine(path))
        if database._version() != VERSIONS[-1]:
            database._migrate()
        return database

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        try:
            with self._turn, self._engine.begin() as connection:
                yield connection
        except DBAPIError as error:
            raise StoreError(f"{self.path}: {error.orig}") from None

    def close(self) -> None:
        with self._turn:
            self._engine.dispose()

    def _version(self) -> str | None:
        with self.transaction() as connection:
            if not (tables := inspect(connection).get_table_names()):
                return None
            if not {"alembic_version", "polls"} <= set(tables):
                raise StoreError(f"{self.path}: it is a database of some other program")
            version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if version not in VERSIONS:
            raise StoreError(f"{self.path}: a newer release of netanomd wrote it (format {version}); upgrade")
        return version

    def _migrate(self) -> None:
        from alembic import command, config  # slow to import, and rarely needed

        settings = config.Config()
        settings.set_main_option("script_location", "netanomd.store:migrations")
        with self.transaction() as connection:
            settings.attributes["connection"] = connection
            command.upgrade(settings, "head")
