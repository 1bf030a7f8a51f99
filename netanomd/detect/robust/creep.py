"""Anomalies that grow too slowly to stand out at any one poll."""

import numpy as np

from netanomd.detect.robust.causes import Causes
from netanomd.detect.robust.evidence import Evidence
from netanomd.detect.robust.variances import Variances
from netanomd.detect.state import Floats, Learner

RATE = 0.01
HEAD_START = 2.0
STARTING_SPREAD = 0.2
LEAST_SPREAD = 0.03
COMMON_SPREAD = 0.2
ROW_SPREAD = 0.01
UPDATES_NEEDED = 48


class Creep(Learner):
    LEARNED = ("spread",)

    def __init__(self, causes: Causes) -> None:
        self.spread = Variances(causes.count, RATE, HEAD_START)

    @property
    def ready(self) -> bool:
        return self.spread.updates >= UPDATES_NEEDED

    def weigh(self, causes: Causes, level: Floats, usual: Floats, doubt: Floats, volumes: Floats, unit: float) -> Evidence | None:
        known = np.isfinite(usual)
        if not known.any():
            return None
        if not self.spread.updates:
            self.spread.values = (STARTING_SPREAD * volumes) ** 2
        self.spread.bound((LEAST_SPREAD * volumes) ** 2 + (1e-3 * unit) ** 2, (3 * unit + volumes) ** 2)
        usual = np.where(known, usual, level)
        covariance = causes.covariance(self.spread.values) + doubt + np.outer(COMMON_SPREAD**2 * usual, usual)
        np.einsum("ii->i", covariance)[:] += (ROW_SPREAD * level) ** 2
        return Evidence(causes, level - usual, covariance, known)
