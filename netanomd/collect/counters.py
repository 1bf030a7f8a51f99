"""Turns two readings of an octet counter into a rate.

An interval whose rate is uncertain becomes a gap with a reason. It is never stored as a zero, a clamp or a spike.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from netanomd.collect.plausibility import ALL_ONES, NOT_UP, SIMILAR, UNKNOWN_SPEED, CounterPast, OperState
from netanomd.polls import Reason

WRAP = 2**32
TICKS_PER_SECOND = 100
CLOCK_SLACK = 2.0  # seconds; some agents count uptime in whole seconds, or cache it
SHORTEST, LONGEST = 0.5, 1.5  # the time between two readings, in poll intervals, that counts as one interval
READ_SKEW = 10_000  # octets that a quiet interface may count between the agent's reads of its two counters
_MEASURED = Reason.MEASURED  # Python 3.11 is slow to look up a member of an enum


@dataclass(slots=True, eq=False)
class Stamp:
    """When a request was sent and answered, by our monotonic clock, and the sysUpTime that the reply gave."""

    sent: float
    received: float
    uptime: int | None = None


@dataclass(slots=True)
class Reading:
    stamp: Stamp
    index: int  # ifIndex
    wide: int | None = None  # ifHCInOctets or ifHCOutOctets
    narrow: int | None = None  # ifInOctets or ifOutOctets
    speed: float | None = None  # bit/s
    discontinuity: int | None = None  # ifCounterDiscontinuityTime
    status: int | None = None  # ifOperStatus
    wide_is_stuck: bool = False  # it has been seen to keep this value while the 32-bit counter moved
    bits: int = field(init=False)  # the width of the counter to use: 32 or 64
    octets: int | None = field(init=False)  # the value of that counter

    def __post_init__(self) -> None:
        # A 64-bit counter is also stuck if it reads 0 while the 32-bit one counts.
        stuck = self.wide_is_stuck or self.wide in ALL_ONES or (self.wide == 0 and self.narrow)
        self.bits, octets = (32, self.narrow) if self.wide is None or stuck else (64, self.wide)
        self.octets = None if octets in ALL_ONES else octets


@dataclass(slots=True)
class Sample:
    reason: Reason
    rate: float | None = None  # bit/s
    octets: int | None = None  # the counter as read
    down: bool = False
    came_up: bool = False  # it was down when the interval began
    stopped: bool = False  # a busy counter has not moved, which is a gap unless the link's other end agrees
    earlier: tuple[float, float] = (0.0, 0.0)  # bit/s, the counter's last rate before this one, and the one before that


class _Step(NamedTuple):
    """Two readings of one running counter, in octets. It `wraps` if it is 32 bits wide."""

    before: int
    after: int
    seconds: float
    wraps: bool

    @property
    def least_rate(self) -> float:
        octets = self.after - self.before
        return 8 * (octets % WRAP if self.wraps else octets) / self.seconds


class Meter:
    """Turns the successive readings of one counter into samples. `interval` is the poll interval in seconds."""

    __slots__ = (
        *("last", "past", "state", "falsely_wide", "mistimed", "needs_narrow", "_interval", "_missed", "_speed"),
        *("_last_rate", "_earlier", "_overlap", "_falls", "_proven_wide"),
    )

    def __init__(self, interval: float) -> None:
        self.last: Reading | None = None  # even a rejected reading is the next baseline
        self.past, self.state = CounterPast(), OperState()
        self.falsely_wide = False
        self.mistimed = False  # set when our clock has stood still, so that the next reading is later than it seems
        self.needs_narrow = True  # whether the next request should also ask for the 32-bit counter and the speed
        self._interval = interval
        self._missed = False  # a poll has gone by since the last reading
        self._speed: float | None = None  # bit/s, as last read
        self._last_rate = 0.0
        self._earlier = 0.0, 0.0
        self._overlap = 0.0  # the share of the coming interval that the last rate has already measured
        self._falls = 0  # how often a 64-bit counter has decreased without ever reaching 2^32
        self._proven_wide = False

    def miss(self, reason: Reason) -> Sample:
        """Returns a gap, and drops the baseline: a difference from it would span two intervals."""
        self._missed, self.needs_narrow, self._overlap = True, True, 0.0
        return Sample(reason)

    def take(self, reading: Reading, cycle_start: float) -> Sample:
        """Returns the rate, or a gap, for the interval that ended at `cycle_start`, just before the reading."""
        was_down, self._speed = self.state.down, reading.speed or self._speed
        return self._sample(self._examine(reading), cycle_start, was_down)

    def take_wide(self, stamp: Stamp, wide: int, cycle_start: float) -> Sample:
        """Like `take`, for a reading in which only the 64-bit counter is new. `needs_narrow` must be false.

        Nearly all readings are of a counter that rises again, and this spares them most of the work.
        """
        last = self.last
        assert last
        before, seconds = last.wide or 0, elapsed(last.stamp, stamp) or 0
        if (
            before < wide
            and wide not in ALL_ONES
            and (self._proven_wide or wide < WRAP)
            and SHORTEST <= seconds / self._interval <= LONGEST
            and not (self.mistimed or last.status in NOT_UP)
        ):
            last.stamp, last.wide, last.octets, last.narrow = stamp, wide, wide, None
            rate = 8 * (wide - before) / seconds
            return self._sample(self.past.judge(before, wide, rate, self._speed, True) or rate, cycle_start, False)
        return self.take(replace(last, stamp=stamp, wide=wide, narrow=None), cycle_start)

    def _sample(self, result: float | Reason, cycle_start: float, was_down: bool) -> Sample:
        """Moves a rate back to the interval that ended at `cycle_start`."""
        last, earlier = self.last, self._earlier
        assert last
        if type(result) is Reason:
            self._overlap, stopped = 0.0, result is Reason.STUCK_COUNTER and self.past.stopped
            return Sample(
                result, None, last.octets, self.state.down and result is not Reason.NO_COUNTER, False, stopped
            )
        aligned, late = result + self._overlap * (self._last_rate - result), last.stamp.sent - cycle_start
        self._last_rate, self._earlier = result, (aligned, earlier[0])
        self._overlap = 0.0 if late < 0 else 1.0 if late > self._interval else late / self._interval
        return Sample(_MEASURED, aligned, last.octets, self.state.down, was_down, False, earlier)

    def _examine(self, reading: Reading) -> float | Reason:
        """Makes the reading the baseline, and returns the rate since the last one, or why there is none."""
        last, now = _mark_stuck(self.last, reading)
        self.last, self.needs_narrow = now, True
        if now.octets is None:
            self._proven_wide, self._missed = False, True
            return Reason.NO_COUNTER
        if now.octets >= WRAP:
            self._proven_wide, self.falsely_wide, self._falls = True, False, 0
        elif now.octets == 0:
            self._proven_wide = False  # it may have got stuck
        step = self._step(last, now) if last and last.octets is not None else Reason.NO_BASELINE
        self.state.update(now.status, None if isinstance(step, Reason) else step.least_rate)
        self._missed = self.mistimed = False
        return step if isinstance(step, Reason) else self._rate(step, now)

    def _step(self, last: Reading, now: Reading) -> _Step | Reason:
        """Returns how far the counter has run in one interval, or why the two readings do not tell."""
        assert last.octets is not None
        assert now.octets is not None
        seconds = elapsed(last.stamp, now.stamp)
        cleared = None not in (now.discontinuity, last.discontinuity) and now.discontinuity != last.discontinuity
        explained, wraps = seconds is None or cleared, now.bits == 32 or self.falsely_wide
        # A 32-bit counter that lands exactly on 0 has not wrapped.
        fell = now.octets < last.octets and (explained or not wraps or now.octets == 0)
        if (now.index, now.bits) != (last.index, last.bits):
            self.past.start_over()
        elif fell:
            self.past.fell(last.octets, now.octets, explained)
        if self._missed:
            return Reason.NO_BASELINE
        if seconds is None:
            return Reason.AGENT_RESTARTED
        if now.index != last.index:
            return Reason.RENUMBERED
        if now.bits != last.bits:
            return Reason.WIDTH_CHANGED
        if cleared:
            return Reason.COUNTER_RESET
        if self.mistimed or not SHORTEST * self._interval <= seconds <= LONGEST * self._interval:
            return Reason.MISTIMED
        if fell:
            if now.octets:
                self._notice_false_width(last.octets, 8 * (now.octets - last.octets + WRAP) / seconds)
            return Reason.COUNTER_RESET
        self.needs_narrow = wraps or now.octets == last.octets or last.octets == 0
        return _Step(last.octets, now.octets, seconds, wraps)

    def _rate(self, step: _Step, now: Reading) -> float | Reason:
        rate = step.least_rate
        if step.wraps:
            speed = now.speed or UNKNOWN_SPEED
            if rate + 8 * WRAP / step.seconds <= speed:
                return Reason.AMBIGUOUS_WRAP
            if step.after < step.before and not self._has_wrapped(step, speed):
                self.past.fell(step.before, step.after)
                return Reason.COUNTER_RESET
        if step.before == 0 and step.after:
            # Agents read 0 while they have no value. The next reading then holds the interface's whole history.
            self.past.start_over()
            return Reason.IMPOSSIBLE_RATE
        return self.past.judge(step.before, step.after, rate, self._speed, not self.state.down) or rate

    def _has_wrapped(self, step: _Step, speed: float) -> bool:
        """Not if the link is too slow for that, or if it takes a surge where counting again from 0 takes none."""
        usual = SIMILAR * self._last_rate
        like_a_reset = 8 * step.after / step.seconds <= usual and step.least_rate > SIMILAR * usual
        return step.least_rate <= max(speed, usual) and not like_a_reset

    def _notice_false_width(self, fell_from: int, rate_if_wrapped: float) -> None:
        if fell_from < WRAP and not self._proven_wide:
            self._falls += 1
            like_a_wrap = self._last_rate / SIMILAR < rate_if_wrapped < self._last_rate * SIMILAR
            self.falsely_wide = like_a_wrap or self._falls >= 3


def _mark_stuck(last: Reading | None, now: Reading) -> tuple[Reading | None, Reading]:
    """Returns both readings, marked if the 64-bit counter has kept its value while the 32-bit one moved."""
    if not last or now.wide is None or now.wide != last.wide:
        return last, now
    moved = last.narrow is not None and now.narrow is not None and (now.narrow - last.narrow) % WRAP > READ_SKEW
    if moved or last.wide_is_stuck:
        return replace(last, wide_is_stuck=True), replace(now, wide_is_stuck=True)
    return last, now


@lru_cache(maxsize=8)  # all the counters of a request have the same two stamps
def elapsed(last: Stamp, now: Stamp) -> float | None:
    """Seconds between two replies, or None if the agent restarted between them."""
    least, most = now.sent - last.received, now.received - last.sent
    if last.uptime is not None and now.uptime is not None and now.uptime != last.uptime:
        by_agent = (now.uptime - last.uptime) % WRAP / TICKS_PER_SECOND
        agrees = least - CLOCK_SLACK <= by_agent <= most + CLOCK_SLACK
        if agrees:
            return min(max(by_agent, least), most)
        if now.uptime < max(last.uptime, least * TICKS_PER_SECOND):
            return None
    return (least + most) / 2


def wraps_unnoticed(speed: float | None, interval: float) -> bool:
    """Whether a 32-bit counter can go all the way round between two polls."""
    return (speed or UNKNOWN_SPEED) * interval / 8 >= WRAP
