"""The sparse step, Algorithm 1: minimise ½‖q − R v‖² + μ_s‖v‖₁ by ADMM.

ADMM runs on a working set: the columns in use, and those that most violate the optimality condition
|r_fᵀ(q − R v)| ≤ μ_s, until none does. All of R is only ever multiplied by a vector, so nothing is F × F.

The lasso shrinks what it finds, and shares an anomaly among flows whose columns are equal.

>>> paths = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, 1.0]])
>>> solve_lasso(paths, np.array([5.0, 5.0]), penalty=0.2).round(1) + 0
array([0. , 0. , 4.9])
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg.blas import dsymv, dtrsv
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import LinearOperator

from netanomd.arrays import Floats, Indices

Matrix: TypeAlias = Floats | csc_array

DENSE_CELLS = 100_000  # below this, scipy.sparse spends longer on bookkeeping than numpy on arithmetic
SMALLEST_GROWTH = 48  # columns added to the working set at once: more means fewer but slower rounds
ITERATIONS_PER_CHECK = 10  # the stopping rule costs as much as several iterations
MOST_INVERTED = 200  # columns; for more, an inverse costs longer than it saves in the iterations
MOST_ROUNDS = 200
RELAXATION = 1.6  # over-relaxation of the v-update; 1 is plain ADMM


@dataclass(frozen=True)
class Admm:
    """The paper's stopping rule."""

    step: float = 0.2  # ξ, for a column of length one; it is scaled to each, since paths differ so much in length
    iterations: int = 120  # K
    absolute_tolerance: float = 1e-5
    relative_tolerance: float = 1e-3
    most_flows: int = 500  # an answer with more is fitting noise, and is left unfinished: it would take many seconds


def dense_if_small(matrix: csc_array) -> Matrix:
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= DENSE_CELLS else matrix


def dense(matrix: Matrix) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def solve_lasso(
    matrix: Matrix | csr_array | LinearOperator,
    target: Floats,
    penalty: float,
    admm: Admm = Admm(),
    columns_of: Callable[[Indices], Matrix] | None = None,
    squares: Floats | None = None,
) -> Floats:
    """Returns v for the matrix R, the target q and the penalty μ_s.

    Observed rows are quickly cut from a matrix that is stored by row, but columns are not: `columns_of` supplies them.
    `squares` are the squared lengths of the columns, if they are known. Given both, it needs only products with Rᵀ.
    """
    solution, transposed = np.zeros(matrix.shape[1]), matrix.T
    squares = _squared_lengths(matrix) if squares is None else squares
    working, correlation, objective = np.zeros(0, dtype=np.intp), transposed @ target, float(target @ target) / 2
    for _ in range(MOST_ROUNDS):
        violates = np.abs(correlation) > (bar := penalty * (1 + admm.relative_tolerance))
        violates[working] = False
        violators, support = violates.nonzero()[0], working[solution[working] != 0]
        growth = min(max(SMALLEST_GROWTH, len(support)), len(violators))
        if not growth or len(support) > admm.most_flows:
            break
        slack = (bar - np.abs(correlation[violators])) / np.sqrt(squares[violators])
        working = np.concatenate([support, violators[slack.argpartition(growth - 1)[:growth]]])
        columns = columns_of(working) if columns_of else matrix[:, working]
        steps = admm.step * squares[working]
        # At the optimum the scaled dual is the correlation over ξ, which makes a warm start.
        dual = np.clip(correlation[working], -penalty, penalty) / steps
        solution[working] = found = _iterate(columns, target, penalty, steps, solution[working], dual, admm)
        residual, before = target - columns @ found, objective
        objective = float(residual @ residual / 2 + penalty * np.abs(found).sum())
        if abs(before - objective) <= admm.relative_tolerance * objective / 10:
            break
        correlation = transposed @ residual
    return solution


def _squared_lengths(matrix: Matrix | csr_array) -> Floats:
    if isinstance(matrix, np.ndarray):
        squares: Floats = np.einsum("lf,lf->f", matrix, matrix)
    else:
        squared = type(matrix)((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
        squares = squared.T @ np.ones(matrix.shape[0])
    return squares


def _gram(columns: Matrix, factors: Floats) -> Floats:
    """That of the columns times their factors. Few cross few rows, and on those a dense product is the quicker."""
    if isinstance(columns, np.ndarray):
        columns = columns * factors
    else:
        columns = columns.tocsc(copy=True)
        columns.data *= np.repeat(factors, np.diff(columns.indptr))
        crossed = np.bincount(columns.indices, minlength=columns.shape[0]) > 0
        if (count := int(crossed.sum())) * columns.shape[1] <= DENSE_CELLS:
            block = np.zeros((count, columns.shape[1]))
            owners = np.repeat(np.arange(columns.shape[1]), np.diff(columns.indptr))
            block[crossed.cumsum()[columns.indices] - 1, owners] = columns.data
            columns = block
    return dense(columns.T @ columns)


def _relaxed_update(gram: Floats, moment: Floats) -> Callable[[Floats, Floats], Floats]:
    """The function from s and w = z − u to s + α (v − z), where (gram + I) v = moment + w and z = (s + w) / 2."""
    gram.flat[:: len(gram) + 1] += 1
    factor, kept = dpotrf(gram.T, overwrite_a=True, clean=False)[0], 1 - RELAXATION / 2
    if len(gram) > MOST_INVERTED:
        return lambda s, w: kept * s + RELAXATION * (dtrsv(factor, dtrsv(factor, moment + w, trans=1)) - w / 2)
    inverse = dpotri(factor, overwrite_c=True)[0]  # its upper triangle
    constant = dsymv(RELAXATION, inverse, moment)
    inverse.flat[:: len(gram) + 1] -= 0.5
    return lambda s, w: dsymv(RELAXATION, inverse, w, kept, s) + constant


def _iterate(
    columns: Matrix, target: Floats, penalty: float, steps: Floats, z: Floats, u: Floats, admm: Admm
) -> Floats:
    """Keeps only s = z + u, which soft thresholding splits into both. An iteration is then s ← s + α (v − z).

    The unknowns are multiplied by √ξ, which makes the v-update a product with a symmetric matrix.
    """
    roots = np.sqrt(steps)
    update = _relaxed_update(_gram(columns, 1 / roots), columns.T @ target / roots)
    high, low, s = penalty / roots, -penalty / roots, (z + u) * roots
    floor, u = math.sqrt(len(z)) * admm.absolute_tolerance, np.minimum(np.maximum(s, low), high)
    for iteration in range(1, admm.iterations + 1):
        previous_s, previous_u = s, u
        s = update(s, s - u - u)
        u = np.minimum(np.maximum(s, low), high)  # what soft thresholding takes off
        if iteration % ITERATIONS_PER_CHECK == 0:
            z, previous_z = (s - u) / roots, (previous_s - previous_u) / roots
            if _norm(steps * (z - previous_z)) > floor + admm.relative_tolerance * _norm(roots * u):
                continue
            v = previous_z + (s - previous_s) / (RELAXATION * roots)
            if _norm(v - z) <= floor + admm.relative_tolerance * max(_norm(v), _norm(z)):
                break
    found: Floats = (s - u) / roots
    return found


def _norm(vector: Floats) -> float:
    return math.sqrt(vector @ vector)
