"""Messages that wait for their receiver. They commit with their alerts, so that none is lost or invented."""

from collections.abc import Collection
from dataclasses import asdict

from sqlalchemy import Connection, func, select

from netanomd.alerts.messages import Message
from netanomd.store.schema import outbox


def add(connection: Connection, receiver: str, message: Message) -> None:
    connection.execute(outbox.insert(), {"receiver": receiver, "time": message.time, "body": asdict(message)})


def waiting(connection: Connection, receiver: str, most: int) -> dict[int, Message]:
    """By id, oldest first."""
    query = select(outbox.c.id, outbox.c.body).where(outbox.c.receiver == receiver).order_by(outbox.c.id).limit(most)
    return {number: Message(**body) for number, body in connection.execute(query)}


def remove(connection: Connection, ids: Collection[int]) -> None:
    connection.execute(outbox.delete().where(outbox.c.id.in_(ids)))


def backlog(connection: Connection) -> dict[str, tuple[int, int]]:
    """By receiver: how many wait, and the time of the oldest."""
    query = select(outbox.c.receiver, func.count(), func.min(outbox.c.time)).group_by(outbox.c.receiver)
    return {receiver: (count, oldest) for receiver, count, oldest in connection.execute(query)}


def prune(connection: Connection, before: float) -> None:
    connection.execute(outbox.delete().where(outbox.c.time < int(before)))
