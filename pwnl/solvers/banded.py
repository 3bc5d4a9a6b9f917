"""The normal equations A D A' y = r of an LP whose rows form a chain, such as the hours of a year.

In the order of reverse Cuthill-McKee, the matrix is a narrow band, so its Cholesky factor takes
time in proportion to the chain's length. The few columns and rows that reach all along it, such as
a size or a budget, are kept out of the band. They form a *border*, for a Schur complement.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pwnl import grid, limits
from pwnl.grid import Array

_LONGEST_COLUMN = 60  # A column with more entries goes to the border,
_MOST_NEIGHBOURS = 400  # and so does a row that shares columns with more rows.
_FEW_ROWS = 10  # Up to so many rows go there too,
_UNUSUAL = 4  # if they have so many times more neighbours than any of the others.
_REGULARISATION = 1e-13  # the share by which the diagonal is raised, since rows may be dependent
_MOST_REGULARISATION = 1e-6
_LEAST_PIVOT = 1e-10  # It is added to the diagonal too, since a row may have no entry in the band.
_FLOPS_PER_WORK = 20  # LAPACK is so much faster than the kernel's loops.


class NormalEquations:
    """Solves A D A' y = r for one matrix A, and one positive diagonal D after another."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        is_long = np.diff(matrix.indptr) > _LONGEST_COLUMN
        self._long, self._short = is_long.nonzero()[0], (~is_long).nonzero()[0]
        short = matrix[:, self._short].tocsr()
        pattern = short.astype(bool)
        graph = pattern @ pattern.T
        neighbours = np.diff(graph.indptr)
        usual = np.sort(neighbours)[:-_FEW_ROWS].max(initial=1)
        is_wide = neighbours > min(_MOST_NEIGHBOURS, _UNUSUAL * usual)
        self._wide, inner = is_wide.nonzero()[0], (~is_wide).nonzero()[0]
        graph = graph[inner][:, inner]
        order = reverse_cuthill_mckee(graph, symmetric_mode=True) if len(inner) else inner
        self._inner = inner[order]
        rows, columns = graph[order][:, order].nonzero()
        self._bandwidth = int(abs(rows - columns).max(initial=0))
        self._in_band = short[self._inner].tocsc()
        self._in_border = short[self._wide]
        self._long_columns = matrix[:, self._long].tocsr()
        self._regularisation = _REGULARISATION
        self._products: sparse.csc_array | None = None

        width = self._bandwidth + 1 + len(self._long) + len(self._wide)
        products = int((np.diff(self._in_band.indptr).astype(float) ** 2).sum() / 2)
        self.work = matrix.shape[0] * width**2 / _FLOPS_PER_WORK + 3 * products  # of one `factor`
        self.fits_in_memory = 8 * matrix.shape[0] * width + 12 * products <= limits.KEPT_BYTES

    def factor(self, diagonal: Array) -> Callable[[Array], Array]:
        """Return the function that takes r to y. May raise `np.linalg.LinAlgError`."""
        inner, wide, short = self._inner, self._wide, diagonal[self._short]
        cholesky = self._cholesky((self._band_products() @ short).reshape(len(inner), -1).T), True

        # The border's unknowns are the wide rows' part of y, and the long columns' part of D A' y.
        weighted = (self._in_border * short).T
        long = self._long_columns[wide].toarray()
        edge = np.hstack(
            [(self._in_band @ weighted).toarray(), self._long_columns[inner].toarray()]
        )
        among_wide = (self._in_border @ weighted).toarray()
        among_wide += np.diag(_REGULARISATION * among_wide.diagonal() + _LEAST_PIVOT)
        corner = np.block([[among_wide, long], [long.T, np.diag(-1 / diagonal[self._long])]])
        reach = linalg.cho_solve_banded(cholesky, edge, check_finite=False)
        complement = corner - edge.T @ reach

        def solve(side: Array) -> Array:
            within = linalg.cho_solve_banded(cholesky, side[inner], check_finite=False)
            rest = np.r_[side[wide], np.zeros(len(self._long))] - edge.T @ within
            border = np.linalg.solve(complement, rest)
            y = np.empty(len(side))
            y[inner], y[wide] = within - reach @ border, border[: len(wide)]
            return y

        return solve

    def _cholesky(self, band: Array) -> Array:
        """Return the band's factor. While that fails, its diagonal is raised by ever more."""
        diagonal = band[0].copy()
        while True:
            band[0] = diagonal + self._regularisation * diagonal + _LEAST_PIVOT
            try:
                return linalg.cholesky_banded(band, lower=True, check_finite=False)
            except np.linalg.LinAlgError:
                self._regularisation *= 100
                if self._regularisation > _MOST_REGULARISATION:
                    raise

    def _band_products(self) -> sparse.csc_array:
        """Return the matrix that takes D to the band. It lists each pair of a column's entries."""
        if self._products is None:
            matrix = self._in_band
            matrix.sort_indices()
            entries = np.arange(matrix.nnz)
            counts = matrix.indptr[1:].repeat(np.diff(matrix.indptr)) - entries
            first, second = entries.repeat(counts), grid.spans(entries, counts)
            places = (
                matrix.indices[first].astype(np.intp) * self._bandwidth + matrix.indices[second]
            )
            starts = np.r_[0, counts.cumsum()][matrix.indptr]
            shape = matrix.shape[0] * (self._bandwidth + 1), matrix.shape[1]
            products = matrix.data[first] * matrix.data[second]
            self._products = sparse.csc_array((products, places, starts), shape)
        return self._products
