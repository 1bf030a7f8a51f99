"""R and Rᵀ for all pairs of routers, without storing R.

Towards one destination, the next hops of all routers form a graph with no loop. R x pushes the traffic down that graph,
and Rᵀy adds up y on the way back. Both take a step for each next hop, where R has an entry for each link of each path.

An array over pairs is E × E, by destination and then by source, for the E routers in `ends`. Steered paths are ignored.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise

import numpy as np
from numpy.typing import NDArray

from netanomd.arrays import Floats, Indices, Mask
from netanomd.cores import map_on_cores
from netanomd.polls import places_of
from netanomd.topology.areas import NEARLY_EQUAL, Areas
from netanomd.topology.graph import Link, Topology
from netanomd.topology.routing import ForwardingTable

CELLS_PER_BLOCK = 2_000_000  # destinations × links in one block. More takes fewer steps, which fit the cache less well

HOP = np.dtype([("state", "i4"), ("onward", "i4"), ("link", "i4"), ("level", "i4"), ("share", "f8")])
Hops = NDArray[np.void]


@dataclass(frozen=True)
class _Block:
    """The next hops towards some destinations. A state is a destination and a place, as in `ForwardingTable`."""

    span: slice  # its destinations, by their places in `ends`
    hops: Hops  # sorted by level; all that lead into a state have a lower level than those that leave it
    shape: tuple[int, int]  # destinations × places

    @cached_property
    def levels(self) -> list[Hops]:
        starts = np.flatnonzero(np.diff(self.hops["level"], prepend=-1, append=-1))
        return [self.hops[start:end] for start, end in pairwise(starts.tolist())]

    @property
    def towards(self) -> Indices:
        """The destination of each hop, by its place in the block."""
        return np.asarray(self.hops["state"] // self.shape[1], dtype=np.intp)

    def renewed(self, areas: Areas, ends: Indices, touched: Mask, links: Indices) -> "_Block":
        """The block with new hops towards those `ends` that are `touched`. `links` gives each link its new number."""
        destinations, touched, places = ends[self.span], touched[self.span], len(areas.lans) * len(areas.layers)
        hops: Hops = self.hops.compress(~touched[self.towards])
        hops["link"] = links[hops["link"]]
        if len(wanted := np.flatnonzero(touched)):
            new = _hops_by_level(ForwardingTable(areas, destinations[wanted]), len(wanted))
            shift = (places * (wanted - np.arange(len(wanted))))[new["state"] // places]
            new["state"] += shift
            new["onward"] += shift
            hops = np.concatenate([hops, new])
            hops = hops.take(np.argsort(hops["level"], kind="stable"))
        return _Block(self.span, hops, (len(destinations), places))

    def sums(self, values: Floats) -> Floats:
        """From each state, the sum of the links' values on the way, weighted by the shares."""
        sums = np.zeros(self.shape[0] * self.shape[1])
        for hops in reversed(self.levels):
            np.add.at(sums, hops["state"], hops["share"] * (values.take(hops["link"]) + sums.take(hops["onward"])))
        return sums.reshape(self.shape)

    def loads(self, traffic: Floats, sources: Indices, link_count: int) -> Floats:
        """What the links carry, given the `traffic` to each destination from each of `sources`."""
        arrived, loads = np.zeros(self.shape[0] * self.shape[1]), np.zeros(link_count)
        arrived.reshape(self.shape)[:, sources] = traffic
        for hops in self.levels:
            sent = hops["share"] * arrived.take(hops["state"])
            np.add.at(arrived, hops["onward"], sent)
            np.add.at(loads, hops["link"], sent)
        return loads


