"""Which anomalies are worth an operator's attention. Nothing here feeds back into the model."""

import numpy as np

from netanomd.arrays import Mask
from netanomd.detect.findings import EventFinding
from netanomd.detect.robust.follow.episodes import Anomaly
from netanomd.detect.robust.follow.parameters import FollowParameters
from netanomd.detect.robust.follow.recurring import RecurringBursts
from netanomd.detect.state import Learner


class Reporting(Learner):
    LEARNED = {"recurring": "", "reported_at": "F"}

    def __init__(self, flows: int, interval: int, min_size: float | None, parameters: FollowParameters) -> None:
        self.recurring = RecurringBursts(parameters)
        self.reported_at = np.zeros(flows)
        self._interval, self._min_size, self._parameters = interval, min_size or 0, parameters

    def admit(
        self, anomalies: list[Anomaly], time: int, least: float, spared: Mask, event_polls: float
    ) -> list[Anomaly]:
        """Returns the flows to report. `event_polls` is for how long an event has held, or 0."""
        if not anomalies:
            return []
        least *= self._parameters.event_factor if 0 < event_polls <= self._parameters.event_polls else 1
        flows = [anomaly for anomaly in anomalies if anomaly.cause < len(self.reported_at)]
        for anomaly in (anomaly for anomaly in flows if not spared[anomaly.cause]):
            self.recurring.note(anomaly.cause, time, anomaly.size, anomaly.goes_on)
        large = (a for a in flows if self._is_large(a, least))
        passed = {
            a.cause: a for a in large if spared[a.cause] or not self.recurring.is_scheduled(a.cause, time, a.size)
        }
        passed |= {a.cause: a for a in flows if self._is_open(a, time)}
        young = {flow for flow, anomaly in passed.items() if anomaly.polls <= self._parameters.fan_polls}
        joining = (a for a in flows if a.polls <= self._parameters.fan_polls and a.size >= self._min_size)
        passed |= {a.cause: a for a in joining if young.intersection(a.fan)}
        self.reported_at[list(passed)] = time
        return list(passed.values())

    def admit_events(self, events: list[EventFinding], least: float) -> list[EventFinding]:
        """Returns the events that are large enough to report. One that has no size of its own goes on as it was."""
        return [event for event in events if not 0 < abs(event.size) < max(least, self._min_size)]

    def _is_open(self, anomaly: Anomaly, time: int) -> bool:
        return anomaly.goes_on and bool(time - self.reported_at[anomaly.cause] <= anomaly.polls * self._interval)

    def _is_large(self, anomaly: Anomaly, least: float) -> bool:
        needed = least * (self._parameters.drop_factor if anomaly.size < 0 else 1)
        return bool(abs(anomaly.size) >= max(needed, self._min_size))
