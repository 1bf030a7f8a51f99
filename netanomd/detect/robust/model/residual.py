"""The residual r = y − m of one poll, with its covariance Σ.

A covariance is L × L, or on a large network only its diagonal. `diagonal` and `add_direction` work on both.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.lasso import Matrix, dense
from netanomd.detect.robust.model.causes import Causes

JITTER = 1e-10  # share of the diagonal that is added, so that Σ can be factored when one variance dwarfs the rest
DEPENDENT = 1e-6  # a column with less than this share of itself outside the span of the others adds nothing
CELLS_WORTH_CACHING = 100_000  # in a larger system, each row of the Gram matrix is worked out only once


def diagonal(covariance: Floats) -> Floats:
    """A view of the variances that can be written to. The covariance must be contiguous, in either order."""
    view: Floats = covariance if covariance.ndim == 1 else covariance.ravel("K")[:: len(covariance) + 1]
    return view


def add_direction(covariance: Floats, deviation: Floats) -> None:
    """Adds, in place, that all rows vary together with these standard deviations."""
    covariance += deviation**2 if covariance.ndim == 1 else deviation[:, None] * deviation


@dataclass
class SharedError:
    """Errors that the rows of a group have in common. G has a column for each group, with its rows' deviations."""

    groups: Indices  # the group of each row
    deviation: Floats  # each row's standard deviation, in bit/s

    @cached_property
    def columns(self) -> Floats:
        """G."""
        columns = np.zeros((len(self.groups), self.groups.max() + 1))
        columns[np.arange(len(self.groups)), self.groups] = self.deviation
        return columns


def cholesky(covariance: Floats) -> Floats:
    """The lower Cholesky factor, or that of the diagonal if there is none. It adds the jitter to its argument."""
    diagonal(covariance)[:] *= 1 + JITTER
    factor, failed = dpotrf(covariance, lower=True)
    return np.diag(np.abs(covariance.diagonal()) ** 0.5) if failed else factor


def whitener_of(covariance: Floats) -> Floats:
    """K, the inverse of the Cholesky factor, so that KᵀK = Σ⁻¹."""
    whitener: Floats = dtrtri(cholesky(covariance), lower=True)[0]
    return whitener


class Whitened:
    """The system that the search works on: K r, and K h for some of the causes. Its noise is white."""

    def __init__(self, columns: Floats, residual: Floats, among: Indices) -> None:
        self.columns, self.residual = columns, residual  # candidates × observed rows, and observed rows
        self.among = among  # the cause of each candidate; the search numbers them by their place here
        self.correlation: Floats = columns.dot(residual)
        self.precision: Floats = np.vecdot(columns, columns)
        self._gram: dict[int, Floats] = {}

    @cached_property
    def negligible(self) -> Floats:
        """The precision of each candidate, given others, at which it adds nothing to them."""
        return DEPENDENT * self.precision + 1e-300

    def gram(self, chosen: Indices) -> Floats:
        """h_gᵀΣ⁻¹h_n, with a row for each chosen g and a column for each candidate n."""
        if self.columns.size < CELLS_WORTH_CACHING or not len(chosen):
            products: Floats = self.columns.take(chosen, 0).dot(self.columns.T)
            return products
        if new := [cause for cause in chosen.tolist() if cause not in self._gram]:
            self._gram.update(zip(new, self.columns[new] @ self.columns.T, strict=True))
        return np.array([self._gram[cause] for cause in chosen.tolist()])


