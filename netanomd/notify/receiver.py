"""What the daemon needs of a place that takes alerts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from netanomd.alerts.messages import Message
from netanomd.alerts.records import Severity


class Receiver(ABC):
    def __init__(self, name: str, min_severity: str) -> None:
        self.name, self._least = name, Severity(min_severity)  # the name is its key in the outbox

    def wants(self, message: Message) -> bool:
        return message.severity.rank >= self._least.rank

    def as_heard(self, message: Message) -> Message:
        """An alert that has only now grown severe enough opens, for this receiver."""
        if (
            message.event == "updated"
            and message.earlier_severity
            and Severity(message.earlier_severity).rank < self._least.rank
        ):
            return replace(message, event="opened", earlier_severity=None)
        return message

    @abstractmethod
    def send(self, message: Message) -> None:
        """Blocks for a few seconds at most. Raises OSError if it did not arrive."""

    def remind(self, standing: Sequence[Message]) -> None:  # noqa: B027
        """For receivers that forget an alert unless they keep hearing of it."""
