"""Matrices and vectors in auxiliary bases. Their quadrature decides sharpness, never validity."""

from collections.abc import Callable
from typing import Any

from scipy import sparse

from igaframe import integration
from igaframe.arrays import Array
from igaframe.errors import InputError, unknown_name
from igaframe.integration import Batch, Form
from igaframe.integration.assembly import Terms
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context
from igaframe.interfaces.field import Field
from igaframe.interfaces.flux import Flux, FluxBasis
from igaframe.toolkit.hypotheses import resolved
from igaframe.toolkit.parameters import Functions, as_arrays, require_functions

TermsOf = Callable[[Any], Terms]


def assemble_matrix(
    context: Context,
    basis: Basis | FluxBasis,
    terms: TermsOf,
    boundary: TermsOf | None = None,
    **functions: Field | Flux,
) -> sparse.csr_array:
    """The matrix (dofs, dofs) of the sum of (a L y, L z) over the pairs (L, a) in `terms(w)`.

    L is "value" or "grad"; for a flux "value" or "div". The pairs of `boundary(w)` are integrated
    over the Neumann and Robin sides, where L is "value"; for a flux "normal".
    """
    return integration.assemble(*_task(context, basis, "matrix", terms, boundary, functions))[0]


def assemble_vector(
    context: Context,
    basis: Basis | FluxBasis,
    terms: TermsOf,
    boundary: TermsOf | None = None,
    **functions: Field | Flux,
) -> Array:
    """The vector (dofs,) of the sum of (a, L z) over the pairs (L, a); see `assemble_matrix`."""
    return integration.assemble_vector(*_task(context, basis, "vector", terms, boundary, functions))


def _task(
    context: Context,
    basis: Basis | FluxBasis,
    kind: str,
    terms: TermsOf,
    boundary: TermsOf | None,
    functions: Functions,
) -> tuple[Any, ...]:
    """The arguments of the assembly routines."""
    require_functions(functions)
    bases = [basis, *(function.basis for function in functions.values())]
    data, meshes = resolved(context, *bases).data, [each.space.mesh for each in bases]
    region = data.cells(*meshes) + data.faces(data.natural_sides if boundary else [], *meshes)
    of_flux = isinstance(basis, FluxBasis)

    def form(batch: Batch) -> Form:
        w = as_arrays(data.on(batch), functions)
        if boundary and batch.boxes.face is not None:
            pairs, known = list(boundary(w)), ["normal" if of_flux else "value"]
        else:
            pairs, known = list(terms(w)), ["value", "div" if of_flux else "grad"]
        for operator, _ in pairs:
            if operator not in known:
                raise InputError(unknown_name("operator", operator, known))
        return Form(**{kind: pairs})

    points = max(each.space.degree for each in bases) + 1
    return context.problem.domain, basis.space, region, points, form
