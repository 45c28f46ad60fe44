"""How well polynomials approximate the analytic factors of an integrand.

Let K be analytic in one parameter, and at most M in size, on the Bernstein ellipse E_rho of a
box. Then it is within

    delta = 2 M rho^-m / (rho - 1)

of a polynomial of degree m in that parameter. M is tabulated once on coarse cells. A box inside
such a cell inherits it, with a larger rho.
"""

from collections import defaultdict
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
class Divisor:
    """A scalar function with an `envelope`, and one for its `reciprocal`.

    Factors name their powers of it, so that those cancel in a product before they are bounded.
    """

    envelope: Array
    reciprocal: Array


@dataclass(frozen=True, eq=False)
class Factor:
    """A function or matrix K = K~ + e on the boxes of a batch, which `apply` multiplies with.

    In the spectral norm, |K~| <= `size` and |e| <= `rough` on the boxes; each is a number or (n,).
    On the complex neighbourhoods of the cells of `hosts`, log |K~| <= `envelope`, of shape
    (radii, parameters, cells). A constant has none. With a `scale` (components, n), all this holds
    for K once the components that it acts on are multiplied by that. With `powers`, K~ is their
    product times a rest, and the envelope is that of the rest.
    """

    apply: Callable[[Array], Array]
    size: Array | float
    rough: Array | float = 0.0
    envelope: Array | None = None
    hosts: Hosts | None = None
    scale: Array | None = None
    powers: tuple[tuple[Divisor, int], ...] = ()


def combined_size(factors: Sequence[Factor]) -> tuple[Array | float, Array | float]:
    """The `size` and the `rough` of a product."""
    size: Array | float = 1.0
    rough: Array | float = 0.0
    for factor in factors:
        rough = scaled(factor.size + factor.rough, rough) + scaled(size, factor.rough)
        size = size * factor.size
    return size, rough


def scaled(bound: Array | float, size: Array | float) -> Array:
    """The product; but zero with `size`, even if the `bound` is infinite."""
    return np.where(size == 0, 0.0, bound * size)


def logarithm(bound: Array) -> Array:
    """An `envelope` from bounds that may be 0, infinite or NaN."""
    with np.errstate(all="ignore"):
        return np.maximum(np.fmin(np.log(bound), _UNBOUNDED), -1500.0)


def hosts_of(products: Sequence[Sequence[Factor]]) -> tuple[Hosts, ...]:
    """Those that the factors have, each once."""
    return tuple(dict.fromkeys(f.hosts for product in products for f in product if f.hosts))


class Ellipses:
    """The Bernstein ellipses of n boxes on which one of their `hosts` has a bound.

    Boxes that are alike form a class, which `column` (n,) names. `decay` is log rho, of shape
    (ellipses, parameters, classes).
    """

    def __init__(self, hosts: Sequence[Hosts]) -> None:
        self._first, self.column = _classes(hosts)
        # The semi-minor axes, in widths of the box. No point is further than that from the box.
        narrower = {h: 2.0 ** h.depth[:, self._first] for h in hosts}
        radii = np.concatenate([RADII[:, None, None] * times for times in narrower.values()])
        self._rung = {h: np.searchsorted(RADII, radii / times) for h, times in narrower.items()}
        rho = 2 * radii + np.hypot(2 * radii, 1)
        self.decay, self._offset = np.log(rho), np.log(2 / (rho - 1))
        self._inherited: dict[tuple[int, Hosts], tuple[Array, Array]] = {}

    def log_distances(self, products: Sequence[Sequence[Factor]], degrees: Array) -> Array:
        """log delta (products, *decay.shape), at the `degrees` m (products, parameters)."""
        exponents = [self._exponents(product) for product in products]
        used = list(dict.fromkeys(key for own in exponents for key in own))
        counts = np.array([[own.get(key, 0) for key in used] for own in exponents], float)
        sizes = np.array([self._inherited[key][1] for key in used]).reshape(len(used), -1)
        found = (counts @ sizes).reshape(-1, *self.decay.shape)
        found += self._offset - degrees[:, None, :, None] * self.decay
        return found

    def _exponents(self, product: Sequence[Factor]) -> dict[tuple[int, Hosts], int]:
        """How often each envelope counts in the product."""
        found: dict[tuple[int, Hosts], int] = defaultdict(int)
        powers: dict[tuple[Divisor, Hosts], int] = defaultdict(int)
        for factor in product:
            if factor.hosts:
                if factor.envelope is not None:
                    found[self._inherit(factor.envelope, factor.hosts)] += 1
                for divisor, power in factor.powers:
                    powers[divisor, factor.hosts] += power
        for (divisor, hosts), power in powers.items():
            envelope = divisor.reciprocal if power < 0 else divisor.envelope
            found[self._inherit(envelope, hosts)] += abs(power)
        return found

    def _inherit(self, envelope: Array, hosts: Hosts) -> tuple[int, Hosts]:
        """The key under which the envelope on these ellipses is kept, beside the table's own."""
        key = id(envelope), hosts
        if key not in self._inherited:
            rung, boxes = self._rung[hosts], self._first
            parameters = np.arange(rung.shape[1])[:, None] % envelope.shape[1]
            found = envelope[np.minimum(rung, len(RADII) - 1), parameters, hosts.cell[boxes]]
            known = (rung < len(RADII)) & hosts.inside[boxes]
            self._inherited[key] = envelope, np.where(known, found, _UNBOUNDED)
        return key


def _classes(hosts: Sequence[Hosts]) -> tuple[Array, Array]:
    """One box of each kind, and the kind of every box."""
    first, column = np.zeros(1, np.int64), np.zeros(len(hosts[0].cell), np.int64)
    for own in hosts:
        key = 2 * (own.cell - own.cell.min()) + ~own.inside
        for depth in own.depth:
            key = key * (np.ptp(depth) + 1) + (depth - depth.min())
        key = key * len(first) + column
        if key.any():
            _, first, column = np.unique(key, True, True)
    return first, column
