"""How much each cause normally varies, learned from link residuals alone."""

import numpy as np

from netanomd.detect.state import Floats, Learner

LARGEST_SURPRISE = 9.0  # three sigma; one burst may not make a flow look noisy


class Variances(Learner):
    """A cause whose pull is larger than its precision predicts is given more variance, and the other way round."""

    LEARNED = ("values", "updates")

    def __init__(self, count: int, rate: float, head_start: float) -> None:
        self.values = np.zeros(count)  # (bit/s)²
        self.updates = 0
        self._rate, self._head_start = rate, head_start

    def learn(self, surprise: Floats, informed: Floats) -> None:
        """`surprise` is each cause's z-score; `informed`, from 0 to 1, how much the poll says about it."""
        self.updates += 1
        rate = max(self._rate, self._head_start / (self.updates + 4 * self._head_start))
        self.values *= np.exp(rate * informed * (np.minimum(surprise**2, LARGEST_SURPRISE) - 1))

    def bound(self, least: Floats | float, most: Floats | float) -> None:
        self.values = np.minimum(np.maximum(self.values, least), most)
