"""Polls all routers at the same moment, and puts their samples into the rows of R."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass
from time import monotonic

import numpy as np

from netanomd.collect.counters import Sample
from netanomd.collect.plan import Plan, Tap
from netanomd.collect.router import RouterPoller
from netanomd.collect.snmp.engine import IN_FLIGHT, Engine, PysnmpSession
from netanomd.config.credentials import Credentials
from netanomd.config.file import Config
from netanomd.health import Trouble
from netanomd.polls import Counters, Poll, Reason

CYCLE_SHARE = 0.8  # of the interval; what has not answered by then is lost


@dataclass(frozen=True)
class Cycle:
    poll: Poll
    counters: Counters
    troubles: list[Trouble]
    seconds: float


class Poller:
    """Make and use it inside one event loop."""

    def __init__(self) -> None:
        self.routers: dict[str, RouterPoller] = {}
        self._slots = asyncio.Semaphore(IN_FLIGHT)
        self._engines: dict[Credentials, Engine] = {}
        self._recipes: dict[str, object] = {}
        self._troubled_since: dict[tuple[str, str | None], int] = {}

    def configure(self, config: Config, plan: Plan, patient: bool = False) -> None:
        """A router whose settings have not changed keeps its baselines, so that a reload costs it no sample.

        Unless `patient`, the timeout is cut so that all tries fit in a cycle.
        """
        self._plan, self._seconds = plan, CYCLE_SHARE * config.interval
        timeout = min(config.poll.timeout, np.inf if patient else self._seconds / (config.poll.retries + 1))
        taps, speeds = plan.taps_by_router(), defaultdict[str, dict[str, float]](dict)
        for (name, interface), speed in plan.speeds.items():
            speeds[name][interface] = speed
        old_routers, old_engines, old_recipes = self.routers, self._engines, self._recipes
        self.routers, self._engines, self._recipes = {}, {}, {}
        for router in config.routers:
            if not taps[name := router.name]:
                continue
            credentials = config.credentials[router.credentials]
            if credentials not in self._engines:
                kept = old_engines.pop(credentials, None)
                self._engines[credentials] = kept or Engine(credentials, self._slots)
            self._recipes[name] = router.address, credentials, config.poll, set(taps[name]), speeds[name]
            if self._recipes[name] == old_recipes.get(name):
                self.routers[name] = old_routers.pop(name)
            else:
                session = PysnmpSession(self._engines[credentials], router.address, timeout, config.poll.retries)
                self.routers[name] = RouterPoller(session, taps[name], speeds[name], config.interval)
        _close(old_routers, old_engines)

    def close(self) -> None:
        _close(self.routers, self._engines)

    async def poll(self, time: int) -> Cycle:
        started = monotonic()
        samples: dict[Tap, Sample] = {}
        for of_router in await asyncio.gather(*(router.poll(self._seconds) for router in self.routers.values())):
            samples |= of_router
        rows = [_link_sample([samples[tap] if tap else None for tap in ends]) for ends in self._plan.links]
        rows += [_sum([samples[tap] for tap in taps]) for taps in self._plan.sums]
        rates = np.array([np.nan if row.rate is None else row.rate for row in rows], dtype=np.float32)
        poll = Poll(time, rates, np.array([row.reason for row in rows], dtype=np.uint8))
        return Cycle(poll, [row.octets for row in rows], self._troubles(time), monotonic() - started)

    def _troubles(self, time: int) -> list[Trouble]:
        causes: dict[tuple[str, str | None], str] = {}
        for name, router in self.routers.items():
            if router.failure:
                causes[name, None] = f"{router.failure.reason.label}: {router.failure}"
            else:
                causes |= {(name, interface): cause for interface, cause in sorted(router.problems().items())}
        self._troubled_since = {place: self._troubled_since.get(place, time) for place in causes}
        return [Trouble(*place, cause, self._troubled_since[place]) for place, cause in causes.items()]


def _close(routers: dict[str, RouterPoller], engines: dict[Credentials, Engine]) -> None:
    for router in routers.values():
        router.close()
    for engine in engines.values():
        engine.close()


def _link_sample(ends: list[Sample | None]) -> Sample:
    receiver, sender = ends
    polled = [end for end in ends if end]
    if not polled:
        return Sample(Reason.NOT_POLLED)
    if any(end.down for end in polled):
        return Sample(Reason.LINK_DOWN, octets=polled[0].octets)
    if any(end.came_up for end in polled):
        return Sample(Reason.NO_BASELINE, octets=polled[0].octets)  # it carried traffic for only part of the interval
    if sender and sender.rate is not None and (not receiver or receiver.rate is None):
        return Sample(Reason.STAND_IN, sender.rate, sender.octets)
    return polled[0]


def _sum(parts: list[Sample]) -> Sample:
    """A sum that lacks a part would look like a drop, so it is a gap."""
    parts = [part for part in parts if part.reason is not Reason.BUNDLE_MEMBER] or parts
    read = [part.octets for part in parts if part.octets is not None]
    octets = sum(read) % 2**64 if len(read) == len(parts) else None
    if gap := next((part for part in parts if part.rate is None), None):
        return Sample(gap.reason, octets=octets)
    return Sample(Reason.MEASURED, sum(part.rate or 0 for part in parts), octets)
