"""Routers that refresh their counters only every so many seconds.

A reading then lacks the last share α of the interval, on all of the router's counters alike, and the next reading has
it too much: y(t) = (1 − α(t)) ℓ(t) + α(t − 1) ℓ(t − 1) for true loads ℓ. If α is uniform, with standard deviation τ,
its mean is √3 τ. Each router's τ is learned, and is next to nothing for one whose counters are fresh.
"""

import numpy as np

from netanomd.arrays import Floats, Indices, Mask, clipped
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.robust.model.residual import Residual, SharedError
from netanomd.detect.state import Learner


class CounterLag(Learner):
    """Every array has an entry for each row, so that it survives a change of the network's routers."""

    LEARNED = dict.fromkeys(("variance", "last_lag", "last_variance", "last_loads", "last_z_scores"), "L") | {
        "updates": ""
    }
    OPTIONAL = True

    def __init__(self, counted_at: Indices, parameters: ModelParameters) -> None:
        self.variance = np.full(len(counted_at), parameters.lag_start**2)  # τ²
        self.last_lag = np.zeros(len(counted_at))  # the estimate of α at the last poll, less its mean
        self.last_variance = self.variance.copy()  # the variance of that estimate
        self.last_loads = np.full(len(counted_at), np.nan)  # ℓ at the last poll, in bit/s
        self.last_z_scores = np.zeros(len(counted_at))
        self.updates = 0
        self._routers, self._parameters = counted_at, parameters

    def correct(self, rates: Floats, level: Floats) -> tuple[Floats, SharedError]:
        """Returns the rates with the expected lag undone, and the error that remains on each router's rows."""
        mean, spread = np.sqrt(3 * self.variance), np.sqrt(self.variance + self.last_variance)
        before = np.where(np.isnan(self.last_loads), np.minimum(level, rates), self.last_loads)
        # A corrupt sample must not spoil the next one as well.
        before = np.minimum(before, self._parameters.wildest_sample * np.maximum(level, rates))
        loads = np.maximum(rates - (mean + self.last_lag) * before, 0) / (1 - mean)
        now = np.where(np.isnan(loads), level, loads)
        deviation = np.sqrt(self.variance * now**2 + self.last_variance * np.fmax(before, 0.0) ** 2) / (1 - mean)
        self._now, self._error = now, SharedError(self._routers, deviation)
        self._own_share = self.variance / spread
        self.last_loads, self.last_lag, self.last_variance = loads, np.zeros(len(loads)), self.variance.copy()
        return loads, self._error

    def learn(self, rest: Residual, trusted: Mask, floor: float, floor_before: float) -> None:
        """Estimates this poll's lag, and learns τ² as σ² is learned. `rest` is free of anomalies; `floor` is φ."""
        parameters = self._parameters
        correlation, precision = (values[self._routers] for values in rest.along(self._error))
        self.last_lag = -self._own_share * correlation
        self.last_variance = self.variance - self._own_share**2 * np.minimum(precision, 1)
        self.last_loads = self.last_loads - self._error.deviation * correlation
        self.updates += 1
        rate = max(parameters.lag_rate, parameters.noise.head_start / (self.updates + 4 * parameters.noise.head_start))
        limit = parameters.noise.largest_square**0.5
        z_scores = clipped(correlation / np.sqrt(precision + 1e-300), -limit, limit) * trusted
        # What lag takes from one poll it gives to the next. An error that keeps its sign is the level's, and no lag.
        squares, self.last_z_scores = z_scores * (z_scores - self.last_z_scores), z_scores
        self.variance *= np.exp(rate * (squares - parameters.lag_bar) * (trusted & (precision > 0)))
        self.variance *= (floor / floor_before) ** 2
        self.variance = clipped(self.variance, (floor * parameters.lag_least) ** 2, parameters.lag_most**2)
