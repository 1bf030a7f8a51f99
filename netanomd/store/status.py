"""The daemon's last word on its health, with what a reader can add to it."""

from dataclasses import asdict, dataclass
from typing import Any

from netanomd.formats.times import format_time
from netanomd.formats.units import DAY
from netanomd.health import Health
from netanomd.store import alerts, facts, outbox
from netanomd.store.database import Database, StoreError
from netanomd.store.sqlite import daemon_is_running

OVERDUE_INTERVALS = 3


@dataclass(frozen=True)
class Status:
    now: int
    running: bool
    health: Health
    open_alerts: int
    recent_alerts: int  # in the last day
    backlog: dict[str, tuple[int, int]]  # by receiver: messages that wait, and since when

    @property
    def overdue(self) -> bool:
        due_since = max(self.health.last_poll or 0, self.health.started)
        return self.running and self.now - due_since > OVERDUE_INTERVALS * self.health.interval + 10

    @property
    def learning_seconds(self) -> int:
        return self.health.polls_to_learn * self.health.interval

    def to_json(self) -> dict[str, Any]:
        health = self.health
        return {
            "running": self.running,
            "overdue": self.overdue,
            "learning": health.polls_to_learn > 0,
            "learning_seconds": self.learning_seconds,
            **asdict(health),
            "started": format_time(health.started),
            "last_poll": health.last_poll and format_time(health.last_poll),
            "topology_changed": health.topology_changed and format_time(health.topology_changed),
            "troubles": [asdict(trouble) | {"since": format_time(trouble.since)} for trouble in health.troubles],
            "open_alerts": self.open_alerts,
            "recent_alerts": self.recent_alerts,
            "outbox": {receiver: count for receiver, (count, _) in self.backlog.items()},
        }


def read_status(database: Database, now: int) -> Status:
    with database.transaction() as connection:
        if not (health := facts.load_health(connection)):
            raise StoreError(f"{database.path}: no daemon has reported here yet")
        counts = [alerts.count(connection, f) for f in (alerts.Filter(state="open"), alerts.Filter(since=now - DAY))]
        return Status(now, daemon_is_running(database.path), health, counts[0], counts[1], outbox.backlog(connection))
