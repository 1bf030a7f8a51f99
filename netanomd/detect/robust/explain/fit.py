"""One set of single causes, fitted by least squares, and the posterior around it."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from netanomd.arrays import Floats, Indices
from netanomd.detect.lasso import Matrix, dense
from netanomd.detect.robust.explain.prior import Prior
from netanomd.detect.robust.model.residual import DEPENDENT, Residual, Whitened


class Fit:
    """`log_odds` is Λ(S), twice the log posterior odds of the set S against "nothing happened"."""

    def __init__(self, system: Whitened, prior: Prior, chosen: Indices, gram: Floats, inverse: Floats) -> None:
        self._system, self._prior, self._gram, self._inverse = system, prior, gram, inverse
        self.chosen = chosen  # S
        self.sizes: Floats = inverse.dot(system.correlation[chosen])  # v, in bit/s
        self.fans = prior.fans(chosen, self.sizes)
        self.log_odds = self._log_odds() if len(chosen) > 1 else sum(self.own_log_odds, 0.0)

    @classmethod
    def empty(cls, system: Whitened, prior: Prior) -> Self:
        return cls(system, prior, np.zeros(0, dtype=np.intp), np.zeros((0, len(system.among))), np.zeros((0, 0)))

    @classmethod
    def of(cls, system: Whitened, prior: Prior, chosen: Indices) -> Self | None:
        """Returns None if the columns are not independent, or if two are paths of the same flow."""
        if len(set(system.among[chosen].tolist())) < len(chosen):
            return None
        if not len(chosen):
            return cls.empty(system, prior)
        gram = system.gram(chosen)
        _, inverse, failed = dposv(own := gram.take(chosen, 1), np.identity(len(chosen)))
        if failed or not all(0 < excess < 1 / DEPENDENT for excess in (inverse.diagonal() * own.diagonal()).tolist()):
            return None
        return cls(system, prior, chosen, gram, inverse)

    @cached_property
    def alternatives(self) -> tuple[Floats, Floats]:
        """Each cause's size, and what it adds to the log odds of the rest. Both are (|S| + 1) × N.

        Row i is for the cause in place of chosen[i], and the last row is for the cause in addition to all of S.
        """
        correlation, precision, in_fan = self._system.correlation[None], self._system.precision[None], None
        if len(self.chosen):
            overlap = self._inverse.dot(self._gram)
            freed = overlap / self._inverse.diagonal()[:, None]
            correlation = _and_without_each(correlation - self.sizes.dot(self._gram), freed * self.sizes[:, None])
            precision = _and_without_each(precision - np.add.reduce(overlap * self._gram), freed * overlap)
        if self.fans is not None:
            in_fan = _and_without_each(np.add.reduce(self.fans, keepdims=True), -self.fans)
        useless = precision <= self._system.negligible
        precision = np.where(useless, 1.0, precision)
        sizes = correlation / precision
        log_odds = sizes * correlation + self._prior.log_odds(sizes, precision, in_fan)
        sizes[useless], log_odds[useless] = 0.0, -np.inf
        return sizes, log_odds

    @property
    def own_log_odds(self) -> list[float]:
        """What each chosen cause adds to the log odds of the others."""
        return [self.alternatives[1].item(place, cause) for place, cause in enumerate(self.chosen.tolist())]

    def log_odds_on(self, residual: Residual, effect: Floats | None = None) -> float:
        """Λ over all rows, to compare with an event's. On a shortlist, the fit itself sees only some of them."""
        if residual.causes.exact:
            return self.log_odds
        if effect is None:
            effect = residual.causes.matrix[:, self._system.among[self.chosen]] @ self.sizes
        return self.log_odds + residual.explained(effect) - float(self.sizes @ self._system.correlation[self.chosen])

    def twins(self, place: int) -> int:
        """How many causes look to the observed rows just like the one in this place, itself included."""
        cause, precision = self.chosen[place], self._system.precision
        distances = precision + precision[cause] - 2 * self._gram[place]
        return int(np.count_nonzero(distances <= DEPENDENT * precision[cause]))

    def _log_odds(self) -> float:
        """Each cause is charged given the larger ones, so that the first flow of a fan pays in full."""
        order = (-self.sizes).argsort()
        ranked = self.chosen[order]
        sizes, earlier = self.sizes[order], None
        stepwise = dpotrf(self._gram.take(ranked, 1).take(order, 0), lower=True)[0].diagonal() ** 2
        if self.fans is not None:
            fans = self.fans.take(ranked, 1).take(order, 0)
            earlier = fans.cumsum(axis=0).diagonal() - fans.diagonal()
        odds: list[float] = self._prior.log_odds(sizes, stepwise, earlier, ranked).tolist()
        return float(sizes.dot(self._system.correlation[ranked])) + sum(odds)


