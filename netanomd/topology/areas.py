"""The routes that each router computes, and which of them it prefers (RFC 2328 section 16, RFC 1195, RFC 5302).

A router has up to three routes to a destination, and takes the first that exists, whatever the others cost:

1. Within its own OSPF area or IS-IS level-1 area.
2. Over the backbone (area 0 or level 2), to the border router that offers the lowest total cost.
3. Out of its area: in OSPF to the border router with the lowest total cost, in IS-IS to the nearest level-2 router.

Each router decides for itself, so traffic may leave the path that the router before it had in mind.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from netanomd.arrays import Floats, Indices, Mask
from netanomd.topology.graph import Topology, is_lan

BACKBONE = ("", "0", "L2", "L1L2")
EQUAL_COST = 1e-12  # relative; 0.1 + 0.2 ties with 0.3, and no two sums of integer metrics tie by accident
NEARLY_EQUAL = 1e-9  # relative; a cost within this of another may tie with it, so that its route is worked out again


class Layer:
    """The links of the backbone, or those of all other areas. A router in several areas is a node in each."""

    def __init__(self, topology: Topology, indices: Sequence[int], level: str, separate_areas: bool = False) -> None:
        """`indices` selects the links, and `level` says which IS-IS metric and overload bit apply."""
        index, self.size = topology.router_index, len(topology.routers)
        indices = sorted(indices, key=lambda link: index[topology.links[link].source])
        links = [topology.links[link] for link in indices]
        self.links = np.array(indices, dtype=np.intp)
        self.tail = np.array([index[link.source] for link in links], dtype=np.intp)
        self.head = np.array([index[link.target] for link in links], dtype=np.intp)
        self.weight = np.array([link.weight_at(level) for link in links], dtype=float)
        self.overloaded = np.isin(np.arange(self.size), [index[k.source] for k in links if level in k.overload])
        areas = [link.area.removesuffix("L2") if separate_areas else "" for link in links]
        offsets = np.unique(areas, return_inverse=True)[1] * self.size
        nodes, ends = np.unique([offsets + self.tail, offsets + self.head], return_inverse=True)
        self._tail_node, self._head_node = ends.reshape(2, -1)
        self._router = nodes % self.size  # the router behind each node
        # A sparse matrix would add up parallel links, so it gets only the cheapest of each.
        transit = np.flatnonzero(~self.overloaded[self.tail])
        transit = transit[np.argsort(self.weight[transit])]
        pairs = (self._tail_node * len(nodes) + self._head_node)[transit]
        self._transit = transit[np.unique(pairs, return_index=True)[1]]

    def routes(self, offers: Floats) -> tuple[Floats, Mask]:
        """Runs SPF towards the routers that offer each destination at a finite cost (destinations × routers).

        Returns each router's cost (destinations × routers) and the links to its next hops (destinations × links).
        """
        costs = np.full(offers.shape, np.inf)
        if not len(self.links):
            return costs, np.zeros((len(offers), 0), dtype=bool)
        # Unlike indexing, `take` keeps each destination's values together in memory, which speeds up all that follows.
        via = self._distances(offers[:, self._router]).take(self._head_node, axis=1)
        via += self.weight
        routers, first_links = np.unique(self.tail, return_index=True)
        costs[:, routers] = np.minimum.reduceat(via, first_links, axis=1)
        return costs, np.isfinite(via) & (via <= (costs * (1 + EQUAL_COST)).take(self.tail, axis=1))

    def least_costs_over(self, link: int, sources: Indices, destinations: Indices) -> Floats:
        """For each pair, a lower bound on the cost of a path that crosses the link: overload bits are ignored."""
        cheapest = np.argsort(self.weight)
        cheapest = cheapest[np.unique((self.tail * self.size + self.head)[cheapest], return_index=True)[1]]
        ends = self.tail[cheapest].astype(np.int32), self.head[cheapest].astype(np.int32)
        graph, [hop] = (
            csr_array((self.weight[cheapest], ends), shape=(self.size,) * 2),
            np.flatnonzero(self.links == link),
        )
        before, after = dijkstra(graph.T, indices=self.tail[hop]), dijkstra(graph, indices=self.head[hop])
        costs: Floats = before[sources] + self.weight[hop] + after[destinations]
        return costs

    def _distances(self, offers: Floats) -> Floats:
        """One more node stands for each destination, and is joined to the nodes that offer it."""
        count, nodes = offers.shape
        destinations, offering = np.nonzero(np.isfinite(offers))
        starts = np.concatenate([self._head_node[self._transit], nodes + destinations]).astype(np.int32)
        ends = np.concatenate([self._tail_node[self._transit], offering]).astype(np.int32)
        weights = np.concatenate([self.weight[self._transit], offers[destinations, offering]])
        backwards = csr_array((weights, (starts, ends)), shape=(nodes + count,) * 2)
        distances: Floats = dijkstra(backwards, indices=nodes + np.arange(count))[:, :nodes]
        return distances


class Areas:
    """The IGP's choice of next hops, over the links that are up."""

    def __init__(self, topology: Topology, down: frozenset[int]) -> None:
        areas = {index: link.area for index, link in enumerate(topology.links) if index not in down}
        backbone = [index for index, area in areas.items() if area in BACKBONE]
        local = [index for index, area in areas.items() if area not in BACKBONE or area == "L1L2"]
        self._isis = any(areas[index].startswith("L1") for index in local)
        self.lans = np.array([is_lan(router) for router in topology.routers])
        if backbone and local:
            inside = Layer(topology, local, "L1", separate_areas=True)
            self.layers = [inside, Layer(topology, backbone, "L2"), inside]  # in order of preference
        else:
            self.layers = [Layer(topology, list(areas), "L1" if local else "L2")]

    def next_hops(self, destinations: Indices) -> list[Mask]:
        """For each of `layers`, the links that are next hops towards each destination (destinations × links).

        A LAN forwards in every layer, since it follows the choice of the router that sent to it.
        """
        arrived = destinations[:, None] == np.arange(len(self.lans))
        here = np.where(arrived, 0, np.inf)
        routes = [self.layers[0].routes(here)] if len(self.layers) == 1 else self._routes_by_area(arrived, here)
        decided, chosen = arrived, []
        for layer, (costs, hops) in zip(self.layers, routes, strict=True):
            chosen.append(hops & ~decided.take(layer.tail, axis=1))
            decided = decided | (np.isfinite(costs) & ~self.lans)
        return chosen

    def _routes_by_area(self, arrived: Mask, here: Floats) -> list[tuple[Floats, Mask]]:
        inside, backbone, _ = self.layers
        border = np.isin(np.arange(len(self.lans)), backbone.tail) & ~self.lans
        transit = border & ~inside.overloaded & ~backbone.overloaded
        # An OSPF border router's own prefixes are taken to be in the backbone; in IS-IS they are at both levels.
        within = inside.routes(here if self._isis else np.where(border, np.inf, here))
        across = backbone.routes(np.where(transit & ~arrived, within[0], here))
        summary = np.where(np.isfinite(within[0]), within[0], across[0])
        if self._isis:  # a default route has no cost beyond the border router
            summary = np.where(np.isfinite(summary), 0, np.inf)
        costs, hops = inside.routes(np.where(transit & ~arrived, summary, here))
        return [within, across, (costs, hops & ~border[inside.tail])]
