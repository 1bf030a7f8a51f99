"""Timeouts for thousands of requests at once. asyncio's own would take a fifth of a poll's CPU."""

import asyncio
import time
from collections.abc import Callable, Hashable
from itertools import takewhile
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)


class Alarms(Generic[T]):
    """Calls `ring` with each item `seconds` after it was added, unless it has been discarded. One timer serves all."""

    def __init__(self, seconds: float, ring: Callable[[T], None]) -> None:
        self.pending: dict[T, float] = {}  # with the time at which each is due, and in that order
        self._seconds, self._ring = seconds, ring
        self._timer: asyncio.TimerHandle | None = None

    def add(self, item: T) -> None:
        """The item must not be pending."""
        self.pending[item] = time.monotonic() + self._seconds
        if not self._timer:
            self._wake_in(self._seconds)

    def discard(self, item: T) -> None:
        self.pending.pop(item, None)

    def _wake_in(self, seconds: float) -> None:
        self._timer = asyncio.get_running_loop().call_later(seconds, self._ring_those_due)

    def _ring_those_due(self) -> None:
        now = time.monotonic()
        for item in list(takewhile(lambda item: self.pending[item] <= now, self.pending)):
            del self.pending[item]
            self._ring(item)
        self._timer = None
        if self.pending:
            self._wake_in(next(iter(self.pending.values())) - now)
