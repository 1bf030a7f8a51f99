import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csc_array, random_array
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

from netanomd.detect.lasso import Admm, solve_lasso

CONVERGED = Admm(iterations=50_000, absolute_tolerance=1e-10, relative_tolerance=1e-8)


def problem(seed, rows, flows, density):
    random = np.random.default_rng(seed)
    matrix = csc_array((random_array((rows, flows), density=density, rng=random) > 0).astype(float))
    surges = np.zeros(flows)
    surges[random.choice(flows, 4)] = random.choice([-3.0, 2.0, 5.0], 4)
    return matrix, matrix @ surges + 0.1 * random.standard_normal(rows)


def objective(matrix, target, penalty, v):
    return np.sum((target - matrix @ v) ** 2) / 2 + penalty * np.abs(v).sum()


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("share", [0.1, 0.01])
@pytest.mark.parametrize("shape", [(30, 132, 0.1), (150, 2000, 0.04), (40, 10, 0.3)])
def test_admm_reaches_the_objective_of_coordinate_descent(shape, share, sparse):
    matrix, target = problem(0, *shape)
    penalty = share * np.abs(target).max()
    peer = Lasso(penalty / len(target), fit_intercept=False, tol=1e-10, max_iter=10**6).fit(matrix.toarray(), target)
    best = objective(matrix, target, penalty, peer.coef_)
    given = matrix if sparse else matrix.toarray()
    assert objective(matrix, target, penalty, solve_lasso(given, target, penalty, CONVERGED)) == pytest.approx(best)
    assert objective(matrix, target, penalty, solve_lasso(given, target, penalty)) == pytest.approx(best, rel=0.01)


def test_a_matrix_stored_by_row_gives_the_same_answer():
    matrix, target = problem(0, 150, 2000, 0.04)
    expected = solve_lasso(matrix, target, 1.0)
    assert solve_lasso(matrix.tocsr(), target, 1.0) == pytest.approx(expected)
    assert solve_lasso(matrix.tocsr(), target, 1.0, columns_of=lambda flows: matrix[:, flows]) == pytest.approx(
        expected
    )


def test_nothing_is_as_large_as_flows_by_flows():
    matrix, target = problem(0, 2000, 50_000, 0.005)
    tracemalloc.start()
    found = solve_lasso(matrix, target, 0.1 * np.abs(target).max())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.count_nonzero(np.abs(found) > 1) == 4
    assert peak < 100e6  # F × F would be 20 GB


def test_a_residual_of_zero_gives_zero():
    assert not solve_lasso(np.eye(3), np.zeros(3), 0.0).any()


def test_solving_with_the_factor_gives_what_the_inverse_does(monkeypatch):
    matrix, target = problem(0, 150, 2000, 0.04)
    expected = solve_lasso(matrix, target, 0.5)
    monkeypatch.setattr("netanomd.detect.lasso.MOST_INVERTED", 0)
    assert expected.any()
    assert solve_lasso(matrix, target, 0.5) == pytest.approx(expected, abs=1e-9)


def test_products_and_columns_are_enough_if_the_lengths_are_known():
    matrix, target = problem(0, 150, 2000, 0.04)
    parts = {"columns_of": lambda flows: matrix[:, flows], "squares": matrix.sum(axis=0)}
    assert solve_lasso(aslinearoperator(matrix), target, 1.0, **parts) == pytest.approx(
        solve_lasso(matrix, target, 1.0)
    )
