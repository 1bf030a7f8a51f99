"""Decides who is told what, and keeps a courier for each receiver."""

from collections.abc import Sequence
from pathlib import Path

import structlog

from netanomd.alerts.messages import Message
from netanomd.config.file import Config
from netanomd.daemon import logs
from netanomd.daemon.courier import Courier
from netanomd.notify import receivers_of
from netanomd.store.database import Database

PARTING_SECONDS = 2  # for each receiver, to take what is waiting

log = structlog.get_logger()


class Dispatch:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._couriers: dict[str, Courier] = {}
        self._journal_has_syslog = False

    def configure(self, config: Config) -> None:
        old, self._couriers = self._couriers, {}
        for receiver in receivers_of(config):
            courier = old.pop(receiver.name) if receiver.name in old else Courier(self._database, receiver)
            courier.receiver, self._couriers[receiver.name] = receiver, courier
        for courier in old.values():
            courier.stop()
        local = config.syslog.enabled and isinstance(config.syslog.address, Path)
        self._journal_has_syslog = local and logs.goes_to_journal()

    def address(self, messages: Sequence[Message], standing: Sequence[Message]) -> list[tuple[str, Message]]:
        """Each message with the name of each receiver that wants it. `standing` has one for all that is still open."""
        for courier in self._couriers.values():
            courier.standing = list(filter(courier.receiver.wants, standing))
        receivers = [courier.receiver for courier in self._couriers.values()]
        return [
            (each.name, each.as_heard(message)) for message in messages for each in receivers if each.wants(message)
        ]

    def wake(self) -> None:
        for courier in self._couriers.values():
            courier.wake()

    def log(self, messages: Sequence[Message], committed: bool) -> None:
        for message in () if committed and self._journal_has_syslog else messages:
            details = {key: value for key in ("id", "kind", "severity") if (value := message.alert[key])}
            log.info(f"alert {message.event}", **details, summary=message.summary)

    def close(self) -> None:
        for courier in self._couriers.values():
            courier.stop()
        for courier in self._couriers.values():
            courier.join(PARTING_SECONDS)
