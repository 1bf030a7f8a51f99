"""Reads what the detector does not need, but the person who is woken does: speeds, packets, discards and ifAlias."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain

from netanomd.collect.counters import Sample, elapsed
from netanomd.collect.plan import Direction, Plan, Tap
from netanomd.collect.plausibility import ALL_ONES, DOWN, LOWER_LAYER_DOWN, NOT_PRESENT
from netanomd.collect.snmp import interfaces as mib
from netanomd.collect.snmp.agent import Agent, Answers, Question, question_of
from netanomd.collect.snmp.interfaces import Directory
from netanomd.collect.snmp.session import Session
from netanomd.formats.text import decode_name
from netanomd.polls import EdgePort, PortDetails

POLLS_BETWEEN_ALIASES = 12
LONGEST_ALIAS = 64  # bytes, by RFC 2863
SMALLEST_PACKET = 20  # bytes, an IP header; more packets than the octets allow are a fault of the counter
_NO_ANSWERS = Answers()


@dataclass(slots=True)
class PortState:
    """One interface at the last poll."""

    alias: str = ""
    speed: float | None = None  # bit/s; for a bundle, that of its live members
    degraded: bool = False  # a member is down, or the speed has been higher
    packets_in: float | None = None  # per second
    packets_out: float | None = None
    discards: float | None = None  # outbound, per second
    top_speed: float = 0.0  # bit/s, at any poll so far

    def packets(self, direction: Direction) -> float | None:
        return self.packets_in if direction == "in" else self.packets_out

    def clear(self) -> None:
        self.alias, self.degraded = "", False
        self.speed = self.packets_in = self.packets_out = self.discards = None


class _Port:
    """What to ask about one interface, and what to make of the answers. `taps` are its octet counters."""

    __slots__ = ("_discards", "_members", "_packets", "_speed", "_taps", "alias", "questions", "state")

    def __init__(
        self, index: int, members: tuple[int, ...], taps: list[Tap], with_packets: Collection[Tap], state: PortState
    ) -> None:
        self.state, self._taps = state, taps
        self._speed, self._discards = question_of(mib.IF_HIGH_SPEED, index), question_of(mib.IF_OUT_DISCARDS, index)
        self._packets = [(tap, question_of(mib.PACKETS[tap.direction], index)) for tap in taps if tap in with_packets]
        self._members = [(question_of(mib.IF_OPER_STATUS, m), question_of(mib.IF_HIGH_SPEED, m)) for m in members]
        self.questions = [self._speed, self._discards, *(each for _, each in self._packets), *chain(*self._members)]
        self.alias = question_of(mib.IF_ALIAS, index, LONGEST_ALIAS)

    def update(self, last: Answers, answers: Answers, samples: Mapping[Tap, Sample]) -> None:
        state = self.state
        self._note_speed(answers)
        state.discards = None
        for tap in self._taps:
            if samples[tap].rate is not None:  # so its meter has found no restart, reset or renumbering
                state.discards = _per_second(self._discards, last, answers)
                break
        for tap, question in self._packets:
            bps, packets = samples[tap].rate, _per_second(question, last, answers)
            believed = packets if bps and packets and packets <= bps / 8 / SMALLEST_PACKET else None
            if tap.direction == "in":
                state.packets_in = believed
            else:
                state.packets_out = believed

    def _note_speed(self, answers: Answers) -> None:
        state, megabits, short = self.state, answers.number(self._speed), False
        if self._members:
            dead = (DOWN, NOT_PRESENT, LOWER_LAYER_DOWN)
            live = [answers.number(speed) or 0 for status, speed in self._members if answers.number(status) not in dead]
            # Some agents give a bundle the speed of all its members, some that of the live ones, and some none.
            short = len(live) < len(self._members)
            megabits = sum(live) if (short and any(live)) or not megabits else megabits
        if megabits:
            state.speed = speed = 1e6 * megabits
            state.degraded = short or speed < state.top_speed
            if speed > state.top_speed:
                state.top_speed = speed
        else:
            state.speed, state.degraded = None, False


class PortReader:
    """Asks one router after its octets are in, so that these requests cannot delay or cost a sample."""

    def __init__(self, session: Session, taps: Iterable[Tap], with_packets: Collection[Tap]) -> None:
        self._taps = defaultdict[str, list[Tap]](list)  # by interface
        for tap in sorted(set(taps)):
            self._taps[tap.interface].append(tap)
        self.states = {name: PortState() for name in self._taps}  # each poll updates these same objects
        self._agent = Agent(session)  # its own, so that a limit that it meets does not shrink the requests for octets
        self._with_packets = with_packets if session.version != "1" else ()
        self._last = Answers()
        self._directory: Directory | None = None  # that `_ports` were made from
        self._ports: list[_Port] = []
        self._aliases: dict[_Port, str] = {}  # those that are not to be asked for
        self._polls = 0
        self._was_read = False  # in this poll

    async def read(self, directory: Directory, samples: Mapping[Tap, Sample]) -> None:
        last, answers, self._last = self._last, Answers(), _NO_ANSWERS
        if directory is not self._directory:
            self._watch(directory)
        if self._polls % POLLS_BETWEEN_ALIASES == 0:
            self._aliases = {}
        self._polls += 1
        ports, aliases = self._ports, self._aliases
        groups = [port.questions if port in aliases else [*port.questions, port.alias] for port in ports]
        await self._agent.read(groups, answers)
        self._last, self._was_read = answers, True
        for port in ports:
            if port not in aliases and self._agent.has_asked(port.alias, answers):
                raw = answers.values.get(port.alias)
                aliases[port] = decode_name(raw[: 4 * LONGEST_ALIAS]) if isinstance(raw, bytes) else ""
            port.state.alias = aliases.get(port, "")
            port.update(last, answers, samples)

    def finish(self) -> None:
        """Ends a poll. If it has not come as far as the ports, nothing is known of them."""
        if not self._was_read:
            self._clear()
        self._was_read = False

    def _watch(self, directory: Directory) -> None:
        self._clear()
        self._directory, self._aliases, members = directory, {}, directory.members
        self._ports = [
            _Port(interface.index, members.get(name, ()), self._taps[name], self._with_packets, self.states[name])
            for name, interface in directory.found.items()
        ]

    def _clear(self) -> None:
        for state in self.states.values():
            state.clear()


def _per_second(question: Question, last: Answers, now: Answers) -> float | None:
    before, after = last.values.get(question), now.values.get(question)
    if type(before) is not int or type(after) is not int or not 0 <= before <= after or after in ALL_ONES:
        return None
    return (after - before) / seconds if (seconds := elapsed(last.stamps[question], now.stamps[question])) else None


def taps_with_packets(plan: Plan) -> set[Tap]:
    """Returns the counters whose packets are read too: one end of each link, and every edge port."""
    one_end = (receiver or sender for receiver, sender in plan.links)
    return {*filter(None, one_end), *(tap for taps in plan.sums for tap in taps)}


class DetailsCombiner:
    """Combines the interfaces' states, which are by router and interface, into those of links and edge ports."""

    def __init__(self, plan: Plan, states: Mapping[tuple[str, str], PortState]) -> None:
        self._links, self._stated, unread = [], dict[str, float](), PortState()
        for name, link, (receiver, _) in zip(plan.network.rows, plan.network.topology.links, plan.links, strict=False):
            source, target = (link.source, link.source_interface), (link.target, link.target_interface)
            if stated := link.capacity_bps or _least(plan.speeds.get(source), plan.speeds.get(target)):
                self._stated[name] = stated
            if source in states or target in states:
                self._links.append((name, stated, states.get(source, unread), states.get(target, unread), receiver))
        self._sums = [
            (row.name, [(tap, states.get(tap[:2], unread)) for tap in taps])
            for row, taps in zip(plan.network.extra_rows, plan.sums, strict=True)
        ]

    def combine(self, samples: Mapping[Tap, Sample]) -> PortDetails:
        details = PortDetails(capacities=dict(self._stated))
        for name, stated, near, far, receiver in self._links:
            # A circuit may be slower or faster than its port says, so a stated capacity stands until a member fails.
            capacity = stated
            for state in (near, far):
                if state.speed and (state.degraded or not stated) and (not capacity or state.speed < capacity):
                    details.capacities[name] = capacity = state.speed
            if near.discards is not None:
                details.discards[name] = near.discards
            if packets := far.packets_in if receiver else near.packets_out:
                details.packets[name] = packets
        for name, ports in self._sums:
            details.edge_ports[name] = [
                EdgePort(tap.interface, state.alias, bps, state.packets(tap.direction))
                for tap, state in ports
                if (bps := samples[tap].rate) is not None
            ]
        return details


def _least(one: float | None, other: float | None) -> float | None:
    return one if not other or (one and one < other) else other
