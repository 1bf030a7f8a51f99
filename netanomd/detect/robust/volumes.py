"""A running estimate of the traffic matrix, from link loads alone."""

import numpy as np

from netanomd.detect.robust.causes import Causes
from netanomd.detect.state import Floats, Learner, Mask

PULL_TO_GRAVITY = 0.002  # per poll: a flow that was driven to zero can come back


class Volumes(Learner):
    """Multiplicative updates from equal flows, which lead to about the maximum-entropy matrix that fits the loads.

    It is a rough guide, often off by half. It says how much a flow can lose, and what a reroute will move.
    """

    LEARNED = ("sizes",)

    def __init__(self, causes: Causes) -> None:
        self.sizes = np.zeros(causes.count)  # bit/s; zero for the causes that are not traffic

    def fit(self, causes: Causes, loads: Floats, known: Mask, rounds: int = 1) -> None:
        loads = np.where(known, np.maximum(loads, 0), 0)
        weight = causes.transposed @ known.astype(float)
        traffic = slice(causes.traffic)
        floor = 1e-4 * loads.sum() / max(weight[traffic].sum(), 1)
        self.sizes[traffic] = np.maximum(self.sizes[traffic], floor)
        for _ in range(rounds):
            ratio = loads / np.maximum(causes.matrix @ self.sizes, 1e-9)
            self.sizes *= np.where(weight > 0, causes.transposed @ ratio / np.maximum(weight, 1e-9), 1)
