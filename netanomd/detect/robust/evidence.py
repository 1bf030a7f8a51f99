"""A residual, weighed by how much each direction in it normally varies."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from netanomd.detect.robust.causes import Causes
from netanomd.detect.state import Floats, Indices, Mask

JITTER = 1e-10  # relative; keeps the factorisation alive when one variance dwarfs the rest


class Evidence:
    """For residual r with covariance Σ on the observed rows, and each cause's column r_f:

    pull = r_fᵀΣ⁻¹r and precision = r_fᵀΣ⁻¹r_f. Alone, a cause has size pull / precision, and explains
    pull² / precision of the misfit rᵀΣ⁻¹r.
    """

    def __init__(self, causes: Causes, residual: Floats, covariance: Floats, observed: Mask) -> None:
        self.causes, self.residual, self.covariance, self.observed = causes, residual, covariance, observed
        self._gram_columns: dict[int, Floats] = {}
        rows = np.flatnonzero(observed)
        block = covariance[rows][:, rows]
        np.einsum("ii->i", block)[:] *= 1 + JITTER
        factor, failed = dpotrf(block, lower=True)
        if failed:
            factor = np.diag(np.sqrt(np.abs(np.diag(block))))
        self.whitener = np.zeros((len(rows), causes.rows))  # its square is Σ⁻¹, with zeros for unobserved rows
        self.whitener[:, rows] = dtrtri(factor, lower=True)[0]
        self.white_residual: Floats = self.whitener @ residual
        self.deviance = self.misfit + float(2 * np.log(factor.diagonal()).sum())  # −2 log likelihood

    @cached_property
    def white_causes(self) -> Floats:
        """N × observed rows."""
        white: Floats = self.causes.transposed @ self.whitener.T
        return white

    @cached_property
    def pull(self) -> Floats:
        return self.white_causes @ self.white_residual

    @cached_property
    def precision(self) -> Floats:
        precision: Floats = np.einsum("nm,nm->n", self.white_causes, self.white_causes)
        return precision

    @cached_property
    def surprise(self) -> Floats:
        """Each cause's z-score."""
        surprise: Floats = self.pull / np.sqrt(self.precision + 1e-300)
        return surprise

    @property
    def informative(self) -> Mask:
        """The causes that touch an observed row."""
        return self.precision > 0

    @property
    def misfit(self) -> float:
        return float(self.white_residual @ self.white_residual)

    def gram(self, chosen: Indices | list[int]) -> Floats:
        """Chosen × N: r_gᵀΣ⁻¹r_f."""
        return self.white_causes[chosen] @ self.white_causes.T

    def given(self, shift: Floats, spread: Floats) -> "Evidence":
        """What is left once the loads are expected to move by `shift`, give or take `spread` (L × anything)."""
        return Evidence(self.causes, self.residual - shift, self.covariance + spread @ spread.T, self.observed)

    def without(self, chosen: Indices, sizes: Floats) -> "Evidence":
        """What is left once these causes are taken out. Nothing can then be learned along their columns."""
        if not len(chosen):
            return self
        moves = self.causes.columns(chosen) * sizes
        return self.given(moves.sum(axis=1), moves)
