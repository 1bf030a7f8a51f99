"""Robust."""

import numpy as np
from scipy.sparse import csc_array

from netanomd.detect.findings import FlowFinding, Layout, LinkLoss, Verdict
from netanomd.detect.robust.baseline import Baseline
from netanomd.detect.robust.causes import Causes
from netanomd.detect.robust.creep import Creep
from netanomd.detect.robust.evidence import Evidence
from netanomd.detect.robust.level import Level
from netanomd.detect.robust.outage import Outage, weigh_outages
from netanomd.detect.robust.prior import Prior
from netanomd.detect.robust.routine import Routine
from netanomd.detect.robust.search import Explanation, Search
from netanomd.detect.robust.volumes import Volumes
from netanomd.detect.state import Floats, Learner

MIN_SIZE = 0.15
HOLD_SHARE = 0.6
FADE_SHARE = 0.25
ABSORB_AFTER = 2
LEAST_CONFIDENCE = 0.0
LEAST_Z = 0.0
REROUTE_DOUBT = 0.7
CREEP_EVERY = 900
CREEP_SIZE = 2.0
CREEP_MERIT = 20
USE_CREEP = True
RETURN_SHARE = 0.5
BURST_MEMORY = 0.002
LEARN_REPORTED = 0.0
DOUBT_WIDEN = 0.0