class Explanation:
    """The best fit, in the detector's numbering of the causes. A place is an index into `chosen`.

    `optima` are all the local optima that the search reached. If the system has other columns than those of H, then
    `table` holds them, and `vias` names the path of each.
    """

    def __init__(
        self,
        fit: Fit,
        optima: list[Fit],
        residual: Residual,
        system: Whitened,
        table: Matrix | None = None,
        vias: list[int] | None = None,
    ) -> None:
        self._fit, self._among, self._count, self._vias = fit, system.among, residual.causes.count, vias
        self.optima = {tuple(system.among[optimum.chosen].tolist()): optimum.log_odds for optimum in optima}
        self.chosen: Indices = system.among[fit.chosen]
        self.sizes = fit.sizes
        self.own_log_odds: Floats = np.array(fit.own_log_odds)  # given the others
        self._columns = residual.causes.matrix[:, self.chosen] if table is None else table[:, fit.chosen]
        self.moves: Matrix = self._columns * self.sizes  # L × places: how each changes the rows, in bit/s
        self.effect: Floats = self._columns @ self.sizes
        self.log_odds = fit.log_odds_on(residual, self.effect)

    @cached_property
    def posterior(self) -> tuple[Floats, Floats]:
        """For each cause, the probability that it is anomalous, and its size if it is."""
        other_sizes, log_odds = self._fit.alternatives
        weights = _chances(log_odds)
        total, sized = (
            np.bincount(self._among, np.add.reduce(x), self._count) for x in (weights, weights * other_sizes)
        )
        return np.minimum(total, 1.0), sized / (total + 1e-300)

    def column(self, place: int) -> Floats:
        return self._dense_columns[:, place]

    @cached_property
    def _dense_columns(self) -> Floats:
        return np.asfortranarray(dense(self._columns))

    def via(self, place: int) -> int | None:
        """The path of the chosen flow, or None if no other than that in R was tried."""
        return self._vias[self._fit.chosen[place]] if self._vias else None

    def shortlist(self, count: int) -> list[int]:
        """The causes of every optimum, and those that come nearest to joining the best or taking a place in it."""
        log_odds = self._fit.alternatives[1]
        nearness = (log_odds - np.append(self.own_log_odds, 0)[:, None]).max(axis=0)
        nearest = np.argpartition(-nearness, count)[:count] if len(nearness) > count else slice(None)
        return sorted(set(self._among[nearest].tolist()).union(*self.optima))

    def contenders(self, place: int, temperature: float, least: float) -> dict[int, float]:
        """The probability that each cause has this place: the chosen one, and others above `least`, likeliest first.

        The odds of every exchange for another cause are divided by those of the optima that do without this one.
        """
        cause, chances = int(self.chosen[place]), _chances(self._fit.alternatives[1][place] / temperature)
        top = max(self.optima.values())
        odds = {optimum: math.exp((log_odds - top) / (2 * temperature)) for optimum, log_odds in self.optima.items()}
        held = sum(odds[optimum] for optimum in odds if cause in optimum) / sum(odds.values())
        chances = np.bincount(self._among, held * chances).astype(float)
        likely = {other: chances.item(other) for other in sorted({cause, *(chances > least).nonzero()[0].tolist()})}
        return dict(sorted(likely.items(), key=lambda pair: -pair[1]))

    def twins(self, place: int) -> int:
        return self._fit.twins(place)

    def path_chances(self, place: int, temperature: float) -> dict[int, float]:
        """The probability that the place is the chosen flow's, on each of its paths. Empty if only one was tried."""
        if not self._vias:
            return {}
        chances = _chances(self._fit.alternatives[1][place] / temperature)
        return {self._vias[i]: float(chances[i]) for i in np.flatnonzero(self._among == self.chosen[place]).tolist()}

    def fan_of(self, place: int) -> list[int]:
        """The other chosen flows that rose with this one, to or from the same router."""
        if self._fit.fans is None or self.sizes[place] <= 0:
            return []
        together = self._fit.fans[:, self._fit.chosen[place]] > 0
        return [int(cause) for cause in self.chosen[together] if cause != self.chosen[place]]


def _and_without_each(given_all: Floats, regained: Floats) -> Floats:
    """Takes a row of values given all chosen causes. Puts above it a row for each, with what its removal gives back."""
    return np.concatenate([given_all + regained, given_all])


def _chances(log_odds: Floats) -> Floats:
    """Along the last axis, the probability that each cause takes the place, which may also stay empty."""
    top = log_odds.max(axis=-1, keepdims=True, initial=0) / 2
    odds = np.exp(np.maximum(log_odds / 2 - top, -200))
    chances: Floats = odds / (odds.sum(axis=-1, keepdims=True) + np.exp(-top))
    return chances
