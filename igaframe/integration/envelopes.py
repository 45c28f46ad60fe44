"""How well polynomials approximate the analytic factors of an integrand.

Let K be analytic in one parameter, and at most M in size, on the Bernstein ellipse E_rho of a
box. Then it is within

    delta = 2 M rho^-m / (rho - 1)

of a polynomial of degree m in that parameter. A Gauss rule of n points has positive weights and is
exact to degree 2 n - 1. So for polynomials P and Q of degrees p, q < n, with m = 2 n - 1 - p - q,

    |integral - rule| of K P Q  <=  2 ||P|| ||Q|| (sum of delta over the parameters)

with L2 norms in the parameters. M is tabulated once on coarse cells. A box inside such a cell
inherits it, with a larger rho.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas.cover import RADII

DEEPEST = 63  # halvings from a cell to a box; also stands for a direction without width
_UNBOUNDED = 1e9  # in place of the logarithm of infinity, which a product with 0 would lose


@dataclass(frozen=True, eq=False)
class Hosts:
    """For each of n boxes, the `cell` (n,) of a table that holds it.

    In direction k the box is at least 2^`depth[k]` times narrower. A box that is not `inside`
    one cell inherits nothing.
    """

    cell: Array
    depth: Array
    inside: Array

    @staticmethod
    def of(cell: Array, share: Array, inside: Array | bool = True) -> "Hosts":
        """From the `share` (parameters, n) of its cell's width that each box has."""
        with np.errstate(divide="ignore"):
            depth = np.floor(1e-9 - np.log2(share)).clip(0, DEEPEST).astype(np.int64)
        return Hosts(cell, depth, np.broadcast_to(inside, cell.shape))


@dataclass(frozen=True, eq=False)
class Factor:
    """A function or matrix K = K~ + e on the boxes of a batch, which `apply` multiplies with.

    In the spectral norm, |K~| <= `size` and |e| <= `rough` on the boxes; each is a number or (n,).
    On the complex neighbourhoods of the cells of `hosts`, log |K~| <= `envelope`, of shape
    (radii, parameters, cells). A constant has none. With a `scale` (components, n), all this holds
    for K once the components that it acts on are multiplied by that.
    """

    apply: Callable[[Array], Array]
    size: Array | float
    rough: Array | float = 0.0
    envelope: Array | None = None
    hosts: Hosts | None = None
    scale: Array | None = None


def combined_size(factors: Sequence[Factor]) -> tuple[Array | float, Array | float]:
    """The `size` and the `rough` of a product."""
    size: Array | float = 1.0
    rough: Array | float = 0.0
    for factor in factors:
        rough = rough * (factor.size + factor.rough) + size * factor.rough
        size = size * factor.size
    return size, rough


def logarithm(bound: Array) -> Array:
    """An `envelope` from bounds that may be 0, infinite or NaN."""
    with np.errstate(all="ignore"):
        return np.maximum(np.fmin(np.log(bound), _UNBOUNDED), -1500.0)


def distances(products: Sequence[Sequence[Factor]], degrees: Array) -> tuple[Array, Array]:
    """delta for each product of factors, at its `degrees` m (products, parameters) and at m + 2.

    Boxes that are alike share a column of the result (2, products, parameters, classes); the second
    array (n,) names that column.
    """
    factors = list(dict.fromkeys(f for product in products for f in product if f.hosts))
    hosts = list(dict.fromkeys(f.hosts for f in factors if f.hosts))
    first, column = _classes(hosts)
    # Radii in widths of the box, (radii, parameters, classes): those that some table has.
    reach = {h: RADII[:, None, None] * 2.0 ** h.depth[:, first] for h in hosts}
    radii = np.concatenate(np.broadcast_arrays(*reach.values()))
    rung = {h: (radii > own[:, None]).sum(axis=0) for h, own in reach.items()}
    sizes = np.array([_inherited(f, rung[f.hosts], first) for f in factors if f.hosts])
    counts = np.array([[product.count(f) for f in factors] for product in products], float)
    sizes = (counts @ sizes.reshape(len(factors), -1)).reshape(-1, *radii.shape)
    rho = 2 * radii + np.hypot(2 * radii, 1)  # the ellipse whose semi-minor axis is that radius
    decay = np.log(rho)
    sizes += np.log(2 / (rho - 1)) - degrees[:, None, :, None] * decay
    with np.errstate(over="ignore"):
        deltas = np.exp([sizes.min(axis=1), (sizes - 2 * decay).min(axis=1)])
    return deltas, column


def _classes(hosts: Sequence[Hosts]) -> tuple[Array, Array]:
    """One box of each kind, and the kind of every box."""
    first = column = np.zeros(1, np.int64)
    for own in hosts:
        key = 2 * own.cell + own.inside
        for depth in own.depth:
            key = key * (DEEPEST + 1) + depth
        _, first, column = np.unique(key * len(first) + column, True, True)
    return first, column


def _inherited(factor: Factor, rung: Array, boxes: Array) -> Array:
    assert factor.envelope is not None and factor.hosts is not None
    parameters = np.arange(rung.shape[1])[:, None] % factor.envelope.shape[1]
    found = factor.envelope[np.minimum(rung, len(RADII) - 1), parameters, factor.hosts.cell[boxes]]
    return np.where((rung < len(RADII)) & factor.hosts.inside[boxes], found, _UNBOUNDED)
