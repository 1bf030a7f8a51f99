"""The newest frontal slice of the Hankel tensor: the last W polls of every link."""

import numpy as np

from netanomd.arrays import Floats
from netanomd.detect.state import Learner


class Window(Learner):
    LEARNED = {"loads": "L.", "mask": "L."}

    def __init__(self, rows: int, length: int) -> None:
        self.loads = np.zeros((rows, length))  # L × W, newest last, 0 where the mask is 0
        self.mask = np.zeros((rows, length))  # Ω, as floats for the matrix products

    def push(self, column: Floats) -> None:
        self.skip(1)
        self.replace_newest(column)

    def skip(self, polls: int) -> None:
        for values in (self.loads, self.mask):
            cells = values.reshape(-1, copy=False)  # one move of the whole array is quicker than one for each row
            cells[:-polls] = cells[polls:]
            values[:, -polls:] = 0

    def replace_newest(self, column: Floats) -> None:
        observed = np.isfinite(column)
        self.loads[:, -1] = np.where(observed, column, 0)
        self.mask[:, -1] = observed
