"""A link's IGP weight changed and nobody said so. The flows keep their sizes, and some take other paths.

As a weight rises, flows leave the link in the order of what their detours cost, until it is costed out. So one run of
the shortest-path search gives every possible outcome. The same holds for the flows that a falling weight attracts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from netanomd.arrays import Floats, Mask
from netanomd.detect.findings import REROUTE, EventFinding
from netanomd.detect.lasso import dense
from netanomd.detect.robust.explain.kind import EMPTY, MOST_LEFT, Event, Kind, Situation, Subject
from netanomd.detect.robust.model.residual import add_direction, diagonal
from netanomd.detect.robust.model.weights import COSTED_OUT, Rerouting

UNDONE = 1  # in a subject: the link goes back to its declared weight
MIDWAY_SPREAD = 0.4  # of half the move, once for both directions and once for each: any part is then about as likely
NEXT_TO_NOTHING = 1e-3  # the share of its weight that a link keeps when it attracts all the flows that it can


@dataclass(frozen=True)
class Reroute(Kind):
    once_a_poll = True  # each is worked out from the same R, so a second would move the same flows again

    drain_rate: float = 0.001  # per poll, that some link is costed out. More takes falling flows for drains
    raise_rate: float = 0.0003  # per poll, that some weight rises by less. More takes pairs of bursts for reroutes
    lower_rate: float = 0.0001  # per poll, that some weight falls. More has the same cost
    undo_rate: float = 0.02  # per poll, that a presumed weight is set back. More ends reroutes by mistake
    back_spread: float = 0.2  # of the jump that was seen, by which the jump back may differ. More blurs it
    back_likeness: float = 0.7  # of a move to the way back; 1 if they are the same. More misses the end of a reroute
    one_way_share: float = 0.1  # of those rates, for a change of one direction alone. More blurs the cause
    persistence: float = 0.9  # per poll, that it goes on. More holds on to a mistake
    midway_share: float = 0.3  # of those rates, that a poll shows only a part of the move. More blurs the cause
    total_spread: float = 0.05  # of what moves, as a share. More blurs which link it is
    least_z_score: float = 3.0  # by which some link must have fallen. More misses reroutes on noisy links
    least_regained: float = 0.05  # of what links lose, that others must gain. More misses short detours
    shown_share: float = 0.12  # of the expected move, for a reroute to be weighed at all. More finds it a poll later
    candidates: int = 3  # links weighed in each direction of change. More costs time
    lowered_if_large: int = 1  # the same for a fall, with the approximate Σ. Each more costs a search of most paths
    unobserved: int = 2  # links without a sample that are weighed besides, with the exact Σ. More costs time
    outcomes: int = 2  # new weights weighed for each link, besides costing it out. More costs time

    def events(self, situation: Situation) -> Iterator[Event]:
        if not (situation.has_news or situation.recent_of(REROUTE)):
            return
        for link in (presumed := situation.normal.weights.presumed_links):
            yield from self._undone(situation, link)
        if len(presumed) != 1:  # the jump that was seen cannot be shared out among several
            yield from self._new_weights(situation)
            return
        back = self._way_back(situation, presumed[0])
        if back.effect.any() and situation.shows(back.effect, self.back_likeness / 2):
            yield back
        for event in self._new_weights(situation):
            is_back = _likeness(event.effect, back.effect) > self.back_likeness
            yield replace(back, effect=event.effect, covariance=event.covariance) if is_back else event

    def _new_weights(self, situation: Situation) -> Iterator[Event]:
        normal, residual, changes = situation.normal, situation.residual, situation.changes
        recent = {subject.link for subject in situation.recent_of(REROUTE)}
        z_scores = (residual.values * residual.observed / np.sqrt(diagonal(residual.covariance)))[: len(changes)]
        fell = (z_scores < -self.least_z_score) & (changes < -situation.least)
        large = changes[np.abs(changes) > situation.least / 2]
        regained = large[large > 0].sum() > self.least_regained * -large[large < 0].sum()
        unobserved = self._unobserved_suspects(situation)  # one of these may be the only link that fell or rose
        if not (recent or unobserved or (fell.any() and regained)):
            return
        emptied = fell & situation.emptied
        for sign in (-1, 1):
            moved = _moves(situation, sign)
            going_on = {link for link in recent if moved[list(normal.causes.layout.both_ways(link))].sum() > 0}
            for link in sorted(self._suspects(situation, sign, emptied) | going_on | unobserved):
                if sign < 0 or link not in normal.weights.presumed_links:
                    for event in self._of_link(situation, link, sign, moved):
                        yield self._reopened(event, sign) if recent and emptied.any() else event

    def _reopened(self, event: Event, sign: int) -> Event:
        """A part of a drain can pass for a weight that fell elsewhere. Once a link is empty, they compete afresh."""
        if sign > 0:
            return replace(event, persistence=event.persistence * self.lower_rate / self.drain_rate)
        if event.finding.drained and event.persistence:
            return replace(event, rate=event.persistence, persistence=0)
        return event

    def _undone(self, situation: Situation, link: int) -> Iterator[Event]:
        """The link has its declared weights again or, if both were changed, one of them."""
        weights = situation.normal.weights
        both = {end: weight for end, weight in weights.declared_for(link).items() if end in weights.changes}
        for declared in [both, *({end: weight} for end, weight in both.items() if len(both) > 1)]:
            if len((rerouting := weights.rerouting(declared)).flows):
                moving = np.ones(len(rerouting.flows), dtype=bool)
                rate = self.undo_rate * (1 if declared is both else self.one_way_share)
                yield from self._events(situation, Subject(REROUTE, link, UNDONE), rerouting, moving, declared, rate)

    def _way_back(self, situation: Situation, link: int) -> Event:
        """The presumed weight ends, and the rows jump back by what they were seen to jump.

        That is known far better than R predicts it, and holds even if the weight is on the wrong link.
        """
        normal = situation.normal
        effect, covariance = -normal.weights.jump * normal.level.loads.mean(), np.zeros_like(normal.level.covariance)
        add_direction(covariance, self.back_spread * effect)
        diagonal(covariance)[:] += (self.back_spread * effect / 2) ** 2
        declared, links = normal.weights.declared_for(link), normal.causes.layout.both_ways(link)
        finding = EventFinding(REROUTE, float(np.abs(effect[list(links)]).sum()), links, weights=declared)
        subject = Subject(REROUTE, link, UNDONE)
        return Event(subject, effect, covariance, self.undo_rate, self.persistence, finding, weights=declared)

    def _suspects(self, situation: Situation, sign: int, emptied: Mask) -> set[int]:
        """Every flow that moves leaves or joins the link at fault, so none has changed by much more than that one.

        If the one that lost most is empty, a link that keeps some traffic is not why.
        """
        causes, moved = situation.normal.causes, sign * situation.changes
        count = self.candidates if causes.exact or sign < 0 else self.lowered_if_large
        most, largest = np.argsort(-moved)[: 2 * count], max(moved.max(), -situation.changes.min())
        most = most[moved[most] > max(situation.least, largest / 2)]
        if len(most) and emptied[most[0]]:
            most = most[emptied[most] | ~situation.residual.observed[most]]
        return set(list(dict.fromkeys(np.minimum(most, causes.layout.reverse[most]).tolist()))[:count])

    def _unobserved_suspects(self, situation: Situation) -> set[int]:
        """Links without a sample, ranked by how much the links at their two routers have changed.

        A large network gets none, since each would cost a search of many paths.
        """
        layout = situation.normal.causes.layout
        links = np.flatnonzero(~situation.residual.observed[: layout.link_count])
        if not (situation.normal.causes.exact and len(links) and len(situation.explanation.chosen) > 1):
            return set()
        links = np.unique(np.minimum(links, layout.reverse[links]))
        at_router = np.bincount(layout.link_ends.ravel(), np.abs(situation.changes).repeat(2))
        nearby = at_router[layout.link_ends[links]].sum(axis=1)
        most = np.argsort(-nearby)[: self.unobserved]
        return set(links[most[nearby[most] > situation.least]].tolist())

    def _of_link(self, situation: Situation, link: int, sign: int, moved: Floats) -> Iterator[Event]:
        """`sign` is that of the change of the link's load, and `moved` is how far each link's has gone that way."""
        layout = situation.normal.causes.layout
        both = layout.both_ways(link)
        yield from self._of_directions(situation, link, both, sign, moved[list(both)].sum(), 2 / layout.link_count)
        weak, strong = sorted(both, key=moved.__getitem__) if len(both) > 1 else (link, link)
        if moved[weak] < moved[strong] / 10:
            share = self.one_way_share / layout.link_count
            yield from self._of_directions(situation, link, (strong,), sign, moved[strong], share)

    def _of_directions(
        self, situation: Situation, link: int, ends: tuple[int, ...], sign: int, seen: float, share: float
    ) -> Iterator[Event]:
        normal, subject = situation.normal, Subject(REROUTE, link)
        now = {end: float(normal.weights.in_force[end]) for end in ends}
        if not all(0 < weight < COSTED_OUT for weight in now.values()):
            return
        extreme = {end: COSTED_OUT if sign < 0 else NEXT_TO_NOTHING * weight for end, weight in now.items()}
        rerouting = normal.weights.rerouting(extreme)
        if not len(rerouting.flows):
            return
        # A flow moves once the weight has changed by its extra cost, or by twice that if half of it crosses already.
        crossing = abs(rerouting.change[list(ends)].sum(axis=0))
        needed = (rerouting.extra_cost / np.maximum(crossing, 1e-9)).round(6)
        steps, step_of = np.unique(needed, return_inverse=True)
        moved = np.bincount(step_of, crossing * normal.flow_sizes.values[rerouting.flows]).cumsum()
        if sign < 0:
            yield from self._events(situation, subject, rerouting, needed >= steps[0], extreme, share * self.drain_rate)
            if situation.emptied[list(ends)].any() and seen > (1 - EMPTY) * normal.level.loads[list(ends)].sum():
                return  # no flow is left on the link, which the approximate Σ cannot tell from a few
        limits = np.append(steps[1:], min(now.values()))[: len(steps) - (sign < 0)]
        rate = share * (self.raise_rate if sign < 0 else self.lower_rate) / self.outcomes
        nearest = np.argsort(np.abs(np.log((moved[: len(limits)] + 1) / max(seen, 1))))
        for step in nearest[: self.outcomes].tolist():
            change = -sign * (steps[step] + limits[step]) / 2
            new = {end: max(weight + change, NEXT_TO_NOTHING * weight) for end, weight in now.items()}
            yield from self._events(situation, subject, rerouting, step_of <= step, new, rate)

    def _events(
        self,
        situation: Situation,
        subject: Subject,
        rerouting: Rerouting,
        moving: Mask,
        weights: dict[int, float],
        rate: float,
    ) -> Iterator[Event]:
        """The move in full and, since a weight may change at any moment of the interval, a part of it."""
        normal = situation.normal
        flows, moves = rerouting.flows[moving], rerouting.change[:, moving]
        expected = moves @ normal.flow_sizes.values[flows]
        awaited = subject in situation.recent or subject.first == UNDONE
        if not awaited and not situation.shows(expected * situation.residual.observed, self.shown_share):
            return
        effect, covariance = normal.effect_of(flows, moves, self.total_spread)
        links = normal.causes.layout.both_ways(subject.link)
        size = float(np.abs(effect[list(links)]).sum())
        drained = bool(max(weights.values()) >= COSTED_OUT)
        finding = EventFinding(REROUTE, size, links, weights=weights, drained=drained)
        if not drained or _is_emptied(situation, list(weights), effect):
            yield Event(subject, effect, covariance, rate, self.persistence, finding, weights=weights)
        if drained or subject.first == UNDONE:
            effect, covariance = normal.effect_of(flows, moves / 2, MIDWAY_SPREAD)
            for end in links:  # each direction is set at its own router, and so at its own moment
                crossing = dense(moves[[end]])[0] != 0
                add_direction(covariance, MIDWAY_SPREAD * (moves @ (crossing * normal.flow_sizes.values[flows])) / 2)
            yield Event(subject, effect, covariance, self.midway_share * rate, 0, finding, weights=weights)


def _moves(situation: Situation, sign: int) -> Floats:
    """How far each link's load has risen, or with a negative `sign` fallen, in bit/s.

    A link without a sample is taken to move with its other direction. If that shows nothing, and the link is at fault,
    it has moved about as far as any other.
    """
    moved, normal = sign * situation.changes, situation.normal
    observed, reverse = situation.residual.observed[: len(moved)], normal.causes.layout.reverse
    farthest = np.minimum(np.abs(moved).max(), normal.level.loads[: len(moved)] if sign < 0 else np.inf)
    shown = observed & (np.abs(moved) > situation.least)
    return np.where(observed, moved, np.where(shown[reverse], moved[reverse], farthest))


def _likeness(one: Floats, other: Floats) -> float:
    """As their cosine, but it is 1 only if they have the same length too."""
    return float(2 * one @ other / (one @ one + other @ other + 1e-300))


def _is_emptied(situation: Situation, ends: list[int], effect: Floats) -> bool:
    """Whether the link's samples show no more than the flows that have no other way."""
    normal, ends = situation.normal, [end for end in ends if situation.residual.observed[end]]
    staying = (normal.causes.matrix @ normal.flow_sizes.values + effect)[ends]
    carried = normal.level.loads[ends] + situation.changes[ends]
    return bool((carried - staying).sum() <= MOST_LEFT * -effect[ends].sum())
