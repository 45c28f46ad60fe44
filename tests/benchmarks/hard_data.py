"""Solutions with switches, narrow features, high degrees and layers, and the data they solve.

The diffusion is `a m`, with `a` constant in each layer and `m` continuous. Terms are added to a
function `w` with a continuous gradient. Layers in parallel have `u = w` with no flux between
them; layers in series have `a grad u = grad w`, with `w` constant on each interface.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import switches
from drawn_cases import choice
from expressions import Expression, cos, exp, lift, log, polynomial, product_of, sin, tanh
from numpy.polynomial import Chebyshev, Legendre
from spectral_solutions import solve_rectangle


@dataclass
class Terms:
    """`w`, the factor `m` of the diffusion, and the other coefficients.

    `particular` is a further part of the solution, whose source is stated as `load`, and which
    is known to within `uncertainty` in energy. `lid` is the only side on which it is not 0.
    """

    w: Expression
    m: Expression = field(default_factory=lambda: lift(1))
    reaction: Expression = field(default_factory=lambda: lift(0))
    alpha: Expression = field(default_factory=lambda: lift(1))
    particular: Expression = field(default_factory=lambda: lift(0))
    load: Expression = field(default_factory=lambda: lift(0))
    uncertainty: float = 0
    lid: tuple | None = None


def _size(random, low, high):
    return float(f"{10 ** random.uniform(low, high):.2g}")


def _wave(random, layout, directions):
    phase = lift(round(random.uniform(0, 6), 1))
    for k in directions:
        slope = round(random.uniform(0.7, 3), 1) * choice(random, [-1, 1])
        phase += slope * layout.frame.distance(k, layout.ends[k][0])
    return sin(phase)


def _across(random, layout, k):
    return _wave(random, layout, [i for i in range(layout.dim) if i != k])


def _inner_switch(random, layout, terms):
    """A jump in the source and perhaps in a coefficient: on an interface, a knot or neither."""
    if len(layout.cuts) > 2 and random.random() < 0.7:
        k, position = 0, choice(random, layout.cuts[1:-1])
    else:
        k = random.integers(layout.dim)
        position = layout.inner_position(random, k)
        if random.random() < 0.95:
            layout.knots.append((k, position))
    layout.features.append((k, position, 0))
    line = random, layout.frame, k, position
    terms.w += _size(random, -0.5, 1) * switches.ramp(*line) ** 2 * _across(random, layout, k)
    where = choice(random, ["source", "diffusion", "reaction", "alpha"])
    if where == "diffusion":
        terms.m *= 1 + _size(random, -0.5, 1) * switches.ramp(*line)
    elif where == "reaction":
        terms.reaction += _size(random, 0, 2) * switches.step(*line)
    elif where == "alpha":
        terms.alpha += _size(random, 0, 2) * switches.step(*line)


def _root(random, layout, terms):
    """A root that vanishes on a side, in the source and perhaps in a coefficient."""
    k, end = random.integers(layout.dim), random.integers(2)
    low, high = layout.ends[k]
    layout.features.append((k, layout.ends[k][end], 1e-4 * (high - low)))
    inward = (1 - 2 * end) * layout.frame.distance(k, layout.ends[k][end])
    where = choice(random, ["source", "source", "diffusion", "reaction"])
    if where == "source":
        terms.w += inward**2.5 * _across(random, layout, k)
    elif where == "diffusion":
        terms.m *= 1 + inward**1.5
    else:
        terms.reaction += _size(random, 0, 1) * inward**0.5


def _narrow(random, layout, terms):
    """A ridge, front or peak, inside or on a side, with an energy that the error can show."""
    width, frame = layout.scales["narrow"], layout.frame
    peak = layout.dim == 2 and random.random() < 0.6
    scaled = []
    for k in random.permutation(layout.dim)[: 1 + peak]:
        on_side = not scaled and random.random() < 0.3
        position = choice(random, layout.ends[k]) if on_side else layout.inner_position(random, k)
        layout.features.append((k, position, width))
        scaled.append((1 / width) * frame.distance(k, position))
    squared = sum(d**2 for d in scaled)
    bump = exp(-1 * squared) if random.random() < 0.7 else (1 + squared) ** -1
    where = choice(random, ["solution", "solution", "load", "diffusion", "reaction"])
    size = _size(random, -2, 0)
    if where == "solution":
        shape = bump if peak or random.random() < 0.6 else tanh(scaled[0])
        terms.w += size * (1 if peak else width**0.5) * shape
    elif where == "load":  # a smoothed point or line load, which is felt everywhere
        terms.w += size * (log(1 + squared) if peak else width * (1 + squared) ** 0.5)
    elif where == "diffusion":
        terms.m *= (1 + _size(random, 0, 2) * bump) ** choice(random, [1, -1])
    else:
        terms.reaction += (size / width) * bump


def _polynomial(random, layout, terms):
    k = random.integers(layout.dim)
    centred, degree = 2 * layout.unit(k) - 1, int(random.integers(7, 19 if layout.dim == 2 else 11))
    where = choice(random, ["solution", "solution", "Gauss", "diffusion", "reaction"])
    series = choice(random, [Chebyshev, Legendre]).basis(degree)
    if where == "Gauss":  # boundary data that two rules both miss
        n = int(random.integers(3, 8))
        series = Legendre.basis(n) * Legendre.basis(n + int(random.integers(1, 3)))
    if where == "diffusion":
        terms.m *= 1.5 + polynomial(series, centred)
    elif where == "reaction":
        terms.reaction += _size(random, 0, 2) * (1.1 + polynomial(series, centred))
    else:
        terms.w += _size(random, -2, 0) * polynomial(series, centred) * _across(random, layout, k)


def _gauss_grid(random, layout, terms):
    """1 plus a multiple of P_n(s) P_m(t) - P_m(s) P_n(t), which is 0 on both their Gauss grids."""
    n = int(choice(random, [3, 4, 5, 5, 5, 6, 7]))
    m, size = n + choice(random, [1, 2, 2]), _size(random, 1, 3)
    s, t = (2 * layout.unit(k) - 1 for k in range(2))
    load = np.zeros((m + 1, m + 1))
    load[0, 0], load[n, m], load[m, n] = 1, size, -size
    for i, k in np.argwhere(load):
        terms.load += (
            load[i, k] * polynomial(Legendre.basis(i), s) * polynomial(Legendre.basis(k), t)
        )
    terms.particular, terms.uncertainty = solve_rectangle(load, [high for _, high in layout.ends])


def _lid(random, layout, terms):
    """The harmonic function with half a sine wave on one side and 0 on the others."""
    frame, circular = layout.frame, layout.frame.kind == "circular"
    k, end = terms.lid = 0 if circular else random.integers(layout.dim), random.integers(2)
    along = [i for i in range(layout.dim) if i != k]
    opposite = layout.ends[k][1 - end]
    if circular:
        ratio = (1 / opposite) * frame.distance(0, 0)
        growth = ratio**2 - ratio**-2
    else:
        rate = np.pi * np.linalg.norm([1 / layout.ends[i][1] for i in along])
        scaled = rate * frame.distance(k, opposite)
        growth = np.exp(-rate * layout.ends[k][1]) * (exp(scaled) - exp(-1 * scaled))
    terms.particular = growth * product_of(sin(np.pi * layout.unit(i)) for i in along)


TERMS = {
    "inner switch": _inner_switch,
    "root": _root,
    "narrow": _narrow,
    "polynomial": _polynomial,
    "Gauss grid": _gauss_grid,
    "lid": _lid,
}


def _terms(random, layout):
    terms = Terms(_wave(random, layout, range(layout.dim)), alpha=lift(_size(random, -1, 2)))
    if "shear" in layout.traits:  # so that only the map varies along s
        terms.w = cos(np.pi * layout.unit(1) + choice(random, [0, np.pi / 2]))
    elif layout.homogeneous:
        terms.w = lift(0)
    elif random.random() < 0.3:
        terms.reaction = lift(_size(random, -1, 2))
    for trait, add in TERMS.items():
        if trait in layout.traits:
            add(random, layout, terms)
    return terms


def _layer_diffusions(random, layout):
    layers = len(layout.cuts) - 1
    if "contrast" in layout.traits:
        contrast = 10.0 ** choice(random, [2, 4, 6, 8, 9, 10, 12, 12])
    else:
        contrast = choice(random, [1, 10, 1000]) if "thin" in layout.traits and layers > 1 else 1
    first = random.integers(2)
    return [contrast ** ((first + layer) % 2) for layer in range(layers)]


class Solution:
    """A solution and its data, as one formula for all layers or as those of one `layer`."""

    def __init__(self, random, layout):
        self.random, self.layout = random, layout
        self.terms, self.diffusions = _terms(random, layout), _layer_diffusions(random, layout)
        self.w, layered = self.terms.w, len(set(self.diffusions)) > 1
        self.in_series = layered and random.random() < 0.6
        zero_on_cuts = product_of(layout.frame.distance(0, cut) for cut in layout.cuts[1:-1])
        if self.in_series:
            self.varying = zero_on_cuts * self.w if random.random() < 0.7 else lift(0)
            self.w = layout.frame.distance(0, 0) + self.varying
            if self.varying.constant == 0:  # the space would hold a piecewise linear solution
                self.varying = zero_on_cuts * _wave(random, layout, [0])
                self.w += self.varying
        elif layered:
            self.w = _across(random, layout, 0) + zero_on_cuts**2 * self.w

    def _by_layer(self, pieces, layer):
        if layer is not None:
            return lift(pieces[layer])
        joined = lift(pieces[0])
        for cut, piece in zip(self.layout.cuts[1:], pieces[1:]):
            joined = switches.either(self.random, self.layout.frame, 0, cut, joined, piece)
        return joined

    def u(self, layer=None):
        if not self.in_series:
            return self.w + self.terms.particular
        cuts, resistances = self.layout.cuts, 1 / np.array(self.diffusions)
        starts = np.r_[0, np.cumsum(np.diff(cuts) * resistances)]
        linear = [
            start + resistance * self.layout.frame.distance(0, cut)
            for start, resistance, cut in zip(starts, resistances, cuts)
        ]
        return self._by_layer(linear, layer) + self._by_layer(resistances, layer) * self.varying

    def diffusion(self, layer=None):
        return self._by_layer(self.diffusions, layer) * self.terms.m

    def _flux_factor(self, layer):
        return lift(1) if self.in_series else self._by_layer(self.diffusions, layer)

    def flux(self, k, layer=None):
        slope = self.layout.frame.gradient(self.w + self.terms.particular)[k]
        return self._flux_factor(layer) * self.terms.m * slope

    def source(self, layer=None):
        frame = self.layout.frame
        divergence = frame.divergence([self.terms.m * slope for slope in frame.gradient(self.w)])
        reacting = self.terms.reaction * self.u(layer)
        return self.terms.load + reacting - self._flux_factor(layer) * divergence


def draw_conditions(random, layout, lid):
    """The kind of condition by (direction, end). Some side always fixes the constant."""
    sides = list(product(range(layout.dim), range(2)))
    if lid:
        kind = choice(random, ["dirichlet", "dirichlet", "neumann", "robin"])
        return dict.fromkeys(sides, "dirichlet") | {lid: kind}
    if "jump" in layout.traits or layout.homogeneous or random.random() < 0.3:
        return dict.fromkeys(sides, "dirichlet")
    kinds = {side: choice(random, ["dirichlet", "neumann", "neumann", "robin"]) for side in sides}
    if set(kinds.values()) == {"neumann"}:
        kinds[choice(random, sides)] = "dirichlet"
    return kinds
