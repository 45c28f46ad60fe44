"""A function on a domain, given by its coefficients in a basis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place, unknown_name, whole_number
from igaframe.geometry import Domain
from igaframe.geometry.inverse import locate
from igaframe.integration import Batch, walk
from igaframe.interfaces.basis import Basis
from igaframe.splines import Boxes, Mesh, Spline, product_space, prolongation

Outside = Literal["raise", "nan"]

POINTS_PER_SEARCH = 100_000
KEEP_OFF = 1e-6  # of a cell's width: how far from a singular point of the map a gradient is taken


@dataclass(frozen=True, eq=False)
class Field:
    """The sum of `coefficients` (dofs,) times the basis functions. They are not point values.

    With coefficients (m, dofs) the field has m components, and its values a first axis m.
    """

    basis: Basis
    coefficients: Array

    def __post_init__(self) -> None:
        coefficients = np.array(self.coefficients, dtype=float)
        several = coefficients.ndim == 2 and len(coefficients) > 1
        fits = coefficients.shape[several:] == (self.basis.dofs,)
        if not fits or not np.isfinite(coefficients).all():
            raise InputError(
                f"The basis needs {self.basis.dofs} finite coefficients, or a row of them for each "
                f"of several components, but got shape {coefficients.shape} with "
                f"{np.sum(~np.isfinite(coefficients))} not finite."
            )
        coefficients.flags.writeable = False
        object.__setattr__(self, "coefficients", coefficients)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies go through the constructor, which makes their coefficients read-only."""
        return type(self), (self.basis, self.coefficients)

    @property
    def components(self) -> "tuple[Field, ...]":
        """The scalar fields that this one consists of."""
        if self.coefficients.ndim == 1:
            return (self,)
        return tuple(Field(self.basis, row) for row in self.coefficients)

    def __repr__(self) -> str:
        return f"<Field in {self.basis!r}>"

    def __call__(self, x: Any, *, outside: Outside = "raise") -> Array:
        """The values ([m,] ...) at the physical points `x` (d, ...).

        A point outside the domain raises an `InputError`, or gives NaN with `outside="nan"`.
        """
        return self._per_component(self._at_points(x, outside)[:, 0])

    def gradient(self, x: Any, *, outside: Outside = "raise") -> Array:
        """The gradients ([m,] d, ...) at the points `x`; from either side where they jump."""
        return self._per_component(self._at_points(x, outside)[:, 1:])

    def at_parameters(self, parameters: Any, patch: int = 0) -> Array:
        """The values ([m,] ...) at `parameters` (d, ...) of a patch, in its own knot intervals."""
        domain = self.basis.domain
        patch = whole_number("patch", patch, 0, len(domain.patches) - 1)
        given = _as_points("Parameters", parameters, domain.dim)
        flat = given.reshape(domain.dim, -1)
        start, stop = np.asarray(domain.patches[patch].intervals).T[..., None]
        unit = (flat - start) / (stop - start)
        inside = ((unit > -1e-12) & (unit < 1 + 1e-12)).all(axis=0)
        if not inside.all():
            raise InputError(
                f"The parameters {place(flat[:, np.argmin(inside)])} lie outside patch {patch}, "
                f"whose parameters run from {place(start[:, 0])} to {place(stop[:, 0])}."
            )
        values = value_and_gradient(self, np.full(unit.shape[1], patch), unit.clip(0, 1))[:, 0]
        return self._per_component(values.reshape(self._count, *given.shape[1:]))

    @property
    def _count(self) -> int:
        return self.coefficients.size // self.basis.dofs

    def _per_component(self, values: Array) -> Array:
        return values[0] if self._count == 1 else values

    def _at_points(self, x: Any, outside: Outside) -> Array:
        """Value and gradient, (m, 1 + d, ...)."""
        return at_points(self.basis.domain, x, outside, partial(value_and_gradient, self))

    @cached_property
    def spline(self) -> Spline:
        """The function as integration batches evaluate it."""
        return Spline(product_space(self.basis.space, self._count), self.coefficients.ravel())

    def refined(self, basis: Basis) -> "Field":
        """The same function in a basis that was refined from this one's."""
        return Field(basis, (prolongation(self.basis.space, basis.space) @ self.coefficients.T).T)


