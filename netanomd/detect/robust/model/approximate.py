"""The residual on a network that is too large for all of Σ.

Learning and screening use the diagonal of Σ alone. The lasso then picks a shortlist of causes, and the search runs on
those with the true correlations of the rows that they cross. Time and memory follow the nonzeros of R.
"""

from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import LinearOperator

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.lasso import Admm, Matrix, solve_lasso
from netanomd.detect.robust.model.causes import Causes
from netanomd.detect.robust.model.noise_floor import QUARTILE
from netanomd.detect.robust.model.parameters import ModelParameters
from netanomd.detect.robust.model.residual import JITTER, Residual, SharedError, Whitened, whitener_of

SCREENING = Admm(step=0.1, iterations=60, relative_tolerance=0.01)  # only the support is used, so it need not converge
ROWS_PER_PATTERN = 20  # with fewer observed rows, the patterns would fit a good part of an anomaly
BIWEIGHT, REWEIGHTINGS = 4.685, 2  # Tukey's usual constant, in standard deviations; and rounds of fitting with it
BY_CHANCE = 4  # the variances that one pattern explains of mere noise; more than 1, since rows share flows
ENOUGH_FOR_A_MEDIAN = 20_000  # values
TWIN = 1 - 1e-9  # the cosine above which two columns are the same


class ApproximateResidual(Residual):
    """`variances` are σ², per cause. `shared` is the change that the rows have in common, and is taken out."""

    def __init__(
        self,
        causes: Causes,
        values: Floats,
        covariance: Floats,
        observed: Mask,
        variances: Floats,
        shared: Floats,
        lag: SharedError | None,
        parameters: ModelParameters,
    ) -> None:
        self._common_change = shared
        super().__init__(causes, np.where(observed, values - self._common_change, 0), covariance, observed)
        self._variances, self._lag, self._parameters = variances, lag, parameters
        self._transposed, self._squared = causes.transposed_on(observed)

    @cached_property
    def _weights(self) -> Floats:
        weights: Floats = self.observed / self.covariance
        return weights

    @cached_property
    def correlation(self) -> Floats:
        correlation: Floats = self._transposed @ (self._weights * self.values)
        return correlation

    @cached_property
    def precision(self) -> Floats:
        precision: Floats = self._squared @ self._weights
        return precision

    @cached_property
    def z_scores(self) -> Floats:
        """The root mean square over the cause's rows. With a diagonal Σ, u / √c would make long flows look wild."""
        squares = np.minimum(self._weights * self.values**2, 4 * self._parameters.noise.largest_square)
        mean_squares = self._squared @ (self._weights * squares) / (self.precision + 1e-300)
        z_scores: Floats = np.copysign(np.sqrt(mean_squares), self.correlation)
        return z_scores

    @property
    def misfit(self) -> float:
        return float(self._weights @ self.values**2)

    @property
    def deviance(self) -> float:
        return self.misfit + float(np.log(self.covariance[self.observed]).sum())

    def for_search(self, standing: Indices) -> Whitened:
        """It takes group after group of the screen, until they cross `most_rows`."""
        groups, crossed = [standing, *self._screen()], np.zeros(self.causes.rows, dtype=bool)
        columns, end = self.causes.sparse[:, listed := np.concatenate(groups)], 0
        for group in groups:
            start, end = end, end + len(group)
            crossed[columns.indices[columns.indptr[start] : columns.indptr[end]]] = True
            if group is not standing and np.count_nonzero(crossed & self.observed) > self._parameters.most_rows:
                break
        shortlist, places = np.unique(listed[:end], return_index=True)
        return self.whiten(columns[:, places], shortlist)

    def whiten(self, columns: Matrix, among: Indices) -> Whitened:
        """Keeps only the rows that the columns cross, with their true correlations."""
        if not len(rows := np.flatnonzero((abs(columns).sum(axis=1) > 0) & self.observed)):
            return Whitened(np.zeros((len(among), 0)), np.zeros(0), among)
        crossing = self.causes.by_row[rows]
        crossing.data *= np.sqrt(self._variances).take(crossing.indices)
        covariance = (crossing @ crossing.T).toarray()
        if self._lag:
            shared = csc_array((self._lag.deviation[rows], (np.arange(len(rows)), self._lag.groups[rows])))
            pairs = (shared @ shared.T).tocoo()
            covariance[pairs.coords] += pairs.data
        np.fill_diagonal(covariance, self.covariance[rows])
        whitener = whitener_of(covariance)
        return Whitened(csc_array(columns)[rows].T @ whitener.T, whitener @ self.values[rows], among)

    def explained(self, effect: Floats) -> float:
        return float(self._weights @ (effect * (2 * self.values - effect)))

    def along(self, error: SharedError) -> tuple[Floats, Floats]:
        """Each group's block of Σ is taken as a diagonal plus the shared error, and inverted by Sherman–Morrison."""
        own = np.maximum(self.covariance - error.deviation**2, JITTER * self.covariance)
        weighted = self.observed * error.deviation / own
        correlation, precision = (np.bincount(error.groups, weighted * x) for x in (self.values, error.deviation))
        return correlation / (1 + precision), precision / (1 + precision)

    def loss_z_scores(self, links: Indices, flow_sizes: Floats) -> Floats:
        # Of n rows of mere noise, one seldom lies more than √(2 log n) standard deviations below its level.
        if (self.values * np.sqrt(self._weights)).min() > -np.sqrt(2 * np.log(self.observed.sum())):
            return np.zeros(len(links))
        by_cause = np.column_stack([flow_sizes, flow_sizes * self.precision, flow_sizes * self.correlation])
        loads, precision, correlation = (self.causes.sparse @ by_cause).T
        z_scores = -correlation / np.sqrt(precision * loads + 1e-300)
        # Among so many links some stand out by chance, so the bar is higher.
        scaled: Floats = z_scores[links] / (_robust_spread(z_scores) * self._parameters.screening_penalty / 2 + 1e-300)
        return scaled

    def kalman_update(self, covariance: Floats) -> Floats:
        gain = covariance * self._weights
        covariance *= 1 - gain
        return self._common_change + gain * self.values

    def given(self, effect: Floats, covariance: Floats) -> Residual:
        rest = copy(self)
        rest.values, rest.covariance = self.values - effect * self.observed, self.covariance + covariance
        for cached in ("_weights", "correlation", "precision", "z_scores"):
            vars(rest).pop(cached, None)
        return rest

    def _screen(self) -> list[Indices]:
        """Step 2 of Algorithm 2, on columns of length one. Each group is a cause that it finds, and its lookalikes."""
        parameters, lengths = self._parameters, np.sqrt(self.precision + 1e-300)
        scores = self.correlation / lengths
        strongest, spread = np.abs(scores).max(), max(_robust_spread(scores[self.precision > 0]), 1)
        usual = parameters.faint_penalty if strongest < parameters.faint_below else parameters.screening_penalty
        if strongest <= (penalty := max(usual * spread, parameters.penalty_share * strongest)):
            return []
        roots = np.sqrt(self._weights)

        def columns_of(causes: Indices) -> csc_array:
            columns: csc_array = self.causes.sparse[:, causes]
            columns.data *= roots[columns.indices] / np.repeat(lengths[causes], np.diff(columns.indptr))
            columns.eliminate_zeros()
            return columns

        white = LinearOperator(
            self.causes.sparse.shape,
            None,
            rmatvec=lambda rows: self._transposed @ (roots * rows) / lengths,
            dtype=float,
        )
        found = np.abs(solve_lasso(white, roots * self.values, penalty, SCREENING, columns_of, np.ones(len(lengths))))
        support = found.nonzero()[0]
        proposed = support[np.argsort(-found[support])[: parameters.most_proposed]]
        weighted, groups = columns_of(proposed), []
        weighted.data *= roots[weighted.indices]
        likeness = weighted.T @ self.causes.by_row
        for place, cause in enumerate(proposed):
            span = slice(*likeness.indptr[place : place + 2])
            cosines = np.abs(likeness.data[span]) / lengths[likeness.indices[span]]
            count = parameters.lookalikes + min(int((cosines > TWIN).sum()), parameters.most_twins)
            nearest = np.argpartition(-cosines, min(count, len(cosines) - 1))
            groups.append(np.append(likeness.indices[span][nearest[:count]], cause))
        return groups


