"""The majorant of an approximation with a flux, term by term."""

from dataclasses import dataclass

from igaframe.arrays import Array


@dataclass(frozen=True)
class Majorisation:
    """`bound` >= |||u - w|||, but for `rounding`, with squared `indicators` on the cells of w.

    `dual` is the norm of d, `equilibrium` that of r, `neumann` that of s, and `boundary` the energy
    of an extension of g - w. `in_l2` is dual + C equilibrium + C_N neumann from above, which the
    bound may improve on. Of the bound, `rough` stands for data that are not analytic, and
    `estimate` for quadrature error that is only estimated.
    """

    bound: float
    dual: float
    equilibrium: float
    neumann: float
    boundary: float
    in_l2: float
    rounding: float
    rough: float
    estimate: float
    indicators: Array

    @property
    def details(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in ("dual", "equilibrium", "neumann", "boundary")}
