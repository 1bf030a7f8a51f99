"""The sparse step, Algorithm 1: minimise ½‖q − R v‖² + μ_s‖v‖₁ by ADMM.

ADMM runs on a working set of columns, which grows by those that violate the optimality condition
|r_fᵀ(q − R v)| ≤ μ_s until none does. All of R is only ever multiplied by a vector, so nothing is F × F.

The lasso shrinks what it finds, and shares an anomaly among flows whose columns are equal.

>>> paths = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, 1.0]])
>>> solve_lasso(paths, np.array([5.0, 5.0]), penalty=0.2).round(1) + 0
array([0. , 0. , 4.9])
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csc_array, issparse

from netanomd.detect.state import Floats

Matrix: TypeAlias = Floats | csc_array

DENSE_CELLS = 100_000  # below this, scipy.sparse spends longer on bookkeeping than numpy on arithmetic
SMALLEST_GROWTH = 48  # columns added to the working set at once: more means fewer but slower rounds
ITERATIONS_PER_CHECK = 5  # the stopping rule costs as much as an iteration


@dataclass(frozen=True)
class Admm:
    """The paper's stopping rule."""

    step: float = 1.0  # ξ
    iterations: int = 120  # K
    absolute_tolerance: float = 1e-5
    relative_tolerance: float = 1e-3
    most_columns: int = 4000  # in the working set; an answer that needs more is not sparse, and is left unfinished


def dense_if_small(matrix: csc_array) -> Matrix:
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= DENSE_CELLS else matrix


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def solve_lasso(matrix: Matrix, target: Floats, penalty: float, admm: Admm = Admm()) -> Floats:
    solution = np.zeros(matrix.shape[1])
    working = np.zeros(0, dtype=np.intp)
    pull = matrix.T @ target
    while True:
        violation = np.abs(pull) - penalty * (1 + admm.relative_tolerance)
        violation[working] = 0
        violators = np.flatnonzero(violation > 0)
        if not len(violators) or len(working) >= admm.most_columns:
            return solution
        worst = np.argsort(-violation[violators], kind="stable")[: max(SMALLEST_GROWTH, len(working) // 2)]
        working = np.concatenate([working, violators[worst]])
        columns = matrix[:, working]
        # At the optimum the scaled dual is the pull over ξ, which makes a warm start.
        dual = np.clip(pull[working], -penalty, penalty) / admm.step
        solution[working] = _iterate(columns, target, penalty, solution[working], dual, admm)
        pull = matrix.T @ (target - columns @ solution[working])


def _iterate(columns: Matrix, target: Floats, penalty: float, z: Floats, u: Floats, admm: Admm) -> Floats:
    solve = _v_update(columns, admm.step)
    correlation = columns.T @ target / admm.step
    threshold = penalty / admm.step
    floor = np.sqrt(len(z)) * admm.absolute_tolerance
    for iteration in range(1, admm.iterations + 1):
        v = solve(correlation + z - u)
        shifted, previous_z = v + u, z
        u = np.minimum(np.maximum(shifted, -threshold), threshold)  # what soft thresholding takes off
        z = shifted - u
        if iteration % ITERATIONS_PER_CHECK == 0:
            primal_bound = floor + admm.relative_tolerance * max(_norm(v), _norm(z))
            dual_bound = floor + admm.relative_tolerance * admm.step * _norm(u)
            if _norm(v - z) <= primal_bound and admm.step * _norm(z - previous_z) <= dual_bound:
                break
    return z


def _v_update(columns: Matrix, step: float) -> Callable[[Floats], Floats]:
    """Multiplies by ξ(RᵀR + ξI)⁻¹, through the inversion lemma when there are more columns than rows."""
    rows, count = columns.shape
    if count <= rows or (count <= 2 * SMALLEST_GROWTH and not issparse(columns)):
        inverse = step * np.linalg.inv(dense(columns.T @ columns) + step * np.eye(count))
        return lambda vector: inverse @ vector
    inner, transposed = np.linalg.inv(dense(columns @ columns.T) + step * np.eye(rows)), columns.T
    return lambda vector: vector - transposed @ (inner @ (columns @ vector))


def _norm(vector: Floats) -> float:
    return float(vector @ vector) ** 0.5  # type: ignore[no-any-return]
