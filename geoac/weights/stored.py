"""Pairs kept in a sparse matrix."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from geoac.engine.blocks import Workers, spans
from geoac.engine.jit import vector_kernel
from geoac.weights.pairs import Margins, RowSums, reciprocal


class StoredPairs:
    """Takes over a matrix with an empty diagonal and no negative weights."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self.matrix = sparse.csr_array(matrix, dtype=float)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.n = self.matrix.shape[0]

    @property
    def lanes(self) -> int:
        return 32

    @cached_property
    def half(self) -> sparse.csr_array:
        """Each pair once, with the weights of both directions: all that a symmetric sum needs."""
        return sparse.csr_array(sparse.triu(self.matrix + self.matrix.T, k=1, format="csr"))

    def margins(self, workers: Workers) -> Margins:
        totals = self.matrix.sum(axis=0) + self.matrix.sum(axis=1)
        s1 = (self.half.data**2).sum()
        return Margins(np.array([s1]), totals[np.newaxis], np.array([self.half.nnz]))

    def products(self, table: np.ndarray) -> np.ndarray:
        half, sums = self.half, np.zeros((1, table.shape[1]))
        _products(half.indptr, half.indices, half.data, table, sums[0])
        return sums

    def rows(self, workers: Workers = None) -> RowSums:
        matrix = self.matrix
        return RowSums(
            count=np.diff(matrix.indptr),
            total=matrix.sum(axis=1),
            squares=matrix.power(2).sum(axis=1),
            largest=matrix.max(axis=1).toarray().ravel(),
        )

    def lag(self, table: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        return (self.matrix.T if transposed else self.matrix) @ table

    def strip(self, rows: range) -> sparse.csr_array:
        return self.matrix if len(rows) == self.n else self.matrix[rows.start : rows.stop]

    def strips(self) -> Iterator[range]:
        return iter(spans(self.n, max(1, self.n * 1_000_000 // max(self.matrix.nnz, 1))))

    def take(self, rows: np.ndarray) -> "StoredPairs":
        return StoredPairs(self.matrix[rows][:, rows])

    def standardized(self) -> "StoredPairs":
        return StoredPairs(sparse.diags_array(reciprocal(self.matrix.sum(axis=1))) @ self.matrix)

    def components(self) -> int:
        from scipy.sparse.csgraph import connected_components

        return int(connected_components(self.matrix, directed=False, return_labels=False))


@vector_kernel
def _products(
    starts: np.ndarray, others: np.ndarray, weights: np.ndarray, table: np.ndarray, sums: np.ndarray
) -> None:
    for i in range(len(table)):
        for link in range(starts[i], starts[i + 1]):
            j, weight = others[link], weights[link]
            for lane in range(table.shape[1]):
                sums[lane] += weight * table[i, lane] * table[j, lane]