class AllPairs:
    """It takes over from `earlier` the graph of each destination that the differences of topology do not touch."""

    def __init__(self, topology: Topology, ends: Indices, earlier: "AllPairs | None" = None) -> None:
        self.topology, self.ends = topology, ends
        areas, size = Areas(topology, topology.withdrawn), max(CELLS_PER_BLOCK // len(topology.links), 1)
        self.recomputed: Mask = np.ones(len(ends), dtype=bool)  # the destinations for which SPF had to run
        blocks = [_Block(slice(start, start + size), np.zeros(0, HOP), (0, 1)) for start in range(0, len(ends), size)]
        links = np.zeros(0, dtype=np.intp)
        if earlier and earlier._is_like(topology, ends):
            self.recomputed, blocks = earlier._touched_by(topology), earlier._blocks
            links = places_of(earlier.topology.link_names, topology.link_names)
        self._blocks: list[_Block] = map_on_cores(lambda b: b.renewed(areas, ends, self.recomputed, links), blocks)

    def sums(self, values: Floats) -> Floats:
        """Rᵀy: for each pair, the sum of the links' values on its path."""
        sums = np.empty((len(self.ends),) * 2)
        map_on_cores(lambda block: np.copyto(sums[block.span], block.sums(values).take(self.ends, 1)), self._blocks)
        return sums

    def loads(self, traffic: Floats) -> Floats:
        """R x: the load of each link, given the traffic of each pair."""
        count = len(self.topology.links)
        loads: Floats = np.sum(map_on_cores(lambda b: b.loads(traffic[b.span], self.ends, count), self._blocks), axis=0)
        return loads

    def path_lengths(self) -> Floats:
        """The mean number of links on each pair's path. It is 0 where there is no path."""
        return self.sums(np.ones(len(self.topology.links)))

    def splitting(self, most: int) -> list[str]:
        """The routers that split the traffic to some destination over more than so many next hops."""
        thin = (block.hops["link"][block.hops["share"] < 1 / (most + 0.5)] for block in self._blocks)
        return sorted({self.topology.links[link].source for links in thin for link in np.unique(links).tolist()})

    def _is_like(self, topology: Topology, ends: Indices) -> bool:
        """With several areas, a change may move traffic that it is not on, so that no graph can be taken over."""
        areas = {link.area for link in (*self.topology.links, *topology.links)}
        one_area = len(areas) == 1 and areas != {"L1L2"}
        return one_area and topology.routers == self.topology.routers and np.array_equal(ends, self.ends)

    def _touched_by(self, topology: Topology) -> Mask:
        """The destinations whose graph has a link that goes or changes, or to which a new link gives a way as short."""
        before, after = _links_up(self.topology), _links_up(topology)
        gone = np.array([before.get(name) != after.get(name) for name in self.topology.link_names])
        new = [link for name, link in after.items() if before.get(name) != link]
        tails, heads = ([topology.router_index[getattr(link, end)] for link in new] for end in ("source", "target"))
        weights, new_weights = (np.array([link.weight for link in links]) for links in (self.topology.links, new))

        def touched_in(block: _Block) -> Mask:
            touched = np.zeros(block.shape[0], dtype=bool)
            touched[block.towards[gone[block.hops["link"]]]] = True
            if new:
                costs = block.sums(weights)
                has_way = np.bincount(block.hops["state"], minlength=costs.size).reshape(block.shape) > 0
                has_way[np.arange(block.shape[0]), self.ends[block.span]] = True
                costs[~has_way] = np.inf
                offered = new_weights + costs[:, heads]
                touched |= (np.isfinite(offered) & (offered <= costs[:, tails] * (1 + NEARLY_EQUAL))).any(axis=1)
            return touched

        return np.concatenate(map_on_cores(touched_in, self._blocks))


def _links_up(topology: Topology) -> dict[str, Link]:
    """The links that are not withdrawn, by name, with only what routing within one area depends on."""
    return {
        name: Link(link.source, link.target, link.weight, overload=link.overload)
        for name, link in zip(topology.link_names, topology.links, strict=True)
        if not link.withdrawn_at
    }


def _hops_by_level(table: ForwardingTable, destinations: int) -> Hops:
    """Kahn's topological sort, for all destinations at once: a state has its turn once all hops into it have."""
    waiting = np.bincount(table.onward, minlength=destinations * table.places)
    hops, ready, done = np.zeros(len(table.onward), HOP), np.flatnonzero(waiting == 0), 0
    for level in count():
        if not len(ready):
            break
        owner, entries = table.entries(ready)
        these, onward, done = hops[done : done + len(entries)], table.onward[entries], done + len(entries)
        these["state"], these["onward"], these["level"] = ready[owner], onward, level
        these["link"], these["share"] = table.links[entries], table.shares[entries]
        np.subtract.at(waiting, onward, 1)
        ready = np.sort(onward[waiting[onward] == 0])
        ready = ready[np.diff(ready, prepend=-1) > 0]
    return hops[:done]
