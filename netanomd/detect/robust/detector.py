"""The robust detector: one poll from samples to findings. docs/method.md tells the same story with the formulas.

1. `Normal` predicts every row, and gives the residual with its covariance.
2. `diagnose` finds the few causes that explain it; `Creep` does the same against earlier days.
3. `Episodes` and `Events` follow them from poll to poll.
4. `Normal` learns from what is left.
5. `Reporting` passes on what is worth an alert.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csc_array

from netanomd.arrays import Floats
from netanomd.detect.findings import (
    REROUTE,
    UNEXPLAINED,
    EventFinding,
    FlowFinding,
    Layout,
    Maintenance,
    Verdict,
    by_row,
)
from netanomd.detect.robust.explain.diagnosis import Diagnosis, diagnose, explain
from netanomd.detect.robust.explain.fit import Explanation
from netanomd.detect.robust.explain.kind import Situation
from netanomd.detect.robust.explain.kinds.unexplained import unexplained_finding
from netanomd.detect.robust.explain.prior import Prior
from netanomd.detect.robust.explain.screen import screen
from netanomd.detect.robust.explain.search import search
from netanomd.detect.robust.follow.creep import Creep
from netanomd.detect.robust.follow.episodes import Anomaly, Episodes
from netanomd.detect.robust.follow.events import Events
from netanomd.detect.robust.follow.reporting import Reporting
from netanomd.detect.robust.follow.slots import Slots
from netanomd.detect.robust.follow.standing_reroutes import StandingReroutes
from netanomd.detect.robust.model.causes import Causes
from netanomd.detect.robust.model.normal import Normal
from netanomd.detect.robust.model.paths import IGP
from netanomd.detect.robust.model.residual import Residual
from netanomd.detect.robust.parameters import Parameters
from netanomd.detect.state import Learner, Renumbering, State, renamed

# The names that arrays have in a checkpoint of release 0.1.0, and their names now.
FORMER_NAMES = {
    "normal.baseline": "normal.forecast",
    "normal.detours": "normal.rerouted",
    "normal.level.doubt": "normal.level.covariance",
    "normal.level.last_surprise": "normal.level.last_z_scores",
    "normal.level.wander": "normal.level.drift",
    "normal.unit": "normal.typical_load",
    "normal.volumes.sizes": "normal.flow_sizes.values",
    "losses": "events",
    "gate.routine": "reporting.recurring",
    "gate.reported_at": "reporting.reported_at",
}


class RobustDetector(Learner):
    LEARNED = dict.fromkeys(("normal", "creep", "episodes", "events", "standing", "reporting", "lost_polls"), "")

    def __init__(
        self,
        layout: Layout,
        window: int,
        interval: int,
        sensitivity: float = 1.0,
        min_size: float | None = None,
        accept_after: float = 86400,
        parameters: Parameters = Parameters(),
    ) -> None:
        self._window, self._interval, self._accept_polls = window, interval, max(accept_after / interval, 2)
        self._sensitivity, self._min_size, self._parameters = sensitivity, min_size, parameters
        self._layout, self._declared = layout, (layout.routing, frozenset[int]())
        self._start_over()

    @property
    def polls_to_learn(self) -> int:
        return max(int(self._parameters.follow.learning_share * self._window) - self.normal.polls, 0)

    @property
    def other_paths(self) -> dict[int, dict[int, float]]:
        paths = self.normal.paths
        return {flow: paths.column(flow, via) for flow, via in sorted(paths.learned.items())}

    def reroute(self, routing: csc_array, down: frozenset[int]) -> None:
        self._declared = routing, down
        self.normal.reroute(routing, down)
        if self.normal.mixed.any():
            self.events.end(REROUTE)  # what was reported accounts for the move, or else hides it

    def state(self, prefix: str = "") -> State:
        return super().state(prefix) | {"widths": np.array(self.normal.causes.widths)}

    def restore(self, state: State, renumbering: Renumbering | None = None, prefix: str = "") -> None:
        state = renamed(state, FORMER_NAMES)
        if self._layout.pairs:
            self._follow_working_set()
            self._start_over()
        if renumbering:
            rows, flows, causes = (len(state[k]) for k in ("normal.unseen", "reporting.reported_at", "episodes.held"))
            # Release 0.1.0 did not save the widths of its four kinds.
            widths = state.get("widths", np.array([flows, causes - flows - 2 * rows, rows, rows])).tolist()
            renumbering = {**renumbering, "N": self.normal.causes.renumbered(renumbering, widths)}
        super().restore(state, renumbering, prefix)

    def skip(self, polls: int) -> None:
        self.normal.forecast.window.skip(polls)
        self.episodes.end(slice(None))

    def step(self, rates: Floats, time: int, maintenance: Maintenance | None = None) -> Verdict:
        self.normal.spare(maintenance)
        learning = self.polls_to_learn > 0
        if (losses := self.events.follow_blackout(rates, self.normal, self._least)) is not None:
            verdict = self._step_in_blackout(losses, time)
        else:
            verdict = self._step_with_traffic(rates, time)
        events = self.reporting.admit_events(self.standing.among(verdict.events, self.normal), self._least)
        if self._layout.pairs:  # an event's flows are a sample then, in which each has the traffic of many
            events = [replace(event, flows={}) for event in events]
        return Verdict() if learning else replace(verdict, events=events, typical_load=self.normal.typical_load)

    def sparse_step(self, residual: Residual) -> tuple[Situation, Diagnosis]:
        """Step 2 of Algorithm 2, and the search that refines it."""
        normal, parameters, least = self.normal, self._parameters, self._least
        prior = Prior(normal, normal.level.noise.values, self.episodes.memory, parameters.prior)
        proposals = self.slots.proposals if self._layout.pairs else []
        explanation = explain(residual, normal, prior, least, parameters.search, proposals)
        situation = Situation(normal, residual, explanation, self.events.chances, least, self.events.effects)
        return situation, diagnose(situation, parameters.kinds, prior, parameters.search)

    @property
    def _least(self) -> float:
        """The size of the smallest anomaly, in bit/s."""
        usual = self._parameters.follow.least_size * self.normal.typical_load / self._sensitivity
        return min(usual, self._min_size or np.inf)

    @property
    def _in_upheaval(self) -> bool:
        """Whether a lasting event has so many anomalies beside it that the rows could hardly show another."""
        follow, normal = self._parameters.follow, self.normal
        many = max(follow.upheaval_count, follow.upheaval_share * normal.causes.rows)
        lasting = np.count_nonzero(self.episodes.held[self.episodes.polls >= follow.upheaval_polls / 2])
        return bool(self.events.longest >= follow.upheaval_polls and lasting >= many and not normal.spared.any())

    def _explain_creep(self, residual: Residual, variances: Floats) -> Explanation:
        return search(residual, Prior(self.normal, variances, None, self._parameters.prior), self._parameters.search)

    def _start_over(self) -> None:
        follow, layout = self._parameters.follow, self._layout
        if layout.pairs:
            layout.pairs.follow(self._declared[1], {})
        causes = Causes(layout, layout.routing, self._parameters.kinds, self._parameters.model.exact_cells)
        self.normal = Normal(causes, self._window, self._interval, self._accept_polls, self._parameters.model)
        self.creep = Creep(causes.count, follow)
        self.episodes = Episodes(causes.count, self._accept_polls, self._sensitivity, follow, self._parameters.search)
        self.events = Events(causes.rows, self._accept_polls, follow)
        self.standing = StandingReroutes(causes.rows, follow.standing)
        self.reporting = Reporting(causes.flows, self._interval, self._min_size, follow)
        self.lost_polls = 0  # running polls that had no sparse explanation
        if layout.pairs:
            self.slots, self.LEARNED = Slots(layout.pairs), self.LEARNED | {"slots": ""}
            self._blanks = [array[layout.pairs.slots[0]] for array in self.arrays_by_flow()]
        if self._declared[1]:
            self.normal.reroute(*self._declared)

    def _admit_suspects(self, residual: Residual | None, time: int) -> bool:
        """Gives slots to the pairs that the residual points to. Returns whether R has changed."""
        if not (residual and (pairs := self._layout.pairs)):
            return False
        self.slots.keep(self.episodes.held[: len(pairs.sources)] != 0, time)
        suspects = screen(residual, pairs, self._least, self._parameters.screen)
        if not len(slots := self.slots.admit(self._layout, suspects, time)):
            return False
        for array, blank in zip(self.arrays_by_flow(), self._blanks, strict=True):
            array[slots] = blank
        self.slots.wanted_until[slots] = time
        self.reporting.recurring.forget(slots)
        self._follow_working_set()
        self.normal.refill(self._layout, slots)
        return True

    def _follow_working_set(self) -> None:
        layout, down = self._layout, self._declared[1]
        assert layout.pairs
        self._layout = replace(
            layout,
            routing=layout.route(frozenset(), {}),
            sources=layout.pairs.sources,
            destinations=layout.pairs.destinations,
        )
        self._declared = layout.route(down, {}), down

    def _step_in_blackout(self, losses: list[EventFinding], time: int) -> Verdict:
        normal = self.normal
        normal.advance(np.full(normal.causes.rows, np.nan), time, self.episodes.held)
        if any(loss.accepted for loss in losses):
            self._start_over()
        return Verdict([], losses, expected=normal.level.loads)

    def _step_with_traffic(self, rates: Floats, time: int) -> Verdict:
        if self.normal.mean_load > self._parameters.follow.another_network * self.normal.typical_load > 0:
            self._start_over()
        normal = self.normal
        self.events.review(normal, rates)
        self.standing.review(normal, rates, dropping=np.isfinite(self.events.accepted))
        if time % self._parameters.follow.creep_every < self._interval:
            if self._layout.pairs:
                self._admit_suspects(self.creep.against_earlier_days(normal, time), time)
            for flow, size in self.creep.look(normal, time, self._least, self._explain_creep).items():
                # The level has absorbed it. Once it is taken out again, it is an anomaly like any other.
                normal.level.move(normal.causes.effect(flow, -size))
                self.episodes.begin_creeping(flow, size)
        if not (residual := normal.advance(rates, time, self.episodes.held)):
            return Verdict()
        if normal.settling:
            normal.learn_all(residual)
            return Verdict()
        if self._admit_suspects(residual, time):
            residual = normal.residual()
        expected, (situation, diagnosis) = normal.loads, self.sparse_step(residual)
        upheaval = bool(diagnosis.events) and self._in_upheaval
        events = self.events.follow(diagnosis, normal.spared_rows, accept=upheaval)
        known = [event for event in events if event.kind != UNEXPLAINED]
        if len(known) == len(events) and diagnosis.is_sparse(self._least, self._parameters.search):
            return self._conclude(diagnosis, Verdict([], events, expected=expected), rates, time, upheaval)
        # No cause fits, so nothing is learned. The alert's confidence is that of the best cause, which lost.
        situation = replace(situation, residual=diagnosis.residual if not events[len(known) :] else residual)
        chance = 1 - max((e.confidence or 0 for e in events if e.kind == UNEXPLAINED), default=1)
        unexplained = replace(unexplained_finding(situation), confidence=min(chance, 0.5))
        self._lose_track(rates)
        effect = by_row(situation.residual.values * residual.observed)
        return Verdict([], [*known, replace(unexplained, effect=effect)], expected=expected)

    def _lose_track(self, rates: Floats) -> None:
        self.lost_polls += not self.normal.spared.any()
        if self.lost_polls >= self._parameters.follow.lost_polls:
            self.lost_polls = 0
            self.normal.start_again(rates)
            self.episodes.end(slice(None))

    def _conclude(self, diagnosis: Diagnosis, verdict: Verdict, rates: Floats, time: int, accept: bool) -> Verdict:
        """Steps 3 to 5 of Algorithm 2: decides what is anomalous, and learns from the rest."""
        normal, least, found = self.normal, self._least, diagnosis.explanation
        self.lost_polls = 0
        was_raised = partial(self.creep.was_raised, normal, time)
        news = self.episodes.follow(diagnosis, least, normal.spared, was_raised, accept)
        place = {cause: index for index, cause in enumerate(found.chosen.tolist())}
        small = sorted(place.keys() - {anomaly.cause for anomaly in news.anomalies})
        normal.learn_around(diagnosis.residual, found.moves, small, bool(diagnosis.events))
        for cause, size in news.absorbed.items():
            normal.absorb(found.column(place[cause]) * size)
        for cause, size in news.accepted.items():
            normal.accept(cause, size, found.column(place[cause]) * size)
        event_polls = self.events.longest * bool(diagnosis.events)
        reported = self.reporting.admit(news.anomalies, time, least, normal.spared, event_polls)
        findings = [self._finding(anomaly, found) for anomaly in reported]
        for anomaly in (anomaly for anomaly in news.anomalies if not anomaly.goes_on and not diagnosis.events):
            if anomaly.cause < normal.causes.flows:
                normal.note_path(anomaly.cause, found.path_chances(anomaly.place, self._parameters.search.temperature))
        for reroute in self.events.confirmed_reroutes(diagnosis):
            self.standing.adopt(normal, reroute)
        for event in (event for event in verdict.events if event.accepted):
            self.events.accept(event, verdict.expected)
            normal.start_again(rates, likely_move=event.effect_on(len(rates)))
        flows = normal.causes.flows
        chances = np.maximum(np.maximum(diagnosis.chances, self.episodes.chances), diagnosis.hints)[:flows]
        return replace(
            verdict,
            flows=findings,
            scores=np.minimum(chances + diagnosis.event_scores, 1),
            accepted_flows=frozenset(cause for cause in news.accepted if cause < flows),
        )

    def _finding(self, anomaly: Anomaly, found: Explanation) -> FlowFinding:
        via, column = found.via(anomaly.place), by_row(found.column(anomaly.place))
        off_path = anomaly.cause in self.normal.paths.learned if via is None else via != IGP
        return FlowFinding(
            anomaly.cause, anomaly.size, anomaly.confidence, anomaly.rivals, anomaly.creeping, column, off_path
        )
