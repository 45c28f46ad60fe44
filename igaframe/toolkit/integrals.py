"""Integrals with a bound on their quadrature error."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.bounds.splines.majorisation import rounding_level
from igaframe.discretisation.spline_sample import SplineSample
from igaframe.errors import InputError
from igaframe.integration import Accuracy
from igaframe.integration.operands import Integral
from igaframe.interfaces.context import Context
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux
from igaframe.toolkit.hypotheses import RTOL, resolved
from igaframe.toolkit.parameters import as_operands, require_functions

Integrand = Callable[[Any], Integral]


class Enclosure(NamedTuple):
    """m integrals lie between `low` and `high` (m,); `cells` (m, cells) are their shares."""

    low: Array
    high: Array
    cells: Array


def integrate(
    context: Context,
    integrands: Sequence[Integrand],
    boundary: Sequence[Integrand] = (),
    *,
    rtol: float = RTOL,
    **functions: Field | Flux,
) -> Enclosure:
    """The integrals of `integrands` over the domain, then of `boundary` over its Neumann and
    Robin sides.

    Each is a function of `w` that returns an `inner` product, or a sum of them. The enclosures
    are narrowed to `rtol` of the sum of all the integrals, as far as the data allow.
    """
    require_functions(functions)
    bases = [function.basis for function in functions.values()]
    hypotheses, v = resolved(context, *bases), context.solution.spline
    data, meshes = hypotheses.data, [v.space.mesh, *(basis.space.mesh for basis in bases)]
    region = data.cells(*meshes) + data.faces(data.natural_sides if boundary else [], *meshes)

    def on_batch(sample: SplineSample) -> list[Integral]:
        w = as_operands(sample, functions)
        if sample.on_face:
            return [Integral()] * len(integrands) + [_integral(each, w) for each in boundary]
        return [_integral(each, w) for each in integrands] + [Integral()] * len(boundary)

    points = max(basis.space.degree for basis in (context.basis, *bases)) + 1
    accuracy = Accuracy(points, rtol, rounding_level(hypotheses, v) ** 2)
    shape = len(integrands) + len(boundary), len(v.space.mesh)
    found = data.integrate(region, on_batch, shape, accuracy)
    total, error = found.total, found.quadrature_error
    known = np.isfinite(total) & np.isfinite(error)
    total, error = np.where(known, total, 0.0), np.where(known, error, np.inf)
    return Enclosure(total - error, total + error, np.nan_to_num(found.cells))


def _integral(integrand: Integrand, w: Any) -> Integral:
    found = integrand(w)
    if not isinstance(found, Integral):
        raise InputError(
            f"An integrand must return inner(a, b) or a sum of such, but returned {found!r:.80}."
        )
    return found
