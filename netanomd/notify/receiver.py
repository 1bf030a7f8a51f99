"""What the daemon needs of a place that takes alerts."""

from typing import Protocol

from netanomd.alerts.messages import Message


class Receiver(Protocol):
    name: str  # its key in the outbox

    def wants(self, message: Message) -> bool: ...

    def send(self, message: Message) -> None:
        """Blocks for a few seconds at most. Raises OSError if the message should be tried again."""
