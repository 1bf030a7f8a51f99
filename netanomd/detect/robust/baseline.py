"""Where normal traffic is heading: the Hankel tensor tracker, and the same hour of earlier days."""

import numpy as np

from netanomd.detect.robust.profile import DailyProfile
from netanomd.detect.state import Floats, Learner
from netanomd.detect.tracker import HankelTracker
from netanomd.detect.window import Window

FORGETTING = 0.99
TENSOR_SLOPE = 0.0
TENSOR_ANCHOR = 0.5
PROFILE_SLOPE = 1.0
USE_TENSOR = True


class Baseline(Learner):
    LEARNED = ("tracker", "window", "profile", "scale", "polls")

    def __init__(self, rows: int, window: int, interval: int) -> None:
        self.tracker = HankelTracker(rows, window, forgetting=FORGETTING)
        self.window = Window(rows, window)
        self.profile = DailyProfile(rows, interval)
        self.scale = np.ones(rows)
        self.polls = 0
        self._length, self._interval = window, interval

    def forecast(self, time: int, level: Floats, unit: float) -> tuple[Floats, Floats]:
        self.polls += 1
        self.window.push(np.full(len(level), np.nan))
        self.scale += (np.maximum(level, 0.01 * unit) - self.scale) / min(self.polls, self._length)
        tensor, tensor_change = level, np.zeros(len(level))
        if USE_TENSOR:
            if self.tracker.collapsed:
                self.tracker.start_over()
            self.tracker.update_b(self.window.loads / self.scale[:, None], self.window.mask)
            if self.polls > self._length:
                tensor = np.clip(self.tracker.newest_column() * self.scale, 0.5 * level, 2 * level)
                tensor_change = self.tracker.a @ (self.tracker.b * (self.tracker.c[-1] - self.tracker.c[-2])) * self.scale
        usual, before = self.profile.usual(time), self.profile.usual(time - self._interval)
        known = np.isfinite(usual + before)
        if not known.any():
            return TENSOR_SLOPE * tensor_change, tensor
        today = np.clip(level[known].sum() / max(usual[known].sum(), 1), 0.1, 10)
        change = np.where(known, PROFILE_SLOPE * today * (usual - before), 0) + TENSOR_SLOPE * tensor_change
        return change, np.where(known, TENSOR_ANCHOR * tensor + (1 - TENSOR_ANCHOR) * today * usual, tensor)

    def learn(self, cleaned: Floats, level: Floats, time: int) -> None:
        self.window.replace_newest(cleaned)
        self.profile.add(level, time)
        if USE_TENSOR:
            loads = self.window.loads / self.scale[:, None]
            self.tracker.update_c(loads, self.window.mask)
            self.tracker.update_a(loads, self.window.mask)

    def shift(self, change: Floats) -> None:
        self.window.loads += change[:, None] * self.window.mask
        self.profile.shift(change)
