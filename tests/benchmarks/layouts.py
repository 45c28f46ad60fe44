"""Where a hard case lies: its frame, its layers, and the lines that its mesh must have."""

from dataclasses import dataclass, field

import numpy as np
from drawn_cases import choice
from frames import Frame

EPSILON = np.finfo(float).eps
ROTATIONS = ((0.6, 0.8), (0.8, -0.6), (0.28, 0.96), (0.936, 0.352), (-0.96, 0.28))


@dataclass
class Layout:
    """A box in a frame, layered along s. Positions are local coordinates.

    `cuts` bound the layers, which are patches (or subdomains) if `patched`. `knots` are further
    mesh lines as (direction, position). `features` tell the true error's quadrature of every
    (direction, position, width) at which the solution is not smooth; a switch has width 0.
    """

    traits: set
    on_elements: bool
    frame: Frame
    ends: list
    scales: dict
    cuts: list = field(default_factory=list)
    patched: bool = False
    knots: list = field(default_factory=list)
    features: list = field(default_factory=list)

    @property
    def dim(self):
        return len(self.ends)

    @property
    def homogeneous(self):
        """Whether the Dirichlet data are stated as a plain 0, apart from a lid."""
        return bool(self.traits & {"lid", "Gauss grid"})

    @property
    def patch_ends(self):
        return list(zip(self.cuts, self.cuts[1:])) if self.patched else [self.ends[0]]

    @property
    def rounding(self):
        """How well the coordinates are known."""
        return EPSILON * (2 + np.abs(self.frame.origin).max())

    def inner_position(self, random, k):
        """A short decimal well inside the range of coordinate `k`."""
        low, high = self.ends[k]
        digits = 1 - int(np.floor(np.log10(high - low)))
        return round(low + (high - low) * random.uniform(0.15, 0.85), digits)

    def unit(self, k):
        """Coordinate `k`, scaled to [0, 1]."""
        low, high = self.ends[k]
        return (1 / (high - low)) * self.frame.distance(k, low)


def _scales(random, traits, on_elements):
    """The small lengths of a case."""
    exponents = {"narrow": (1, 4), "thin": (2, 8), "sliver": (3, 7 if on_elements else 10)}
    return {
        trait: float(f"{10 ** -random.uniform(*span):.0e}")
        for trait, span in exponents.items()
        if trait in traits
    }


def _frame(random, kind, dim, reach):
    origin = (random.uniform(-0.5, 1, dim) * reach).round(1) * (random.random(dim) < 0.85)
    axes = np.eye(dim)
    if kind == "parallel":
        axes = axes[random.permutation(dim)]
    elif kind == "slanted":
        c, s = choice(random, ROTATIONS)
        axes[:2, :2] = [[c, s], [-s, c]]
    return Frame(kind, origin + 0.0, axes, random.random() < 0.5)


def _overshooting_origin(random, length):
    """A decimal `a` with a + (b - a) != b at the far side `b`, if one below 2 has that."""
    pairs = [(a, round(a + length, 2)) for a in (np.arange(-199, 200) / 100).tolist()]
    return choice(random, [a for a, b in pairs if a + (b - a) != b] or [0.0])


def _cuts(random, layout):
    low, high = layout.ends[0]
    if "thin" in layout.traits:
        thickness = layout.scales["thin"]
        if layout.traits <= {"thin", "far"} and random.random() < 0.25:
            layout.ends[0] = (low, round(low + thickness, 12))
            return list(layout.ends[0])
        start = low if random.random() < 0.2 else layout.inner_position(random, 0)
        return sorted({low, start, round(start + thickness, 12), high})
    count = random.integers(1, 3) if "contrast" in layout.traits else random.random() < 0.2
    if "shear" in layout.traits or layout.homogeneous:
        count = 0
    return sorted({low, high, *(layout.inner_position(random, 0) for _ in range(count))})


def draw_layout(random, traits):
    on_elements = not traits & {"weights", "shear"} and random.random() < 0.25
    solid = 0.4 if "jump" in traits else 0 if traits & {"shear", "Gauss grid"} else 0.05
    dim = 3 if random.random() < solid else 2
    straight = on_elements or traits & {"shear", "Gauss grid"} or ("lid" in traits and dim == 3)
    kind = choice(random, ["parallel"] * 3 + ["slanted"] + ["circular"] * (not straight))
    scales = _scales(random, traits, on_elements)
    # Further out, rounding moves the smallest feature so much that the problem is not defined.
    furthest = 1e-6 * min([1, *scales.values()]) / EPSILON
    reach = min(10 ** random.uniform(3, 7), furthest) if "far" in traits else 2
    ends = [(0.0, round(random.uniform(0.5, 1.6), 1)) for _ in range(dim)]
    if kind == "circular":
        inner = round(random.uniform(0.3, 1.2), 1)
        ends[:2] = (inner, round(inner + ends[0][1], 1)), (0.0, np.pi / 2)
    frame = _frame(random, kind, dim, max(reach, 2))
    switched = traits & {"lid", "side switch"} and "far" not in traits
    if switched and kind == "parallel" and random.random() < 0.7:
        frame.origin[:] = [_overshooting_origin(random, high) for _, high in ends] @ frame.axes
    layout = Layout(traits, on_elements, frame, ends, scales)
    layout.cuts = _cuts(random, layout)
    layout.patched = len(layout.cuts) > 2 and random.random() < 0.7
    layout.knots += [(0, cut) for cut in layout.cuts[1:-1]]
    layout.features += [(0, cut, 0) for cut in layout.cuts[1:-1]]
    return layout
