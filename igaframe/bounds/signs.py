"""Prove that the reaction and the Robin coefficient are not negative, as an energy norm needs."""

import numpy as np

from igaframe.discretisation.data_mesh import DataMesh, Pieces
from igaframe.errors import place
from igaframe.formulas import Function

MOST_BOXES = 20_000
ROUNDING = 1e-12  # relative; an enclosure of a formula that touches zero may reach this far below


def sign_caveats(data: DataMesh) -> list[str]:
    """Constants and callables were checked when the problem was stated, the latter by samples."""
    problem, sides = data.problem, data.natural_sides
    given = [(problem.materials[cells.patch].reaction, cells) for cells in data.region(None)]
    given += zip((problem.conditions[side].alpha for side in sides), data.region(sides))
    found = [_doubt(data, f, pieces) for f, pieces in given if f.is_formula and f.constant is None]
    return [caveat for caveat in found if caveat][:1]


def _doubt(data: DataMesh, function: Function, pieces: Pieces) -> str | None:
    scale, size = np.abs(data.problem.domain.bounds).max(axis=0), 0.0
    for _ in range(45):
        corners = np.array(data.bounding_boxes(pieces))
        low, high, _ = function.enclose(corners[0], corners[1], scale)
        size = max(size, low.max())
        unproved = ~(low >= -ROUNDING * size)
        if not unproved.any():
            return None
        if high.min() < 0:
            where = place(corners[:, :, high.argmin()].mean(axis=0))
            return f"The {function.name} is negative near {where}, and must not be. Correct it."
        if unproved.sum() > MOST_BOXES / 2**data.problem.dim:
            break
        pieces = pieces[unproved].halved()
    return (
        f"The {function.name} could not be proved to stay at or above 0 near "
        f"{place(corners[:, :, low.argmin()].mean(axis=0))}. If it does, write it as a square "
        "or as a product of factors that do."
    )
