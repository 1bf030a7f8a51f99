"""The expected load of every row: a Kalman filter on top of the baseline's forecast."""

import numpy as np

from netanomd.detect.robust.causes import Causes
from netanomd.detect.robust.evidence import Evidence
from netanomd.detect.robust.variances import Variances
from netanomd.detect.state import Floats, Learner, Mask

COUNTER_NOISE = 0.005
UNEVEN_HASHING = 0.1
COMMON_DRIFT = 0.004
REVERSION = 0.01
STARTING_SPREAD = 0.1
LEAST_SPREAD = 0.01
RATE = 0.02
HEAD_START = 4.0
WANDER_START = 0.1
WANDER_LEAST, WANDER_MOST = 0.005, 1.0
WANDER_RATE = 0.02
FAST_RATE = 0.05
FAST_MEMORY = 0.9
LEAST_UNIT = 1e-4


class Level(Learner):
    LEARNED = ("loads", "doubt", "noise", "wander", "last_surprise", "unrest")

    def __init__(self, causes: Causes) -> None:
        self.loads = np.zeros(causes.rows)
        self.doubt = np.zeros((causes.rows, causes.rows))
        self.noise = Variances(causes.count, RATE, HEAD_START)
        self.wander = np.full(causes.count, WANDER_START)
        self.unrest = np.zeros(causes.count)
        self.last_surprise = np.zeros(causes.count)

    @property
    def variances(self) -> Floats:
        return self.noise.values * np.exp(self.unrest)

    def start(self, rows: Mask, loads: Floats) -> None:
        self.loads[rows] = loads[rows]
        self.doubt[rows] = self.doubt[:, rows] = 0
        self.doubt[rows, rows] = (STARTING_SPREAD * loads[rows]) ** 2

    def predict(self, causes: Causes, change: Floats, anchor: Floats, volumes: Floats, unit: float) -> None:
        if not self.noise.updates:
            self.noise.values = (STARTING_SPREAD * volumes) ** 2
        self.noise.bound((LEAST_SPREAD * volumes) ** 2 + (LEAST_UNIT * unit) ** 2, (3 * unit + volumes) ** 2)
        self.loads = np.maximum(self.loads + change + REVERSION * (anchor - self.loads), 0)
        self.doubt *= (1 - REVERSION) ** 2
        self.doubt += causes.covariance(self.wander * self.variances)
        self.doubt += np.outer(COMMON_DRIFT**2 * self.loads, self.loads)

    def weigh(self, causes: Causes, rates: Floats, observed: Mask) -> Evidence:
        residual = np.where(observed, rates - self.loads, 0)
        covariance = self.doubt + causes.covariance(self.variances)
        own = (COUNTER_NOISE * (self.loads + np.maximum(residual, 0))) ** 2
        np.einsum("ii->i", covariance)[:] += own + causes.split_rows * (UNEVEN_HASHING * residual) ** 2
        return Evidence(causes, residual, covariance, observed)

    def correct(self, evidence: Evidence) -> None:
        gain = evidence.whitener @ self.doubt
        self.loads = np.maximum(self.loads + evidence.white_residual @ gain, 0)
        self.doubt -= gain.T @ gain

    def learn_noise(self, surprise: Floats, informed: Floats) -> None:
        self.noise.learn(surprise, informed)
        self.unrest = FAST_MEMORY * self.unrest + FAST_RATE * informed * (np.minimum(surprise**2, 9) - 1)
        clipped = np.clip(surprise, -2, 2) * informed
        self.wander = np.clip(self.wander * np.exp(WANDER_RATE * clipped * self.last_surprise), WANDER_LEAST, WANDER_MOST)
        self.last_surprise = clipped

    def move(self, shift: Floats, spread: Floats) -> None:
        self.loads = np.maximum(self.loads + shift, 0)
        self.doubt += spread @ spread.T
