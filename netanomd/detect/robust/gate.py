"""Which anomalies are worth an operator's attention. Nothing here feeds back into the model."""

import numpy as np

from netanomd.detect.findings import FlowFinding
from netanomd.detect.robust.episodes import Anomaly
from netanomd.detect.robust.routine import Routine
from netanomd.detect.state import Learner

LEAST_MERIT = 10.0  # higher misses more small surges on noisy flows; lower reports their noise
DROP_COST = 2.0
OUTAGE_COST = 1.0
DOUBT_COST = 2.0  # a flow that is a mere guess must be 1 + this times as large as a certain one


class Gate(Learner):
    LEARNED = {"routine": "", "reported_at": "F"}

    def __init__(self, flows: int, interval: int, sensitivity: float, min_size: float | None) -> None:
        self.routine = Routine()
        self.reported_at = np.zeros(flows)
        self._interval, self._sensitivity, self._min_size = interval, sensitivity, min_size or 0

    def admit(self, anomalies: list[Anomaly], time: int, least: float, outage: bool) -> list[FlowFinding]:
        findings = []
        for anomaly in anomalies:
            if (flow := anomaly.cause) >= len(self.reported_at):
                continue
            self.routine.note(flow, time, anomaly.size, anomaly.goes_on)
            still_open = anomaly.goes_on and time - self.reported_at[flow] <= anomaly.polls * self._interval
            if still_open or self._is_news(anomaly, time, least, outage):
                self.reported_at[flow] = time
                findings.append(FlowFinding(flow, anomaly.size, anomaly.confidence, anomaly.rivals, anomaly.creeping))
        return findings

    def _is_news(self, anomaly: Anomaly, time: int, least: float, outage: bool) -> bool:
        needed = least * (1 + DOUBT_COST * (1 - anomaly.confidence)) * (DROP_COST if anomaly.size < 0 else 1)
        needed = max(needed * (OUTAGE_COST if outage else 1), self._min_size)
        if abs(anomaly.size) < needed or anomaly.merit < LEAST_MERIT / self._sensitivity:
            return False
        burst = anomaly.cause, time, anomaly.size
        return not (self.routine.is_scheduled(*burst) or self.routine.is_habit(*burst))
