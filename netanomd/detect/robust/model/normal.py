"""The whole model of normal traffic, and the order in which its parts predict and learn."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csc_array

from netanomd.arrays import Floats, Indices, Mask, clipped
from netanomd.detect.findings import STALE_POLLS, Layout, Maintenance
from netanomd.detect.lasso import Matrix, dense
from netanomd.detect.robust.model.causes import Causes
from netanomd.detect.robust.model.counter_lag import CounterLag
from netanomd.detect.robust.model.flow_sizes import FlowSizes
from netanomd.detect.robust.model.forecast import Forecast
from netanomd.detect.robust.model.level import Level
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.robust.model.paths import Paths
from netanomd.detect.robust.model.rerouted_rows import ReroutedRows
from netanomd.detect.robust.model.residual import Residual, add_direction, diagonal
from netanomd.detect.robust.model.weights import Weights
from netanomd.detect.state import Learner


class Normal(Learner):
    LEARNED = {
        **{"forecast": "", "level": "", "flow_sizes": "", "rerouted": "", "lag": "", "weights": "", "paths": ""},
        **{"unseen": "L", "mixed": "L", "typical_load": "", "polls": ""},
    }

    def __init__(
        self, causes: Causes, window: int, interval: int, accept_polls: float, parameters: ModelParameters
    ) -> None:
        self.causes = causes
        self.forecast, self.level = Forecast(causes.rows, window, interval, parameters), Level(causes, parameters)
        self.flow_sizes = FlowSizes(causes, parameters)
        self.rerouted = ReroutedRows(causes.routing, causes.layout.pairs)
        self.lag = CounterLag(causes.layout.counted_at, parameters)
        self.weights, self.paths = Weights(causes.layout), Paths(causes.layout, parameters)
        self.unseen = np.full(causes.rows, STALE_POLLS)  # polls since each row's last sample
        self.mixed = np.zeros(causes.rows, dtype=bool)  # rows whose next sample spans two routings
        self.typical_load = 0.0  # the mean over links and about a week, in bit/s
        self.polls = 0  # how many it has learned from
        self._window, self._accept_polls, self._parameters = window, accept_polls, parameters
        self._time = 0
        self.spare(None)

    def spare(self, maintenance: Maintenance | None) -> None:
        """Sets the rows and causes that leave no lasting trace at this poll."""
        self.spared_rows = maintenance.rows if maintenance else np.zeros(self.causes.rows, dtype=bool)
        self.spared = self.causes.under(maintenance)

    @property
    def settling(self) -> bool:
        """At first every poll counts as normal, since there is nothing to compare it with."""
        return self.polls < self._parameters.settling_share * self._window

    @property
    def known(self) -> Mask:
        """The rows that have a recent sample."""
        return self.unseen < STALE_POLLS

    @property
    def loads(self) -> Floats:
        """The level, with NaN for the rows that are not known."""
        return np.where(self.known, self.level.loads, np.nan)

    @property
    def mean_load(self) -> float:
        links = (known := self.known)[: self.causes.layout.link_count]
        counted = links if np.count_nonzero(links) else known
        return max(float(self.level.loads[: len(counted)].dot(counted)) / max(int(np.count_nonzero(counted)), 1), 1.0)

    @property
    def usual(self) -> Floats:
        """The loads of earlier days at the hour of the last poll, with NaN where they do not apply."""
        return self.usual_at(self._time)

    def usual_at(self, time: int) -> Floats:
        return np.where(self.known & ~self.rerouted.active, self.forecast.profile.usual(time), np.nan)

    def reroute(self, routing: csc_array, down: frozenset[int]) -> None:
        """Takes a routing that was reported. The rows whose flows change lose one sample, which spans both."""
        self.weights.declare(routing, down)
        self.mixed |= (changed := self._follow_weights())
        if changed.any():
            self.weights.forget_jump()

    def presume(self, weights: Mapping[int, float]) -> None:
        """Routes by these weights from now on, since the counters point to them."""
        self.weights.presume(weights)
        self.weights.await_jump(self._follow_weights())

    def note_path(self, flow: int, chances: dict[int, float]) -> None:
        """Counts an anomaly of the flow towards the paths that it may have taken."""
        if chances and self.paths.note(flow, chances):
            self.causes = self.causes.rerouted(self.paths.routing())
            self.rerouted.correct(self.causes.routing)

    def refill(self, layout: Layout, slots: Indices) -> None:
        """Takes a layout that has other flows in these slots. They start with the mean size of all pairs."""
        self.weights.refill(layout)
        self.paths.refill(layout, slots)
        self.paths.use(self.weights.routing, self.weights.in_force)
        self.causes = self.causes.of(layout, self.paths.routing())
        self.flow_sizes.start(slots, np.nansum(self.flow_sizes.values[: self.causes.flows]) / layout.pair_count)
        self.level.noise.bound(self.flow_sizes.values, self.typical_load)

    def effect_of(self, flows: Indices, moves: Matrix, spread: float) -> tuple[Floats, Floats]:
        """The mean and covariance of E x, for E = `moves`. All of it may be off by the share `spread` as well."""
        moves = dense(moves) if isinstance(self.causes.matrix, np.ndarray) else moves
        effect: Floats = moves @ self.flow_sizes.values[flows]
        covariance = self.flow_sizes.covariance_of(self.causes, flows, moves)
        add_direction(covariance, spread * effect)
        return effect, covariance

    def advance(self, rates: Floats, time: int, held: Floats) -> Residual | None:
        """Predicts this poll and returns its residual, if it has one. `held` is each cause's ongoing anomaly."""
        observed = np.isfinite(rates) & ~self.mixed
        self.mixed[:], self._time = False, time
        new = observed & ~self.known
        self.unseen = np.where(observed, 0, np.minimum(self.unseen + 1, STALE_POLLS))
        if new.any():
            self._start(new, rates - self.causes.matrix @ held)
        if not self.typical_load:
            return None
        if (settled := self.rerouted.age(self.known & ~self.spared_rows, self._accept_polls)).any():
            self.forecast.forget(settled)
        usable = self.known & ~self.rerouted.active
        change, pull = self.forecast.advance(time, self.level.loads, usable)
        self.flow_sizes.fit(self.causes, self.level.loads, self.known, rounds=int(observed.any()))
        self.level.noise.bound(self.flow_sizes.values, self.typical_load)
        self.level.predict(self.causes, change, pull)
        rates, lag = self.lag.correct(np.where(observed, rates, np.nan), self.level.loads)
        if self.settling:
            rates = np.minimum(rates, self._parameters.wildest_sample * (self.level.loads + self.typical_load))
        patterns = None if self.causes.exact else self.forecast.patterns(self.level.loads, usable)
        self._samples = rates, observed, lag, patterns
        return self.residual() if observed.any() else None

    def residual(self) -> Residual:
        """The residual of the poll that `advance` last took."""
        return self.level.residual_of(self.causes, *self._samples)

    def learn_all(self, residual: Residual) -> None:
        """Learns from a poll that is taken to be normal."""
        self._learn(residual, residual.z_scores, (residual.precision > 0).astype(float))

    def learn_around(self, residual: Residual, moves: Matrix, small: list[int], event: bool) -> None:
        """Learns from what the `moves` of the chosen causes leave. The `small` ones among those count as noise."""
        rest = residual.without(moves)
        z_scores, informed = rest.z_scores.copy(), clipped(rest.precision / (residual.precision + 1e-300), 0, 1)
        informed *= not event
        if small:
            z_scores[small], informed[small] = residual.z_scores[small], 1
        self._learn(rest, z_scores, informed, trust_samples=not event)

    def absorb(self, effect: Floats) -> None:
        """Moves a cause's change of the rows into the level, so that it is not found again."""
        self.level.move(effect, self._parameters.absorbed_spread)

    def accept(self, cause: int, size: float, effect: Floats) -> None:
        """Absorbs the change, and rewrites history so that nothing pulls the level back."""
        self.absorb(effect)
        self.forecast.shift(effect)
        added = max(size, 0) * (np.arange(self.causes.count) == cause) * self.causes.is_traffic
        self.flow_sizes.values += added
        self.level.noise.allow_for(added)

    def start_again(self, rates: Floats, likely_move: Floats | float = 0) -> None:
        """For when the level is lost: takes the next samples as they come, and keeps the rest of what was learned.

        A row that has moved far forgets its history. `likely_move` speaks for the rows that have no sample.
        """
        self.unseen[:] = STALE_POLLS
        move = np.where(np.isfinite(rates), rates - self.level.loads, likely_move)
        self.forecast.forget(np.abs(move) > self._parameters.moved_share * self.level.loads)
        self.flow_sizes.fit_afresh(self.causes, rates, np.isfinite(rates))
        self.level.noise.allow_for(self.flow_sizes.values)

    def _follow_weights(self) -> Mask:
        """Rebuilds R. Returns the rows whose flows change, which start again from their next sample."""
        if pairs := self.causes.layout.pairs:
            pairs.follow(self.weights.down, self.weights.changes)
        self.paths.use(self.weights.routing, self.weights.in_force)
        self.causes = self.causes.rerouted(self.paths.routing())
        changed = self.rerouted.reroute(self.causes.routing)
        self.unseen[changed] = STALE_POLLS
        return changed

    def _start(self, rows: Mask, loads: Floats) -> None:
        before = self.level.loads
        self.rerouted.keep_history(rows & (np.abs(loads - before) <= self._parameters.rerouted_share * before))
        self.weights.note_jump(rows, (loads - before) / max(before.mean(), 1))
        self.level.start(rows, loads, self.typical_load)
        if self.settling:
            self.typical_load = self.mean_load
            self.flow_sizes.fit_afresh(self.causes, self.level.loads, self.known)

    def _learn(self, residual: Residual, z_scores: Floats, informed: Floats, trust_samples: bool = True) -> None:
        trusted = residual.observed & ~self.spared_rows & trust_samples
        cleaned = np.where(trusted, self.level.loads + residual.values, np.nan)
        floor, scale_before = self.level.floor, self.level.floor.scale
        floor.learn(residual.values, self.level.loads, trusted)
        self.lag.learn(residual, trusted, floor.scale, scale_before)
        kept = self.level.correct(residual)
        self.forecast.blend.learn(residual.values, diagonal(residual.covariance), trusted, kept)
        self.level.learn_noise(z_scores, informed if self.settling else informed * ~self.spared)
        self.polls += 1
        memory = 1 if self.settling else min(self.polls, self._parameters.load_memory * self._window)
        self.typical_load += (self.mean_load - self.typical_load) / memory
        level = np.where(self.rerouted.active | self.spared_rows, np.nan, self.loads)
        self.forecast.blend.age(np.isfinite(level) & trust_samples)
        self.forecast.learn(cleaned, level, self.typical_load)
