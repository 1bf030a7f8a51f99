"""Which anomalies are worth an operator's attention. Nothing here feeds back into the model."""

import numpy as np

from netanomd.detect.findings import FlowFinding, LinkLoss
from netanomd.detect.robust.episodes import Anomaly
from netanomd.detect.robust.routine import Routine
from netanomd.detect.state import Learner

DOUBT_POWER = 0.6  # the least size is divided by the confidence to this power: a guess must be large to be news
DROP_COST = 2.0  # and a drop this many times as large as a rise: most apparent drops are a burst's aftermath
FAN_POLLS = 3  # a flow joins the fan of one that was reported, on its size alone, if both are this young


class Gate(Learner):
    LEARNED = {"routine": "", "reported_at": "F"}

    def __init__(self, flows: int, interval: int, min_size: float | None) -> None:
        self.routine = Routine()
        self.reported_at = np.zeros(flows)
        self._interval, self._min_size = interval, min_size or 0

    def admit(self, anomalies: list[Anomaly], time: int, least: float) -> list[FlowFinding]:
        flows = [anomaly for anomaly in anomalies if anomaly.cause < len(self.reported_at)]
        for anomaly in flows:
            self.routine.note(anomaly.cause, time, anomaly.size, anomaly.goes_on)
        passed = {a.cause: a for a in flows if self._is_open(a, time) or self._is_news(a, time, least)}
        young = {flow for flow, anomaly in passed.items() if anomaly.polls <= FAN_POLLS}
        joining = (a for a in flows if a.polls <= FAN_POLLS and a.size >= self._min_size)
        passed |= {a.cause: a for a in joining if young.intersection(a.fellows)}
        self.reported_at[list(passed)] = time
        return [FlowFinding(a.cause, a.size, a.confidence, a.rivals, a.creeping) for a in passed.values()]

    def admit_losses(self, losses: list[LinkLoss], least: float) -> list[LinkLoss]:
        return [loss for loss in losses if -sum(loss.sizes.values()) >= max(least, self._min_size)]

    def _is_open(self, anomaly: Anomaly, time: int) -> bool:
        return anomaly.goes_on and bool(time - self.reported_at[anomaly.cause] <= anomaly.polls * self._interval)

    def _is_news(self, anomaly: Anomaly, time: int, least: float) -> bool:
        needed = least / max(anomaly.confidence, 1e-6) ** DOUBT_POWER * (DROP_COST if anomaly.size < 0 else 1)
        large = abs(anomaly.size) >= max(needed, self._min_size)
        return large and not self.routine.is_scheduled(anomaly.cause, time, anomaly.size)
