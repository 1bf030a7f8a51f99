"""Options that several commands share."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from netanomd.formats.units import parse_duration

if TYPE_CHECKING:
    from netanomd.store.database import Database

F = TypeVar("F", bound=Callable[..., Any])

DEFAULT_CONFIG = Path("/etc/netanomd.toml")
FILE = click.Path(path_type=Path, readable=False)


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """A value read by one of our own parsers, whose ValueError says what is wrong."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _typed_time(text: str) -> int:
    from netanomd.formats.times import parse_typed_time

    return parse_typed_time(text, time.time())


TIME = Parsed("time", _typed_time)
DURATION = Parsed("duration", parse_duration)

config = click.option(
    "--config", "-c", "config_file", type=FILE, default=DEFAULT_CONFIG, show_default=True, help="The config file."
)
output = click.option(
    "--output", "-o", type=click.Choice(["table", "json", "csv"]), default="table", help="json is one object a line."
)
flows = click.option("--flows", "flows_file", type=FILE, help="A CSV file of the flows; the default is all pairs.")
transit = click.option(
    "--transit", multiple=True, metavar="ROUTER", help="A router where no flow starts or ends. May be repeated."
)


def database(command: F) -> F:
    """--config, or --database in its place."""
    by_path = click.option("--database", "database_file", type=FILE, help="Read this database, and no config.")
    return config(by_path(command))


def span(command: F) -> F:
    since = click.option("--since", type=TIME, help="Like 2h, yesterday, 'monday 14:00' or 2024-03-01; local time.")
    return since(click.option("--until", type=TIME, help="Written like --since.")(command))


def check_span(since: int | None, until: int | None) -> None:
    if since is not None and until is not None and since > until:
        raise click.UsageError("--since is later than --until")


def open_database(config_file: Path, database_file: Path | None) -> "Database":
    from netanomd.store.database import Database

    if database_file is None:
        from netanomd.config.file import read_store_settings

        database_file = read_store_settings(config_file).path
    return Database.for_reading(database_file)
