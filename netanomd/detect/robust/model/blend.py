"""How far each row follows each forecast, learned from how well that has done on the row."""

import numpy as np

from netanomd.arrays import Floats, Mask, clipped
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.state import Learner


class Blend(Learner):
    """The weights w of three proposed moves: by the daily rhythm, towards the tensor, and towards earlier days.

    They are fitted by the recursive prediction error method. A move stays in the level until samples correct it, so
    a residual is held against all that is left of the earlier moves. That also serves rows with few samples.
    """

    LEARNED = {"weights": ".L", "left": ".L", "information": ".L", "trust": "L"}
    OPTIONAL = True

    def __init__(self, rows: int, window: int, parameters: ModelParameters) -> None:
        least, most = parameters.least_pull, parameters.most_pull
        self._least, self._most = np.array([[0, least, least], [1, most, most]])[..., None]
        self.weights = np.tile([[1], [least], [least]], rows)
        self.left = np.zeros((3, rows))  # ∂m/∂w, in bit/s
        self.information = np.zeros((3, rows))  # about each weight: the inverse of its variance
        self._prior = np.array([[parameters.rhythm_spread], [parameters.pull_spread], [parameters.pull_spread]]) ** -2.0
        self.trust = np.ones(rows)  # in the learned pulls: none up to 0, and full at 1
        self._window, self._parameters = window, parameters

    def combine(self, moves: Floats) -> tuple[Floats, Floats]:
        """Returns d, the weighted sum of the moves, and κ, the share of the level that the pulls replace."""
        weights = self.weights.copy()
        weights[1:] = self._least[1:] + np.maximum(self.trust, 0) * (weights[1:] - self._least[1:])
        pull = weights[1] + weights[2]
        self.left = (1 - pull) * self.left + moves
        return (weights * moves).sum(axis=0), pull

    def age(self, checked: Mask) -> None:
        """Trust fades for rows whose samples do not reach the forecasts, and comes back within a window."""
        faded = np.minimum(self.trust, np.maximum(self.trust - self._parameters.trust_fading / self._window, 0))
        self.trust = np.where(checked, np.minimum(self.trust + 1 / self._window, 1), faded)

    def distrust(self, rows: Mask) -> None:
        """For rows whose history has been rewritten: the tensor needs a window of their new samples first."""
        self.trust[rows], self.left[:, rows] = -1, 0

    def learn(self, residual: Floats, variance: Floats, trusted: Mask, kept: Floats) -> None:
        """`kept` is the share of its error that each row's level keeps after this poll's correction."""
        parameters, scale = self._parameters, (trusted & (self.trust > 0)) / np.sqrt(variance)
        slopes = clipped(self.left * scale, -parameters.steepest, parameters.steepest)
        gradient = slopes * clipped(residual * scale, -2, 2)
        self.information = parameters.blend_memory * self.information + slopes**2
        # A row has few samples of its own, so it also learns from the others.
        peers = parameters.blend_peers / len(scale)
        gradient += peers * gradient.sum(axis=1, keepdims=True)
        information = self.information + peers * self.information.sum(axis=1, keepdims=True) + self._prior
        self.weights = clipped(self.weights + gradient / information, self._least, self._most)
        self.left *= kept
