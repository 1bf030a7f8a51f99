"""The flows that have a column in R, on a network that has too many pairs for all of them to have one.

Most are fixed: a sample of the pairs, which stands for the normal traffic of all. The rest are slots, which the
detector fills with the pairs that the counters point to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, hstack

from netanomd.arrays import Floats, Indices
from netanomd.polls import places_of
from netanomd.topology.all_pairs import AllPairs
from netanomd.topology.graph import Topology
from netanomd.topology.network import ExtraRow, Network

SAMPLED = 24  # pairs from each router. More knows better which links vary together, and costs time
SLOTS = 10_000  # more remembers more flows that were once anomalous, and costs time
NEIGHBOURS = 12  # routers that are tried in place of each end of a flow. More costs time
TAG = 1e-3  # the order of a pair's tag: far above the rounding error of a link's sum of them, which it keeps small

Conditions = tuple[frozenset[int], frozenset[tuple[int, float]]]  # the links that are down, and other weights
USUAL: Conditions = frozenset(), frozenset()


class WorkingSet(Network):
    """Unlike other networks it changes: after `fill`, the number of a slot stands for another flow.

    It is the detector's `Pairs`. Arrays over pairs are by destination and then by source, in the order of `ends`.
    """

    def __init__(self, whole: Network) -> None:
        self.ends, self._whole, self._size = whole.ends, whole, len(whole.topology.routers)
        hashes = _hashes([whole.topology.routers[end] for end in self.ends])
        drawn = self._keys(self.ends[:, None], self.ends[_draw(hashes, SAMPLED + 2 * SLOTS // len(self.ends) + 1)])
        fixed, spare = np.union1d(drawn[:, :SAMPLED], self._keys(*_always_watched(whole))), drawn[:, SAMPLED:].T.ravel()
        keys = np.append(fixed, spare[~np.isin(spare, fixed)][:SLOTS])
        super().__init__(whole.topology, *np.divmod(keys, self._size), whole.extra_rows, whole.max_paths)
        self.slots: Indices = np.arange(len(fixed), len(keys))
        self._tags = 1 + hashes / 2.0**64
        self._conditions, self._routings = USUAL, dict[Conditions, csc_array]()

    def routing(self, down: frozenset[int] = frozenset(), weights: Mapping[int, float] | None = None) -> csc_array:
        if (conditions := self._conditions_of(down, weights or {})) == USUAL:
            return super().routing()
        routing = self._routings[conditions] if conditions in self._routings else super().routing(down, weights)
        if not weights or conditions == self._conditions:
            self._routings = self._in_force() | {conditions: routing}
        return routing

    def follow(self, down: frozenset[int], weights: Mapping[int, float]) -> None:
        if (conditions := self._conditions_of(down, weights)) == self._conditions:
            return
        self._conditions, usual = conditions, self._whole.all_pairs
        self._graphs = usual if conditions == USUAL else AllPairs(self._under(conditions), self.ends, self._graphs)
        for cached in ("signatures", "neighbours"):
            vars(self).pop(cached, None)

    @cached_property
    def signatures(self) -> Floats:
        return np.append(self._graphs.loads(TAG * np.outer(*self._tags)), np.zeros(len(self.extra_rows)))

    @cached_property
    def neighbours(self) -> Indices:
        lengths, count = self._graphs.path_lengths(), min(NEIGHBOURS, len(self.ends) - 1)
        lengths[lengths == 0] = np.inf
        return np.argpartition(lengths, count - 1)[:, :count].copy()

    def sums(self, values: Floats) -> Floats:
        """Rows that measure one flow are left out, since that flow is always in the working set."""
        links = len(self.topology.links)
        sums = self._graphs.sums(values[:links])
        if self.extra_rows:
            entering, leaving = (np.append(values, 0)[rows] for rows in self._edge_rows)
            sums += entering
            sums += leaving[:, None]
            np.fill_diagonal(sums, 0)
        return sums

    def columns(self, sources: Indices, destinations: Indices) -> csc_array:
        return Network(self._graphs.topology, sources, destinations, self.extra_rows).routing()

    def fill(self, slots: Indices, sources: Indices, destinations: Indices) -> None:
        new, links = Network(self.topology, sources, destinations, self.extra_rows), len(self.topology.links)
        self._usual_routing = _spliced(self._usual_routing, slots, new.routing())
        self._usual_links = self._usual_routing[:links] if self.extra_rows else self._usual_routing
        self._routings = {
            (down, weights): _spliced(routing, slots, new.routing(down, dict(weights)))
            for (down, weights), routing in self._in_force().items()
        }
        self.sources, self.destinations = self.sources.copy(), self.destinations.copy()
        self.sources[slots], self.destinations[slots] = sources, destinations
        vars(self).pop("_flows_in_order", None)

    def refill(self, routers: Sequence[str], sources: Indices, destinations: Indices) -> None:
        """Fills the slots with the last flows of an earlier network, as far as this one has them."""
        place = places_of(routers, [self.topology.routers[end] for end in self.ends])
        ends = place[sources[-len(self.slots) :]], place[destinations[-len(self.slots) :]]
        earlier = self._keys(*(self.ends[end[np.minimum(*ends) >= 0]] for end in ends))
        fixed, present = np.split(self._keys(self.sources, self.destinations), self.slots[:1])
        earlier = earlier[~np.isin(earlier, fixed)]
        keys = np.append(present[~np.isin(present, earlier)], earlier)[-len(present) :]
        if (changed := keys != present).any():
            self.fill(self.slots[changed], *np.divmod(keys[changed], self._size))

    @cached_property
    def _graphs(self) -> AllPairs:
        """Under the conditions that `follow` was last given."""
        return self._whole.all_pairs

    @cached_property
    def _edge_rows(self) -> list[Indices]:
        """For each of `ends`, the rows of the traffic that enters and that leaves there, or -1."""
        routers = [self.topology.routers[end] for end in self.ends]
        entering, leaving = [ExtraRow(source=r).name for r in routers], [ExtraRow(destination=r).name for r in routers]
        return [places_of(entering, self.rows), places_of(leaving, self.rows)]

    def _keys(self, sources: Indices, destinations: Indices) -> Indices:
        return sources * self._size + destinations

    def _conditions_of(self, down: frozenset[int], weights: Mapping[int, float]) -> Conditions:
        return down - self.topology.withdrawn, frozenset(weights.items())

    def _in_force(self) -> dict[Conditions, csc_array]:
        """The routings that are worth keeping: around the links that are down, with and without the other weights."""
        wanted = self._conditions, (self._conditions[0], USUAL[1])
        return {conditions: routing for conditions, routing in self._routings.items() if conditions in wanted}

    def _under(self, conditions: Conditions) -> Topology:
        down, weights = conditions
        links = enumerate(self.topology.with_weights(dict(weights)).links)
        return Topology((replace(k, withdrawn_at=1) if n in down else k for n, k in links), paths=self.topology.paths)


def _always_watched(whole: Network) -> Indices:
    """The sources and destinations of the flows that are steered, measured by themselves, or one link long.

    The last let the load of each link be fitted, however few sampled flows cross it.
    """
    topology, index = whole.topology, whole.topology.router_index
    named = [(row.source or "", row.destination or "") for row in whole.extra_rows]
    named += [(path.source, path.destination) for path in topology.paths]
    named += [(link.source, link.target) for link in topology.links]
    pairs = np.array([(index.get(source, -1), index.get(to, -1)) for source, to in named], dtype=np.intp)
    return np.transpose(pairs[np.isin(pairs, whole.ends).all(axis=1) & (pairs[:, 0] != pairs[:, 1])])


def _hashes(routers: list[str]) -> NDArray[np.uint64]:
    """Two odd numbers for each router, which depend on its name alone."""
    digests = b"".join(blake2b(router.encode(), digest_size=16).digest() for router in routers)
    return np.asarray(np.frombuffer(digests, "<u8").reshape(-1, 2).T | np.uint64(1))


def _draw(hashes: NDArray[np.uint64], count: int) -> Indices:
    """For each router, so many others. By rendezvous hashing, few of them change when a router comes or goes."""
    lots = np.outer(*hashes)
    np.fill_diagonal(lots, np.iinfo(np.uint64).max)
    drawn = np.argpartition(lots, count := min(count, len(lots) - 1))[:, :count]
    return np.take_along_axis(drawn, np.argsort(np.take_along_axis(lots, drawn, axis=1)), axis=1)


def _spliced(matrix: csc_array, places: Indices, columns: csc_array) -> csc_array:
    order = np.arange(matrix.shape[1])
    order[places] = len(order) + np.arange(len(places))
    return csc_array(hstack([matrix, columns], format="csc"))[:, order]
