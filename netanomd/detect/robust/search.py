"""ADMM proposes, a search disposes: the few causes that explain a residual best."""

import numpy as np

from netanomd.detect.lasso import Admm, solve_lasso
from netanomd.detect.robust.evidence import Evidence
from netanomd.detect.robust.explanation import Explanation
from netanomd.detect.robust.prior import Prior
from netanomd.detect.state import Indices

LASSO_PENALTY = 3.0  # μ_s, in standard deviations of the whitened system
LASSO_CANDIDATES = 48  # the working set: the causes with the strongest pull
PROPOSAL = Admm(iterations=20, relative_tolerance=0.02)  # only its support is used, so it need not converge
HOPELESS = -6.0  # a merit. If no single cause reaches it, no set of them is tried
MOST_CAUSES = 40
TIE = 0.01  # merits closer than this are equal
HUBS_TRIED = 2  # fans tried as a start, per poll; more costs time
MOVES_TRIED = 3  # a move's gain is an estimate, so this many may fail before the climb ends


class Search:
    """Climbs by adding, dropping or swapping one cause, from nothing and from a few likely starts.

    Sizes are refitted by least squares at each step, so they do not shrink as the lasso's do.
    """

    def __init__(self, evidence: Evidence, prior: Prior) -> None:
        self._evidence, self._prior = evidence, prior
        self._pull, self._precision = evidence.pull, evidence.precision
        self._seen: dict[frozenset[int], Explanation | None] = {}

    def best(self) -> Explanation:
        last = self._prior.standing(self._evidence.informative)
        nothing = self._explain(frozenset())
        assert nothing is not None
        if nothing.other_merits.max() < HOPELESS and not last:
            return nothing
        best = self._climb(nothing)
        starts = []
        if len(best.chosen):
            starts.append(self._lasso())
        if len(best.chosen) > 1:
            starts += self._fans(best)
        for start in starts:
            if start not in self._seen and (explanation := self._explain(start)):
                best = max(best, self._climb(explanation), key=lambda e: e.merit)
        # Last, and with a head start, so that an anomaly does not hop between flows that explain it equally well.
        if (
            last
            and (explanation := self._explain(last))
            and (same := self._climb(explanation)).merit > best.merit - TIE
        ):
            return same
        return best

    def _lasso(self) -> frozenset[int]:
        """Step 2 of Algorithm 2, on the whitened system with columns of length one."""
        scale = np.sqrt(self._precision + 1e-300)
        candidates = np.argsort(-np.abs(self._pull) / scale)[:LASSO_CANDIDATES]
        columns = self._evidence.white_causes[candidates].T / scale[candidates]
        penalty = max(LASSO_PENALTY, 0.05 * abs(self._pull[candidates[0]]) / scale[candidates[0]])
        weights = np.abs(solve_lasso(columns, self._evidence.white_residual, penalty, PROPOSAL))
        ranked = np.argsort(-weights)[: np.count_nonzero(weights > 1)]
        return self._independent(candidates[ranked])

    def _independent(self, causes: Indices) -> frozenset[int]:
        white = self._evidence.white_causes[causes].T
        if not white.size:
            return frozenset()
        left = np.abs(np.diagonal(np.linalg.qr(white, mode="r"))) ** 2
        causes = causes[: len(left)]
        return frozenset(causes[left > 1e-3 * self._precision[causes]][:MOST_CAUSES].tolist())

    def _fans(self, best: Explanation) -> list[frozenset[int]]:
        """Many flows to or from one router are hard to reach one move at a time, so fit them all at once."""
        starts = []
        rising = best.chosen[best.sizes > 0]
        fits = []
        for end in (0, 1):
            hubs = self._evidence.causes.ends[end]
            for hub in set(hubs[rising].tolist()):
                members = np.flatnonzero((hubs == hub) & (self._precision > 0))
                if len(members) < 2:
                    continue
                gram = self._evidence.white_causes[members] @ self._evidence.white_causes[members].T
                np.einsum("ii->i", gram)[:] *= 1.0001
                inverse = np.linalg.inv(gram)
                sizes = inverse @ self._pull[members]
                clear = sizes > 2 * np.sqrt(np.abs(inverse.diagonal()))
                if clear.sum() > 1:
                    fits.append((float(sizes @ self._pull[members]), members[clear]))
        for _, members in sorted(fits, key=lambda fit: -fit[0])[:HUBS_TRIED]:
            starts.append(frozenset(members[:MOST_CAUSES].tolist()))
        return starts

    def _climb(self, current: Explanation) -> Explanation:
        while True:
            chosen, count = current.chosen.tolist(), len(current.chosen)
            places = np.arange(count)
            held = np.append(current.other_merits[places, current.chosen], 0)
            gains = current.other_merits - held[:, None]
            gains[places, current.chosen] = -held[:-1]  # keeping it gains nothing, so this cell stands for dropping it
            if count >= MOST_CAUSES:
                gains[-1] = -np.inf
            for _ in range(MOVES_TRIED):
                place, cause = divmod(int(gains.argmax()), gains.shape[1])
                if gains[place, cause] <= TIE:
                    return current
                gains[place, cause] = -np.inf
                moved = frozenset(chosen) ^ {cause, *chosen[place : place + 1]}
                if (explanation := self._explain(moved)) and explanation.merit > current.merit:
                    current = explanation
                    break
            else:
                return current

    def _explain(self, causes: frozenset[int]) -> Explanation | None:
        if causes not in self._seen:
            self._seen[causes] = Explanation.of(self._evidence, self._prior, np.array(sorted(causes), dtype=np.intp))
        return self._seen[causes]
