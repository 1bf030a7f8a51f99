"""Polls one router: finds its interfaces by name, reads their counters, and says what is wrong with them."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Coroutine, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from netanomd.collect.counters import Meter, Reading, Sample, wraps_unnoticed
from netanomd.collect.plan import Tap
from netanomd.collect.plausibility import ALL_ONES
from netanomd.collect.ports import PortReader
from netanomd.collect.rows import agree_on_status
from netanomd.collect.snmp.agent import Agent, Answers, Question
from netanomd.collect.snmp.interfaces import Directory, Interface, look_up
from netanomd.collect.snmp.octets import OctetReader
from netanomd.collect.snmp.session import Session, SnmpError
from netanomd.formats.units import format_duration, format_rate
from netanomd.polls import Reason

POLLS_BETWEEN_LOOKUPS = 12  # while an interface is missing; a walk costs the router more than a poll
LOOKUP_WAIT = 10.0  # seconds that a poll waits for a lookup, which then goes on beside the polls


class _Watched(NamedTuple):
    """An interface that has been found."""

    reader: OctetReader
    counters: list[tuple[Tap, Meter, Question]]  # each with the question for its 64-bit form


class RouterPoller:
    def __init__(
        self,
        session: Session,
        taps: Iterable[Tap],
        speeds: Mapping[str, float],
        interval: int,
        ports: PortReader | None = None,
    ) -> None:
        self.ports = ports
        self.agent, self.directory = Agent(session), Directory()
        self.failure: SnmpError | None = None  # why the last poll read nothing at all, if so
        self.readings: dict[Tap, Reading] = {}  # what the last poll read
        self._speeds, self._interval = speeds, interval
        self._meters = {tap: Meter(interval) for tap in taps}
        self._taps: dict[str, dict[Tap, Meter]] = defaultdict(dict)  # by interface
        for tap, meter in self._meters.items():
            self._taps[tap.interface][tap] = meter
        self._found: dict[str, Interface] | None = None  # that `_watched` was made from
        self._watched: dict[str, _Watched] = {}  # by interface
        self._state_questions: list[Question] = []  # of all those interfaces
        self._state: list[int | bytes | None] = []  # their answers at the last poll
        self._cycle_start = 0.0
        self._samples: dict[Tap, Sample] = {}  # of this poll so far
        self._gaps: dict[Tap, Reason] = {}  # why a counter was not read in it
        self._lookup: asyncio.Task[None] | None = None
        self._polls_to_lookup = 0

    async def poll(self, seconds: float, cycle_start: float) -> dict[Tap, Sample]:
        """Always returns within `seconds`, with a rate or a gap for every counter."""
        return (await poll_routers([self], seconds, cycle_start))[0]

    def begin(self, cycle_start: float) -> Coroutine[None, None, None]:
        """Returns the work of one poll. It may be cancelled at any point, and `finish` follows it."""
        self.readings, self.failure, self._cycle_start = {}, None, cycle_start
        self._samples, self._gaps = {}, {}
        return self._gather()

    def finish(self, seconds: float) -> dict[Tap, Sample]:
        """Returns a rate or a gap for every counter. `seconds` is the time that the poll was given."""
        if not self.readings and not self._gaps and not self.failure and not self.directory.missing:
            self.failure = SnmpError(Reason.TIMEOUT, f"no complete reply within {format_duration(seconds)}")
        if self.ports:
            self.ports.finish()
        samples, self._samples = self._all_samples(), {}
        return agree_on_status(samples)

    async def find_interfaces(self) -> None:
        """Looks up the ifIndex of each interface into `directory`, or sets `failure` if the agent does not answer."""
        try:
            self.directory = await look_up(self.agent, self._taps.keys(), self.directory)
        except SnmpError as error:
            self.failure = error
        else:
            self._polls_to_lookup = POLLS_BETWEEN_LOOKUPS
            self.agent.forget_unknown()

    def distrust_clock(self) -> None:
        for meter in self._meters.values():
            meter.mistimed = True

    def close(self) -> None:
        if self._lookup:
            self._lookup.cancel()

    def problems(self) -> dict[str, str]:
        """Returns a sentence for each interface that gives no rates, or for which the agent has a fault."""
        problems = dict(self.directory.missing)
        for name, other in self.directory.carried_by.items():
            problems[name] = f"its traffic is also counted by {other!r}; name a bundle or its members, not both"
        for tap, meter in self._meters.items():
            doubtful = meter.needs_narrow or meter.past.problem or meter.state.contradicted
            if doubtful and tap in self.readings and (problem := self._counter_problem(tap, meter)):
                problems[tap.interface] = problem
        return problems

    def _counter_problem(self, tap: Tap, meter: Meter) -> str | None:
        reading = self.readings[tap]
        if reading.octets is None:
            if reading.wide in ALL_ONES:
                return f"{self._why_narrow(meter, reading)}, and it has no other {tap.direction}-octets counter"
            return f"the agent has no {tap.direction}-octets counter for it"
        if (reading.bits == 32 or meter.falsely_wide) and wraps_unnoticed(reading.speed, self._interval):
            speed = f"at {format_rate(reading.speed)}" if reading.speed else "at an unknown speed"
            return (
                f"{self._why_narrow(meter, reading)}, and {speed} 32 bits can wrap unnoticed within "
                f"{format_duration(self._interval)}; poll more often, or give its true speed in `speeds`"
            )
        if meter.falsely_wide or (reading.bits == 32 and reading.wide):
            return f"{self._why_narrow(meter, reading)}; the rates come from 32 bits"
        if meter.state.contradicted:
            return "the agent calls it down, though its counters move; it counts as down"
        return meter.past.problem

    def _why_narrow(self, meter: Meter, reading: Reading) -> str:
        if meter.falsely_wide:
            return "its 64-bit counter is really 32 bits wide"
        if self.agent.session.version == "1":
            return "SNMPv1 has no 64-bit counters"
        return "it has no 64-bit counter" if reading.wide is None else f"its 64-bit counter is stuck at {reading.wide}"

    async def _gather(self) -> None:
        self._polls_to_lookup -= 1
        known = self.directory.found
        moved = await self._read(known)
        if self.failure:
            return
        if moved or (len(known) < len(self._taps) and self._polls_to_lookup <= 0):
            await asyncio.wait([self._start_lookup()], timeout=LOOKUP_WAIT)
            # Read at once, so that the next poll has a baseline.
            found = {name: new for name, new in self.directory.found.items() if new != known.get(name)}
            await self._read(found)
        if self.ports and self.readings:
            await self.ports.read(self.directory, self._all_samples())

    def _start_lookup(self) -> asyncio.Task[None]:
        if not self._lookup or self._lookup.done():
            self._lookup = asyncio.create_task(self.find_interfaces())
        return self._lookup

    async def _read(self, found: dict[str, Interface]) -> bool:
        """Reads the counters of these interfaces. Returns whether one is no longer at its ifIndex."""
        if found is not self._found:
            self._watch(found)
        watched, narrow = self._watched, {tap.interface for tap, meter in self._meters.items() if meter.needs_narrow}
        groups = [reader.all_questions if name in narrow else reader.questions for name, (reader, _) in watched.items()]
        answers, moved = Answers(), False
        try:
            await self.agent.read(groups, answers)
        finally:  # what arrived before the deadline counts
            state = list(map(answers.values.get, self._state_questions))
            unchanged, self._state = state == self._state and not answers.failures, state
            for name, (reader, counters) in watched.items():
                if unchanged and name not in narrow and self._take_wide(counters, answers):
                    continue
                for (tap, _, _), reading in zip(counters, reader.readings(answers, name in narrow), strict=True):
                    if isinstance(reading, Reading):
                        self.readings[tap] = reading
                    elif reading:
                        self._gaps[tap] = reading.reason
                    elif self.agent.has_asked(reader.name, answers):
                        self._gaps[tap], moved = Reason.RENUMBERED, True
        if answers.failures and not answers.values and not self.readings:
            self.failure = next(iter(answers.failures.values()))
        return moved

    def _watch(self, found: dict[str, Interface]) -> None:
        self._found, self._watched, self._state = found, {}, []
        for name, interface in found.items():
            meters, has_wide = self._taps[name], self.agent.session.version != "1"
            reader = OctetReader(interface, [tap.direction for tap in meters], has_wide, self._speeds.get(name))
            self._watched[name] = _Watched(reader, list(zip(meters, meters.values(), reader.wide, strict=True)))
        self._state_questions = [question for reader, _ in self._watched.values() for question in reader.state]

    def _take_wide(self, counters: list[tuple[Tap, Meter, Question]], answers: Answers) -> bool:
        """Samples the 64-bit counters of an interface that has not changed. Returns whether they were all there."""
        for tap, meter, question in counters:
            if type(wide := answers.values.get(question)) is not int or wide < 0:
                return False
            self._keep(tap, meter, meter.take_wide(answers.stamps[question], wide, self._cycle_start))
        return True

    def _keep(self, tap: Tap, meter: Meter, sample: Sample) -> None:
        assert meter.last
        self._samples[tap], self.readings[tap] = sample, meter.last  # which says if its 64-bit counter is stuck
        if sample.rate is None and sample.reason is Reason.AGENT_RESTARTED:
            self._start_lookup()

    def _all_samples(self) -> dict[Tap, Sample]:
        """Adds a sample for each counter that has none yet."""
        if len(samples := self._samples) == len(self._meters):
            return samples
        for tap, meter in self._meters.items():
            if tap in samples:
                continue
            if tap.interface in self.directory.carried_by:
                samples[tap] = meter.miss(Reason.BUNDLE_MEMBER)
            elif reading := self.readings.get(tap):
                self._keep(tap, meter, meter.take(reading, self._cycle_start))
            elif self.failure:
                samples[tap] = meter.miss(self.failure.reason)
            elif tap.interface in self.directory.missing:
                samples[tap] = meter.miss(Reason.UNKNOWN_INTERFACE)
            else:
                samples[tap] = meter.miss(self._gaps.get(tap, Reason.TIMEOUT))
        return samples


async def poll_routers(routers: Collection[RouterPoller], seconds: float, start: float) -> list[dict[Tap, Sample]]:
    """Polls them all at once, for the cycle that began at `start`, and for at most `seconds`."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds), asyncio.TaskGroup() as tasks:
            for router in routers:
                tasks.create_task(router.begin(start))
    return [router.finish(seconds) for router in routers]
