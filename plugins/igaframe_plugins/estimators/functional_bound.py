"""What the majorant and the minorant have in common: the choice of the auxiliary spaces."""

from igaframe import Estimator, toolkit
from igaframe.errors import real_number, whole_number


class FunctionalBound(Estimator):
    """`flux`, `degree` and `lag` are those of the auxiliary spaces.

    With a `lag` their mesh is the solution's mesh of that many steps ago. Without one the mesh
    refines itself until upper / lower <= `target`.
    """

    def __init__(self, flux: str, degree: int | None, lag: int | None, target: float) -> None:
        spaces = toolkit.AuxiliarySpaces(flux, degree)
        self.flux, self.degree = spaces.flux, spaces.degree
        self.lag = None if lag is None else whole_number("lag", lag, 0)
        self.target = real_number("target", target, 1)

    @property
    def spaces(self) -> toolkit.AuxiliarySpaces:
        return toolkit.AuxiliarySpaces(self.flux, self.degree)
