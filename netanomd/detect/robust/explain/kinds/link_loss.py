"""A link is up, and the flows over it lose all of their traffic or a share of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netanomd.arrays import Floats, Indices
from netanomd.detect.findings import LINK_LOSS, EventFinding
from netanomd.detect.robust.explain.kind import Event, Kind, Situation, Subject
from netanomd.detect.robust.model.normal import Normal


@dataclass(frozen=True)
class LinkLoss(Kind):
    rate: float = 0.003  # per poll, that some link starts to drop everything. More takes falling flows for losses
    partial_rate: float = 0.001  # per poll, that some link starts to drop a share. More takes falling flows for that
    persistence: float = 0.7  # per poll, that a loss goes on. More is slower to see the end
    least_share: float = 0.2  # of the link's load, for a partial loss. More misses milder ones
    whole_share: float = 0.7  # of the link's load, for a loss to count as whole. More weighs fewer whole losses
    most_share: float = 0.95  # of the link's load, for a loss to be weighed as partial too. More costs time
    least_load: float = 0.6  # least sizes that a link must carry on other days too. More misses losses of new traffic
    total_spread: float = 0.05  # of what is lost, as a share. More blurs which link it is
    unseen_spread: float = 0.4  # the same for an unobserved link, which is taken to lose half. More blurs it too
    unseen_factor: float = 3.0  # on the rate of that loss, which stands for every share. More takes falls for it
    candidates: int = 4  # links weighed in full at one poll. More costs time
    candidates_if_large: int = 40  # the same with the approximate Σ, where a long corridor goes dark together
    least_z_score: float = 2.0  # for an unobserved link to be a candidate. More misses the losses of such links

    def events(self, situation: Situation) -> Iterator[Event]:
        normal = situation.normal
        for link, was_lost in self._suspects(situation):
            fall, observed = -situation.changes[link], situation.residual.observed[link]
            share = min(float(fall / normal.level.loads[link]), 1)
            if not observed or share > self.whole_share:
                yield from self._event(normal, link, 1.0, self.total_spread, self.rate)
            if observed and share < self.most_share and fall > situation.least:
                yield from self._event(normal, link, share, 2 * self.total_spread, self.partial_rate)
            elif not observed and (was_lost or fall > situation.least):
                yield from self._event(normal, link, 0.5, self.unseen_spread, self.unseen_factor * self.partial_rate)

    def _suspects(self, situation: Situation) -> list[tuple[int, bool]]:
        """The links that are worth weighing in full, and whether each may have had a loss at the last poll."""
        normal, residual, causes = situation.normal, situation.residual, situation.normal.causes
        loads, observed = normal.loads[: causes.layout.link_count], residual.observed[: causes.layout.link_count]
        fall = -situation.changes
        # A link that is idle on other days has not failed when a burst over it ends.
        idle = normal.usual[: len(loads)] < np.minimum(self.least_load * situation.least, loads / 2)
        fallen = fall > np.minimum(np.maximum(situation.least, self.least_share * loads), self.whole_share * loads)
        links = np.flatnonzero((loads > 0) & ~idle & (fallen | ~observed))
        if not len(links):
            return []
        recent = np.zeros(len(links))
        for subject in situation.recent_of(LINK_LOSS):
            recent[links == subject.link] = situation.recent[subject]
        rank = residual.loss_z_scores(links, normal.flow_sizes.values)
        dark = observed[links] & (fall[links] / loads[links] > self.whole_share)
        rank += 100 * (recent + dark)  # these come first, whatever their z-score
        # Links that merely fell are ranked apart, since they may lie on either side of an unobserved one that failed.
        order, count = np.argsort(-rank), self.candidates if causes.exact else self.candidates_if_large
        partial = (observed[links] & ~dark)[order]
        best = np.append(order[~partial][:count], order[partial][: count // 2 + 1])
        best = best[rank[best] > self.least_z_score]
        return list(zip(links[best].tolist(), (recent[best] > 0.1).tolist(), strict=True))

    def _event(self, normal: Normal, link: int, share: float, spread: float, rate: float) -> Iterator[Event]:
        flows, lost = lost_with(normal, link)
        if lost.sum() > 0:
            moves = normal.causes.matrix[:, flows] * (-share * lost / (normal.flow_sizes.values[flows] + 1e-300))
            effect, covariance = normal.effect_of(flows, moves, spread)
            finding = loss_finding(link, flows, share * lost)
            rate /= normal.causes.layout.link_count
            yield Event(Subject(LINK_LOSS, link), effect, covariance, rate, self.persistence, finding, flows)


def lost_with(normal: Normal, link: int) -> tuple[Indices, Floats]:
    """The flows over the link, and its load shared out among them."""
    flows, shares = normal.causes.flows_over(link)
    lost = shares * normal.flow_sizes.values[flows]
    return flows, lost * normal.level.loads[link] / max(lost.sum(), 1e-300)


def loss_finding(link: int, flows: Indices, lost: Floats) -> EventFinding:
    sizes = dict(zip(flows.tolist(), (-lost).tolist(), strict=True))
    return EventFinding(LINK_LOSS, -float(lost.sum()), (link,), sizes)
