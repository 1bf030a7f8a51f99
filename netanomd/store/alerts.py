"""Alerts. The whole record is in `body`; the other columns and tables are there to find it by."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Connection, Select, case, func, select, tuple_

from netanomd.alerts.records import Ack, Alert, Severity
from netanomd.errors import NotFoundError
from netanomd.store import annotations, facts
from netanomd.store.database import Database
from netanomd.store.schema import acks, alert_flows, alert_links, alert_loads, alert_routers, alerts

BATCH = 1000
TRIED_FIRST = 10_000  # the latest alerts, among which the newest matches are looked for first


@dataclass(frozen=True)
class Filter:
    """An alert must pass every field that is set, and match any one value of a field."""

    since: int | None = None
    until: int | None = None
    routers: Collection[str] = ()
    flows: Collection[tuple[str, str]] = ()
    kinds: Collection[str] = ()
    state: str | None = None
    severity: Severity | None = None  # the lowest severity to include
    after_revision: int | None = None
    links: Collection[str] = ()  # among those that it affects
    unacked: bool = False  # no ack covers its present severity

    def apply(self, query: Select[Any]) -> Select[Any]:
        if self.since is not None:
            query = query.where((alerts.c.last_seen >= self.since) | (alerts.c.state == "open"))
        if self.until is not None:
            query = query.where(alerts.c.start <= self.until)
        if self.links:
            crossing = select(alert_links.c.alert_id).where(alert_links.c.link.in_(self.links))
            query = query.where(alerts.c.id.in_(crossing))
        if self.unacked:
            acked, present = (case({s.value: s.rank for s in Severity}, value=t.c.severity) for t in (acks, alerts))
            query = query.where(~select(acks.c.id).where(acks.c.alert_id == alerts.c.id, acked >= present).exists())
        if self.routers:
            touching = select(alert_routers.c.alert_id).where(alert_routers.c.router.in_(self.routers))
            query = query.where(alerts.c.id.in_(touching))
        if self.flows:
            ends = tuple_(alert_flows.c.source, alert_flows.c.destination)
            sources = alert_flows.c.source.in_([source for source, _ in self.flows])  # lets SQLite use the index
            query = query.where(alerts.c.id.in_(select(alert_flows.c.alert_id).where(sources, ends.in_(self.flows))))
        if self.kinds:
            query = query.where(alerts.c.kind.in_(self.kinds))
        if self.state:
            query = query.where(alerts.c.state == self.state)
        if self.severity:
            query = query.where(alerts.c.severity.in_([s.value for s in Severity if s.rank >= self.severity.rank]))
        if self.after_revision is not None:
            query = query.where(alerts.c.revision > self.after_revision)
        return query


def find(connection: Connection, wanted: Filter, newest: int | None = None) -> list[Alert]:
    """Returns the matching alerts, oldest first. With `newest`, it returns only that many of the newest."""
    ids = _ids(connection, wanted, newest)
    return [alert for first in range(0, len(ids), BATCH) for alert in _load(connection, ids[first : first + BATCH])]


def read(database: Database, wanted: Filter, newest: int | None = None) -> Iterator[Alert]:
    """Yields what `find` returns, in short transactions, so that a pager that waits does not block the database."""
    with database.transaction() as connection:
        ids = _ids(connection, wanted, newest)
    for first in range(0, len(ids), BATCH):
        with database.transaction() as connection:
            batch = _load(connection, ids[first : first + BATCH])
        yield from batch


def _ids(connection: Connection, wanted: Filter, newest: int | None) -> Sequence[int]:
    # By start, since imported history has higher ids than the alerts that came after it.
    everything = select(alerts.c.id).order_by(alerts.c.start.desc(), alerts.c.id.desc())
    query = wanted.apply(everything).limit(newest)
    if newest and newest < TRIED_FIRST:
        # A filter that most alerts pass would have them all sorted, so the latest ones are tried first.
        ids = connection.scalars(query.where(alerts.c.id.in_(everything.limit(TRIED_FIRST)))).all()
        if len(ids) == newest:
            return ids[::-1]
    return connection.scalars(query).all()[::-1]


def _load(connection: Connection, ids: Sequence[int]) -> list[Alert]:
    bodies = connection.scalars(select(alerts.c.body).where(alerts.c.id.in_(ids)).order_by(alerts.c.start, alerts.c.id))
    found, by_alert = list(map(Alert.from_fields, bodies)), annotations.acks_of(connection, ids)
    for alert in found:
        alert.acks = by_alert.get(alert.id, [])
    return found


def get(connection: Connection, alert_id: int) -> Alert:
    if not (found := _load(connection, [alert_id])):
        raise NotFoundError(f"there is no alert {alert_id}")
    return found[0]


def acknowledge(connection: Connection, alert_id: int, ack: Ack) -> None:
    annotations.add_ack(connection, alert_id, ack, get(connection, alert_id).severity)


def open_by_severity(connection: Connection) -> dict[str, int]:
    query = select(alerts.c.severity, func.count()).where(alerts.c.state == "open").group_by(alerts.c.severity)
    return {row[0]: row[1] for row in connection.execute(query)}


def count(connection: Connection, wanted: Filter) -> int:
    return connection.scalar(wanted.apply(select(func.count()).select_from(alerts))) or 0


def revision(connection: Connection) -> int:
    """Returns a counter that rises whenever an alert changes in a way that is worth a message."""
    return int(facts.get(connection, "alert_revision", 0))


def next_id(connection: Connection) -> int:
    return int(facts.get(connection, "next_alert_id", 1))


def save(connection: Connection, alert: Alert, announced: bool) -> None:
    stamp = connection.scalar(select(alerts.c.revision).where(alerts.c.id == alert.id))
    if announced or stamp is None:
        facts.put(connection, "alert_revision", stamp := revision(connection) + 1)
        facts.put(connection, "next_alert_id", max(next_id(connection), alert.id + 1))
    _delete(connection, [alert.id])
    searchable = {name: getattr(alert, name) for name in ("id", "kind", "state", "severity", "start", "last_seen")}
    connection.execute(alerts.insert(), searchable | {"revision": stamp, "body": asdict(alert) | {"acks": []}})
    if alert.routers:
        connection.execute(alert_routers.insert(), [{"alert_id": alert.id, "router": name} for name in alert.routers])
    if ends := {flow.ends for flow in alert.flows}:
        rows = [{"alert_id": alert.id, "source": source, "destination": to} for source, to in ends]
        connection.execute(alert_flows.insert(), rows)
    if links := alert.affected_links:
        connection.execute(alert_links.insert(), [{"alert_id": alert.id, "link": link} for link in links])


def prune(connection: Connection, before: float, most: int) -> None:
    old = select(alerts.c.id).where(alerts.c.last_seen < before, alerts.c.state != "open").limit(most)
    if ids := connection.scalars(old).all():
        _delete(connection, ids)
        for table in (alert_loads, acks):
            connection.execute(table.delete().where(table.c.alert_id.in_(ids)))


def _delete(connection: Connection, ids: Sequence[int]) -> None:
    for table in (alert_routers, alert_flows, alert_links):
        connection.execute(table.delete().where(table.c.alert_id.in_(ids)))
    connection.execute(alerts.delete().where(alerts.c.id.in_(ids)))