def shared_change(
    values: Floats, variances: Floats, observed: Mask, common: Floats, patterns: Floats | None, limit: float
) -> Floats:
    """The part of a residual that is in proportion to `common`, or follows the tensor's `patterns`.

    Both are fitted to this poll, in a way that its few anomalous rows do not move. The patterns explain at most `limit`
    standard deviations of any row.
    """
    # A row that has just started again has no residual yet, and would pull the fit to nothing.
    telling = observed & (variances < common**2)
    busy = telling & (common > np.median(common[observed]) / 2)
    change: Floats = common * (np.median(values[busy] / common[busy]) if busy.any() else 0)
    if patterns is None or telling.sum() < ROWS_PER_PATTERN * patterns.shape[1]:
        return change
    deviations, patterns = np.sqrt(variances), np.column_stack([common, patterns])
    white, target = patterns[telling] / deviations[telling, None], ((values - change) / deviations)[telling]
    sizes = np.zeros(white.shape[1])
    for _ in range(REWEIGHTINGS):
        misses = target - white @ sizes
        spread = _robust_spread(misses) + 1e-9
        weighted = white.T * np.maximum(1 - (misses / (BIWEIGHT * spread)) ** 2, 0) ** 2
        gram = weighted @ white
        sizes = np.linalg.solve(gram + np.diag(1e-6 * gram.diagonal() + 1e-30), weighted @ target)
    # Patterns that explain little more than chance would are left out, or they would add noise of their own.
    sizes *= max(1 - BY_CHANCE * len(sizes) * spread**2 / (sizes @ gram @ sizes + 1e-30), 0)
    return change + np.clip(patterns @ sizes, -limit * deviations, limit * deviations)


def _robust_spread(values: Floats) -> float:
    """A standard deviation that a few outliers do not move."""
    return float(np.median(np.abs(values[:: len(values) // ENOUGH_FOR_A_MEDIAN + 1]))) / QUARTILE
