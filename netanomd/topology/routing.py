"""Shortest paths with per-hop ECMP, as OSPF and IS-IS forward."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, vstack
from scipy.sparse.csgraph import dijkstra

from netanomd.topology.areas import Areas, Indices, Mask
from netanomd.topology.graph import Topology, is_lan

CELLS_PER_BATCH = 2_000_000  # destinations × links handled at once; bounds memory
EQUAL_COST = 1e-12  # relative; 0.1 + 0.2 ties with 0.3, and no two sums of integer metrics tie by accident


def route(topology: Topology, sources: Indices, destinations: Indices, down: frozenset[int] = frozenset()) -> csc_array:
    """Links × flows: the share of each flow on each link. A flow with no path has an empty column.

    Each router splits a flow evenly over its next hops: parallel links count one each, and so do neighbours on a LAN.
    """
    graph = _Graph(topology, down)
    batch = max(CELLS_PER_BATCH // len(topology.links), 1)
    homes = graph.areas.homes[destinations]
    groups = []
    for home in np.unique(homes):
        flows = np.flatnonzero(homes == home)
        flows = flows[np.argsort(destinations[flows], kind="stable")]
        groups += np.split(flows, np.searchsorted(destinations[flows], np.unique(destinations[flows])[batch::batch]))
    blocks = [graph.spread(sources[flows], destinations[flows]) for flows in groups]
    matrix = csc_array(vstack(blocks, format="csr")[np.argsort(np.concatenate(groups))].T)
    matrix.sort_indices()
    return matrix


class _Graph:
    def __init__(self, topology: Topology, down: frozenset[int]) -> None:
        self.size, self.link_count = len(topology.routers), len(topology.links)
        self.up = np.array([index for index in range(self.link_count) if index not in down], dtype=np.intp)
        links = [topology.links[index] for index in self.up]
        self.tail = np.array([topology.router_index[link.source] for link in links], dtype=np.intp)
        self.head = np.array([topology.router_index[link.target] for link in links], dtype=np.intp)
        self.weight = np.array([link.weight for link in links], dtype=float)
        self.lans = np.array([is_lan(router) for router in topology.routers])
        self.areas = Areas([link.area for link in links], self.tail, self.head, self.size)

    def spread(self, sources: Indices, destinations: Indices) -> csr_array:
        """Flows × links. All flows advance one hop at a time, through states of (destination, router)."""
        distinct, group = np.unique(destinations, return_inverse=True)
        towards, link = np.nonzero(self._next_hops(distinct))
        states = len(distinct) * self.size
        here, there = towards * self.size + self.tail[link], towards * self.size + self.head[link]
        hops = np.where(self.lans[self.head[link]], np.bincount(here, minlength=states)[there], 1)
        share = hops / np.bincount(here, hops, states)[here]
        advance = csr_array((share, (here, there)), shape=(states, states))
        crossing = csr_array((share, (here, self.up[link])), shape=(states, self.link_count))

        flows = np.arange(len(sources))
        present = csr_array((np.ones(len(flows)), (flows, group * self.size + sources)), shape=(len(flows), states))
        visits = []
        while present.nnz:
            visits.append(present.tocoo())
            present = present @ advance
        shares, rows, columns = (np.concatenate([getattr(v, part) for v in visits]) for part in ("data", "row", "col"))
        return csr_array((shares, (rows, columns)), shape=present.shape) @ crossing

    def _next_hops(self, destinations: Indices) -> Mask:
        """Destinations × links. The destinations are all of one area."""
        usable, to_exit = self.areas.usable(self.areas.homes[destinations[0]])
        if to_exit.any():
            exits = np.flatnonzero(self.areas.on_backbone)
            usable &= ~to_exit | self._downhill(dijkstra(self._reversed(to_exit), indices=exits, min_only=True))
        remaining = dijkstra(self._reversed(usable), indices=destinations)
        hops: Mask = usable & np.where(to_exit, np.isfinite(remaining[:, self.head]), self._downhill(remaining))
        return hops

    def _downhill(self, remaining: NDArray[np.float64]) -> Mask:
        before, after = remaining[..., self.tail], remaining[..., self.head]
        nearer = (after < before) | (self.lans[self.tail] & np.isfinite(after))
        downhill: Mask = nearer & (after + self.weight <= before * (1 + EQUAL_COST))
        return downhill

    def _reversed(self, usable: Mask) -> csr_array:
        # A sparse matrix would add up parallel links, so it gets only the cheapest of each.
        by_weight = np.flatnonzero(usable)[np.argsort(self.weight[usable])]
        cheapest = by_weight[np.unique((self.tail * self.size + self.head)[by_weight], return_index=True)[1]]
        ends = self.head[cheapest].astype(np.int32), self.tail[cheapest].astype(np.int32)
        return csr_array((self.weight[cheapest], ends), shape=(self.size, self.size))
