"""Anomalies that grow too slowly to stand out at any one poll.

The level follows such an anomaly, so the same search is run on the level itself, against the same hour of earlier days.
"""

import numpy as np

from netanomd.detect.robust.evidence import Evidence
from netanomd.detect.robust.normal import Normal
from netanomd.detect.robust.prior import Prior
from netanomd.detect.robust.search import search
from netanomd.detect.robust.variances import Variances
from netanomd.detect.state import Learner

EVERY = 900  # seconds between looks
LOOKS_NEEDED = 48  # to learn how much flows differ from day to day
COMMON_SPREAD = 0.2  # of all loads together: a weekend or a holiday is no anomaly
ROW_SPREAD = 0.01  # of each load by itself
LEAST_SURPRISE = 4.0  # standard deviations, for the search to be worth running
LEAST_SIZE = 2.0  # in least sizes of a sudden anomaly: days differ more than polls do
LEAST_MERIT = 20.0
RETURN_SHARE = 0.5  # a drop is a return to normal if the flow stood at least this share of it too high


class Creep(Learner):
    LEARNED = {"spread": ""}

    def __init__(self, count: int) -> None:
        self.spread = Variances(count, rate=0.01, head_start=2.0, start=0.2, least=0.03)

    def look(self, normal: Normal, time: int, least: float) -> dict[int, float]:
        """The flows that have crept up, with their sizes."""
        if not (evidence := self._weigh(normal, time)):
            return {}
        found, surprise = {}, evidence.surprise
        if self.spread.updates >= LOOKS_NEEDED and np.abs(surprise).max() > LEAST_SURPRISE:
            prior = Prior(normal.causes, self.spread.values, normal.volumes.sizes, normal.unit, None)
            best = search(evidence, prior)
            for place, (cause, size) in enumerate(zip(best.chosen.tolist(), best.sizes.tolist(), strict=True)):
                clear = size > LEAST_SIZE * least and best.merits[place] > LEAST_MERIT
                if clear and cause < normal.causes.flows:
                    found[cause] = size
            surprise = evidence.without(best.chosen, best.sizes).surprise.copy()
            surprise[best.chosen] = evidence.surprise[best.chosen]
        self.spread.learn(surprise, evidence.informative.astype(float))
        return found

    def was_raised(self, normal: Normal, time: int, cause: int, size: float) -> bool:
        evidence = self._weigh(normal, time)
        return bool(evidence and evidence.pull[cause] > RETURN_SHARE * size * evidence.precision[cause])

    def _weigh(self, normal: Normal, time: int) -> Evidence | None:
        usual, level = normal.usual(time), normal.level
        if not (known := np.isfinite(usual)).any():
            return None
        self.spread.bound(normal.volumes.sizes, normal.unit)
        usual = np.where(known, usual, level.loads)
        own, common = ROW_SPREAD * level.loads, COMMON_SPREAD * usual
        return level.compare(normal.causes, level.loads - usual, known, self.spread.values, own, common)