class RobustDetector(Learner):
    LEARNED = ()

    def __init__(self, layout: Layout, window: int, interval: int, sensitivity: float = 1.0, min_size: float | None = None, accept_after: float = 86400) -> None:
        self._layout, self._window, self._interval = layout, window, interval
        self._accept_after = accept_after
        self.causes = causes = Causes(layout, layout.routing)
        self._reference = causes
        self.baseline = Baseline(causes.rows, window, interval)
        self.level, self.volumes, self.creep, self.routine = Level(causes), Volumes(causes), Creep(causes), Routine()
        self.seen = np.zeros(causes.rows, dtype=bool)
        self.recent, self.recent_sizes = np.zeros(causes.count), np.zeros(causes.count)
        self.bursts = np.zeros(causes.count)
        self.age = np.zeros(causes.count)
        self.held = np.zeros(causes.count)
        self.recent_outages = np.zeros(layout.link_count)
        self.unit, self.polls = 0.0, 0
        self.distrusted = np.zeros(causes.rows, dtype=bool)
        self.creeping: set[int] = set()
        self.moved = None

    @property
    def polls_to_learn(self) -> int:
        return max(self._window - self.polls, 0)

    def reroute(self, routing: csc_array) -> None:
        causes = Causes(self._layout, routing)
        change = causes.matrix - self.causes.matrix
        self.level.move(change @ self.volumes.sizes, change * (REROUTE_DOUBT * self.volumes.sizes + 0.02 * self.unit))
        self.distrusted = np.abs(change).sum(axis=1) > 0
        self.causes = causes
        moved = causes.matrix - self._reference.matrix
        self.moved = moved if np.abs(moved).sum() else None

    def step(self, rates: Floats, time: int) -> Verdict:
        causes, level = self.causes, self.level
        observed = np.isfinite(rates)
        if (new := observed & ~self.seen).any():
            level.start(new, rates)
            self.seen |= new
            self.volumes.sizes[:] = 0
            self.volumes.fit(causes, level.loads, self.seen, 30)
        observed &= ~self.distrusted
        self.distrusted[:] = False
        self.polls += 1
        links = self._layout.link_count
        self.unit += (max(level.loads[:links][self.seen[:links]].mean(), 1) - self.unit) / min(self.polls, 7 * self._window)
        unit, volumes = self.unit, self.volumes.sizes
        offset = 0 if self.moved is None else self.moved @ volumes
        change, anchor = self.baseline.forecast(time, level.loads - offset, unit)
        level.predict(causes, change, anchor + offset, volumes, unit)
        if not observed.any():
            return Verdict()
        least = MIN_SIZE * unit
        slow = None
        if USE_CREEP and time % CREEP_EVERY < self._interval:
            slow = self._slow(time, offset)
            if slow is not None:
                self._find_creep(slow, least)
        evidence = level.weigh(causes, rates, observed)
        if self.polls < self._window // 4:
            level.correct(evidence)
            level.learn_noise(evidence.pull / np.sqrt(evidence.precision + 1e-300), 1.0 * (evidence.precision > 0))
            self.volumes.fit(causes, level.loads, self.seen)
            self.baseline.learn(rates - offset, level.loads - offset, time)
            return Verdict()

        prior = Prior(causes, level.variances, volumes, unit, self.recent, self.recent_sizes, self.bursts)
        last = np.flatnonzero((self.recent > 0.3) & (evidence.precision > 0)).tolist()
        explanation = Search(evidence, prior).best(last)
        outages: list[tuple[Outage, float]] = []
        outage_chance = np.zeros(links)
        scores = np.zeros(causes.flows)
        flow_weight = 1.0
        while len(outages) < 4:
            candidates = weigh_outages(evidence, level.loads, volumes, self.recent_outages, least / 3, [o.link for o, _ in outages])
            if not candidates:
                break
            best = candidates[0]
            rest = Search(best.remainder, prior).best(last) if best.merit > -10 or observed[best.link] else None
            extra = rest.merit if rest else 0
            merits = np.array([c.merit + extra for c in candidates] + [explanation.merit]) / 2
            chances = np.exp(merits - merits.max())
            chances /= chances.sum()
            for candidate, chance in zip(candidates, chances, strict=False):
                outage_chance[candidate.link] = max(outage_chance[candidate.link], chance)
                scores[candidate.flows] += chance
            if rest is None or chances[-1] > 0.5:
                flow_weight = chances[-1]
                break
            outages.append((best, float(chances[0])))
            evidence, explanation = best.remainder, rest
        self.recent_outages = outage_chance

        chances = explanation.chances()
        chance = np.minimum(chances.sum(axis=0), 1) * flow_weight
        sizes_if = (chances * explanation.other_sizes).sum(axis=0) / (chances.sum(axis=0) + 1e-300)
        scores = np.minimum(scores + chance[: causes.flows], 1)
        blind = evidence.precision * self.recent_sizes**2 < 4
        blind[explanation.chosen] = False
        blind &= self.recent > 0.01
        self.bursts += BURST_MEMORY * (np.maximum(chance - self.recent, 0) * (np.abs(sizes_if) > least / 2) - self.bursts)
        self.recent_sizes = np.where(blind, self.recent_sizes, sizes_if)
        self.recent = np.where(blind, np.maximum(0.7 * self.recent, chance), chance)
        scores = np.maximum(scores, self.recent[: causes.flows])

        findings, absorbed, hidden, hidden_sizes = [], [], [], []
        age, held = np.where(blind, self.age, 0), np.where(blind, self.held, 0)
        reported = np.zeros(causes.count, dtype=bool)
        for place, (cause, size) in enumerate(zip(explanation.chosen.tolist(), explanation.sizes.tolist(), strict=True)):
            age[cause] = self.age[cause] + 1
            was = self.held[cause] if self.held[cause] * size > 0 else 0
            needed = max(HOLD_SHARE * least, FADE_SHARE * abs(was)) if was else least
            large = abs(size) >= needed
            if large and not was and size < 0 and cause < causes.flows and RETURN_SHARE:
                slow = slow or self._slow(time, offset)
                if slow is not None and slow.pull[cause] / max(slow.precision[cause], 1e-300) > -RETURN_SHARE * size:
                    absorbed.append((cause, size))
                    continue
            if not large and (was or age[cause] >= ABSORB_AFTER):
                absorbed.append((cause, size))
                continue
            hidden.append(cause)
            hidden_sizes.append(size)
            if not large:
                continue
            reported[cause] = True
            held[cause] = 0.8 * was + 0.2 * size if was else size
            if cause >= causes.flows:
                continue
            routine = self.routine.expects(cause, time, size)
            self.routine.note(cause, time, size)
            if age[cause] * self._interval >= self._accept_after:
                shift = causes.columns([cause])[:, 0] * size
                self.baseline.shift(shift)
                hidden.pop(), hidden_sizes.pop()
                absorbed.append((cause, size))
            if routine and not was or (routine and age[cause] < 24):
                continue
            row = chances[place, : causes.flows]
            rivals = {int(f): float(row[f]) for f in np.argsort(-row)[:6] if f != cause and row[f] > 0.02}
            if row[cause] < LEAST_CONFIDENCE or explanation.other_merits[place, cause] < LEAST_Z:
                continue
            findings.append(FlowFinding(cause, size, float(row[cause]), rivals, cause in self.creeping))
        self.age, self.held = age, held
        self.creeping = {c for c in self.creeping if held[c]}

        raw_surprise = evidence.pull / np.sqrt(evidence.precision + 1e-300)
        final = evidence
        if len(explanation.chosen):
            columns = causes.columns(explanation.chosen)
            final = evidence.given(columns @ explanation.sizes, columns * explanation.sizes)
        informed = np.clip(final.precision / (evidence.precision + 1e-300), 0, 1) * (0.0 if outages else 1.0)
        surprise = final.pull / np.sqrt(final.precision + 1e-300)
        small = [c for c in explanation.chosen if not reported[c]]
        surprise[small], informed[small] = raw_surprise[small], 1
        if LEARN_REPORTED:
            fresh = [c for c in explanation.chosen if reported[c] and age[c] == 1]
            surprise[fresh], informed[fresh] = raw_surprise[fresh], LEARN_REPORTED
        cleaned = np.where(observed, level.loads + final.residual, np.nan)
        level.correct(final)
        level.learn_noise(surprise, informed)
        for cause, size in absorbed:
            column = causes.columns([cause])
            level.move(column[:, 0] * size, column * size * 0.3)
            cleaned += column[:, 0] * size
            self.recent[cause] = self.age[cause] = self.held[cause] = 0
        if outages:
            cleaned[:] = np.nan
        self.volumes.fit(causes, level.loads, self.seen)
        self.baseline.learn(cleaned - offset, level.loads - offset, time)
        if self.polls_to_learn:
            return Verdict()
        losses = [LinkLoss(o.link, dict(zip(o.flows.tolist(), o.sizes.tolist(), strict=True)), c) for o, c in outages]
        return Verdict(findings, losses, scores, unit)

    def _slow(self, time: int, offset) -> Evidence | None:
        doubt = self.level.doubt
        if self.moved is not None:
            spread = self.moved * (REROUTE_DOUBT * self.volumes.sizes + 0.02 * self.unit)
            doubt = doubt + spread @ spread.T
        usual = self.baseline.profile.usual(time) + offset
        return self.creep.weigh(self.causes, self.level.loads, usual, doubt, self.volumes.sizes, self.unit)

    def _find_creep(self, slow: Evidence, least: float) -> None:
        causes = self.causes
        zeros = np.zeros(causes.count)
        surprise = slow.pull / np.sqrt(slow.precision + 1e-300)
        informed = 1.0 * (slow.precision > 0)
        if self.creep.ready and np.abs(surprise).max() > 4:
            prior = Prior(causes, self.creep.spread.values, self.volumes.sizes, self.unit, zeros, zeros, zeros)
            explanation = Search(slow, prior).best([])
            for place, (cause, size) in enumerate(zip(explanation.chosen.tolist(), explanation.sizes.tolist(), strict=True)):
                if size > CREEP_SIZE * least and explanation.other_merits[place, cause] > CREEP_MERIT and cause < causes.flows:
                    column = causes.columns([cause])
                    self.level.move(-column[:, 0] * size, column * 0)
                    self.recent[cause] = 1
                    self.recent_sizes[cause] += size
                    self.held[cause] += size
                    self.creeping.add(cause)
            if len(explanation.chosen):
                columns = causes.columns(explanation.chosen)
                final = slow.given(columns @ explanation.sizes, columns * explanation.sizes)
                own = surprise[explanation.chosen]
                surprise = final.pull / np.sqrt(final.precision + 1e-300)
                surprise[explanation.chosen] = own
        self.creep.spread.learn(surprise, informed)
