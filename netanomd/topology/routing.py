"""Spreads flows over the IGP's next hops, with per-hop ECMP as OSPF and IS-IS forward."""

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from netanomd.arrays import Floats, Indices
from netanomd.cores import map_on_cores
from netanomd.topology.areas import Areas
from netanomd.topology.graph import Topology, is_lan

CELLS_PER_BATCH = 500_000  # destinations × links handled at once; bounds memory


def route(topology: Topology, sources: Indices, destinations: Indices, down: frozenset[int] = frozenset()) -> csc_array:
    """Returns the share of each flow on each link (links × flows). A flow with no path has an empty column.

    Each router splits a flow evenly over its next hops: parallel links count one each, and so do neighbours on a LAN.
    """
    areas, link_count = Areas(topology, down), len(topology.links)
    batch = max(CELLS_PER_BATCH // max(link_count, len(topology.routers)), 1)
    order = np.argsort(destinations, kind="stable")
    groups = np.split(order, np.searchsorted(destinations[order], np.unique(destinations)[batch::batch]))
    blocks = map_on_cores(lambda flows: _spread(areas, sources[flows], destinations[flows], link_count), groups)
    matrix = csc_array(vstack(blocks, format="csr")[np.argsort(order)].T)
    matrix.sort_indices()
    return matrix


class ForwardingTable:
    """The next hops of every router towards some destinations.

    A state is a destination and a place, as one number. A place is a router, or a LAN in one of the IGP's layers.
    """

    def __init__(self, areas: Areas, destinations: Indices) -> None:
        size = len(areas.lans)
        self.places = size * len(areas.layers)
        entries = []
        for number, (layer, chosen) in enumerate(zip(areas.layers, areas.next_hops(destinations), strict=True)):
            towards, hop = np.unravel_index(np.flatnonzero(chosen), chosen.shape)  # quicker than np.nonzero
            ends = (
                towards * self.places + end + areas.lans[end] * number * size
                for end in (layer.tail[hop], layer.head[hop])
            )
            entries.append((*ends, layer.links[hop]))
        states, onward, links = map(np.concatenate, zip(*entries, strict=True))
        order = np.argsort(states, kind="stable")
        self.onward, self.links = onward[order], links[order]  # the state that each entry leads to, and its link
        self._counts = np.bincount(states, minlength=len(destinations) * self.places)
        self._starts = np.cumsum(self._counts) - self._counts
        neighbours = np.where(areas.lans[self.onward % size], self._counts[self.onward], 1)
        self.shares = neighbours / np.bincount(states[order], neighbours)[states[order]]

    def entries(self, states: Indices) -> tuple[Indices, Indices]:
        """For each entry of these states, the position of its state in the argument, and its own index."""
        counts = self._counts[states]
        owner = np.repeat(np.arange(len(states)), counts)
        return owner, np.arange(len(owner)) + (self._starts[states] - np.cumsum(counts) + counts)[owner]


def _spread(areas: Areas, sources: Indices, destinations: Indices, link_count: int) -> csr_array:
    """Returns shares (flows × links). All flows advance one hop at a time."""
    if not len(sources):
        return csr_array((0, link_count))
    distinct, towards = np.unique(destinations, return_inverse=True)
    table = ForwardingTable(areas, distinct)
    flows, places, cells = np.arange(len(sources)), sources, []
    shares: Floats = np.ones(len(sources))
    while len(flows):
        owner, entry = table.entries(towards[flows] * table.places + places)
        flows, shares = flows[owner], shares[owner] * table.shares[entry]
        cells.append((shares, flows.astype(np.int32), table.links[entry].astype(np.int32)))
        # Equal-cost paths that meet again go on as one.
        met, meeting = np.unique(flows * table.places + table.onward[entry] % table.places, return_inverse=True)
        (flows, places), shares = np.divmod(met, table.places), np.bincount(meeting, shares).astype(float)
    values, rows, columns = map(np.concatenate, zip(*cells, strict=True))
    return csr_array((values, (rows, columns)), shape=(len(sources), link_count))


def next_hop_counts(topology: Topology, routing: csc_array) -> csc_array:
    """Over how many next hops each router splits each flow (routers × flows), given what `route` returned."""
    index, links = topology.router_index, np.arange(len(topology.links))
    tail, head = np.array([(index[link.source], index[link.target]) for link in topology.links]).T
    lans = np.array([is_lan(router) for router in topology.routers])
    used, leaves = (
        routing.astype(bool).astype(float),
        csr_array((np.ones(len(links)), (tail, links)), shape=(len(lans), len(links))),
    )
    enters_lan = csr_array((lans[head].astype(float), (links, head)), shape=(len(links), len(lans)))
    hops = used.multiply(~(lans[head] | lans[tail])[:, None]) + used.multiply(enters_lan @ (leaves @ used))
    return csc_array(leaves @ hops)
