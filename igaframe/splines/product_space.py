"""Functions with several components, each in the same scalar space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.splines.blocks import Block
from igaframe.splines.space import Space


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProductSpace(Space):
    """`count` copies of `scalar`, whose coefficients follow one another."""

    scalar: Space
    count: int

    @property
    def size(self) -> int:
        return self.count * self.scalar.size

    @property
    def rows(self) -> int:
        return self.count * self.scalar.rows

    def components(self, patch: int) -> list[tuple[Block, int]]:
        [(block, start)] = self.scalar.components(patch)
        return [(block, start + k * self.scalar.rows) for k in range(self.count)]

    @cached_property
    def cell_ranges(self) -> tuple[Array, Array]:
        first, last = self.scalar.cell_ranges
        return np.tile(first, self.count), np.tile(last, self.count)


def product_space(scalar: Space, count: int) -> Space:
    """The space of functions with `count` components; for one, `scalar` itself."""
    if count == 1:
        return scalar
    extraction = None if scalar.extraction is None else per_component(scalar.extraction, count)
    return ProductSpace(scalar.splines, extraction, scalar.mapping, scalar=scalar, count=count)


def factor_of(space: Space) -> tuple[Space, int]:
    """The arguments from which `product_space` gives this space."""
    return (space.scalar, space.count) if isinstance(space, ProductSpace) else (space, 1)


def per_component(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """The matrix that applies `matrix` to each of `count` components."""
    if count == 1:
        return matrix
    return sparse.csr_array(sparse.block_diag([matrix] * count, format="csr"))
