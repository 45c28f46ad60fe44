"""The option that the markers share."""

from igaframe.errors import real_number


def fraction(theta: float, closed_at: int) -> float:
    """`theta` in (0, 1), or at the end of that range which marks every cell."""
    if theta == closed_at and not isinstance(theta, bool):
        return float(theta)
    return real_number("theta", theta, 0, 1)
