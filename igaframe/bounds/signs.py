"""Prove that the reaction and the Robin coefficient are not negative, as an energy norm needs."""

from igaframe.discretisation.data_mesh import DataMesh
from igaframe.errors import place
from igaframe.formulas import Function
from igaframe.integration.quadrature import Pieces

MOST_BOXES = 20_000
ROUNDING = 1e-12  # relative; an enclosure of a formula that touches zero may reach this far below


def sign_caveats(data: DataMesh) -> list[str]:
    """Constants and callables were checked when the problem was stated, the latter by samples."""
    problem, sides = data.problem, data.natural_sides
    stated = [(problem.materials[cells.leader].reaction, cells) for cells in data.region(None)]
    stated += [(data.condition(faces).alpha, faces) for faces in data.region(sides)]
    found = [
        _caveat(data, f, pieces) for f, pieces in stated if f.is_formula and f.constant is None
    ]
    return [caveat for caveat in found if caveat][:1]


def _caveat(data: DataMesh, function: Function, pieces: Pieces) -> str | None:
    size = 0.0
    for _ in range(45):
        cover = data.cover(pieces)
        low, high, *_ = function.split(cover)
        size = max(size, low.max())
        unproved = ~(low >= -ROUNDING * size)
        if not unproved.any():
            return None
        if high.min() < 0:
            where = place(cover.centre[:, high.argmin()])
            return f"The {function.name} is negative near {where}, and must not be. Correct it."
        if unproved.sum() > MOST_BOXES / 2**data.problem.dim:
            break
        pieces = pieces[unproved].halved()
    return (
        f"The {function.name} could not be proved to stay at or above 0 near "
        f"{place(cover.centre[:, low.argmin()])}. If it does, write it as a square "
        "or as a product of factors that do."
    )
