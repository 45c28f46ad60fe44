"""Whether Dirichlet data jump, judged from pairs of points that rounding cannot tell apart."""

from typing import NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import place

ROUNDING = 1e-10  # of the data's size
STEEPEST = 100  # slope, in sizes of the data per size of the domain, that explains a difference
WIDER = 1024  # over a step this much longer, data like r^a with a > 1/5 change four times more
SINGULAR = 4e-3  # and they change by less than this share over the short step


class Jump(NamedTuple):
    """The largest difference between the data at two points that rounding cannot tell apart."""

    size: float
    caveat: str | None


def jump_between(close: Array, wide: Array, bounds: Array) -> Jump:
    """`close` (2 + 2 d, n) holds a value and its point, then those of the other end of each pair.

    `wide` is the same for pairs `WIDER` times as far apart, and `bounds` (2, d) the domain's box.
    """
    (first, *here), (second, *there) = np.split(close, 2)
    if not np.isfinite(first + second).all():
        where = place(np.array(here)[:, ~np.isfinite(first + second)][:, 0])
        return Jump(np.inf, f"The Dirichlet data are not finite at {where}. Correct the formula.")
    difference, scale = np.abs(first - second), np.abs(first).max()
    size = np.ptp(bounds, axis=0).max()
    apart = np.linalg.norm(np.subtract(here, there), axis=0) / size
    further = np.abs(wide[0] - wide[len(wide) // 2])
    by_slope = np.fmax(scale * (ROUNDING + STEEPEST * apart), 4 * further / WIDER)
    explained = np.fmax(by_slope, np.fmin(further / 4, SINGULAR * scale))
    worst = int(np.argmax(difference - explained))
    if difference[worst] > explained[worst] + 1e-14:
        rounded = np.round(np.array(here)[:, worst] / size, 9) * size
        return Jump(np.inf, jump_caveat(first[worst], second[worst], place(rounded)))
    return Jump(float(difference.max()), None)


def jump_caveat(first: float, second: float, where: str) -> str:
    return (
        f"The Dirichlet data jump from {first:.6g} to {second:.6g} at {where}, so no solution has "
        "finite energy. Make them continuous, for instance by a short ramp."
    )
