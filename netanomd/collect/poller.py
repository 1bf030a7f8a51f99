"""Polls all routers at the same moment, and combines their samples into one rate for each link and edge port."""

import gc
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from netanomd.collect.counters import LONGEST, Sample
from netanomd.collect.fleet import CYCLE_SHARE, Fleet
from netanomd.collect.plan import Plan, Tap
from netanomd.collect.ports import DetailsCombiner, PortReader, taps_with_packets
from netanomd.collect.router import RouterPoller, poll_routers
from netanomd.collect.rows import combine
from netanomd.config.file import Config
from netanomd.formats.text import some_of
from netanomd.health import Trouble
from netanomd.polls import Counters, Poll, Reason, places_of
from netanomd.topology.network import Network


@dataclass(frozen=True)
class Cycle:
    rows: tuple[str, ...]
    poll: Poll
    counters: Counters | None
    troubles: list[Trouble]
    seconds: float
    warnings: Sequence[str] = ()  # faults of agents that cost no sample
    lag: float = 0.0  # the most seconds that the source may take to have an interval's samples

    def on(self, network: Network) -> "Cycle":
        """Returns the cycle in the row order of a newer network. A link that the IGP has withdrawn is marked down."""
        places = np.arange(len(self.rows)) if self.rows is network.rows else places_of(network.rows, self.rows)
        poll, withdrawn = self.poll.reordered(places), list(network.topology.withdrawn)
        poll.rates[withdrawn], poll.reasons[withdrawn] = np.nan, Reason.LINK_DOWN
        counters = self.counters and [None if place < 0 else self.counters[place] for place in places.tolist()]
        return replace(self, rows=network.rows, poll=poll, counters=counters)


class Poller:
    """Polls the routers of a plan over SNMP. It must be made and used inside one event loop."""

    def __init__(self, patient: bool = False) -> None:
        self.fleet = Fleet(patient)
        self.routers: dict[str, RouterPoller] = {}
        self._recipes: dict[str, object] = {}
        self._last_time = 0
        self._troubled_since: dict[tuple[str, str | None], int] = {}

    def configure(self, config: Config, plan: Plan) -> None:
        """A router whose settings have not changed keeps its baselines, so that a reload costs it no sample."""
        self.fleet.configure(config.routers, config.credentials, config.poll)
        self._plan, self._interval = plan, config.interval
        speeds = defaultdict[str, dict[str, float]](dict)
        for (name, interface), speed in plan.speeds.items():
            speeds[name][interface] = speed
        old_routers, old_recipes = self.routers, self._recipes
        self.routers, self._recipes = {}, {}
        with_packets = taps_with_packets(plan)
        for name, taps in plan.taps_by_router().items():
            session = self.fleet.sessions[name]
            its_packets = with_packets.intersection(taps)
            ports = PortReader(session, taps, its_packets) if config.poll.port_details else None
            self._recipes[name] = session, set(taps), speeds[name], ports and its_packets
            unchanged = self._recipes[name] == old_recipes.get(name)
            self.routers[name] = (
                old_routers.pop(name)
                if unchanged
                else RouterPoller(session, taps, speeds[name], config.interval, ports)
            )
        for router in old_routers.values():
            router.close()
        readers = ((name, router.ports) for name, router in self.routers.items())
        states = {(name, port): state for name, ports in readers if ports for port, state in ports.states.items()}
        self._details = DetailsCombiner(plan, states)

    def close(self) -> None:
        for router in self.routers.values():
            router.close()
        self.fleet.close()

    async def poll(self, time: int) -> Cycle:
        started = monotonic()
        # The monotonic clock stops while the machine is suspended, and hours of octets would pass for one poll's.
        if time - self._last_time > LONGEST * self._interval:
            for router in self.routers.values():
                router.distrust_clock()
        self._last_time = time
        with _few_collections():
            poll, counters = await self._measure(time, started)
        seconds = monotonic() - started
        return Cycle(self._plan.network.rows, poll, counters, self._troubles(time), seconds, self._warnings())

    async def _measure(self, time: int, started: float) -> tuple[Poll, Counters]:
        """The samples are freed when it returns, so that the garbage collector never has to look at them."""
        samples: dict[Tap, Sample] = {}
        for of_router in await poll_routers(list(self.routers.values()), CYCLE_SHARE * self._interval, started):
            samples |= of_router
        poll, counters = combine(self._plan, time, samples)
        return replace(poll, details=self._details.combine(samples)), counters

    def _warnings(self) -> list[str]:
        warnings = sorted(set(self.fleet.clones().values()))
        if slow := sorted(name for name, router in self.routers.items() if router.agent.lacks_getbulk):
            warnings.append(f"GETBULK fails on {some_of(slow)}; tables are walked with GETNEXT, which is slower")
        return warnings

    def _troubles(self, time: int) -> list[Trouble]:
        causes: dict[tuple[str, str | None], str] = {}
        for name, router in self.routers.items():
            if router.failure:
                causes[name, None] = f"{router.failure.reason.label}: {router.failure}"
            else:
                causes |= {(name, interface): cause for interface, cause in sorted(router.problems().items())}
        self._troubled_since = {place: self._troubled_since.get(place, time) for place in causes}
        return [Trouble(*place, cause, self._troubled_since[place]) for place, cause in causes.items()]


@contextmanager
def _few_collections() -> Iterator[None]:
    """Makes garbage collection rare, since a cycle's many short-lived objects would set off many full scans."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], 100_000))
    try:
        yield
    finally:
        gc.set_threshold(*usual)
