"""Holds each step of an octet counter against the counter's own past, and the interface's status against its traffic.

The SNMP poller and the Prometheus source both use it. A speed never clips a rate: a rate that looks impossible is
a gap once, and is accepted when the next interval confirms it, unless no port could carry it.
"""

from dataclasses import dataclass

from netanomd.polls import Reason

IMPOSSIBLE_RATE = 1e14  # bit/s; never accepted
FASTEST_PORT = 1.6e12  # bit/s; only a bundle carries more, and its speed or its past then says so
UNKNOWN_SPEED = 10e9  # bit/s, assumed of an interface whose speed is unknown
SIMILAR = 2.0  # two rates within this factor of each other are taken for steady traffic
JUMP, JUMP_WITHOUT_SPEED = 10, 100  # a rate above twice the speed and this many times the counter's peak is suspect
CATCH_UP = 1.5  # after a fault, a rate this many times the one before it may hold the octets of earlier intervals
BUSY = 1e6  # bit/s; a counter that ran this fast is not expected to stop dead, since even hellos would move it
STILL_POLLS = 3  # a busy counter that stops dead gives this many gaps, and then a rate of 0
# What agents give for a counter that they do not keep. snmp_exporter turns 2^64 - 1 into 2^53 - 1.
ALL_ONES = frozenset({2**32 - 1, 2**53 - 1, 2**63 - 1, 2**64 - 1})

DOWN, TESTING, DORMANT, NOT_PRESENT, LOWER_LAYER_DOWN = 2, 3, 5, 6, 7  # ifOperStatus; any other value counts as up
NOT_UP = {
    DOWN: "down",
    TESTING: "testing",
    DORMANT: "dormant",
    NOT_PRESENT: "notPresent",
    LOWER_LAYER_DOWN: "lowerLayerDown",
}
CARRYING = 50e3  # bit/s; more than the LACP, LLDP and BFD of a port on standby


@dataclass(slots=True)
class CounterPast:
    """What one counter has done so far, to tell traffic from the faults of an agent."""

    problem: str | None = None  # set while the counter is stuck, or runs impossibly fast
    _rate: float | None = None  # bit/s, of the last accepted interval in which it moved
    _peak: float = 0.0  # bit/s
    _rejected: float | None = None  # bit/s, of the last interval, if that was rejected
    _fell_from: float | None = None  # octets; it may come back to this value and carry on
    _suspect: bool = False  # it has fallen since the last accepted rate
    _zero_is_false: bool = False  # it fell to 0, and nothing explains that
    _still_polls: int = 0  # intervals in a row in which it has not moved

    @property
    def stopped(self) -> bool:
        """Whether it stood still in the last interval, at a value that it had counted up to."""
        return self._still_polls > 0 and not self._zero_is_false

    def fell(self, before: float, after: float, explained: bool = False) -> None:
        """Notes a decrease. It is `explained` by a restart or by a new ifCounterDiscontinuityTime."""
        self._fell_from, self._suspect, self._rejected = max(before, self._fell_from or 0), True, None
        self._zero_is_false = after == 0 and not explained and not self._still_polls

    def stuck(self) -> None:
        """Notes that it has stood still while the interface carried traffic."""
        self._still_polls, self._rate = self._still_polls + 1, max(self._rate or 0, BUSY)

    def start_over(self) -> None:
        """Forgets the values that the counter has had, and keeps what is known of its traffic."""
        self._fell_from, self._zero_is_false, self._still_polls, self.problem = None, False, 0, None

    def judge(self, before: float, after: float, rate: float, speed: float | None, up: bool) -> Reason | None:
        """Returns why the step between two readings, in octets, is not traffic at `rate`, or None if it is."""
        calm = not (self._suspect or self._still_polls or self._rejected or self._fell_from)
        if calm and 0 < rate <= JUMP * self._peak and rate <= FASTEST_PORT:  # the usual case; no rule below rejects it
            self._rate, self._peak = rate, rate if rate > self._peak else self._peak
            return None
        rejected, self._rejected = self._rejected, None
        if rate == 0:
            return self._judge_standstill(up)
        confirmed = rejected is not None and rejected / SIMILAR <= rate <= rejected * SIMILAR
        rebounded = self._fell_from is not None and before < self._fell_from <= after
        resumed, limit = self._still_polls and self._was_busy, self._limit(speed)
        self._zero_is_false, self._still_polls = False, 0
        if rebounded:
            self._fell_from = None
        if resumed:  # it ran for only a part of the interval, or it has caught up on the earlier ones
            self._rejected = rate
            return Reason.STUCK_COUNTER
        self.problem = None
        after_fault = rebounded or (self._suspect and self._rate is not None)
        catching_up = after_fault and rate > CATCH_UP * (self._rate or 0)
        impossible = rate > IMPOSSIBLE_RATE or (self._peak and rate > max(limit, FASTEST_PORT))
        if impossible and confirmed:
            self.problem = "its counter runs faster than any port; if it is a bundle, give its true speed in `speeds`"
        if impossible or ((catching_up or rate > limit) and not confirmed):
            self._rejected = rate
            return Reason.IMPOSSIBLE_RATE
        self._rate, self._peak, self._suspect = rate, max(self._peak, rate), False
        return None

    @property
    def _was_busy(self) -> bool:
        return (self._rate or 0) >= BUSY

    def _judge_standstill(self, up: bool) -> Reason | None:
        self._still_polls += 1
        self.problem = None
        if not up:
            self._still_polls, self._zero_is_false = STILL_POLLS, False
        elif self._zero_is_false:
            self.problem = "its counter has fallen to 0 and stays there, though the router has not restarted"
        elif self._was_busy and self._still_polls <= STILL_POLLS:
            self.problem = "its counter has stopped dead; the agent may update it less often than it is polled"
        return Reason.STUCK_COUNTER if self.problem else None

    def _limit(self, speed: float | None) -> float:
        if not self._peak and not self._still_polls:  # its first interval
            return SIMILAR * max(speed, UNKNOWN_SPEED) if speed else FASTEST_PORT
        if speed and self._peak <= SIMILAR * speed:
            return max(SIMILAR * speed, JUMP * self._peak)
        return max(SIMILAR * UNKNOWN_SPEED, JUMP_WITHOUT_SPEED * self._peak)


@dataclass(slots=True)
class OperState:
    """Decides from ifOperStatus and the traffic whether an interface is down. docs/polling.md has the table."""

    down: bool = False
    contradicted: bool = False  # it has been down(2) for a whole interval, and has carried traffic all the same
    _status: int | None = None
    _has_carried: bool = False  # it has carried traffic in its present status
    _still_polls: int = 0  # intervals in a row in which it has not moved

    def update(self, status: int | None, rate: float | None) -> None:
        """`rate` is the least that the interface has carried since the last call, or None if that is not known."""
        entered, self._status = status != self._status, status
        self._has_carried &= not entered
        self.contradicted = status == DOWN and not entered and (rate or 0) >= CARRYING
        if status not in NOT_UP:
            self.down = False
        elif status == DOWN or (entered and status in (NOT_PRESENT, LOWER_LAYER_DOWN)):
            self.down = True  # what the counters show was carried before it failed
        elif rate is not None:
            self._still_polls = 0 if rate else self._still_polls + 1
            if self._has_carried and 0 < self._still_polls <= STILL_POLLS:
                return  # the status has not changed, so the counter may just be stuck
            self.down = rate == 0 or (rate < CARRYING and not self._has_carried)
            self._has_carried = not self.down and not entered
