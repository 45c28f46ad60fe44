"""A spline basis as scikit-fem forms see one. They need no base class, only these attributes."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from igaframe.arrays import Array
from igaframe.discretisation.projection import solve_mass
from igaframe.errors import InputError, whole_number
from igaframe.integration import Batch
from igaframe.integration.cellwise import Sides, cell_diameters, select_sides, shape_functions
from igaframe.integration.sampling import gauss, rules_for
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.field import Field
from igaframe.splines import Region, Spline

Sampled = tuple[Array, Array, Callable[[], Array]]  # values, gradient, and a way to the Hessian


class _View:
    """What cell and facet bases share. Arrays end in the axes (cells or faces, points)."""

    def __init__(self, splines: Basis, region: Region, components: int, points: int | None) -> None:
        self.splines = splines
        self.components = whole_number("components", components, 1, 100)
        self.points = whole_number(
            "points", splines.degree + 2 if points is None else points, 1, 64
        )
        rule = gauss(self.points)
        self._batches = [Batch(splines.domain, boxes, rules_for(boxes, rule)) for boxes in region]
        self.tind = np.concatenate([boxes.owner for boxes in region])
        self.N, self.nelems = splines.dofs * self.components, len(self.tind)
        self.dx = _joined([batch.dx for batch in self._batches])
        lines = [rule[0]] * (splines.domain.dim - (region[0].face is not None))
        self.X = np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {self.N} unknowns of {self.splines!r}>"

    @cached_property
    def _shape_functions(self) -> list[tuple[Array, list[Spline]]]:
        return [shape_functions(self.splines.space, batch.boxes) for batch in self._batches]

    @property
    def Nbfun(self) -> int:
        """The most functions that live on one cell."""
        return self.components * max(len(dofs) for dofs, _ in self._shape_functions)

    @cached_property
    def element_dofs(self) -> Array:
        """The unknown of each local function, (Nbfun, nelems)."""
        slots = self.Nbfun // self.components
        dofs = np.hstack(
            [np.pad(dofs, [(0, slots - len(dofs)), (0, 0)]) for dofs, _ in self._shape_functions]
        )
        each = self.components * dofs[:, None] + np.arange(self.components)[:, None]
        return each.reshape(self.Nbfun, self.nelems)

    @cached_property
    def basis(self) -> list[tuple[Any]]:
        """The local functions at the points. Those that a cell lacks are zero there."""
        functions, count = [], self.components
        for slot in range(self.Nbfun // count):
            scalar = self._sample(
                [
                    own[slot] if slot < len(own) else Spline(own[0].space, 0 * own[0].coefficients)
                    for _, own in self._shape_functions
                ]
            )
            for k in range(count):
                functions.append((_field([scalar if j == k else None for j in range(count)]),))
        return functions

    @cached_property
    def _geometry(self) -> dict[str, Array]:
        diameters = cell_diameters(self.splines.domain, self.splines.mesh)[self.tind]
        found = {
            "x": _joined([batch.x for batch in self._batches]),
            "h": np.broadcast_to(diameters[:, None], self.dx.shape),
        }
        if self._batches[0].boxes.face is not None:
            found["n"] = _joined([batch.normal for batch in self._batches])
        return found

    def default_parameters(self) -> dict[str, Any]:
        """What forms find in `w`: `x`, the cell diameter `h`, and on facets the normal `n`."""
        from skfem import DiscreteField

        return {name: DiscreteField(values) for name, values in self._geometry.items()}

    def global_coordinates(self) -> Any:
        """The quadrature points, (d, nelems, points)."""
        return self.default_parameters()["x"]

    def zeros(self) -> Array:
        """The coefficients of the function 0."""
        return np.zeros(self.N)

    def fields(self, x: Array) -> tuple[Field, ...]:
        """One `Field` for each component of the coefficients `x` (N,)."""
        if np.shape(x) != (self.N,) or np.iscomplexobj(x):
            raise InputError(
                f"{self!r} needs {self.N} real coefficients, but got shape {np.shape(x)} of type "
                f"{np.asarray(x).dtype}."
            )
        return tuple(Field(self.splines, part) for part in np.reshape(x, (-1, self.components)).T)

    def interpolate(self, x: Array) -> Any:
        """The function with the coefficients `x` (N,) at the points, with `.grad` and `.hess`."""
        return _field([self._sample([f.spline] * len(self._batches)) for f in self.fields(x)])

    def get_dofs(self, on: Sides | None = None, component: int | None = None) -> Array:
        """The sorted unknowns with a trace on the named sides, by default the whole boundary."""
        sides = select_sides(self.splines.domain, on)
        mask = np.zeros((self.splines.dofs, self.components), bool)
        last = self.components - 1
        chosen = slice(None) if component is None else whole_number("component", component, 0, last)
        mask[self.splines.space.dofs_on([(patch, side) for patch, side in sides]), chosen] = True
        return np.flatnonzero(mask)

    def _sample(self, splines: Sequence[Spline]) -> Sampled:
        """A scalar function that is given batch by batch."""
        pairs = list(zip(self._batches, splines))
        values, gradients = zip(*(batch.value_and_gradient(spline) for batch, spline in pairs))
        hessian = cache(lambda: _joined([batch.hessian(spline) for batch, spline in pairs]))
        return _joined(values), _joined(gradients), hessian

    def _project(self, function: Callable[[Array], Any], free: Array) -> Array:
        from skfem import BilinearForm, LinearForm

        wanted = (self.components, *self.dx.shape)
        values = np.asarray(function(self._geometry["x"]), dtype=float)
        fits = values.shape in ((), wanted, wanted[self.components == 1 :])
        if not fits or not np.isfinite(values).all():
            raise InputError(
                f"The function to project must give {self.components} finite component(s) at each "
                f"point of x, but gave shape {values.shape} or values that are not finite."
            )

        def product(u: Array, v: Array) -> Array:
            return np.reshape(u * v, wanted).sum(axis=0)

        mass = sparse.csr_array(BilinearForm(lambda u, v, _: product(u, v)).assemble(self))
        load = LinearForm(lambda v, _: product(values, v)).assemble(self)
        x = self.zeros()
        x[free] = solve_mass(mass[free][:, free], load[free])
        return x


class CellBasis(_View):
    """Stands in for `skfem.CellBasis`: forms assemble on it into the unknowns of `splines`.

    With several `components`, unknown `components * i + k` is component k of function i, as with
    `skfem.ElementVector`. `points` is the number of Gauss points per direction, degree + 2 unless
    given. `tind` holds the cell of each element.
    """

    def __init__(self, splines: Basis, components: int = 1, points: int | None = None) -> None:
        super().__init__(splines, _checked(splines).mesh.region(), components, points)

    def boundary(self, on: Sides | None = None) -> "FacetBasis":
        """The same functions on the named sides, by default the whole boundary."""
        return FacetBasis(self.splines, on, self.components, self.points)

    def project(self, function: Callable[[Array], Any]) -> Array:
        """The coefficients of the L2 projection of a function of x (d, ...)."""
        return self._project(function, np.arange(self.N))


class FacetBasis(_View):
    """Stands in for `skfem.FacetBasis` on the sides `on`, by default the whole boundary."""

    def __init__(
        self,
        splines: Basis,
        on: Sides | None = None,
        components: int = 1,
        points: int | None = None,
    ) -> None:
        self.sides = select_sides(_checked(splines).domain, on)
        if not self.sides:
            raise InputError("A FacetBasis needs at least one side, but `on` names none.")
        super().__init__(splines, [splines.mesh.side(*s) for s in self.sides], components, points)

    def project(self, function: Callable[[Array], Any]) -> Array:
        """The L2 projection of a function of x (d, ...) on the sides; other unknowns are zero."""
        return self._project(function, self.get_dofs(self.sides))


def _checked(splines: Basis) -> Basis:
    if not isinstance(splines, Basis):
        raise InputError(
            f"A view needs an igaframe Basis, such as THB(domain), but got {splines!r:.80}."
        )
    return splines


def _joined(parts: Sequence[Array]) -> Array:
    """Arrays (..., points, boxes) of several batches as one (..., all boxes, points)."""
    return np.ascontiguousarray(np.concatenate(parts, axis=-1).swapaxes(-1, -2))


def _field(components: Sequence[Sampled | None]) -> Any:
    """The scikit-fem field with these components, where None is zero. One alone is a scalar."""
    from igaframe.discretisation.form_parameters import discrete_field  # imports scikit-fem

    some = next(part for part in components if part)
    if len(components) == 1:
        return discrete_field(*some)

    def stacked(pick: Callable[[Sampled], Array]) -> Array:
        return np.stack([pick(part) if part else np.zeros_like(pick(some)) for part in components])

    values, gradient = stacked(lambda part: part[0]), stacked(lambda part: part[1])
    return discrete_field(values, gradient, lambda: stacked(lambda part: part[2]()))