def value_and_gradient(field: Field, patches: Array, parameters: Array) -> Array:
    """Both, (m, 1 + d, n), at the `parameters` (d, n) in [0, 1] of the `patches` (n,)."""
    domain, spline, count = field.basis.domain, field.spline, len(np.atleast_2d(field.coefficients))

    def work(batch: Batch) -> Array:
        value, gradient = batch.value_and_gradient(spline)
        if domain.degenerate[batch.boxes.leader]:
            regular, inside = off_singular_points(domain, field.basis.mesh, batch)
            gradient = np.where(regular, gradient, inside.apply("grad", spline))
        parts = [part.reshape(count, -1, len(batch.boxes)) for part in (value, gradient)]
        return np.concatenate(parts, axis=1)

    return at_parameters(domain, patches, parameters, (count, 1 + domain.dim), work)


def at_parameters(
    domain: Domain,
    patches: Array,
    parameters: Array,
    shape: tuple[int, ...],
    work: Callable[[Batch], Array],
    leaders: Array | None = None,
) -> Array:
    """What `work` finds, (*shape, n), at the `parameters` (d, n) of the `patches` (n,).

    The patches of a batch have the same of the `leaders`, and are all degenerate or none.
    """
    kinds = 2 * (domain.atlas.leaders if leaders is None else leaders) + domain.degenerate
    points = replace(Boxes.at(0, parameters), members=patches)
    found = np.empty((*shape, len(patches)))
    for boxes, values in walk(domain, points.by(kinds[patches]), 1, work):
        found[..., boxes.owner] = values
    return found


def at_points(
    domain: Domain, x: Any, outside: Outside, in_patches: Callable[[Array, Array], Array]
) -> Array:
    """Values at physical points (d, ...), from those (..., n) at patches and their parameters."""
    if outside not in ("raise", "nan"):
        raise InputError(unknown_name("choice for outside", outside, ["raise", "nan"]))
    given = _as_points("Points", x, domain.dim)
    flat = given.reshape(domain.dim, -1)
    owner, parameters = np.empty(flat.shape[1], int), np.empty(flat.shape)
    for start in range(0, len(owner), POINTS_PER_SEARCH):
        part = slice(start, start + POINTS_PER_SEARCH)
        owner[part], parameters[:, part] = locate(domain, flat[:, part])
    if outside == "raise" and (lost := np.flatnonzero(owner < 0)).size:
        others = f", as do {len(lost) - 1:,} more of those given" if len(lost) > 1 else ""
        raise InputError(
            f"The point {place(flat[:, lost[0]])} lies outside the domain{others}. "
            'Pass outside="nan" to get NaN at such points.'
        )
    values = in_patches(owner[owner >= 0], parameters[:, owner >= 0])
    found = np.full((*values.shape[:-1], len(owner)), np.nan)
    found[..., owner >= 0] = values
    return found.reshape((*values.shape[:-1], *given.shape[1:]))


def off_singular_points(domain: Domain, mesh: Mesh, batch: Batch) -> tuple[Array, Batch]:
    """For a batch of points: where the map is regular, and the same points moved inward."""
    at, size = batch.boxes.lower, np.abs(batch.jacobian).max(axis=(0, 1))
    margin = KEEP_OFF * mesh.widths[:, batch.hosts(mesh)]
    moved = at.clip(margin, 1 - margin)
    inside = Batch(domain, replace(batch.boxes, lower=moved, upper=moved), batch.rules)
    return batch.det > KEEP_OFF * size**batch.dim, inside


def _as_points(name: str, given: Any, dim: int) -> Array:
    try:
        points = np.asarray(given)
    except ValueError:  # rows of different lengths
        points = np.asarray(None)
    if points.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must be an array of real numbers of shape ({dim}, ...), but {given!r:.80} "
            "was given."
        )
    if points.shape[:1] != (dim,):
        hint = " Transpose them." if points.shape[-1:] == (dim,) else ""
        raise InputError(
            f"{name} must have shape ({dim}, ...), with the coordinates along the first axis, but "
            f"shape {points.shape} was given.{hint}"
        )
    return points.astype(float)
