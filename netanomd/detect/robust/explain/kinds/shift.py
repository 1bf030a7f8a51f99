"""A share of the traffic that left the network at one router leaves at another, as when BGP moves an exit.

Or the same for traffic that enters. Either way the links' divergence changes at those two routers alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from netanomd.detect.findings import SHIFT, EventFinding, Moved
from netanomd.detect.robust.explain.kind import Event, Kind, Situation, Subject

SIDES = ("ingress", "egress")  # in the order of a flow's ends


@dataclass(frozen=True)
class Shift(Kind):
    rate: float = 0.001  # per poll, that some entry or exit moves. More takes pairs of bursts for shifts
    persistence: float = 0.9  # per poll, that it goes on. More holds on to a mistake
    least_share: float = 0.15  # of the old router's traffic. More misses small shifts
    total_spread: float = 0.2  # of what moves, as a share. More blurs which routers they are
    shown_share: float = 0.4  # of the expected move, for a shift to be weighed at all. More misses uneven shifts
    candidates: int = 2  # routers tried at each end. More costs time

    def events(self, situation: Situation) -> Iterator[Event]:
        subjects = set(situation.recent_of(SHIFT))
        may_begin = situation.has_news and len(situation.explanation.chosen) > 1
        if not (subjects or may_begin):
            return
        divergence = situation.normal.causes.layout.divergence(situation.changes)
        if may_begin:
            order = np.argsort(divergence)
            less, more = (order[::step][: self.candidates] for step in (1, -1))
            bar = max(situation.least, min(-divergence.min(), divergence.max()) / 2)
            for low, high in product(less[divergence[less] < -bar].tolist(), more[divergence[more] > bar].tolist()):
                subjects |= {_subject(1, low, high), _subject(0, high, low)}
        for subject in sorted(subjects):
            (side, old), new = divmod(subject.first, 2)[::-1], subject.second
            seen = (divergence[new] - divergence[old]) / (2 if side else -2)
            yield from self._event(situation, subject, Moved(SIDES[side], old, new), seen)

    def _event(self, situation: Situation, subject: Subject, moved: Moved, seen: float) -> Iterator[Event]:
        normal, causes = situation.normal, situation.normal.causes
        layout, sizes = causes.layout, normal.flow_sizes.values
        if moved.side == "egress":
            leaving = np.flatnonzero((layout.destinations == moved.old) & (layout.sources != moved.new))
            joining = layout.flows_between(layout.sources[leaving], moved.new)
        else:
            leaving = np.flatnonzero((layout.sources == moved.old) & (layout.destinations != moved.new))
            joining = layout.flows_between(moved.new, layout.destinations[leaving])
        leaving, joining = leaving[joining >= 0], joining[joining >= 0]
        share = seen / max(sizes[leaving].sum(), 1)
        if len(leaving) < 2 or not self.least_share < share < 2 or seen < situation.least:
            return
        moves = (causes.matrix[:, joining] - causes.matrix[:, leaving]) * min(share, 1)
        if subject not in situation.recent and not situation.shows(moves @ sizes[leaving], self.shown_share):
            return
        effect, covariance = normal.effect_of(leaving, moves, self.total_spread)
        flows, amounts = np.append(leaving, joining), share * sizes[leaving]
        changes = dict(zip(flows.tolist(), np.append(-amounts, amounts).tolist(), strict=True))
        finding = EventFinding(SHIFT, seen, flows=changes, moved=moved)
        yield Event(subject, effect, covariance, self.rate / causes.flows, self.persistence, finding, flows)


def _subject(side: int, old: int, new: int) -> Subject:
    return Subject(SHIFT, first=2 * old + side, second=new)
