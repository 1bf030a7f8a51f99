"""Finds the set of single causes with the highest posterior odds. The lasso gives one of its starting points."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from netanomd.arrays import Floats, Indices
from netanomd.detect.lasso import Admm, solve_lasso
from netanomd.detect.robust.explain.fit import Explanation, Fit
from netanomd.detect.robust.explain.parameters import SearchParameters
from netanomd.detect.robust.explain.prior import Prior
from netanomd.detect.robust.model.residual import Residual, Whitened, diagonal

PROPOSAL = Admm(step=0.5, iterations=20, relative_tolerance=0.02)  # only its support is used, so it need not converge
MANY_ROWS = 100  # in a smaller system, few causes are far apart
TIE = 0.01  # log odds that are closer than this count as equal


def search(
    residual: Residual, prior: Prior, parameters: SearchParameters, proposals: Sequence[Indices] = ()
) -> Explanation:
    """`proposals` are sets of causes from which it should climb too."""
    system = residual.for_search(np.concatenate([prior.standing(residual.precision), *proposals]))
    search = Search(system, prior.among(system.among), parameters)
    proposed = [frozenset(np.flatnonzero(np.isin(system.among, causes)).tolist()) for causes in proposals]
    return Explanation(search.best(proposed), search.optima, residual, system)


def climb_from(start: Indices, residual: Residual, prior: Prior, parameters: SearchParameters) -> float:
    """The log odds that one climb from these causes reaches: a quick lower bound on what `search` finds.

    On a large network a new shortlist would take most of the time, so the climb stays among these causes.
    """
    causes = residual.causes
    if not (causes.exact or len(start)):
        return 0.0
    system = residual.for_search(start) if causes.exact else residual.whiten(causes.matrix[:, start], start)
    search = Search(system, prior.among(system.among), parameters)
    fit = search.best_from([frozenset(np.flatnonzero(np.isin(system.among, start)).tolist())])
    return max(fit.log_odds_on(residual), 0)


class Search:
    """Climbs by adding, dropping or swapping one cause, from nothing and from a few likely starts.

    Sizes are refitted by least squares at each step, so they do not shrink as the lasso's do.
    """

    def __init__(self, system: Whitened, prior: Prior, parameters: SearchParameters) -> None:
        self._system, self._prior, self._parameters = system, prior, parameters
        self._correlation, self._precision = system.correlation, system.precision
        self._most = max(parameters.most_causes, len(system.residual) // parameters.rows_per_cause)
        self._seen: dict[frozenset[int], Fit | None] = {}
        self._summits: dict[Fit, Fit] = {}

    @property
    def optima(self) -> list[Fit]:
        """The local optima that its climbs have reached."""
        return list(dict.fromkeys(self._summits.values()))

    def best_from(self, starts: list[frozenset[int]], optima: Iterable[frozenset[int]] = ()) -> Fit:
        """The best that a climb reaches from these starts; the first wins a tie. No climb goes on from `optima`."""
        self._summits |= {fit: fit for optimum in optima if optimum not in starts and (fit := self._fit(optimum))}
        valid = [fit for start in starts if (fit := self._fit(start))] or [Fit.empty(self._system, self._prior)]
        reached = [self._climb(fit) for fit in valid]
        return next(fit for fit in reached if fit.log_odds > max(other.log_odds for other in reached) - TIE)

    def best(self, proposed: Sequence[frozenset[int]] = ()) -> Fit:
        """While the last poll's causes go on and no other joins them, one climb from those is enough."""
        last = frozenset(self._prior.standing(self._precision).tolist())
        same = self._climb(fit) if last and (fit := self._fit(last)) else None
        if same and len(same.chosen) and not (proposed or self._prior.has_news(same.chosen, same.sizes)):
            return same
        best = self.best_from([frozenset()])
        for start in (*proposed, *self._other_starts(best)):
            if start not in self._seen and (fit := self._fit(start)):
                best = max(best, self._climb(fit), key=lambda e: e.log_odds)
        # The last explanation wins a tie, so that an anomaly does not hop between flows that fit it equally well.
        return same if same and same.log_odds > best.log_odds - TIE else best

    def _other_starts(self, best: Fit) -> list[frozenset[int]]:
        if len(best.chosen) > 1:
            return [self._lasso(), *self._fans(best), *self._joined(best)]
        return [self._lasso()] if self._prior.has_news(best.chosen, best.sizes, self._prior.small) else []

    def _lasso(self) -> frozenset[int]:
        """Step 2 of Algorithm 2, on the whitened system with columns of length one."""
        scale = np.sqrt(self._precision + 1e-300)
        candidates = np.argsort(-np.abs(self._correlation) / scale)[: self._parameters.lasso_candidates]
        columns = self._system.columns[candidates].T / scale[candidates]
        penalty = max(
            self._parameters.lasso_penalty,
            self._parameters.lasso_share * abs(self._correlation[candidates[0]]) / scale[candidates[0]],
        )
        weights = np.abs(solve_lasso(columns, self._system.residual, penalty, PROPOSAL))
        ranked = np.argsort(-weights)[: np.count_nonzero(weights > 1)]
        return self._independent(candidates[ranked])

    def _independent(self, causes: Indices) -> frozenset[int]:
        """Leaves out each cause whose column the earlier ones nearly span."""
        white = self._system.columns[causes].T
        if not white.size:
            return frozenset()
        left = np.abs(np.diagonal(np.linalg.qr(white, mode="r"))) ** 2
        causes = causes[: len(left)]
        return frozenset(causes[left > 1e-3 * self._precision[causes]][: self._most].tolist())

    def _fans(self, best: Fit) -> list[frozenset[int]]:
        """Many flows to or from one router are hard to reach one move at a time, so fit them all at once."""
        rising, fits = best.chosen[best.sizes > 0], []
        for end in (0, 1):
            hubs = self._prior.ends[end]
            for hub in set(hubs[rising].tolist()):
                members = np.flatnonzero((hubs == hub) & (self._precision > 0))
                if len(members) < 2:
                    continue
                gram = self._system.columns[members] @ self._system.columns[members].T
                diagonal(gram)[:] *= 1.0001
                inverse = np.linalg.inv(gram)
                sizes = inverse @ self._correlation[members]
                clear = sizes > 2 * np.sqrt(np.abs(inverse.diagonal()))
                if clear.sum() > 1:
                    fits.append((float(sizes @ self._correlation[members]), members[clear]))
        fits.sort(key=lambda fit: -fit[0])
        return [frozenset(members[: self._most].tolist()) for _, members in fits[: self._parameters.hubs_tried]]

    def _joined(self, best: Fit) -> list[frozenset[int]]:
        """A>B and B>C, alike in size, may be A>C on one of its equal-cost paths, and no single move leads there."""
        sources, destinations = self._prior.ends
        chosen, sizes = best.chosen, best.sizes
        in_line = destinations[chosen, None] == sources[chosen]
        starts = []
        for first, second in np.argwhere(
            in_line & (np.abs(sizes[:, None] - sizes) < self._parameters.alike * sizes)
        ).tolist():
            whole = (
                self._prior.split & (sources == sources[chosen[first]]) & (destinations == destinations[chosen[second]])
            )
            if whole.any():
                starts.append(frozenset(np.append(np.delete(chosen, [first, second]), whole.argmax()).tolist()))
        return starts

    def _climb(self, current: Fit) -> Fit:
        """Returns the local optimum above this fit. A climb that meets an earlier one ends where that one did."""
        trail = []
        while current not in self._summits:
            trail.append(current)
            if better := self._step_up(current):
                current = better
            else:
                self._summits[current] = current
        self._summits |= dict.fromkeys(trail, self._summits[current])
        return self._summits[current]

    def _step_up(self, current: Fit) -> Fit | None:
        for moved in self._moves(current):
            if (fit := self._fit(moved)) and fit.log_odds > current.log_odds:
                return fit
        return None

    def _moves(self, current: Fit) -> Iterator[frozenset[int]]:
        """The sets that are one move away and seem better, best first. A large system first tries many at once."""
        chosen = current.chosen.tolist()
        if len(self._system.residual) >= MANY_ROWS:
            kept = [cause for cause, own in zip(chosen, current.own_log_odds, strict=True) if own > -TIE]
            added = islice(self._far_apart(current.alternatives[1][-1].copy()), max(self._most - len(kept), 0))
            yield frozenset([*kept, *added])
        gains = current.alternatives[1].copy()
        for place, (cause, own) in enumerate(zip(chosen, current.own_log_odds, strict=True)):
            gains[place, cause] = 0  # keeping it gains nothing, so this cell stands for dropping it
            gains[place] -= own
        if len(chosen) >= self._most:
            gains[-1] = -np.inf
        for _ in range(min(self._parameters.moves_tried, gains.size)):
            place, cause = divmod(int(gains.argmax()), gains.shape[1])
            if gains[place, cause] <= TIE:
                return
            gains[place, cause] = -np.inf
            yield frozenset(chosen) ^ {cause, *chosen[place : place + 1]}

    def _far_apart(self, gains: Floats) -> Iterator[int]:
        """The cause that gains most, the best that hardly overlaps it, and so on."""
        while gains[cause := int(gains.argmax())] > TIE:
            yield cause
            overlap = self._system.gram(np.array([cause]))[0]
            gains[overlap * overlap > self._parameters.least_overlap * self._precision[cause] * self._precision] = 0

    def _fit(self, causes: frozenset[int]) -> Fit | None:
        if causes not in self._seen:
            self._seen[causes] = Fit.of(self._system, self._prior, np.array(sorted(causes), dtype=np.intp))
        return self._seen[causes]