class Residual(ABC):
    """Only the observed rows count. A cause alone would have the size u / c, and lower rᵀΣ⁻¹r by u² / c."""

    def __init__(self, causes: Causes, values: Floats, covariance: Floats, observed: Mask) -> None:
        self.causes, self.covariance, self.observed = causes, covariance, observed
        self.values = values  # r, in bit/s

    @property
    @abstractmethod
    def correlation(self) -> Floats:
        """u = hᵀΣ⁻¹r for each cause."""

    @property
    @abstractmethod
    def precision(self) -> Floats:
        """c = hᵀΣ⁻¹h for each cause. It is 0 for one that crosses no observed row."""

    @property
    @abstractmethod
    def z_scores(self) -> Floats:
        """z = u / √c for each cause."""

    @property
    @abstractmethod
    def misfit(self) -> float:
        """rᵀΣ⁻¹r."""

    @property
    @abstractmethod
    def deviance(self) -> float:
        """D = rᵀΣ⁻¹r + log det Σ, which is −2 log likelihood but for a constant."""

    @abstractmethod
    def for_search(self, standing: Indices) -> Whitened:
        """The whitened system of the causes that are worth trying. The `standing` ones are always among them."""

    @abstractmethod
    def whiten(self, columns: Matrix, among: Indices) -> Whitened:
        """The whitened system of these columns, which belong to these causes."""

    @abstractmethod
    def explained(self, effect: Floats) -> float:
        """By how much the misfit falls if this change of the rows is taken out."""

    @abstractmethod
    def along(self, error: SharedError) -> tuple[Floats, Floats]:
        """u and c for each column of G, which is a part of Σ."""

    @abstractmethod
    def loss_z_scores(self, links: Indices, flow_sizes: Floats) -> Floats:
        """For each link, by how many standard deviations the residual points to the loss of its flows."""

    @abstractmethod
    def given(self, effect: Floats, covariance: Floats) -> "Residual":
        """What is left if the rows are expected to change by `effect`, with this covariance."""

    def without(self, moves: Matrix) -> "Residual":
        """What is left once each column of `moves` is taken out. Σ grows along them, so nothing is learned there."""
        if not moves.shape[1]:
            return self
        covariance = dense(moves @ moves.T) if self.causes.exact else (moves * moves).sum(axis=1)
        return self.given(moves.sum(axis=1), covariance)

    def part(self, covariance: Floats) -> Floats:
        """The expected share of r that belongs to a term of Σ with this covariance."""
        part: Floats = self.kalman_update(covariance.copy()) - self.kalman_update(np.zeros_like(covariance))
        return part

    @abstractmethod
    def kalman_update(self, covariance: Floats) -> Floats:
        """Lowers P, the covariance of the level, in place, and returns P Σ⁻¹ r, the change of the level."""


class ExactResidual(Residual):
    """Uses all of Σ, at a cost of O(L³ + L² N)."""

    def __init__(self, causes: Causes, values: Floats, covariance: Floats, observed: Mask) -> None:
        super().__init__(causes, values, covariance, observed)
        self._rows = observed.nonzero()[0]
        self._factor = cholesky(covariance.take(self._rows, 0).take(self._rows, 1).T)
        self._white: Floats = dtrtrs(self._factor, values[self._rows], lower=True)[0]

    @cached_property
    def _whitener(self) -> Floats:
        """K, with columns of zeros for the unobserved rows."""
        whitener = np.zeros((len(self._rows), self.causes.rows))
        whitener[:, self._rows] = dtrtri(self._factor, lower=True)[0]
        return whitener

    @cached_property
    def _system(self) -> Whitened:
        return Whitened(self.causes.transposed @ self._whitener.T, self._white, np.arange(self.causes.count))

    @property
    def correlation(self) -> Floats:
        return self._system.correlation

    @property
    def precision(self) -> Floats:
        return self._system.precision

    @cached_property
    def z_scores(self) -> Floats:
        z_scores: Floats = self.correlation / np.sqrt(self.precision + 1e-300)
        return z_scores

    @property
    def misfit(self) -> float:
        return float(self._white @ self._white)

    @cached_property
    def deviance(self) -> float:
        return self.misfit + 2 * float(np.log(self._factor.diagonal()).sum())

    def for_search(self, standing: Indices) -> Whitened:
        return self._system

    def whiten(self, columns: Matrix, among: Indices) -> Whitened:
        return Whitened(columns.T @ self._whitener.T, self._white, among)

    def explained(self, effect: Floats) -> float:
        white = self._whitener @ effect
        return float(white @ (2 * self._white - white))

    def along(self, error: SharedError) -> tuple[Floats, Floats]:
        white = self._whitener.dot(error.columns)
        return self._white.dot(white), np.add.reduce(white * white)

    def loss_z_scores(self, links: Indices, flow_sizes: Floats) -> Floats:
        patterns = self._whitener @ self.causes.covariance_with(links, flow_sizes)
        z_scores: Floats = -(self._white @ patterns) / np.sqrt(np.add.reduce(patterns * patterns) + 1e-300)
        return z_scores

    def given(self, effect: Floats, covariance: Floats) -> Residual:
        return ExactResidual(self.causes, self.values - effect, self.covariance + covariance, self.observed)

    def kalman_update(self, covariance: Floats) -> Floats:
        gain = self._whitener @ covariance
        covariance -= gain.T @ gain
        return self._white @ gain
