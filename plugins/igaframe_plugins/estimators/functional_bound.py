"""What the majorant and the minorant have in common: the choice of the auxiliary space."""

from igaframe import Context, Estimator, InputError
from igaframe.bounds.splines.reference import FLUXES, Spaces
from igaframe.errors import real_number, unknown_name, whole_number
from igaframe.interfaces.basis import MOST_DEGREE

FIXED_QUADRATURE = 1e-5  # the error allowed to squared norms on a given mesh, where digits count


def expected_error(context: Context) -> float:
    """A low guess of this step's error, to resolve the data by."""
    last = context.history[-1] if context.history else None
    return last.lower / 8 if last and last.lower else 1e-5 * context.energy_norm


class FunctionalBound(Estimator):
    """`degree` and `lag` are those of the auxiliary space.

    With a `lag` its mesh is the solution's mesh of that many steps ago. Without one the mesh
    refines itself until upper / lower <= `target`.
    """

    def __init__(self, flux: str, degree: int | None, lag: int | None, target: float) -> None:
        if flux not in FLUXES:
            raise InputError(unknown_name("flux", flux, FLUXES))
        self.flux = flux
        self.degree = None if degree is None else whole_number("degree", degree, 1, MOST_DEGREE)
        self.lag = None if lag is None else whole_number("lag", lag, 0)
        self.target = real_number("target", target, 1)

    def spaces(self, context: Context) -> Spaces:
        if self.degree:
            return Spaces(self.flux, self.degree, self.degree)
        # A higher degree costs splines few unknowns and lets their mesh be far coarser, but the
        # work per cell grows like its power 2 d.
        degree = context.basis.degree + (2 if context.problem.dim == 2 else 1)
        return Spaces(self.flux, degree, degree - (self.flux == "raviart-thomas"), spare=1)
