"""The residual of a large network, against the exact form and against dense solves of what it keeps of Σ."""

import numpy as np
import pytest

from netanomd.detect.robust.explain.search import search
from netanomd.simulate.networks import delaunay_network
from tests.support.algebra import PARAMETERS, Problem, assert_close, ring


class Case:
    """`r` is the residual without its common change, and `sigma` has only the diagonal of P."""

    def __init__(self, seed):
        self.problem = problem = Problem(ring(6, 24, seed), seed, exact=False)
        problem.P = np.diag(problem.P.diagonal())
        raw = problem.noise() + 0.1 * problem.m
        busy = problem.observed & (problem.m > np.median(problem.m[problem.observed]) / 2)
        self.common = np.median((raw / problem.m)[busy]) * problem.m
        self.r, self.sigma, self.residual = raw - self.common, problem.sigma(raw), problem.residual(raw)


@pytest.fixture(params=range(3))
def case(request):
    return Case(request.param)


def test_screening_uses_the_diagonal_of_sigma_also_after_causes_are_taken_out(case):
    problem, moves = case.problem, case.problem.H[:, [2, 7]] * case.problem.sizes[[2, 7]]
    assert case.residual.z_scores.any()  # what is cached now must not pass to the next residual
    for residual, r, sigma in [
        (case.residual.without(moves), case.r - moves.sum(axis=1), case.sigma + moves @ moves.T),
        (case.residual, case.r, case.sigma),
    ]:
        inverse, effect = problem.inverse(np.diag(sigma.diagonal())), problem.noise()
        assert_close(residual.correlation, problem.H.T @ inverse @ r)
        assert_close(residual.precision, (problem.H.T @ inverse @ problem.H).diagonal())
        assert residual.deviance == pytest.approx(r @ inverse @ r + np.log(sigma.diagonal()[problem.observed]).sum())
        assert residual.explained(effect) == pytest.approx(r @ inverse @ r - (r - effect) @ inverse @ (r - effect))


def test_a_shortlist_is_whitened_by_all_of_sigma_on_the_rows_that_it_crosses(case):
    among = np.array([1, 5, 11, 20])
    columns = case.problem.H[:, among]
    rows = np.flatnonzero(columns.any(axis=1) & case.problem.observed)
    system = case.residual.whiten(case.problem.causes.sparse[:, among], among)
    weighed = np.linalg.solve(case.sigma[np.ix_(rows, rows)], columns[rows]).T
    assert_close(system.gram(np.arange(4)), weighed @ columns[rows])
    assert_close(system.correlation, weighed @ case.r[rows])


def test_a_routers_shared_error_is_weighed_by_its_own_block_of_sigma(case):
    problem, shared = case.problem, case.problem.G @ case.problem.G.T
    inverse = problem.inverse(shared + np.diag((case.sigma - shared).diagonal()))
    u, c = case.residual.along(problem.lag)
    assert_close(u, problem.G.T @ inverse @ case.r)
    assert_close(c, (problem.G.T @ inverse @ problem.G).diagonal())


def test_the_kalman_update_takes_the_common_change_and_then_each_row_by_itself(case):
    problem = case.problem
    problem.level.correct(case.residual)
    of_samples = problem.observed / (case.sigma - problem.P).diagonal()
    posterior = 1 / (1 / problem.P.diagonal() + of_samples)
    assert_close(problem.level.covariance, posterior)
    assert_close(problem.level.loads - problem.m, case.common + posterior * of_samples * case.r)


@pytest.mark.parametrize("seed", range(10))
def test_it_names_the_same_surges_as_the_exact_form_with_about_the_same_sizes(seed):
    network, named = delaunay_network(30, 300, seed=0), []
    for exact in (True, False):
        problem = Problem(network, seed, unobserved=20, exact=exact)
        flows, effect = problem.surges(3, 1, 2)
        found = search(problem.residual(effect + problem.noise()), problem.prior(), PARAMETERS.search)
        large = np.abs(found.sizes) > PARAMETERS.follow.least_size * problem.normal.typical_load
        named.append(dict(zip(found.chosen[large].tolist(), found.sizes[large], strict=True)))
    assert len(named[0]) == len(flows)
    assert named[1] == pytest.approx(named[0], rel=0.05)


@pytest.mark.parametrize("unobserved", [1, 9])
def test_products_that_skip_the_unobserved_rows_are_those_with_all_of_h(unobserved):
    problem = Problem(ring(6, 24, 0), 0, unobserved, exact=False)
    values = problem.noise() * problem.observed
    transposed, squared = problem.causes.transposed_on(problem.observed)
    assert_close(transposed @ values, problem.H.T @ values)
    assert_close(squared @ values, problem.H.T**2 @ values)
