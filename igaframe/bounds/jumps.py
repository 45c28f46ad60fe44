"""Whether Dirichlet data are continuous. Data that jump leave no solution of finite energy.

Inside a cell of the data mesh, continuity follows from the formula's operations, unless that is
one of the finest cells. Where two cells meet in a point, their values are compared. Along an edge
their difference D is analytic but for the rough parts e, so with n Chebyshev points t_i

    max |D| <= Lambda max |D(t_i)| + (1 + Lambda) (delta + max |e|)

where Lambda is the Lebesgue constant and delta is that of `envelopes` for degree n - 1.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation.data_mesh import DataMesh, Survey
from igaframe.errors import place
from igaframe.formulas import Function
from igaframe.formulas.cover import EPS, RADII
from igaframe.formulas.enclosure import DISCONTINUOUS, is_delicate
from igaframe.formulas.graph import Node, ordered
from igaframe.geometry import Side
from igaframe.problem.sampling import side_points

ALONG_EDGE = (1 - np.cos(np.pi * (np.arange(80) + 0.5) / 80)) / 2
LEBESGUE = 1 + 2 / np.pi * np.log(len(ALONG_EDGE))
_RHO = 2 * RADII[0] + np.hypot(2 * RADII[0], 1)
_DELTA = 2 * _RHO ** (1 - len(ALONG_EDGE)) / (_RHO - 1)

TOLERATED = 1e-9  # of the data's range: so small a jump is listed, and taken for a slip in digits
ROUNDING = 1e-11  # of the formulas' size: what rounding may hide without a word
STEEPEST = 100  # slope, in ranges of the data per size of the domain, across a gap between sides
WIDER = 1024  # a neighbourhood so much larger shows whether the data settle towards a point


class Jump(NamedTuple):
    """The data jump by at most `size`. The sentences say what must be said of that."""

    size: float = 0.0
    caveat: str | None = None
    assumption: str | None = None
    where: str = ""  # of the jump that is listed


class Rim(NamedTuple):
    """The data of one side at points `x` (d, q, n), on n edges or points of its data cells.

    Per piece, `noise` bounds rounding in the `values`, and `unseen` is delta + max |e|. A `vague`
    piece is in a cell that may hold a jump itself, and its noise is half the range there.
    """

    values: Array
    x: Array
    noise: Array
    unseen: Array
    slope: Array
    vague: Array

    @staticmethod
    def of(data: DataMesh, side: Side, cells: Array, x: Array) -> "Rim":
        """`cells` (n,) are rows of the side's table."""
        g, *slopes = data.functions(*side)
        if not g.is_formula:  # a caveat of its own says that this is only a sample
            values, zero = g(x), np.zeros(len(cells))
            return Rim(values, x, 1e-11 * np.abs(values).max() + zero, zero, zero, zero > 0)
        table = data.table(*side)
        own, slope = table.split(g), table.bounds(slopes).size[cells]
        low, high, vague = own.low[cells], own.high[cells], ~own.continuous[cells]
        values = np.where(vague, low / 2 + high / 2, table.on_rim(g, x, cells))
        noise = np.where(vague, high / 2 - low / 2, own.noise[cells])
        unseen = _DELTA * own.radius[0].max(axis=0)[cells] + own.rough[cells]
        unseen += np.where(high > low, _DELTA * (high - low), 0.0)
        return Rim(values, x, noise, unseen, np.where(np.isfinite(slope), slope, 0.0), vague)


def may_jump(g: Function) -> bool:
    """Without a switch or a pole, a formula that is continuous in each cell is so in all."""
    return g.graph is None or any(n.op in DISCONTINUOUS or _has_pole(n) for n in ordered([g.graph]))


def _has_pole(node: Node) -> bool:
    """A bounded function of a pole can jump, as tanh(1 / x) does."""
    if node.op == "pow":
        return bool(node.axes) and not (node.args[1].value or 0) > 0
    return node.op in ("div", "log", "atanh") and bool(node.args[-1].axes)


def largest_jump(data: DataMesh, rims: Iterable[tuple[Rim, Rim]]) -> Jump:
    """The verdict on the finest cells, and on the `rims`, which are all places where cells meet."""
    if data.homogeneous:
        return Jump(max((_read_as_zero(data, side) for side in data.dirichlet_sides), default=0.0))
    with np.errstate(all="ignore"):
        survey = data.dirichlet_survey()
        if survey and not np.isfinite(survey.largest).all():
            return Jump(np.inf, _not_finite(data.unresolved["dirichlet"]))
        spread, size = (survey.spread, survey.typical) if survey else (0.0, 0.0)
        offset = max(data.scale.max() / data.length, 1.0)
        silent = ROUNDING * offset * max(size, _size_inside(data))
        found = [_between(data, *pair, spread, silent) for pair in rims]
        if survey and "dirichlet" not in data.unresolved:
            found.append(_in_finest_cells(data, survey))
    worst = max(found, key=lambda jump: jump.size, default=Jump())
    listed = max((j for j in found if j.assumption), key=lambda jump: jump.size, default=Jump())
    return worst._replace(assumption=listed.assumption, where=listed.where)


