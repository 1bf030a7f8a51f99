"""m, the expected load of every row: a Kalman filter on top of the forecast, which learns its own noise."""

import numpy as np

from netanomd.arrays import Floats, Mask, clipped
from netanomd.detect.robust.model.approximate import ApproximateResidual, shared_change
from netanomd.detect.robust.model.causes import Causes
from netanomd.detect.robust.model.noise_floor import NoiseFloor
from netanomd.detect.robust.model.parameters import ModelParameters, VarianceParameters
from netanomd.detect.robust.model.residual import ExactResidual, Residual, SharedError, add_direction, diagonal
from netanomd.detect.state import Learner

FEWEST_POOLED = 300  # informed causes, for their mean z² to be known well


class Variances(Learner):
    """σ², learned from link residuals alone: it grows for a cause whose z² is above 1, and shrinks otherwise."""

    LEARNED = {"values": "N", "updates": ""}

    def __init__(self, count: int, parameters: VarianceParameters) -> None:
        self.values = np.full(count, np.nan)  # (bit/s)²
        self.updates = 0
        self._parameters = parameters

    def bound(self, flow_sizes: Floats, typical_load: float) -> None:
        """Starts the new variances and keeps all within their limits. Call it before using `values`."""
        limits = self._parameters
        values = np.where(np.isnan(self.values), (limits.start * flow_sizes) ** 2, self.values)
        least = (limits.least * flow_sizes) ** 2 + (limits.idle * typical_load) ** 2
        self.values = clipped(values, least, (limits.most * typical_load + flow_sizes) ** 2)

    def learn(self, z_scores: Floats, informed: Floats) -> None:
        """`informed` is ι, from 0 to 1: how much the poll says about each cause."""
        self.updates += 1
        head_start, cap = self._parameters.head_start, self._parameters.largest_square
        rate = max(self._parameters.rate, head_start / (self.updates + 4 * head_start))
        squares = np.minimum(z_scores**2, cap)
        self.values *= np.exp(rate * informed * (squares - 1))
        if rate > self._parameters.rate and (weight := informed.sum()) > FEWEST_POOLED:
            # The first guess is off for all causes alike, and together they show that far sooner than each alone.
            self.values *= max(informed @ squares / weight, 0.25) ** rate

    def allow_for(self, flow_sizes: Floats) -> None:
        """Lets new traffic of these sizes vary as much as all traffic did at the start."""
        self.values = np.maximum(self.values, (self._parameters.start * flow_sizes) ** 2)


class Level(Learner):
    """Flows vary, not links. So the noise is H diag(σ²) Hᵀ, and the level drifts by H diag(ρ σ²) Hᵀ at each poll."""

    LEARNED = {"loads": "L", "covariance": "LL", "noise": "", "floor": "", "drift": "N", "last_z_scores": "N"}

    def __init__(self, causes: Causes, parameters: ModelParameters) -> None:
        self.loads = np.zeros(causes.rows)  # m, in bit/s
        self.covariance = np.zeros((causes.rows,) * (1 + causes.exact))  # P, in (bit/s)²
        self.LEARNED = self.LEARNED | {"covariance": "L" * self.covariance.ndim}
        self.noise = Variances(causes.count, parameters.noise)
        self.floor = NoiseFloor(parameters)
        self.drift = np.full(causes.count, parameters.drift_start)  # ρ
        self.last_z_scores = np.zeros(causes.count)
        self._parameters = parameters

    def start(self, rows: Mask, loads: Floats, typical_load: float) -> None:
        """Sets these rows to `loads`, with a variance so wide that their next sample decides."""
        self.loads[rows] = np.maximum(loads[rows], 0)
        self.covariance[rows] = self.covariance[..., rows] = 0
        diagonal(self.covariance)[rows] = (self._parameters.unknown_spread * (self.loads[rows] + typical_load)) ** 2

    def predict(self, causes: Causes, change: Floats, pull: Floats) -> None:
        self.loads, kept = np.maximum(self.loads + change, 0), 1 - pull
        self.covariance *= kept[:, None] * kept if causes.exact else kept**2
        self.covariance += causes.covariance(self.drift * self.noise.values)
        add_direction(self.covariance, self.floor.common_drift * self.loads)

    def residual_of(
        self, causes: Causes, rates: Floats, observed: Mask, lag: SharedError, patterns: Floats | None = None
    ) -> Residual:
        values = np.where(observed, rates - self.loads, 0)
        own = self.floor.scale * self._parameters.counter_noise * (self.loads + np.maximum(values, 0))
        return self.with_covariance(causes, values, observed, self.noise.values, own, lag=lag, patterns=patterns)

    def with_covariance(
        self,
        causes: Causes,
        values: Floats,
        observed: Mask,
        variances: Floats,
        own: Floats,
        common: Floats | None = None,
        lag: SharedError | None = None,
        patterns: Floats | None = None,
    ) -> Residual:
        """`values` as a residual with Σ = P + H diag(variances) Hᵀ + diag(own²) + common commonᵀ + G Gᵀ."""
        covariance = self.covariance + causes.covariance(variances)
        diagonal(covariance)[:] += own**2
        if lag:
            covariance += lag.columns.dot(lag.columns.T) if causes.exact else lag.deviation**2
        if not causes.exact:
            common, limit = self.loads if common is None else common, self._parameters.pattern_limit
            shared = shared_change(values, covariance, observed, common, patterns, limit)
            return ApproximateResidual(causes, values, covariance, observed, variances, shared, lag, self._parameters)
        if common is not None:
            add_direction(covariance, common)
        return ExactResidual(causes, values, covariance, observed)

    def correct(self, residual: Residual) -> Floats:
        """Returns the share of its variance that each row keeps."""
        before = diagonal(self.covariance) + 1e-300
        self.loads = np.maximum(self.loads + residual.kalman_update(self.covariance), 0)
        return clipped(diagonal(self.covariance) / before, 0.0, 1.0)

    def learn_noise(self, z_scores: Floats, informed: Floats) -> None:
        """Learns σ² from the size of the z-scores, and ρ from whether they keep their sign from poll to poll."""
        parameters = self._parameters
        self.noise.learn(z_scores, informed)
        z_scores = clipped(z_scores, -2.0, 2.0) * informed
        drift = self.drift * np.exp(parameters.drift_rate * z_scores * self.last_z_scores)
        self.drift, self.last_z_scores = clipped(drift, parameters.drift_least, parameters.drift_most), z_scores

    def move(self, shift: Floats, spread: float = 0.0) -> None:
        """Moves the level by `shift`, whose standard deviation is the share `spread` of it."""
        self.loads = np.maximum(self.loads + shift, 0)
        add_direction(self.covariance, spread * shift)
