"""The IGP weights that the counters point to, where they differ from those that were declared."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.findings import Layout
from netanomd.detect.lasso import Matrix, dense
from netanomd.detect.state import Learner

COSTED_OUT = 2.0**32  # a weight at which a link carries only the flows that have no other way
DENSE_CELLS = 10_000  # a smaller change is quicker to work with as a dense array
MOST_CACHED = 4_000_000  # entries of all kept changes of routing; each change takes a shortest-path search to work out


@dataclass(frozen=True)
class Rerouting:
    """What other weights would do to R."""

    flows: Indices  # those that would move
    change: Matrix  # L × those flows: the new columns less the present ones
    extra_cost: Floats  # how much longer each one's new path is, at the present weights


class Weights(Learner):
    LEARNED = dict.fromkeys(("presumed", "declared", "jump", "jumping"), "L")
    OPTIONAL = True

    def __init__(self, layout: Layout) -> None:
        self.presumed = np.full(layout.routing.shape[0], np.nan)  # NaN where the declared weight holds
        self.declared = np.full(layout.routing.shape[0], np.nan)  # the weight that each presumed one replaced
        self.jump = np.zeros(layout.routing.shape[0])  # of each row's level under the presumed weights, in mean loads
        self.jumping = np.zeros(layout.routing.shape[0], dtype=bool)  # rows whose jump their next sample will show
        self.routing, self._layout, self._down = layout.routing, layout, frozenset[int]()
        self._cache: dict[frozenset[tuple[int, float]], Rerouting] = {}

    @property
    def changes(self) -> dict[int, float]:
        return {link: float(self.presumed[link]) for link in np.isfinite(self.presumed).nonzero()[0].tolist()}

    @property
    def presumed_links(self) -> list[int]:
        """The links that have a presumed weight, each by the first of its two directions."""
        return sorted({min(self._layout.both_ways(link)) for link in self.changes})

    def declared_for(self, link: int) -> dict[int, float]:
        """The declared weights of both directions of the link."""
        return {end: float(self._layout.weights[end]) for end in self._layout.both_ways(link)}

    @property
    def down(self) -> frozenset[int]:
        return self._down

    @property
    def in_force(self) -> Floats:
        """Each link's weight, which is infinite if it is down."""
        presumed = self.presumed[: self._layout.link_count]
        weights = np.where(np.isnan(presumed), self._layout.weights, presumed)
        weights[list(self._down)] = np.inf
        return weights

    def declare(self, routing: csc_array, down: frozenset[int]) -> None:
        """Takes the routing that was reported. A presumed weight ends once another is declared for its link.

        It ends too if the declared weights leave it no flow to move, since it may have been on the wrong link.
        """
        self._down, links = down, self._layout.link_count
        self.presumed[:links][self.declared[:links] != self._layout.weights] = np.nan
        self.routing, self._cache = self._layout.route(down, self.changes) if self.changes else routing, {}
        for declared in map(self.declared_for, [] if down else self.presumed_links):
            if not len(self.rerouting(declared).flows):
                self.presume(declared)

    def refill(self, layout: Layout) -> None:
        """Takes a layout that has other flows in some slots."""
        self._layout, self.routing, self._cache = layout, layout.route(self._down, self.changes), {}

    def presume(self, weights: Mapping[int, float]) -> None:
        """From now on these links have these weights."""
        for link, weight in weights.items():
            self.declared[link] = declared = self._layout.weights[link]
            self.presumed[link] = np.nan if weight == declared else weight
        self.routing, self._cache = self._layout.route(self._down, self.changes), {}

    def await_jump(self, rows: Mask) -> None:
        """These rows start again, since a presumed weight has changed."""
        self.jumping |= rows
        if not self.changes:
            self.forget_jump()

    def note_jump(self, rows: Mask, jump: Floats) -> None:
        self.jump += np.where(rows & self.jumping, jump, 0)
        self.jumping &= ~rows

    def forget_jump(self) -> None:
        self.jump[:], self.jumping[:] = 0, False

    def rerouting(self, weights: Mapping[int, float]) -> Rerouting:
        if (key := frozenset(weights.items())) not in self._cache:
            while sum(max(kept.change.size, DENSE_CELLS) for kept in self._cache.values()) >= MOST_CACHED:
                del self._cache[next(iter(self._cache))]
            change = csc_array(self._layout.route(self._down, self.changes | dict(weights)) - self.routing)
            flows = np.flatnonzero(abs(change).sum(axis=0) > 1e-9)
            costs = np.nan_to_num(self.in_force, posinf=0) @ change[: self._layout.link_count, flows]
            small = change.shape[0] * len(flows) <= DENSE_CELLS
            self._cache[key] = Rerouting(flows, dense(change[:, flows]) if small else change[:, flows], costs)
        return self._cache[key]
