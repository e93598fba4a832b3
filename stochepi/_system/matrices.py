"""What the analysis does to a matrix, alike for an array and for a SciPy sparse one."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, as_floats, is_sparse

Matrix: TypeAlias = Any  # an array with two axes, or a csr_array
# Up to here the analysis fills in a sparse matrix's zeros, and then needs no iteration.
MOST_DENSE_GROUPS = 400
# A report fills them in up to here for what has no sparse method, and beyond leaves that out.
MOST_FILLED_GROUPS = 1000


def stays_sparse(matrix: Any) -> bool:
    return is_sparse(matrix) and matrix.shape[0] > MOST_DENSE_GROUPS


def for_analysis(name: str, matrix: Any) -> Matrix:
    """Fill in the zeros of a sparse matrix that is small."""
    return matrix if stays_sparse(matrix) else as_floats(name, matrix)


def among(matrix: Matrix, nodes: NDArray[Any]) -> Matrix:
    """Keep some rows and the same columns, given by their numbers or by a mask of any shape."""
    nodes = np.flatnonzero(nodes) if nodes.dtype == bool else nodes
    return matrix[nodes][:, nodes] if is_sparse(matrix) else matrix[np.ix_(nodes, nodes)]


def entries(matrix: Matrix) -> Floats:
    """Give the entries, of which repeated zeros may be left out."""
    found: Floats = np.append(matrix.data, 0.0) if is_sparse(matrix) else matrix
    return found


def largest_entry(matrix: Matrix) -> float:
    """Give the largest size of an entry."""
    return float(np.abs(entries(matrix)).max())


def with_entries(matrix: Any, values: Any) -> Matrix:
    """Put other values in the places of those that a ``csr_array`` stores."""
    from scipy.sparse import csr_array

    made = csr_array((values, matrix.indices, matrix.indptr), matrix.shape, copy=True)
    made.eliminate_zeros()
    return made


def rows_of(matrix: Any) -> NDArray[np.intp]:
    """Give the row of each entry that a ``csr_array`` stores."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def made_finite(matrix: Matrix, **replacements: Any) -> Matrix:
    """Apply ``np.nan_to_num``."""
    if is_sparse(matrix):
        return with_entries(matrix, np.nan_to_num(matrix.data, **replacements))
    return np.nan_to_num(matrix, **replacements)


def rows_times(factors: NDArray[Any], matrix: Matrix) -> Matrix:
    if is_sparse(matrix):
        return with_entries(matrix, factors[rows_of(matrix)] * matrix.data)
    return factors[:, None] * matrix


def columns_times(matrix: Matrix, factors: NDArray[Any]) -> Matrix:
    if is_sparse(matrix):
        return with_entries(matrix, matrix.data * factors[matrix.indices])
    return matrix * factors


def sparse_diagonal(values: Floats) -> Matrix:
    from scipy.sparse import csr_array, diags

    return csr_array(diags(values, format="csr"))


def diagonal_like(matrix: Matrix, values: Any) -> Matrix:
    """Make a diagonal matrix of the same kind and size."""
    values = np.broadcast_to(values, matrix.shape[0]).astype(float)
    return sparse_diagonal(values) if is_sparse(matrix) else np.diag(values)


def is_diagonal(matrix: Matrix) -> bool:
    if is_sparse(matrix):
        return not matrix.data[rows_of(matrix) != matrix.indices].any()
    return not (matrix != np.diag(np.diag(matrix))).any()


def stacked(matrices: list[Matrix]) -> Matrix:
    return from_blocks([[matrix] for matrix in matrices])


def combined(weights: NDArray[Any], matrices: list[Matrix]) -> Matrix:
    """Stack some weighted sums of sparse matrices, one for each row of weights."""
    from scipy.sparse import csr_array

    zero = csr_array(matrices[0].shape)
    return stacked([
        sum((float(w) * m for w, m in zip(row, matrices, strict=True) if w), zero)
        for row in weights
    ])  # fmt: skip


def from_blocks(blocks: list[list[Matrix]]) -> Matrix:
    if not is_sparse(blocks[0][0]):
        return np.block(blocks)
    from scipy.sparse import bmat, csr_array

    return csr_array(bmat(blocks, format="csr"))
