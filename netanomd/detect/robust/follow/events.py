"""Follows events from poll to poll: losses, reroutes, shifts, and what has no explanation."""

from dataclasses import replace

import numpy as np

from netanomd.arrays import Floats, Mask
from netanomd.detect.findings import LINK_LOSS, REROUTE, UNEXPLAINED, EventFinding, by_row
from netanomd.detect.robust.explain.diagnosis import Diagnosis, FoundEvent
from netanomd.detect.robust.explain.kind import Subject
from netanomd.detect.robust.explain.kinds.link_loss import loss_finding, lost_with
from netanomd.detect.robust.follow.parameters import FollowParameters
from netanomd.detect.robust.model.causes import Causes
from netanomd.detect.robust.model.normal import Normal
from netanomd.detect.state import Learner, Renumbering, State

FORGOTTEN = 0.01  # an event that is less likely than this is not carried over to the next poll
BACK = 0.3  # share of what it lost at which a link whose loss was accepted carries traffic again
CLEARLY_BETTER = 0.5  # share of another account's misfit that a single flow must stay below


class Events(Learner):
    LEARNED = {"accepted": "L", "lost": "L"}

    def __init__(self, rows: int, accept_polls: float, parameters: FollowParameters) -> None:
        self.chances: dict[Subject, float] = {}  # the probability of each event at the last poll
        self.polls: dict[Subject, float] = {}  # for how long each has held
        self.effects: dict[Subject, Floats] = {}  # what each loss or shift did to the rows at the last poll
        self.accepted = np.full(rows, np.inf)  # for a link whose loss is now normal, the load that means it is over
        self.lost = np.zeros(rows)  # what those losses took from each row, in bit/s
        self._accept_polls, self._parameters = accept_polls, parameters

    def state(self, prefix: str = "") -> State:
        subjects = sorted(self.chances | self.polls)
        numbers = [(*s[1:], self.chances.get(s, 0), self.polls.get(s, 0)) for s in subjects]
        kinds = np.array([subject.kind for subject in subjects], dtype=str)
        effects = {f"{prefix}effect{i}": self.effects[s] for i, s in enumerate(subjects) if s in self.effects}
        table = np.array(numbers).reshape(-1, 5)
        return super().state(prefix) | {f"{prefix}kinds": kinds, f"{prefix}table": table} | effects

    def restore(self, state: State, renumbering: Renumbering | None = None, prefix: str = "") -> None:
        """In another network, an event that has no link is found anew."""
        state = {f"{prefix}lost": np.zeros_like(state[f"{prefix}accepted"])} | state  # release 0.1.0 lacks it
        super().restore(state, renumbering, prefix)
        if f"{prefix}kinds" in state:
            rows = zip(state[f"{prefix}kinds"].tolist(), state[f"{prefix}table"].tolist(), strict=True)
        else:  # Release 0.1.0 knew only losses, and kept their figures for every link.
            figures = enumerate(zip(state[f"{prefix}chances"].tolist(), state[f"{prefix}polls"].tolist(), strict=True))
            table = [(link, -1, -1, *both) for link, both in figures]
            rows = zip([LINK_LOSS] * len(table), table, strict=True)
        links = {old: new for new, old in enumerate(renumbering["L"].tolist()) if old >= 0} if renumbering else None
        self.chances, self.polls, self.effects = {}, {}, {}
        for index, (kind, (link, first, second, chance, polls)) in enumerate(rows):
            if links is None or link in links:
                subject = Subject(kind, links[link] if links else int(link), int(first), int(second))
                self.chances |= {subject: chance} if chance > FORGOTTEN else {}
                self.polls |= {subject: polls} if polls else {}
                if links is None and (name := f"{prefix}effect{index}") in state:
                    self.effects[subject] = state[name]

    @property
    def longest(self) -> float:
        return max(self.polls.values(), default=0)

    def follow(self, diagnosis: Diagnosis, spared: Mask, accept: bool) -> list[EventFinding]:
        """Counts a poll. `spared` rows are under maintenance, and their time does not count towards acceptance.

        With `accept`, every event is taken to have lasted long enough.
        """
        if accept:
            self.polls = dict.fromkeys(self.polls, self._accept_polls)
        self.chances = {subject: chance for subject, chance in diagnosis.event_chances.items() if chance > FORGOTTEN}
        self.effects = {found.event.subject: found.seen for found in diagnosis.events if len(found.event.flows)}
        return self._count({found.event.subject: _finding(found) for found in diagnosis.events}, spared)

    def follow_blackout(self, rates: Floats, normal: Normal, least: float) -> list[EventFinding] | None:
        """A loss for every busy link, if all the traffic has gone. That is too much for a sparse account."""
        observed, loads = np.isfinite(rates), normal.level.loads
        if not observed.any() or rates[observed].max() > self._parameters.dead_share * normal.typical_load:
            return None
        busy = np.flatnonzero((observed & (loads > least / 3))[: normal.causes.layout.link_count]).tolist()
        if normal.typical_load and len(busy) < len(rates) / 2:
            return None
        findings = {Subject(LINK_LOSS, link): loss_finding(link, *lost_with(normal, link)) for link in busy}
        self.chances, self.effects = dict.fromkeys(findings, 1.0), {}
        return self._count({s: replace(f, confidence=1.0) for s, f in findings.items()}, normal.spared_rows)

    def confirmed_reroutes(self, diagnosis: Diagnosis) -> list[EventFinding]:
        """The reroutes that have held for long enough to be routed by. They are no longer followed here."""
        reroutes = (found for found in diagnosis.events if found.event.weights)
        confirmed = [_finding(f) for f in reroutes if self.polls[f.event.subject] >= self._parameters.confirm_polls]
        if confirmed:
            self.end(REROUTE)
        return confirmed

    def end(self, kind: str) -> None:
        self.chances = {subject: chance for subject, chance in self.chances.items() if subject.kind != kind}
        self.polls = {subject: polls for subject, polls in self.polls.items() if subject.kind != kind}
        self.effects = {subject: effect for subject, effect in self.effects.items() if subject.kind != kind}

    def accept(self, finding: EventFinding, loads: Floats) -> None:
        if finding.kind == LINK_LOSS:
            self.accepted[finding.links[0]] = loads[finding.links[0]] + (1 - BACK) * finding.size
            self.lost -= finding.effect_on(len(loads))
        self.end(finding.kind)

    def review(self, normal: Normal, rates: Floats) -> None:
        """Starts the level again if traffic is back on a link whose loss was accepted."""
        if not (dropping := np.isfinite(self.accepted)).any():
            return
        seen = np.isfinite(move := rates - normal.loads)
        move, lost = np.where(seen, move, 0), self.lost * seen
        # Without a sample of the link itself, the other links of its flows tell.
        back = np.where(np.isfinite(rates), rates > self.accepted, dropping & (move @ lost > (1 - BACK) * lost @ lost))
        if not back.any() or _is_one_surge(move, lost, seen, normal.causes):
            return
        normal.start_again(rates, likely_move=self.lost)
        self.accepted[back] = np.inf
        if np.isinf(self.accepted).all():
            self.lost[:] = 0

    def _count(self, findings: dict[Subject, EventFinding], spared: Mask) -> list[EventFinding]:
        # One doubtful poll does not set the clock back to zero.
        halved = {subject: polls // 2 for subject, polls in self.polls.items() if polls >= 2}
        self.polls = halved | {subject: self.polls.get(subject, 0) + 1 for subject in findings}
        for subject, finding in findings.items():
            if not finding.weights and spared[list(finding.links or finding.effect)].any():
                self.polls[subject] = 0
        return [
            replace(finding, accepted=self.polls[subject] >= self._accept_polls and subject.kind != UNEXPLAINED)
            for subject, finding in findings.items()
        ]


def _is_one_surge(move: Floats, lost: Floats, seen: Mask, causes: Causes) -> bool:
    """Whether one flow fits this move of the rows clearly better than the return of what was lost."""
    if not lost.any():
        return False
    by_flow = (np.maximum(causes.transposed @ move, 0) ** 2 / (causes.squared.T @ seen + 1e-300))[: causes.flows]
    by_return = (move @ lost) ** 2 / (lost @ lost)
    return bool(move @ move - by_flow.max() < CLEARLY_BETTER * (move @ move - by_return))


def _finding(found: FoundEvent) -> EventFinding:
    event = found.event
    rivals = tuple(link for rival in found.rivals for link in rival.finding.links)
    return replace(event.finding, confidence=found.confidence, rivals=rivals, effect=by_row(event.effect))