def _read_as_zero(data: DataMesh, side: Side) -> float:
    """What a formula without a switch gives on a side where it vanishes to within rounding.

    That is 1e-16 for sin(pi x), but a formula with a huge slope may hide much more.
    """
    [g] = data.problem.conditions[side].values
    if g.graph is None or g.constant is not None or is_delicate([g.graph]):
        return 0.0
    return float(np.abs(g(side_points(data.problem.domain, side))).max())


def _size_inside(data: DataMesh) -> float:
    """Data that vanish on the boundary have rounding errors in proportion to this."""
    low, high = np.asarray(data.problem.domain.bounds)[..., None]
    x = low + (high - low) * np.random.default_rng(0).random((len(low), 64))
    formulas = {data.problem.conditions[side].values[0] for side in data.dirichlet_sides}
    sizes = [np.nan_to_num(np.abs(g(x)), posinf=0.0) for g in formulas if g.is_formula]
    return float(max(map(np.median, sizes), default=0.0))


def _between(data: DataMesh, a: Rim, b: Rim, spread: float, silent: float) -> Jump:
    differences, vague = np.abs(a.values - b.values), a.vague | b.vague
    if "dirichlet" in data.unresolved:  # which has its own caveat
        differences = np.where(vague, 0.0, differences)
    point, piece = differences.argmax(axis=0), np.arange(differences.shape[1])
    first, second, x = a.values[point, piece], b.values[point, piece], a.x[:, point, piece]
    seen, noise = differences[point, piece], a.noise + b.noise
    if not np.isfinite(seen).all():
        return Jump(np.inf, _not_finite(_place(data, x[:, np.argmin(np.isfinite(seen))])))
    gap = np.linalg.norm(a.x - b.x, axis=0).max(axis=0)
    by_gap = gap * (2 * (a.slope + b.slope) + STEEPEST * spread / data.length)
    explained = 4 * noise + by_gap
    digits = TOLERATED * spread + 8 * EPS * np.maximum(np.abs(first), np.abs(second))
    if (jumps := seen > explained + digits).any():
        k = np.argmax(seen * jumps)
        return Jump(np.inf, _jump_caveat(first[k], second[k], _place(data, x[:, k])))
    # In a continuous cell at a singular point, the bound on rounding says nothing of a point value.
    bound = seen + np.where(vague | (a.unseen + b.unseen < noise), noise, 0.0)
    if len(differences) > 1:
        bound = LEBESGUE * bound + (1 + LEBESGUE) * (a.unseen + b.unseen)
    if "dirichlet" in data.unresolved:
        bound = seen
    listed = (seen > explained) | (bound > silent)
    k = np.argmax(bound * listed)
    where = _place(data, x[:, k])
    return Jump(
        float(bound.max()), None, _tolerated(bound[k], where) if listed.any() else None, where
    )


def _in_finest_cells(data: DataMesh, survey: Survey) -> Jump:
    """At singular points. Unless their operations are continuous, the data must settle there."""
    from scipy.spatial import KDTree

    cores = np.flatnonzero(~survey.continuous | (survey.rough == np.inf))
    if not len(cores):
        return Jump()
    ranges, continuous = (survey.high - survey.low)[cores], survey.continuous[cores]
    reach = WIDER * np.linalg.norm(survey.upper - survey.lower, axis=0)[cores]
    around = KDTree(survey.centre.T).query_ball_point(survey.centre.T[cores], reach)
    wider = np.array([survey.high[near].max() - survey.low[near].min() for near in around])
    settles = (ranges <= wider / 1.5) & (ranges <= survey.spread / 20)
    digits = TOLERATED * survey.spread + 64 * EPS * survey.largest[cores]
    jumps = ~(continuous | settles) & (ranges > digits)
    k = np.argmax(ranges * jumps if jumps.any() else ranges)
    where = _place(data, survey.centre[:, cores[k]])
    if jumps.any():
        return Jump(np.inf, _jump_caveat(survey.low[cores[k]], survey.high[cores[k]], where))
    return Jump(float(ranges[k]), None, _tolerated(ranges[k], where, continuous[k]), where)


def _place(data: DataMesh, x: Array) -> str:
    return place(np.round(x / data.length, 9) * data.length)


def _not_finite(where: str) -> str:
    return f"The Dirichlet data could not be shown to be finite near {where}. Correct the formula."


def _jump_caveat(first: float, second: float, where: str) -> str:
    digits = next((n for n in range(6, 17) if f"{first:.{n}g}" != f"{second:.{n}g}"), 17)
    return (
        f"The Dirichlet data jump from {first:.{digits}g} to {second:.{digits}g} at {where}, so no "
        "solution has finite energy. Make them continuous, for instance by a short ramp."
    )


def _tolerated(size: float, where: str, steep: bool = False) -> str:
    change = "have an unbounded slope, and change" if steep else "may jump"
    return (
        f"At {where} the Dirichlet data {change} by up to {size:.1e} within the rounding of the "
        "coordinates. They are taken to be continuous there, with the energy of so short a ramp."
    )
