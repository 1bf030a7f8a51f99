"""x̂, a running estimate of the traffic matrix from link loads alone."""

import numpy as np

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.lasso import Matrix, dense
from netanomd.detect.robust.model.causes import Causes
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.robust.model.residual import diagonal, whitener_of
from netanomd.detect.state import Learner

FLOOR = 1e-4  # share of the mean flow; a flow that reached zero could never grow again
MISFIT = 0.02  # the share of a load by which the estimate may miss it
ROUNDS_AFRESH = 30  # enough for the fitted loads to come within a few percent


class FlowSizes(Learner):
    """Multiplicative updates from equal flows, which lead to about the maximum-entropy matrix that fits the loads.

    It is often off by half. It says how much a flow can lose, and how noisy a new one may be.
    """

    LEARNED = {"values": "N"}

    def __init__(self, causes: Causes, parameters: ModelParameters) -> None:
        self.values: Floats = np.where(causes.is_traffic, np.nan, 0)  # bit/s
        self._parameters = parameters

    def fit_afresh(self, causes: Causes, loads: Floats, known: Mask) -> None:
        self.values[causes.is_traffic] = np.nan
        self.fit(causes, loads, known, ROUNDS_AFRESH)

    def start(self, flows: Indices, size: float) -> None:
        self.values[flows], self._conditioning = size, list[Floats]()

    def fit(self, causes: Causes, loads: Floats, known: Mask, rounds: int = 1) -> None:
        self._known, self._conditioning = known, list[Floats]()
        loads, weight = np.where(known, loads, 0.0), causes.column_sums(known)
        mean = loads.sum() / max(weight.dot(causes.is_traffic), 1)
        self.values = np.where(np.isnan(self.values), mean, np.maximum(self.values, FLOOR * mean * causes.is_traffic))
        for _ in range(rounds):
            ratio = loads / np.maximum(causes.matrix @ self.values, 1e-9)
            self.values *= np.where(weight > 0.0, causes.transposed @ ratio / np.maximum(weight, 1e-9), 1.0)

    def covariance_of(self, causes: Causes, flows: Indices, moves: Matrix) -> Floats:
        """E C Eᵀ for E = `moves`, which is L × flows. C is the covariance of the flows' true sizes, given the loads.

        Beforehand the sizes are independent, with variances V. Knowing R x leaves C = V − V Rᵀ (R V Rᵀ)⁻¹ R V. With the
        approximate Σ, this is the diagonal of E V Eᵀ.
        """
        sizes, parameters = self.values, self._parameters
        variances = parameters.size_spread**2 * sizes * (sizes + parameters.size_floor * sizes[: causes.flows].mean())
        if not causes.exact:
            return np.asarray((moves * moves) @ variances[flows])
        if not self._conditioning:  # it is worked out once a poll, and only at polls that need it
            loads = causes.covariance(variances)
            diagonal(loads)[:] += (MISFIT * (causes.matrix @ sizes)) ** 2 + 1
            self._conditioning.append(whitener_of(loads[self._known][:, self._known]))
        scaled = moves * variances[flows]
        told = self._conditioning[0] @ dense(causes.matrix[:, flows] @ scaled.T)[self._known]
        return dense(scaled @ moves.T) - told.T @ told
