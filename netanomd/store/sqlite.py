"""What is particular to SQLite: connections, and the lock that keeps a second daemon out."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, Engine, NullPool, Pool, StaticPool, create_engine, event

from netanomd.errors import RunError

BUSY_SECONDS = 5
WAL_BYTES_KEPT = 16 << 20
LOCK_TRIES = 20  # `status` holds the lock for an instant when it looks


def writing_engine(path: Path) -> Engine:
    """One connection for the whole process: before SQLite 3.51.3, two that checkpoint at once can do damage."""

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(path, BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        for pragma in ("journal_mode = WAL", "synchronous = FULL", f"journal_size_limit = {WAL_BYTES_KEPT}"):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    return _engine(connect, StaticPool, "BEGIN IMMEDIATE")


def reading_engine(path: Path) -> Engine:
    try:
        path.stat()
    except FileNotFoundError:
        raise RunError(f"{path}: there is no database; the daemon makes it when it first starts") from None
    except OSError as error:
        raise RunError(f"{path}: {error.strerror}; members of the daemon's group may read it") from None
    if not os.access(path, os.R_OK):
        raise RunError(f"{path}: Permission denied; members of the daemon's group may read it")

    def connect() -> sqlite3.Connection:
        # Without its side files, which a reader may not create, a WAL database only opens as immutable.
        mode = "mode=ro" if _beside(path, "-wal").exists() else "immutable=1"
        return sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", BUSY_SECONDS, isolation_level=None, uri=True)

    return _engine(connect, NullPool, "BEGIN")


def _engine(connect: Callable[[], sqlite3.Connection], pool: type[Pool], begin: str) -> Engine:
    engine = create_engine("sqlite://", creator=connect, poolclass=pool)
    # The sqlite3 module would begin no transaction for DDL or for reads.
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine


def damage(connection: Connection) -> str | None:
    verdict = str(connection.exec_driver_sql("PRAGMA quick_check(1)").scalar())
    return None if verdict == "ok" else verdict.splitlines()[-1]


@contextmanager
def daemon_lock(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = _beside(path, ".lock").open("a")
    except OSError as error:
        raise RunError(f"{path}: cannot write there: {error.strerror}") from None
    with file:
        for _ in range(LOCK_TRIES):
            if _try_lock(file.fileno(), fcntl.LOCK_EX):
                break
            time.sleep(0.05)
        else:
            raise RunError(f"{path}: another netanomd is already running on this database")
        yield


def daemon_is_running(path: Path) -> bool:
    try:
        with _beside(path, ".lock").open() as file:
            return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}{suffix}")
