"""The rows and columns of R: what is measured, and which flows could explain it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.sparse import csc_array, hstack, vstack

from netanomd.arrays import Indices, Mask
from netanomd.errors import InputError
from netanomd.formats.text import counted, some_of
from netanomd.polls import places_of
from netanomd.topology.all_pairs import AllPairs
from netanomd.topology.areas import NEARLY_EQUAL, Areas
from netanomd.topology.graph import MAX_FLOWS, Topology, is_lan, pair_name
from netanomd.topology.readers import read_topology
from netanomd.topology.readers.paths import read_paths
from netanomd.topology.readers.table import read_flows
from netanomd.topology.routing import next_hop_counts, route
from netanomd.topology.steering import Steering, in_path_order, resolve

MAX_NONZEROS = 50_000_000  # the most entries that R may have
# Without R, the most routers where flows end, times all routers and times the links.
MAX_PAIRS, MAX_NEXT_HOPS = 25_000_000, 150_000_000
FLOWS_SAMPLED = 100  # flows that are routed to estimate the size of R
MOST_PATH_WARNINGS = 10
FEWER_FLOWS = (
    "list the pairs that carry traffic in a flows file, or mark the routers where none enters or leaves as transit only"
)


@dataclass(frozen=True)
class ExtraRow:
    """A row of R that is not a link: the traffic entering at a router, that leaving at one, or a single flow."""

    source: str | None = None
    destination: str | None = None

    @property
    def name(self) -> str:
        if self.source is not None and self.destination is not None:
            return f"flow:{pair_name(self.source, self.destination)}"
        return f"in:{self.source}" if self.source is not None else f"out:{self.destination}"

    @classmethod
    def edge(cls, direction: Literal["in", "out"], router: str) -> "ExtraRow":
        return cls(source=router) if direction == "in" else cls(destination=router)


class Network:
    """A topology with its flows. The rows of R are the links and then the extra rows; its columns are the flows."""

    def __init__(
        self,
        topology: Topology,
        sources: Indices,
        destinations: Indices,
        extra_rows: Iterable[ExtraRow] = (),
        max_paths: int | None = None,
    ) -> None:
        self.max_paths = max_paths  # the most equal-cost next hops that a router installs
        self.topology = topology
        self.sources, self.destinations = sources, destinations  # per flow, as indices of topology.routers
        self.extra_rows = tuple(extra_rows)
        self.rows = topology.link_names + tuple(row.name for row in self.extra_rows)

    @classmethod
    def of(
        cls,
        topology: Topology,
        flows: Sequence[tuple[str, str]] | None = None,
        transit_only: Collection[str] = (),
        max_paths: int | None = None,
    ) -> "Network":
        """The network of the given flows, or of all pairs of routers. No flow ends at a transit-only router."""
        for router in transit_only:
            if cause := topology.unknown_router(router):
                raise InputError(f"transit-only routers: {cause}")
        endpoint = np.array([router not in transit_only and not is_lan(router) for router in topology.routers])
        if flows is None:
            ends = np.flatnonzero(endpoint)
            if len(ends) * (len(ends) - 1) > MAX_FLOWS:  # before they are listed, which might not fit in memory
                _check_screening(topology, len(ends))
            sources, destinations = np.repeat(ends, len(ends)), np.tile(ends, len(ends))
        else:
            sources, destinations = (
                np.array([topology.router_index[end] for flow in flows for end in flow], np.intp).reshape(-1, 2).T
            )
        kept = (sources != destinations) & endpoint[sources] & endpoint[destinations]
        if not kept.any():
            raise InputError("no flow is left: at least two routers must not be transit only")
        network = cls(topology, sources[kept], destinations[kept], max_paths=max_paths)
        if network.screened:
            if flows is not None:
                raise InputError(f"{network.excess}; list fewer, or none to have all pairs watched")
            _check_screening(topology, len(network.ends))
        return network

    def with_rows(self, extra_rows: Iterable[ExtraRow]) -> "Network":
        return Network(self.topology, self.sources, self.destinations, extra_rows, self.max_paths)

    @property
    def flow_count(self) -> int:
        return len(self.sources)

    @cached_property
    def ends(self) -> Indices:
        """The routers where flows enter or leave."""
        size = len(self.topology.routers)
        return np.flatnonzero(np.bincount(self.sources, None, size) + np.bincount(self.destinations, None, size))

    @property
    def screened(self) -> bool:
        """Whether R would be too large. The flows are then all pairs of `ends`, and `all_pairs` stands in for R."""
        return self.excess is not None

    @cached_property
    def all_pairs(self) -> AllPairs:
        return AllPairs(self.topology, self.ends)

    def succeed(self, earlier: "Network") -> None:
        """Spares `all_pairs` the destinations that are routed as they were in an earlier network."""
        if self.screened and earlier.screened:
            self.all_pairs = AllPairs(self.topology, self.ends, earlier.all_pairs)

    def require_routing(self, purpose: str) -> None:
        """Raises InputError if R is too large to be built. `purpose` names what needs it."""
        if self.screened:
            raise InputError(f"{purpose} is not available at this size: {self.excess}; {FEWER_FLOWS}")

    def only(self, flows: Indices | list[int]) -> "Network":
        return Network(self.topology, self.sources[flows], self.destinations[flows], self.extra_rows, self.max_paths)

    def flow_ends(self, flow: int) -> tuple[str, str]:
        return self.topology.routers[self.sources[flow]], self.topology.routers[self.destinations[flow]]

    def find_flow(self, source: str, destination: str) -> int | None:
        index = self.topology.router_index
        if self.screened:  # a search through so many would be slow, and all pairs are in order
            places = [np.flatnonzero(self.ends == index.get(router)).tolist() for router in (source, destination)]
            return next((a * (len(self.ends) - 1) + b - (b > a) for a, b in product(*places) if a != b), None)
        if source not in index or destination not in index:
            return None
        (keys, flows), key = self._flows_in_order, index[source] * len(index) + index[destination]
        return int(flows[place]) if (place := keys.searchsorted(key)) < len(keys) and keys[place] == key else None

    @cached_property
    def _flows_in_order(self) -> tuple[Indices, Indices]:
        """A key for each flow's pair of routers, in rising order, and the flow that has each."""
        return np.unique(
            self.sources.astype(np.intp) * len(self.topology.routers) + self.destinations, return_index=True
        )

    def flow_between(self, source: str, destination: str) -> int:
        """The index of a flow that a user named. Raises InputError if there is no such flow."""
        if cause := self.topology.unknown_router(source) or self.topology.unknown_router(destination):
            raise InputError(cause)
        if (flow := self.find_flow(source, destination)) is None:
            raise InputError(f"there is no flow from {source!r} to {destination!r}")
        return flow

    def renumbering(
        self, rows: Sequence[str], routers: Sequence[str], sources: Indices, destinations: Indices
    ) -> dict[str, Indices] | None:
        """The index that each row (L) and flow (F) had in an earlier network, or -1. None if all are unchanged."""
        old_rows, old_routers = places_of(self.rows, rows), places_of(self.topology.routers, routers)
        old_flows = csc_array((np.arange(len(sources)) + 1, (sources, destinations)), shape=(len(routers) + 1,) * 2)
        flows = old_flows[old_routers[self.sources], old_routers[self.destinations]] - 1  # new routers index row -1
        if np.array_equal(old_rows, np.arange(len(rows))) and np.array_equal(flows, np.arange(len(sources))):
            return None
        return {"L": old_rows, "F": flows}

    def routing(self, down: frozenset[int] = frozenset(), weights: Mapping[int, float] | None = None) -> csc_array:
        """R (rows × flows) after traffic has moved off the links in `down` and those that the IGP has withdrawn.

        `weights` replaces the metrics of some links, by index, at both IS-IS levels.
        """
        topology, weights = self.topology, weights or {}
        if not (changed := (down - topology.withdrawn).union(weights)):
            return self._usual_routing
        links, down = self._usual_links, down | topology.withdrawn
        after = topology.with_weights(weights)
        moves = (links.T @ np.isin(np.arange(links.shape[0]), list(changed)) > 0) | self._attracted(
            after, weights, down
        )
        if not moves.any():
            return self._usual_routing
        moved = Steering(after, self.sources[moves], self.destinations[moves], down).routing()
        order = np.argsort(np.concatenate([np.flatnonzero(~moves), np.flatnonzero(moves)]))
        return self._with_extra_rows(csc_array(hstack([links[:, ~moves], moved], format="csc"))[:, order])

    def _attracted(self, after: Topology, changed: Iterable[int], down: frozenset[int]) -> Mask:
        """The flows that may move although they cross no link that changes. With several areas, any flow may."""
        old, areas = self.topology.links, {link.area for link in after.links}
        lowered = [k for k in changed if any(after.links[k].weight_at(x) < old[k].weight_at(x) for x in ("L1", "L2"))]
        if len(areas) > 1 or (lowered and areas == {"L1L2"}):
            return np.ones(self.flow_count, dtype=bool)
        attracted = np.zeros(self.flow_count, dtype=bool)
        if lowered := [link for link in lowered if link not in down]:
            [layer], weights = Areas(after, down).layers, np.zeros(len(old))
            weights[layer.links] = layer.weight
            costs = (self._usual_links.T @ weights) * (1 + NEARLY_EQUAL)
            for link in lowered:
                attracted |= layer.least_costs_over(link, self.sources, self.destinations) <= costs
            attracted[self._steered_flows()] = True
        return attracted

    def _steered_flows(self) -> list[int]:
        flows = {self.find_flow(path.source, path.destination) for path in self.topology.paths}
        return [flow for flow in flows if flow is not None]

    @cached_property
    def unknown_splits(self) -> csc_array:
        """Nonzero where a router has more equal-cost next hops for a flow than `max_paths` (routers × flows).

        Which of them it uses cannot be known, so R holds the expected value: an even split over all.
        """
        if self.max_paths is None:
            return csc_array((len(self.topology.routers), self.flow_count))
        steering = Steering(self.topology, self.sources, self.destinations, self.topology.withdrawn)
        return csc_array((next_hop_counts(self.topology, steering.legs) > self.max_paths) @ steering.mix)

    @cached_property
    def carrying(self) -> Mask:
        """The links that some flow is routed over."""
        if not self.screened:
            return np.asarray(self._usual_links.sum(axis=1) > 0)
        by_igp = self.all_pairs.loads(np.ones((len(self.ends),) * 2)) > 0
        return by_igp | self.only(self._steered_flows()).carrying

    @cached_property
    def excess(self) -> str | None:
        """Says which limit R would exceed, if any. It routes a sample of the flows, since R might not fit in memory."""
        if (count := self.flow_count) > MAX_FLOWS:
            return f"{count:,} flows are more than the limit of {MAX_FLOWS:,}"
        if count * len(self.topology.links) <= MAX_NONZEROS:
            return None
        sample = np.random.default_rng(0).choice(count, FLOWS_SAMPLED)
        length = route(self.topology, self.sources[sample], self.destinations[sample]).nnz / FLOWS_SAMPLED
        if length * count <= MAX_NONZEROS:
            return None
        size = f"{count:,} flows of about {length:,.0f} links each"
        return f"{size} are more than the limit of {MAX_NONZEROS:,} entries in R"

    @cached_property
    def _usual_links(self) -> csc_array:
        self.require_routing("the routing matrix")
        return Steering(self.topology, self.sources, self.destinations, self.topology.withdrawn).routing()

    @cached_property
    def _usual_routing(self) -> csc_array:
        return self._with_extra_rows(self._usual_links)

    def _with_extra_rows(self, links: csc_array) -> csc_array:
        if not self.extra_rows:
            return links
        index = self.topology.router_index
        arrives = np.diff(links.indptr) > 0
        members = []
        for row in self.extra_rows:
            counted = np.ones(self.flow_count, dtype=bool) if row.source is None else self.sources == index[row.source]
            if row.destination is not None:
                counted &= arrives & (self.destinations == index[row.destination])
            members.append(np.flatnonzero(counted))
        rows = np.repeat(np.arange(len(members)), [len(flows) for flows in members])
        extra = csc_array((np.ones(len(rows)), (rows, np.concatenate(members))), shape=(len(members), self.flow_count))
        return csc_array(vstack([links, extra], format="csc"))

    def warnings(self) -> list[str]:
        """Messages about what is valid but probably a mistake, such as one-way links."""
        if self.screened:
            pathless = np.flatnonzero((self.all_pairs.path_lengths().T == 0)[~np.eye(len(self.ends), dtype=bool)])
        else:
            pathless = np.flatnonzero(np.diff(self._usual_links.indptr) == 0)
        examples = [pair_name(*self.flow_ends(flow)) for flow in pathless[:3].tolist()]
        warnings = list(self.topology.notes)
        if one_way := self.topology.one_way_links():
            warnings.append(f"{counted(len(one_way), 'link')} in one direction only: {some_of(one_way)}")
        if examples:
            flows = f"{counted(len(pathless), 'flow')}, like {', '.join(examples)}"
            warnings.append(f"the topology is not connected: there is no path for {flows}")
        return warnings + self._split_warnings() + self._path_warnings()

    def _split_warnings(self) -> list[str]:
        if self.screened:
            which, where = "some flows", self.all_pairs.splitting(self.max_paths) if self.max_paths else []
        else:
            routers, flows = (np.unique(indices).tolist() for indices in self.unknown_splits.nonzero())
            where = [self.topology.routers[router] for router in routers]
            examples = ", ".join(pair_name(*self.flow_ends(flow)) for flow in flows[:3])
            which = f"{counted(len(flows), 'flow')}, like {examples},"
        if not where:
            return []
        return [
            f"the split of {which} is unknown: there are more equal-cost next "
            f"hops than the limit of {self.max_paths} at {some_of(where)}; an even split over all of them is assumed"
        ]

    def _path_warnings(self) -> list[str]:
        declared = [path for path in self.topology.paths if path.origin]
        if self.screened:
            steered = ((path.source, path.destination) for path in declared)
            flows = {ends for ends in steered if self.find_flow(*ends) is not None}
        else:
            flows = set(map(self.flow_ends, range(self.flow_count))) if declared else set()
        unused = []
        for path in declared:
            try:
                resolve(self.topology, path)
            except ValueError as error:
                unused.append(f"{path.origin}: the path is not used: {error}")
            else:
                if (path.source, path.destination) not in flows:
                    unused.append(f"{path.origin}: the path is not used: its flow is not among those watched")
        rest = len(unused) - MOST_PATH_WARNINGS
        return unused[:MOST_PATH_WARNINGS] + [f"{counted(rest, 'more path')} not used"] * (rest > 0)

    def path(self, routing: csc_array, flow: int) -> list[tuple[int, float]]:
        """The flow's links with its share on each, in the order in which the traffic reaches them."""
        span = slice(routing.indptr[flow], routing.indptr[flow + 1])
        shares = dict(zip(routing.indices[span].tolist(), routing.data[span].tolist(), strict=True))
        return in_path_order(self.topology, {row: x for row, x in shares.items() if row < len(self.topology.links)})


def _check_screening(topology: Topology, ends: int) -> None:
    """Raises InputError if not even the shortest-path graphs of so many destinations would fit in memory."""
    limits = ("routers", len(topology.routers), MAX_PAIRS), ("links", len(topology.links), MAX_NEXT_HOPS)
    for noun, count, limit in limits:
        if ends * count > limit:
            size = f"{ends:,} destinations times {count:,} {noun}"
            raise InputError(f"{size} are more than the limit of {limit:,}; {FEWER_FLOWS}")


def load_network(
    topology_file: Path,
    flows_file: Path | None = None,
    transit_only: Collection[str] = (),
    paths_file: Path | None = None,
    instance: str | None = None,
    max_paths: int | None = None,
) -> Network:
    """Reads a network from its files. `instance` names the IGP process or VRF to take from a dump that has several."""
    topology = read_topology(topology_file, instance)
    if paths_file:
        topology = topology.with_paths(read_paths(paths_file, topology))
    return Network.of(topology, read_flows(flows_file, topology) if flows_file else None, transit_only, max_paths)
