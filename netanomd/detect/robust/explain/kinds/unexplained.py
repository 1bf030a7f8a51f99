"""Several links moved, each by its own amount, for a reason that no other kind describes.

It is the measure of the others: a cause is only as sure as it is likelier than this.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netanomd.detect.findings import UNEXPLAINED, EventFinding
from netanomd.detect.robust.explain.kind import Event, Kind, Situation, Subject
from netanomd.detect.robust.model.residual import diagonal

LISTED_SHARE = 0.1  # of the largest move, for a link to be listed
ENTERED_SHARE = 0.6  # of all the new traffic, for a router to be named as its entry


@dataclass(frozen=True)
class Unexplained(Kind):
    rate: float = 1e-4  # per poll. More lowers the confidence in causes that fit loosely, and names fewer
    persistence: float = 0.5  # per poll, that it goes on. More is slower to accept a cause
    row_share: float = 0.55  # the factor on that rate for each row that moved. More gives up on intricate accounts
    least_z_score: float = 3.0  # for a row to have moved. More leaves small moves to the other kinds

    def events(self, situation: Situation) -> Iterator[Event]:
        residual = situation.residual
        if len(situation.explanation.chosen) < 2 or not (situation.has_news or situation.recent):
            return
        sizes = np.abs(residual.values) * residual.observed
        moved = sizes > np.maximum(self.least_z_score * np.sqrt(diagonal(residual.covariance)), situation.least / 2)
        if (count := np.count_nonzero(moved)) < 2 or sizes.max() < situation.least:
            return
        covariance = np.zeros_like(residual.covariance)
        diagonal(covariance)[moved] = np.mean(sizes[moved] ** 2)
        # The prior is shared equally among all the sets of so many rows.
        sets = np.log(np.arange(residual.observed.sum(), 0, -1)[:count] / np.arange(1, count + 1)).sum()
        chance = float(np.exp(-min(sets - count * np.log(self.row_share), 600)))
        finding = unexplained_finding(situation)
        effect = np.zeros(len(sizes))
        yield Event(Subject(UNEXPLAINED), effect, covariance, self.rate * chance, self.persistence * chance, finding)


def unexplained_finding(situation: Situation) -> EventFinding:
    """Names the links that moved most and, if the links all around it show that, the router where traffic entered."""
    layout, observed = situation.normal.causes.layout, situation.residual.observed[: len(situation.changes)]
    changes = situation.changes * observed
    order = np.argsort(-np.abs(changes))
    largest = abs(changes[order[0]])
    links = order[np.abs(changes[order]) >= min(max(situation.least, LISTED_SHARE * largest), largest)]
    divergence = layout.divergence(changes)
    router, gained = int(divergence.argmin()), -divergence[divergence < 0].sum()
    clear = -divergence[router] > max(situation.least, ENTERED_SHARE * gained) and changes[order[0]] > 0
    clear &= observed[(layout.link_ends == router).any(axis=1)].all()
    return EventFinding(UNEXPLAINED, float(changes[order[0]]), tuple(links.tolist()), entered=router if clear else None)
