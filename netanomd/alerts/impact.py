"""What an incident does to the links: which it brings nearest to capacity, and where a dead link's load goes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from netanomd.alerts.recent import RecentPolls
from netanomd.alerts.records import Alert, Detour, Fullest, Kind
from netanomd.arrays import Floats
from netanomd.detect.findings import UNEXPLAINED, EventFinding, Verdict
from netanomd.topology.graph import Topology
from netanomd.topology.network import Network

FULL = 0.9  # a mean this high over a poll means that queues overflow at its peaks
LEAST_PUSH = 0.05  # of the capacity; a link that was as good as full already is not this incident's doing
WRONG_CAPACITY = 1.05  # a link whose usual load is beyond this share of its capacity has a larger one than is stated
SUDDEN = 0.15  # of the capacity; a push this far beyond the expected load is reported even without a finding
MOST_DETOURS = 8
MOST_OTHER_FAILURES = 20  # links; beyond this, routing round them again for each alert would cost too much


def fills(fullest: Fullest) -> bool:
    """Whether the link is at or near its capacity because of the incident."""
    return fullest["utilisation"] >= FULL and fullest["extra_bps"] >= LEAST_PUSH * fullest["capacity_bps"]


class Impact:
    def __init__(self, network: Network, recent: RecentPolls) -> None:
        self._network, self._recent, links = network, recent, network.topology.links
        self._index = network.topology.link_index
        self._stated = np.array([link.capacity_bps or np.nan for link in links])
        self._routing: csc_array | None = None
        self._down: frozenset[int] = frozenset()
        self._ways_round: dict[tuple[str, ...], tuple[list[int], dict[int, float]]] = {}  # cached for that routing

    def observe(self, verdict: Verdict, routing: csc_array, down: frozenset[int]) -> None:
        """Takes the newest poll. A link without a sample is taken to carry what the detector's findings put on it."""
        # R also changes when a working set takes in other flows, and that moves no traffic.
        self._rerouted = self._routing is not None and routing is not self._routing and down != self._down
        if self._rerouted or self._routing is None:
            self._down, self._ways_round = down, {}
        self._routing = routing
        poll, count = self._recent.newest, len(self._index)
        self._capacities = self._stated.copy()
        for name, capacity in poll.details.capacities.items():
            if name in self._index:
                self._capacities[self._index[name]] = capacity
        self._expected = verdict.expected[:count] if len(verdict.expected) else np.full(count, np.nan)
        self._found = _effect_of(verdict, routing)[:count]
        self._loads = np.where(poll.observed[:count], poll.rates[:count], self._expected + self._found)

    def assess(self, alert: Alert) -> None:
        """Updates `fullest`, and for a link that is down also `peak_bps`, `detours` and `stranded_bps`."""
        if alert.kind is Kind.LINK_DOWN:
            carried = np.nansum([self._recent.usual_rate(link, alert.start) for link in self._known(alert.links)])
            alert.peak_bps = min(alert.peak_bps, -round(float(carried)))
            usual = self._follow_detours(alert)
        else:
            raised = [name for name, change in alert.link_changes.items() if change > 0]
            raised += [name for flow in alert.flows if flow.peak_bps > 0 for name in flow.path]
            usual = {link: self._usual(link, alert) for link in self._known(raised)}
        if not (rated := [self._utilisation(link, load) for link, load in usual.items() if self._is_rated(link, load)]):
            return
        before, now = alert.fullest, max(rated, key=_harm)
        worst = alert.fullest = max(before, now, key=_harm) if before else now
        seen = (each.get("discards_per_second") for each in (before, *rated) if each and each["link"] == worst["link"])
        if discards := [count for count in seen if count is not None]:
            alert.fullest = worst | {"discards_per_second": max(discards)}

    def with_full_links(self, verdict: Verdict, alerts: Iterable[Alert]) -> Verdict:
        """Adds an event for the links that have suddenly filled, if no finding or open alert accounts for them.

        The detector's smallest anomaly is set by the typical link, and may be more than it takes to fill a thin one.
        """
        extra = self._loads - self._expected
        suspects = np.flatnonzero((self._loads >= FULL * self._capacities) & (extra >= SUDDEN * self._capacities))
        if not len(suspects) or self._rerouted or any(event.kind == UNEXPLAINED for event in verdict.events):
            return verdict
        detours = {detour["link"] for alert in alerts for detour in alert.detours}
        effect = {
            link: float(extra[link])
            for link in suspects.tolist()
            if self._found[link] < extra[link] / 4
            and self._is_rated(link, self._expected[link])
            and self._network.rows[link] not in detours
        }
        if not effect:
            return verdict
        event = EventFinding(UNEXPLAINED, max(effect.values()), tuple(effect), confidence=0.0, effect=effect)
        return replace(verdict, events=[*verdict.events, event])

    def _usual(self, link: int, alert: Alert) -> float:
        """The link's load without the incident. For a reroute, the detector soon expects the new loads."""
        if (change := alert.link_changes.get(self._network.rows[link], 0)) > 0:
            return max(float(self._loads[link]) - change, 0)
        if math.isnan(self._expected[link]):
            return self._recent.usual_rate(link, alert.start)
        return float(self._expected[link])

    def _is_rated(self, link: int, usual: float) -> bool:
        return bool(usual <= WRONG_CAPACITY * self._capacities[link] and self._loads[link] > usual)

    def _utilisation(self, link: int, usual: float) -> Fullest:
        name, load, capacity = self._network.rows[link], float(self._loads[link]), float(self._capacities[link])
        fullest = Fullest(
            link=name,
            utilisation=round(load / capacity, 3),
            capacity_bps=round(capacity),
            extra_bps=round(load - usual),
        )
        if (discards := self._recent.newest.details.discards.get(name)) is not None:
            fullest["discards_per_second"] = round(discards, 1)
        return fullest

    def _follow_detours(self, alert: Alert) -> dict[int, float]:
        """Returns the links that took the traffic, each with its load before the failure."""
        gaining, stranded_shares = self._way_round(alert)
        earlier = {detour["link"]: detour for detour in alert.detours}
        usual, detours = {}, []
        for link in gaining:
            known = earlier.get(name := self._network.rows[link])
            before = known["before_bps"] if known else None
            usual[link] = self._recent.usual_rate(link, alert.start) if before is None else before
            peak = np.fmax(self._loads[link], (known and known["peak_bps"]) or np.nan)
            share = round(float(peak / self._capacities[link]), 3) if peak / self._capacities[link] >= 0 else None
            detours.append(Detour(link=name, before_bps=_whole(usual[link]), peak_bps=_whole(peak), utilisation=share))
        detours.sort(key=lambda d: (d["utilisation"] or 0, (d["peak_bps"] or 0) - (d["before_bps"] or 0)), reverse=True)
        alert.detours = detours[:MOST_DETOURS]
        lost = np.nansum([share * self._recent.usual_rate(k, alert.start) for k, share in stranded_shares.items()])
        alert.stranded_bps = max(alert.stranded_bps, round(float(lost)))
        return usual

    def _way_round(self, alert: Alert) -> tuple[list[int], dict[int, float]]:
        """Returns the links that its flows now take, and by dead link the share of its flows that have no path."""
        if (key := tuple(alert.links)) not in self._ways_round:
            assert self._routing is not None
            topology, named = self._network.topology, self._known(alert.links)
            dead = sorted({*named, *(topology.reverse.get(link, link) for link in named)})
            before, now = self._routing_before(dead)[: len(self._index)], self._routing[: len(self._index)]
            crossing = before[dead]
            moved, stranded = crossing.sum(axis=0) > 0, now.sum(axis=0) == 0
            gaining = np.flatnonzero((now - before).maximum(0) @ moved > 1e-9).tolist()
            # A flow between two neighbours of a dead router crossed two of the dead links, and is lost only once.
            shares = crossing @ (stranded / np.maximum(crossing.sum(axis=0), 1)) / np.maximum(crossing.sum(axis=1), 1)
            self._ways_round[key] = gaining, {link: share for link, share in zip(dead, shares, strict=True) if share}
        return self._ways_round[key]

    def _routing_before(self, dead: list[int]) -> csc_array:
        others = self._down.difference(dead)
        if self._whole_network.sources is not self._network.sources:  # a working set has taken in other flows
            del self._whole_network
        return self._whole_network.routing(others if len(others) <= MOST_OTHER_FAILURES else frozenset())

    @cached_property
    def _whole_network(self) -> Network:
        """The network with the links that the IGP has withdrawn."""
        network, topology = self._network, self._network.topology
        if not topology.withdrawn:
            return network
        links = (replace(link, withdrawn_at=0) for link in topology.links)
        return Network(
            Topology(links, paths=topology.paths), network.sources, network.destinations, (), network.max_paths
        )

    def _known(self, names: Iterable[str]) -> list[int]:
        return [self._index[name] for name in names if name in self._index]


def _effect_of(verdict: Verdict, routing: csc_array) -> Floats:
    """The change of each row that the findings account for, in bit/s."""
    effect = np.zeros(routing.shape[0])
    for finding in verdict.flows:
        span = slice(*routing.indptr[finding.flow : finding.flow + 2])
        for row, share in (finding.column or dict(zip(routing.indices[span], routing.data[span], strict=True))).items():
            effect[row] += share * finding.size
    for event in verdict.events:
        effect += event.effect_on(len(effect))
    return effect


def _harm(fullest: Fullest) -> tuple[bool, float]:
    return fills(fullest), fullest["utilisation"]


def _whole(bps: float) -> int | None:
    return None if np.isnan(bps) else round(float(bps))
