"""The paths that a flow may take besides the IGP's, and which of them its anomalies have been seen on.

Such a path is named by one link, `via`: the shortest way to that link, across it, and the shortest way on. Every detour
around a link has this form, and so has a tunnel with one loose hop.
"""

from collections import defaultdict
from itertools import islice, pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack
from scipy.sparse.csgraph import dijkstra

from netanomd.arrays import Floats, Indices
from netanomd.detect.findings import Layout
from netanomd.detect.lasso import Matrix
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.state import Learner, Renumbering, State

IGP = -1  # stands for the IGP's own paths, in place of a `via`
FAINT = 0.2  # sightings below which a path says nothing about other flows
MOST_CACHED = 5000  # flows and routers whose paths are kept
TRIES_PER_PATH = 12  # links tried as `via` for each path that is wanted; most lead to loops

Column = dict[int, float]  # the share of a flow on each row that counts it


class Paths(Learner):
    """`sightings[flow][via]` is n, how often the flow's anomalies took that path. Earlier ones count for less."""

    OPTIONAL = True

    def __init__(self, layout: Layout, parameters: ModelParameters) -> None:
        self.sightings: dict[int, dict[int, float]] = {}
        self._layout, self._parameters = layout, parameters
        self.use(layout.routing, layout.weights)

    def state(self, prefix: str = "") -> State:
        rows = [(flow, via, count) for flow, counts in self.sightings.items() for via, count in counts.items()]
        return {f"{prefix}sightings": np.array(rows).reshape(-1, 3)}

    def restore(self, state: State, renumbering: Renumbering | None = None, prefix: str = "") -> None:
        self.sightings, new = {}, {axis: _inverse(old) for axis, old in (renumbering or {}).items() if axis in "FL"}
        for flow, via, count in state[f"{prefix}sightings"].tolist():
            if new:
                flow, via = new["F"].get(flow), IGP if via == IGP else new["L"].get(via)
            if flow is not None and via is not None:
                self.sightings.setdefault(int(flow), {})[int(via)] = count

    def use(self, routing: csc_array, weights: Floats) -> None:
        """Takes the IGP's routing and its weights, which are infinite for links that are down."""
        self._igp, self._weights, ends = routing, weights, self._layout.link_ends
        up = np.flatnonzero(np.isfinite(weights))
        self._link_between = {(a, b): link for link in up[np.argsort(-weights[up])] for a, b in [ends[link].tolist()]}
        links, size = np.array(list(self._link_between.values()), dtype=np.intp), ends.max() + 1
        # The small addition keeps links of weight 0, which leave a LAN, from counting as absent.
        graph = csr_array((weights[links] + 1e-9, ends[links].T.astype(np.int32)), shape=(size, size))
        self._graphs = graph, graph.T.tocsr()
        self._trees: dict[tuple[int, int], tuple[Floats, Indices]] = {}
        self._detours: dict[int, list[int]] = {}
        self._columns: dict[tuple[int, int], Column] = {}
        self._review()

    def refill(self, layout: Layout, slots: Indices) -> None:
        """Takes a layout that has other flows in these slots. Call `use` next."""
        self._layout = layout
        for flow in self.sightings.keys() & slots.tolist():
            del self.sightings[flow]

    def routing(self) -> csc_array:
        """R, with each flow that keeps taking another path on that path."""
        if not self.learned:
            return self._igp
        others = [self.column(flow, via) for flow, via in self.learned.items()]
        order = np.arange(self._igp.shape[1])
        order[list(self.learned)] = len(order) + np.arange(len(self.learned))
        return csc_array(self.beside(self._igp, others))[:, order]

    @staticmethod
    def beside(matrix: Matrix, columns: list[Column]) -> Matrix:
        """The matrix with these columns after its own, and as dense or as sparse as it was."""
        shares, rows = [x for column in columns for x in column.values()], [x for column in columns for x in column]
        owners, shape = [place for place, column in enumerate(columns) for _ in column], (matrix.shape[0], len(columns))
        if not isinstance(matrix, np.ndarray):
            return hstack([matrix, csc_array((shares, (rows, owners)), shape=shape)], format="csc")
        others = np.zeros(shape)
        others[rows, owners] = shares
        return np.concatenate([matrix, others], axis=1)

    def column(self, flow: int, via: int) -> Column:
        """The flow's column on that path. It is empty if there is no such path, or if the IGP takes no other."""
        if (flow, via) not in self._columns:
            span = slice(*self._igp.indptr[flow : flow + 2])
            column = dict(zip(self._igp.indices[span].tolist(), self._igp.data[span].tolist(), strict=True))
            if via != IGP:
                links, edges = self._links(flow, via), {r: x for r, x in column.items() if r >= len(self._weights)}
                column = {} if column.keys() >= set(links) else dict.fromkeys(links, 1.0) | edges
            self._columns[flow, via] = column
        return self._columns[flow, via]

    def shares(self, flow: int, also: list[int]) -> dict[int, float]:
        """The prior probability of each path: the IGP's, those seen before, and those that are `also` offered."""
        seen, weight = self.sightings.get(flow, {}), self._parameters.unseen_path
        stays = (1 - self._off_path_rate) * (1 - self._shunned_share(flow, {}))
        shares, taken = {IGP: weight * stays + seen.get(IGP, 0)}, []
        for via in (*seen, *also):
            if via != IGP and (column := self.column(flow, via)) and column not in taken:
                leaves = self._off_path_rate / self._parameters.detours + self._shunned_share(flow, column) / 2
                shares[via] = weight * leaves + seen.get(via, 0)
                taken.append(column)
        return {via: share / (weight + sum(seen.values())) for via, share in shares.items()}

    def detours(self, flow: int) -> list[int]:
        """The `via` of the flow's few shortest paths besides the IGP's."""
        if flow not in self._detours:
            if len(self._detours) >= MOST_CACHED:
                self._detours, self._columns = {}, {}
            (tails, heads), wanted = self._layout.link_ends.T, self._parameters.detours
            before, after = self._tree(0, flow)[0], self._tree(1, flow)[0]
            found, covered = list[int](), set(self.column(flow, IGP))
            fresh = (v for v in np.argsort(before[tails] + self._weights + after[heads]).tolist() if v not in covered)
            for via in islice(fresh, TRIES_PER_PATH * wanted):
                if len(found) < wanted and (column := self.column(flow, via)):
                    found += [via] * all(column != self.column(flow, other) for other in found)
            self._detours[flow] = found
        return self._detours[flow]

    def note(self, flow: int, chances: dict[int, float]) -> bool:
        """Counts an anomaly, by the probability that it took each path. Returns whether R has changed."""
        old, before, memory = self.sightings.get(flow, {}), self.learned, self._parameters.path_memory
        kept = 1 - (1 - memory) * sum(chances.values())
        counts = {via: kept * old.get(via, 0) + chances.get(via, 0) for via in old | chances}
        self.sightings[flow] = {via: count for via, count in counts.items() if count > 0.01}
        self._review()
        return self.learned != before

    def _review(self) -> None:
        """Works out `learned`, the `via` of each flow that keeps off the IGP's path, and how common that is."""
        parameters, off, total = self._parameters, 0.0, 0.0
        self.learned: dict[int, int] = {}
        self._shunned = self._shunned_links()
        for flow, counts in self.sightings.items():
            if weight := sum(counts.values()):
                off, total = off + min(weight, 1) * (1 - counts.get(IGP, 0) / weight), total + min(weight, 1)
                via = max(counts, key=counts.__getitem__)
                column = self.column(flow, via) if via != IGP else {}
                if column and counts[via] + self._shunned_share(flow, column) >= parameters.path_sightings:
                    self.learned[flow] = via
        self._off_path_rate = (parameters.off_path_rate * parameters.off_path_flows + off) / (
            parameters.off_path_flows + total
        )

    def _shunned_links(self) -> dict[int, float]:
        """For each link that sighted flows went round, the share of those that should cross it, either way, that did.

        Flows leave their paths together, round a link whose weight is wrong or along one tunnel.
        """
        reverse, left = self._layout.reverse, defaultdict[int, float](float)
        for flow, counts in self.sightings.items():
            for via in (via for via in counts if via != IGP and counts[via] > FAINT):
                if column := self.column(flow, via):
                    for link in self.column(flow, IGP).keys() - column.keys():
                        left[min(link, reverse[link])] += counts[via] / max(sum(counts.values()), 1)
        if not left:
            return {}
        flows = list(self.sightings)
        crossing = self._igp[:, flows] @ np.minimum([sum(self.sightings[flow].values()) for flow in flows], 1)
        totals = {link: crossing[link] + crossing[reverse[link]] + self._parameters.shunned_flows for link in left}
        return {int(end): min(left[link] / totals[link], 1) for link in left for end in (link, reverse[link])}

    def _shunned_share(self, flow: int, instead: Column) -> float:
        """ψ², for the most shunned link of the flow's IGP path that the other path does not cross."""
        if not self._shunned:
            return 0.0
        return (
            max((self._shunned.get(link, 0) for link in self.column(flow, IGP) if link not in instead), default=0) ** 2
        )

    def _links(self, flow: int, via: int) -> list[int]:
        """The links of the path, or none if it has a loop or does not exist."""
        (before, earlier), (after, later) = self._tree(0, flow), self._tree(1, flow)
        tail, head = self._layout.link_ends[via].tolist()
        if not np.isfinite(before[tail] + self._weights[via] + after[head]):
            return []
        first, second = [tail], [head]
        for routers, step in ((first, earlier), (second, later)):
            while step[routers[-1]] >= 0:
                routers.append(int(step[routers[-1]]))
        if set(first) & set(second):
            return []
        routers = first[::-1] + second
        hops = pairwise(routers)
        return [via if hop == (tail, head) else int(self._link_between[hop]) for hop in hops]

    def _tree(self, end: int, flow: int) -> tuple[Floats, Indices]:
        """Distances and next routers of the shortest paths from the flow's source (0) or to its destination (1)."""
        router = int((self._layout.sources, self._layout.destinations)[end][flow])
        if (end, router) not in self._trees:
            if len(self._trees) * len(self._weights) >= 1000 * MOST_CACHED:
                self._trees = {}
            self._trees[end, router] = dijkstra(self._graphs[end], indices=router, return_predecessors=True)
        return self._trees[end, router]


def _inverse(old: Indices) -> dict[int, int]:
    return {before: now for now, before in enumerate(old.tolist())}
