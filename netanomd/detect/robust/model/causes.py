"""H, the single causes: everything that can move the counters along one fixed column."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
from scipy.sparse import csc_array, hstack

from netanomd.arrays import Floats, Indices, Mask
from netanomd.detect.findings import Layout, Maintenance
from netanomd.detect.lasso import Matrix, dense, dense_if_small
from netanomd.detect.state import Renumbering

FEW_ROWS = 0.5  # the share of the rows below which it is quicker to cut them out of H than to multiply by all


class ColumnSource(Protocol):
    """What the model needs of a kind of cause. explain/kind.py has the whole interface."""

    axis: ClassVar[str]
    is_traffic: ClassVar[bool]
    comes_with_split_flows: ClassVar[bool]

    def columns(self, layout: Layout, routing: csc_array) -> csc_array: ...

    def column_rate(self) -> float: ...


class Causes:
    """H is L × N, with one block of columns for each kind. The first block is R, so flow f is cause f."""

    def __init__(self, layout: Layout, routing: csc_array, kinds: Sequence[ColumnSource], exact_cells: float) -> None:
        self.layout, self.routing, self._kinds, self._exact_cells = layout, routing, kinds, exact_cells
        self.rows, self.flows = routing.shape
        blocks = [kind.columns(layout, routing) for kind in kinds]
        self.widths = [block.shape[1] for block in blocks]
        self.sparse = csc_array(hstack(blocks, format="csc"))
        self.sparse.indices = self.sparse.indices.astype(np.int32)
        self.sparse.indptr = self.sparse.indptr.astype(np.int32)
        self.matrix = dense_if_small(self.sparse)
        self.transposed = self.matrix.T
        self.by_row = self.sparse.tocsr()
        self.squared = csc_array((self.sparse.data**2, self.sparse.indices, self.sparse.indptr), self.sparse.shape)
        self.count: int = self.sparse.shape[1]
        self.exact = self.rows * self.count <= exact_cells
        self.is_traffic: Mask = np.repeat([kind.is_traffic for kind in kinds], self.widths)
        self.comes_with_split_flows: Mask = np.repeat([kind.comes_with_split_flows for kind in kinds], self.widths)
        self.rates: Floats = np.repeat([kind.column_rate() for kind in kinds], self.widths)
        self.split: Mask = self.squared.sum(axis=0) < self.sparse.sum(axis=0) - 1e-9  # it has equal-cost paths
        self.ends = np.tile(-1 - np.arange(self.count), (2, 1))  # source and destination; unique for what is no flow
        self.ends[:, : self.flows] = layout.sources, layout.destinations
        self._column_sums: dict[bytes, Floats] = {}

    def rerouted(self, routing: csc_array) -> "Causes":
        return Causes(self.layout, routing, self._kinds, self._exact_cells)

    def of(self, layout: Layout, routing: csc_array) -> "Causes":
        return Causes(layout, routing, self._kinds, self._exact_cells)

    def under(self, maintenance: Maintenance | None) -> Mask:
        """The causes that belong to a flow or row that is being worked on."""
        if not maintenance:
            return np.zeros(self.count, dtype=bool)
        by_axis = {"F": maintenance.flows, "L": maintenance.rows}
        blocks = zip(self._kinds, self.widths, strict=True)
        return np.concatenate([by_axis.get(kind.axis, np.zeros(width, dtype=bool)) for kind, width in blocks])

    def renumbered(self, renumbering: Renumbering, old_widths: Sequence[int]) -> Indices:
        """The index of each cause in an earlier model, or -1. New kinds, and those with no axis, are learned anew."""
        blocks = [np.full(width, -1) for width in self.widths]
        for place, kind in enumerate(self._kinds[: len(old_widths)]):
            if old_widths[place] and (old := renumbering.get(kind.axis)) is not None:
                blocks[place] = np.where(old < 0, -1, sum(old_widths[:place]) + old)
        return np.concatenate(blocks)

    def columns(self, causes: Indices | list[int]) -> Floats:
        return dense(self.matrix[:, causes])

    def effect(self, cause: int, size: float) -> Floats:
        """By how much each row changes if the cause moves by `size`."""
        return self.columns([cause])[:, 0] * size

    def covariance(self, variances: Floats) -> Floats:
        """H diag(variances) Hᵀ, which is L × L; or only its diagonal, unless `exact`."""
        return np.reshape(self._products @ variances, (self.rows, -1)) if self.exact else self.squared @ variances

    @cached_property
    def _products(self) -> csc_array:
        """L² × N: each cause's h hᵀ, flattened into a column."""
        starts, lengths = self.sparse.indptr[:-1], np.diff(self.sparse.indptr)
        ends = np.cumsum(lengths**2)
        cause = np.repeat(np.arange(self.count), lengths**2)
        one, other = starts[cause] + np.divmod(np.arange(len(cause)) - (ends - lengths**2)[cause], lengths[cause])
        rows, shares = self.sparse.indices, self.sparse.data
        cells = shares[one] * shares[other], rows[one] * self.rows + rows[other], np.append(0, ends)
        return csc_array(cells, shape=(self.rows**2, self.count))

    def covariance_with(self, rows: Indices, variances: Floats) -> Floats:
        """The columns of H diag(variances) Hᵀ that belong to these rows."""
        return dense(self.matrix @ (self.matrix[rows] * variances).T)

    def column_sums(self, rows: Mask) -> Floats:
        """The sum of each column of H over these rows, which are seldom others than at the last call."""
        if (key := rows.tobytes()) not in self._column_sums:
            self._column_sums = {key: self.transposed @ rows.astype(float)}
        return self._column_sums[key]

    def transposed_on(self, rows: Mask) -> tuple[Matrix, Matrix]:
        """Hᵀ and its square, entry by entry, for products with vectors that are 0 on the other rows."""
        if rows.mean() > FEW_ROWS:
            return self.transposed, self.squared.T
        kept = self.by_row[rows.nonzero()[0]]
        pattern = kept.indices, kept.indptr[np.append(0, rows.cumsum())]
        shape = self.count, self.rows
        return csc_array((kept.data, *pattern), shape=shape), csc_array((kept.data**2, *pattern), shape=shape)

    def flows_over(self, link: int) -> tuple[Indices, Floats]:
        """The flows that cross the link, and the share of each that does."""
        span = slice(self.by_row.indptr[link], self.by_row.indptr[link + 1])
        is_flow = self.by_row.indices[span] < self.flows
        return self.by_row.indices[span][is_flow], self.by_row.data[span][is_flow]
