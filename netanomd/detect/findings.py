"""What a detector is told about the network, and what it says about one poll."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csc_array

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.pairs import Pairs
from netanomd.detect.state import Renumbering, State

STALE_POLLS = 72  # six hours at five minutes; after so long without a sample, a row's state is no longer known
LINK_LOSS, REROUTE, SHIFT, UNEXPLAINED = "link-loss", "reroute", "shift", "unexplained"  # the kinds of event


@dataclass(frozen=True)
class Layout:
    """The network as arrays. Routers are numbers."""

    routing: csc_array  # R, L × F
    sources: Indices  # the router at which each flow enters
    destinations: Indices  # the router at which each flow leaves
    link_ends: Indices  # links × 2: from and to. Links are the first rows of R; the others are extra measurements
    weights: Floats  # each link's IGP weight; infinite for one that is withdrawn
    reverse: Indices  # the other direction of each link, or the link itself if it has none
    counted_at: Indices  # the router whose counter each row is
    route: Callable[[frozenset[int], Mapping[int, float]], csc_array]  # R, given links that are down and other weights
    # Pairs of rows, ingress and egress of one router. Traffic that turns around there is in both, and in no flow.
    turnarounds: tuple[tuple[int, int], ...] = ()
    pairs: Pairs | None = None  # if the flows are only a working set of all pairs

    @property
    def pair_count(self) -> int:
        """How many flows there are, in R or not."""
        return len(self.pairs.ends) * (len(self.pairs.ends) - 1) if self.pairs else len(self.sources)

    @property
    def link_count(self) -> int:
        return len(self.link_ends)

    def both_ways(self, link: int) -> tuple[int, ...]:
        return tuple(dict.fromkeys((link, int(self.reverse[link]))))

    def divergence(self, loads: Floats) -> Floats:
        """B y: for each router, what the links bring to it less what they take from it."""
        leaving, arriving = (np.bincount(ends, loads, self._router_count) for ends in self.link_ends.T)
        return np.asarray(arriving - leaving, dtype=float)

    def flows_between(self, sources: Indices | int, destinations: Indices | int) -> Indices:
        """The flow for each pair of routers, or -1 where there is none."""
        (order, keys), wanted = self._flow_index, np.multiply(sources, self._router_count) + destinations
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[places] == wanted, order[places], -1)

    @cached_property
    def _router_count(self) -> int:
        return int(self.link_ends.max()) + 1

    @cached_property
    def _flow_index(self) -> tuple[Indices, Indices]:
        keys = self.sources * self._router_count + self.destinations
        return np.argsort(keys), np.sort(keys)


@dataclass(frozen=True)
class Maintenance:
    """What is being worked on. Its anomalies are found as ever, but nothing that lasts is learned from it."""

    rows: Mask
    flows: Mask


@dataclass(frozen=True)
class FlowFinding:
    flow: int
    size: float  # bit/s above normal; negative for a drop
    confidence: float | None = None  # the probability that it is this flow; None if the method cannot say
    rivals: dict[int, float] = field(default_factory=dict)  # other flows that it could be, with their probabilities
    creeping: bool = False  # it grew too slowly to stand out at any one poll
    column: dict[int, float] = field(default_factory=dict)  # its share on each row; empty if that is as in R
    off_path: bool = False  # it does not take the path that the IGP would give it


class Moved(NamedTuple):
    side: str  # "ingress" or "egress"
    old: int  # routers
    new: int


@dataclass(frozen=True)
class EventFinding:
    """Something that moved many flows or links at once."""

    kind: str
    size: float  # in bit/s: what was lost (negative), what moved, or the largest change of a link
    links: tuple[int, ...] = ()
    flows: dict[int, float] = field(default_factory=dict)  # the estimated change of each flow, in bit/s
    confidence: float | None = None
    rivals: tuple[int, ...] = ()  # other links that could be the cause, likeliest first
    effect: dict[int, float] = field(default_factory=dict)  # its change of each row, in bit/s
    moved: Moved | None = None  # for a shift
    weights: dict[int, float] = field(default_factory=dict)  # for a reroute, the weights that would explain it
    drained: bool = False  # for a reroute, that its link is costed out
    entered: int | None = None  # for what is unexplained, the router where the traffic entered
    standing: bool = False  # it was found at an earlier poll, and this one adds nothing to what was known
    accepted: bool = False  # it has lasted so long that it is now normal

    def effect_on(self, rows: int) -> Floats:
        """`effect` as an array of that many rows."""
        effect = np.zeros(rows)
        effect[list(self.effect)] = list(self.effect.values())
        return effect


def by_row(values: Floats) -> dict[int, float]:
    """The values that are not negligible beside the largest."""
    rows = np.flatnonzero(np.abs(values) > 1e-3 * np.abs(values).max())
    return dict(zip(rows.tolist(), values[rows].tolist(), strict=True))


@dataclass(frozen=True)
class Verdict:
    """All that a detector says about one poll."""

    flows: list[FlowFinding] = field(default_factory=list)
    events: list[EventFinding] = field(default_factory=list)
    scores: Floats = field(default_factory=lambda: np.zeros(0))  # per flow, higher is more anomalous; or empty
    expected: Floats = field(default_factory=lambda: np.zeros(0))  # per row, the normal load in bit/s; or empty
    typical_load: float = 0.0  # the mean load of a link in bit/s, which severity is measured against
    accepted_flows: frozenset[int] = frozenset()  # flows whose change has lasted so long that it is now normal


class Detector(Protocol):
    @property
    def polls_to_learn(self) -> int:
        """How many more polls with data it needs before it reports anything."""

    @property
    def other_paths(self) -> dict[int, dict[int, float]]:
        """The flows that keep taking a path other than the IGP's, each with its share on each row."""

    def step(self, rates: Floats, time: int, maintenance: Maintenance | None = None) -> Verdict:
        """Takes the next poll. `time` is only used for the time of day."""

    def skip(self, polls: int) -> None:
        """Passes over these polls at once. In a long gap, only the last STALE_POLLS need a `step`."""

    def reroute(self, routing: csc_array, down: frozenset[int]) -> None:
        """From the next poll on, the flows take these paths around the links that are `down`."""

    def state(self) -> State: ...

    def restore(self, state: State, renumbering: Renumbering | None = None) -> None:
        """Call `reroute` next, with the routing that now holds."""
