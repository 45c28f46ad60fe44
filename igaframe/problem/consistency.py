"""Check at sample points that a stated exact solution solves -div(A grad u) + c u = f.

Passing proves nothing. The aim is to catch a slip in a formula before it shows as a "true error"
outside the bounds.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.formulas.calculus import Derivatives
from igaframe.formulas.evaluation import Program
from igaframe.formulas.function import Function
from igaframe.formulas.graph import Node, ordered
from igaframe.geometry import Domain, Side
from igaframe.geometry.simplicial import MeshDomain
from igaframe.problem import derivation, sampling
from igaframe.problem.boundary import Condition, describe
from igaframe.problem.diffusion import Diffusion

_TOLERANCE = 1e-6  # relative to the terms of an equation
_FLUX_TOLERANCE = 1e-4  # looser, since normals magnify the rounding of control points
_OFFSETS = (1e-6, 1e-9, 1e-12)  # relative to the domain; the first covers seven-decimal geometry
_SWITCHES = 12  # how many switches of the formulas are examined
_CROSSINGS = 64  # of each, in one patch


class Material(Protocol):
    """What is read of a material."""

    diffusion: Diffusion
    reaction: Function
    source: Function
    exact: Function


def exact_solution_caveats(
    domain: Domain, materials: Sequence[Material], conditions: Mapping[Side, Condition]
) -> tuple[str, ...]:
    """At most one sentence each for the equation, the boundary and jumps."""
    with np.errstate(all="ignore"):
        check = _Check(domain, materials)
        findings = (check.equation(), check.boundary(conditions), check.jumps())
        return tuple(filter(None, (next(found, None) for found in findings)))


def _flux(material: Material, x: Array) -> Array:
    a, gradient = material.diffusion(x), material.exact.gradient(x)
    return a * gradient if material.diffusion.isotropic else np.einsum("ijn,jn->in", a, gradient)


def _normal_flux(material: Material, x: Array, normal: Array) -> Array:
    return (_flux(material, x) * normal).sum(axis=0)


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _worst(mismatch: Array, wrong: Array) -> int:
    return int(np.argmax(np.where(wrong, np.abs(mismatch), -1)))


def _grouped(items: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


class _Check:
    """Each public method yields a sentence for every failure that it finds."""

    def __init__(self, domain: Domain, materials: Sequence[Material]) -> None:
        self._domain, self._materials = domain, materials
        self._length = float(np.ptp(domain.bounds, axis=0).max())
        self._spacing = float(np.spacing(np.abs(domain.bounds).max()))
        self._patches = _grouped(range(len(materials)), materials.__getitem__)
        self._points = {m: sampling.patch_points(domain, own) for m, own in self._patches.items()}
        samples = self._points.items()
        self._value_size = max(_largest(m.exact(x)) for m, x in samples)
        self._flux_size = max(_largest(_flux(m, x)) for m, x in samples)

    def equation(self) -> Iterator[str]:
        for material, x in self._points.items():
            u, f = material.exact(x), material.source(x)
            if not np.isfinite(u).all():
                at = place(x[:, np.argmin(np.isfinite(u))])
                yield f"The exact solution is not a finite number at {at}; correct its formula."
            parts, uncertainty = self._divergence_terms(material, x)
            if self._domain.axisymmetric:
                parts = np.vstack([parts, _flux(material, x)[0] / x[0]])
            terms = np.vstack([-parts, material.reaction(x) * u, -f])
            size = np.abs(terms).sum(axis=0)
            size += np.median(np.nan_to_num(size)) + self._flux_size / self._length
            mismatch = terms.sum(axis=0)
            wrong = np.abs(mismatch) > _TOLERANCE * size + uncertainty
            if wrong.any():
                k = _worst(mismatch, wrong)
                yield (
                    f"The exact solution does not solve the equation: at {place(x[:, k])} it needs "
                    f"the source {f[k] + mismatch[k]:.8g}, but the source is {f[k]:.8g}. Correct "
                    "one of them, or leave the source out to have it derived."
                )

    def boundary(self, conditions: Mapping[Side, Condition]) -> Iterator[str]:
        alike = _grouped(
            conditions, lambda side: (id(conditions[side]), self._materials[side.patch])
        )
        for (_, material), sides in alike.items():
            condition = conditions[sides[0]]
            x, normal, owner = sampling.side_sample(self._domain, sides)
            given, alpha = condition.value(x, normal), condition.alpha(x)
            trace = partial(_trace, material, condition.kind, x, normal, alpha)
            tolerance: Array | float = _TOLERANCE * self._value_size
            if condition.kind != "dirichlet":
                largest = np.zeros(len(sides))
                np.maximum.at(largest, owner, np.where(np.isfinite(alpha), np.abs(alpha), 0))
                tolerance = _FLUX_TOLERANCE * self._flux_size + largest[owner] * tolerance
            mismatch, wrong = self._limit(trace, given, tolerance)
            if wrong.any():
                first = owner[wrong].min()
                side, k = sides[first], _worst(mismatch, wrong & (owner == first))
                yield (
                    f"The exact solution does not meet the {condition.kind.capitalize()} condition "
                    f"on side {describe(self._domain, side)}: at {place(x[:, k])}, approached from "
                    f"inside, it gives {given[k] + mismatch[k]:.6g}, but the data are "
                    f"{given[k]:.6g}. Correct it, or give this side the right value."
                )

    def jumps(self) -> Iterator[str]:
        for behind, ahead, x, normal in self._surfaces():
            for what, quantity, tolerance in (
                ("value", lambda m, x, _: m.exact(x), _TOLERANCE * self._value_size),
                ("normal flux", _normal_flux, _FLUX_TOLERANCE * self._flux_size),
            ):
                jump = partial(_jump, quantity, behind, ahead, x, normal)
                mismatch, wrong = self._limit(jump, 0.0, tolerance)
                if wrong.any():
                    k = _worst(mismatch, wrong)
                    yield (
                        f"The exact solution does not solve the equation: its {what} jumps by "
                        f"{abs(mismatch[k]):.3g} at {place(x[:, k])}, which no source can balance. "
                        "The solution and its normal flux must be continuous."
                    )

    def _limit(
        self, at_distance: Callable[[float], Array], wanted: Array | float, tolerance: Array | float
    ) -> tuple[Array, Array]:
        """How far a one-sided limit is from the wanted values, and where that is beyond doubt.

        A limit, not the value on the surface itself, picks the right side of a branch cut.
        """
        mismatches, wrong = [], []
        for offset in _OFFSETS:
            distance = max(offset * self._length, 64 * self._spacing)
            near, far = at_distance(distance), at_distance(2 * distance)
            mismatches.append(2 * near - far - wanted)
            wrong.append(np.abs(near - wanted) > tolerance + 4 * np.abs(near - far))
        return mismatches[0], np.all(wrong, axis=0)

    def _divergence_terms(self, material: Material, x: Array) -> tuple[Array, Array | float]:
        """The terms d_i (A grad u)_i, shape (d, n), and the uncertainty of their sum."""
        matrix, u = material.diffusion.graphs, material.exact.graph
        if matrix is not None and u is not None:
            derivatives, flux = Derivatives(len(x)), derivation.flux(matrix, u)
            return Program([derivatives.partial(q, i) for i, q in enumerate(flux)])(x), 0.0

        def differences(step: float) -> Array:
            shifts = enumerate(step * np.eye(len(x))[:, :, None])
            change = [(_flux(material, x + s) - _flux(material, x - s))[i] for i, s in shifts]
            return np.array(change) / (2 * step)

        step = max(1e-4 * self._length, 1e8 * self._spacing)
        fine, coarse = differences(step), differences(2 * step)
        noise = _largest(material.diffusion(x)) * self._value_size / self._length**2
        return fine, 4 * np.abs(fine - coarse).sum(axis=0) + _FLUX_TOLERANCE * (
            np.abs(fine).sum(axis=0) + noise
        )

    def _surfaces(self) -> Iterator[tuple[Material, Material, Array, Array]]:
        """Where u may have a kink: the materials on both sides, points, and normals there."""
        if isinstance(self._domain, MeshDomain):  # no parameters to search along
            return
        domain, materials = self._domain, self._materials
        alike = _grouped(domain.interfaces, lambda f: (materials[f.a.patch], materials[f.b.patch]))
        for (behind, ahead), faces in alike.items():
            x, normal, _ = sampling.side_sample(domain, [face.a for face in faces])
            yield behind, ahead, x, normal
        for material, patches in self._patches.items():
            for level, steps in _switches(material)[:_SWITCHES]:
                yield material, material, *_crossings(domain, patches, Function(level), steps)


def _trace(
    material: Material, kind: str, x: Array, normal: Array, alpha: Array, distance: float
) -> Array:
    """The left side of a boundary condition, at a distance inside."""
    inside = x - distance * normal
    u = material.exact(inside)
    return u if kind == "dirichlet" else _normal_flux(material, inside, normal) + alpha * u


def _jump(
    quantity: Callable[..., Array],
    behind: Material,
    ahead: Material,
    x: Array,
    normal: Array,
    distance: float,
) -> Array:
    shift = distance * normal
    return quantity(ahead, x + shift, normal) - quantity(behind, x - shift, normal)


def _switches(material: Material) -> list[tuple[Node, bool]]:
    """Functions at whose zeros u or A switches; with True, at all whole values."""
    functions = (material.exact, *material.diffusion.entries)
    found = []
    for node in ordered(f.graph for f in functions if f.graph is not None):
        if node.axes and node.op in ("less", "min", "max"):
            found.append((node.args[0] - node.args[1], False))
        elif node.axes and node.op in ("abs", "atan2", "floor"):
            found.append((node.args[0], node.op == "floor"))
    return list(dict.fromkeys(found))


def _crossings(
    domain: Domain, patches: list[int], level: Function, steps: bool
) -> tuple[Array, Array]:
    """Points (d, n) of the patches at which a switch happens, and the unit normals there."""

    def state(heights: Array) -> Array:
        return np.floor(heights) if steps else heights < 0

    grid = sampling.grid(domain.dim, len(domain.patches))
    nodes = np.arange(grid[0].size).reshape(grid.shape[1:])
    lines = [np.moveaxis(nodes, axis, 0) for axis in range(domain.dim)]
    ends = np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])
    states = state(level(sampling.patch_points(domain, patches))).reshape(len(patches), -1)
    crossed = states[:, ends[0]] != states[:, ends[1]]
    stride = 1 + crossed.sum(axis=1, keepdims=True) // _CROSSINGS
    owner, edge = np.nonzero(crossed & ((crossed.cumsum(axis=1) - 1) % stride == 0))
    if not len(edge):
        return np.empty((domain.dim, 0)), np.empty((domain.dim, 0))
    image = partial(domain.atlas.evaluate, np.array(patches)[owner])
    start, end = (grid.reshape(domain.dim, -1)[:, node[edge]] for node in ends)

    def height(params: Array) -> Array:
        return level(image(params)[0])

    first, rise = state(height(start)), np.abs(height(end) - height(start))
    for _ in range(42):
        middle = (start + end) / 2
        same = state(height(middle)) == first
        start, end = np.where(same, middle, start), np.where(same, end, middle)
    # Where the level function itself jumps, its gradient is not the normal.
    continuous = np.abs(height(end) - height(start)) < 1e-3 * rise
    x = image(start)[0][:, continuous]
    gradient = level.gradient(x)
    return x, gradient / np.linalg.norm(gradient, axis=0)
