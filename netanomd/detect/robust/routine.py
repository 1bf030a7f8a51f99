"""Recurring is normal: a burst on the same flow at the same hour, day after day, is a scheduled job."""

import numpy as np

from netanomd.detect.state import Learner

DAY = 86400
SAME_HOUR = 1800  # seconds either way, for jobs that start late or run long
SAME_SIZE = 2.0  # a burst more than this many times the earlier ones is news
DAYS_KEPT = 14
DAYS_IN_A_WEEK_NEEDED = 3


class Routine(Learner):
    LEARNED = ("bursts",)

    def __init__(self) -> None:
        self.bursts = np.zeros((0, 3))  # one row per anomalous poll: flow, time, size

    def note(self, flow: int, time: int, size: float) -> None:
        kept = self.bursts[np.searchsorted(self.bursts[:, 1], time - DAYS_KEPT * DAY - SAME_HOUR) :]
        self.bursts = np.vstack([kept, [flow, time, size]])

    def expects(self, flow: int, time: int, size: float) -> bool:
        """True after two days running, three days in the last week, or two weeks running."""
        _, times, sizes = self.bursts[self.bursts[:, 0] == flow].T
        ago = time - times[sizes / size >= 1 / SAME_SIZE]
        whole_days = np.round(ago / DAY)
        days = set(whole_days[np.abs(ago - whole_days * DAY) <= SAME_HOUR].tolist())
        return {1, 2} <= days or {7, 14} <= days or len(days.intersection(range(1, 8))) >= DAYS_IN_A_WEEK_NEEDED
