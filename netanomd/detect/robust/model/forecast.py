"""Where normal traffic is heading, by the Hankel tensor and by the same hour of earlier days."""

import numpy as np

from netanomd.arrays import Floats, Mask, clipped
from netanomd.detect.robust.model.blend import Blend
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.state import Learner
from netanomd.detect.tracker import HankelTracker
from netanomd.detect.window import Window

HOUR, DAY, DAYS_KEPT = 3600, 86400, 7


class DailyProfile(Learner):
    """Each row's hourly means over the last week, in bit/s. Hours without data are NaN."""

    LEARNED = {"means": ".L", "hour": "", "total": "L", "count": "L"}

    def __init__(self, rows: int, interval: int, days_needed: int) -> None:
        self._span, self._days_needed = HOUR if interval <= HOUR else DAY, days_needed
        self._per_day = DAY // self._span
        self.means = np.full((DAYS_KEPT * self._per_day, rows), np.nan)  # a ring buffer, indexed by hour since 1970
        self.hour = 0
        self.total, self.count = np.zeros(rows), np.zeros(rows)  # of the hour that is under way
        self._medians: dict[int, Floats] = {}

    def turn_to(self, time: int) -> None:
        """Closes the last hour if `time` is in another. Call it first at each poll."""
        if (hour := time // self._span) == self.hour:
            return
        slots = len(self.means)
        self.means[np.arange(max(self.hour + 1, hour - slots), hour) % slots] = np.nan
        if 0 < hour - self.hour <= slots:
            self.means[self.hour % slots] = self.total / np.where(self.count, self.count, np.nan)
        # A median stands unless one of its days has just been written, which takes a gap or a clock that is set back.
        self._medians = {
            h: x for h, x in self._medians.items() if self.hour < hour <= h + 2 < self.hour + self._per_day
        }
        self.hour, self.total, self.count = hour, np.zeros_like(self.total), np.zeros_like(self.count)

    def add(self, loads: Floats) -> None:
        """`loads` is NaN for rows that should not count."""
        known = np.isfinite(loads)
        self.total += np.where(known, loads, 0)
        self.count += known

    def usual(self, time: int) -> Floats:
        """U(t), each row's median at this time on earlier days. It is NaN where there are too few days."""
        hour, rest = divmod(time - self._span // 2, self._span)
        part = rest / self._span
        return (1 - part) * self._median(hour) + part * self._median(hour + 1)

    def shift(self, change: Floats) -> None:
        """Rewrites the past as if the rows had always carried this much more."""
        self.means += change
        self.total += change * self.count
        self._medians.clear()

    def forget(self, rows: Mask) -> None:
        self.means[:, rows] = np.nan
        self._medians.clear()

    def _median(self, hour: int) -> Floats:
        if hour not in self._medians:
            # The slot of a week ago is left out: for the hour just past, it already holds today.
            days = np.sort(self.means[(hour - self._per_day * np.arange(1, DAYS_KEPT)) % len(self.means)], axis=0)
            known = np.isfinite(days).sum(axis=0)
            rows = np.arange(days.shape[1])
            middle = (days[(known - 1) // 2, rows] + days[known // 2, rows]) / 2
            self._medians[hour] = np.where(known >= self._days_needed, middle, np.nan)
        return self._medians[hour]


class Forecast(Learner):
    """The tracker sees each row divided by its own mean load, so that small links count as much as large ones.

    A long window is nearly the same from one poll to the next, so the tracker takes a step only every few polls.
    """

    LEARNED = {"tracker": "", "window": "", "profile": "", "blend": "", "scale": "L", "polls": ""}

    def __init__(self, rows: int, window: int, interval: int, parameters: ModelParameters) -> None:
        self._stride = max(window // parameters.tensor_steps, 1)  # polls from one step of the tracker to the next
        forgetting = max(1 - self._stride / (parameters.tensor_memory * window), 0.5)
        self.tracker = HankelTracker(rows, window, forgetting=forgetting)
        self.window = Window(rows, window)  # Z = Y − V_R, divided by `scale`
        self.profile = DailyProfile(rows, interval, parameters.days_needed)
        self.blend = Blend(rows, window, parameters)
        self.scale = np.zeros(rows)  # bit/s
        self.polls = 0
        self._length, self._interval, self._parameters = window, interval, parameters

    def advance(self, time: int, level: Floats, usable: Mask) -> tuple[Floats, Floats]:
        """Returns d, each row's expected change since the last poll in bit/s, and κ, the pull that is part of it."""
        self.profile.turn_to(time)
        usual, before = self.profile.usual(time), self.profile.usual(time - self._interval)
        known, trend = usable & np.isfinite(usual + before), np.zeros(len(level))
        moves = np.zeros((3, len(level)))
        if (total := usual[known].sum()) > 0:
            trend = level * (1 - before[known].sum() / total)
            today = min(max(level[known].sum() / total, 0.1), 10)  # weekends and growth move all rows together
            moves[0], moves[2] = np.where(known, [today * (usual - before) - trend, today * usual - level], 0)
        moves[1] = self._tensor(level, usable) - level
        change, pull = self.blend.combine(moves)
        return trend + change, pull

    def patterns(self, level: Floats, usable: Mask) -> Floats:
        """L × r: the ways in which rows move together, by the columns of A, less what is in proportion to the level."""
        known = usable & (self.scale > 0) & (self.polls > self._length)
        patterns, level = self.tracker.a * (self.scale * known)[:, None], level * known
        centred: Floats = patterns - np.outer(level, patterns.sum(axis=0) / (level.sum() + 1e-300))
        return centred

    def _tensor(self, level: Floats, usable: Mask) -> Floats:
        """The tensor's forecast, scaled to the level's total. It is the level wherever the tensor has none."""
        leeway = self._parameters.leeway
        self.window.skip(1)
        if self.polls % self._stride == 0:
            if self.tracker.collapsed:
                self.tracker.start_over()
            # Step 1 runs without the newest column, so that an anomaly cannot pull its own forecast.
            self.tracker.update_b(self.window.loads, self.window.mask)
        tensor = clipped(self.tracker.newest_column() * self.scale, level / leeway, level * leeway)
        known = usable & (self.scale > 0) & np.isfinite(tensor)
        if self.polls <= self._length or not (total := tensor[known].sum()) > 0:
            return level
        return np.where(known, tensor * (level[known].sum() / total), level)

    def learn(self, cleaned: Floats, level: Floats, typical_load: float) -> None:
        """`cleaned` is the poll less its anomalies. It and `level` are NaN for rows that should not count."""
        floor, due = self._parameters.smallest_scale * typical_load, self.polls % self._stride == 0
        load = np.maximum(level, floor)
        self.polls += 1
        if due:
            self._follow_scale(load)
        column = clipped(cleaned, 0.0, self._parameters.leeway * load)
        self.window.replace_newest(column / np.where(self.scale > 0, np.maximum(self.scale, floor), load))
        self.profile.add(level)
        if due:
            self.tracker.update_c(self.window.loads, self.window.mask)  # step 4
            self.tracker.update_a(self.window.loads, self.window.mask)  # step 5

    def _follow_scale(self, load: Floats) -> None:
        """Moves each row's scale towards its load, unless that is NaN, and rewrites the past to match."""
        gain = min(self._stride / min(self.polls, self._length), 1)
        step = gain * (np.minimum(load, self._parameters.leeway * self.scale) - self.scale)
        afresh = (self.scale == 0) | (load < self.scale * self._parameters.smallest_scale)
        scale = np.where(np.isnan(load), self.scale, np.where(afresh, load, self.scale + step))
        factors = np.where(afresh | (scale == 0), 1, self.scale / np.maximum(scale, 1e-300))
        self.window.loads *= factors[:, None]
        self.tracker.rescale(factors)
        self.scale = scale

    def shift(self, change: Floats) -> None:
        """Takes a lasting change as the new normal: the same rhythm at another height."""
        self.scale = np.maximum(self.scale + change, 0)
        self.profile.shift(change)
        self.blend.distrust(change != 0)

    def forget(self, rows: Mask) -> None:
        self.scale[rows] = 0
        self.profile.forget(rows)
        self.blend.distrust(rows)
