"""The coordinates in which a drawing is laid out, its tolerances, and what was moved in it."""

from dataclasses import dataclass, field
from math import ceil, log10

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.faults import DrawingError

SNAP = 1e-7  # of the drawing's size: coordinates printed with seven digits meet
MAX_REPORTS = 5
TOO_CLOSE = (
    "Curves run so close together near {} that they can be neither joined nor told apart. "
    "Make them meet exactly, or move them apart."
)


class Tangle(DrawingError):
    """A fault that may come from curves which are only about a tolerance apart."""


@dataclass
class Frame:
    """Points are complex numbers, measured from `origin`.

    Points within `tolerance` are taken for one. Distances up to `rounding` are noise of the
    arithmetic; `moves` are the greater ones that were neglected, each with its place.
    """

    origin: complex
    diameter: float
    tolerance: float
    rounding: float
    moves: list[tuple[float, complex]] = field(default_factory=list)

    @classmethod
    def of(cls, points: Array, shortest: float) -> "Frame":
        """For control `points` (n, 2), and curves of which the `shortest` must not be lost."""
        low, high = points.min(axis=0), points.max(axis=0)
        diameter = float(np.linalg.norm(high - low))
        # So far out, the shift is exact both ways (Sterbenz's lemma).
        origin = np.where(np.abs(low) >= 2 * (high - low), low, 0.0)
        rounding = 1e-12 * diameter + 64 * float(np.spacing(np.abs(points).max()))
        tolerance = min(SNAP * diameter, 1e-2 * shortest) + 4 * rounding
        frame = cls(complex(*origin), diameter, tolerance, rounding)
        if rounding > 1e-5 * diameter:
            raise frame.fault(
                f"The drawing is only {diameter:.3g} across, which double precision cannot "
                "resolve at {}. Move it towards the origin.",
                complex(*(low - origin)),
            )
        return frame

    def local(self, points: Array) -> list[complex]:
        """The user's `points` (n, 2) in this frame."""
        return (points[:, 0] + 1j * points[:, 1] - self.origin).tolist()

    def drawn(self, z: Array) -> Array:
        """The user's coordinates (..., 2) of points in this frame."""
        z = np.asarray(z, dtype=complex) + self.origin
        return np.stack([z.real, z.imag], axis=-1)

    def place(self, z: complex) -> str:
        """A point in a message, with enough digits to find it far from the origin too."""
        digits = 6 + ceil(log10(max(1.0, abs(self.origin) / (self.diameter or 1.0))))
        x = (0.0 if abs(c) <= self.rounding else c for c in self.drawn(np.array(z)))
        return "(" + ", ".join(f"{c:.{min(digits, 16)}g}" for c in x) + ")"

    def fault(self, message: str, *points: complex) -> DrawingError:
        """The error with `points` in the places of the braces in `message`."""
        return DrawingError(message.format(*map(self.place, points)), self.drawn(np.array(points)))

    def tangle(self, z: complex, message: str = TOO_CLOSE) -> Tangle:
        """The error for a fault at `z` that a wider tolerance might remove."""
        return Tangle(message.format(self.place(z)), self.drawn(np.array(z)))

    def note(self, distance: float, z: complex) -> None:
        """Record that the drawing was changed by `distance` at `z`."""
        if distance > self.rounding:
            self.moves.append((distance, z))

    def assumptions(self) -> list[str]:
        """The largest moves, in words."""
        largest: dict[str, float] = {}
        for distance, z in sorted(self.moves, key=lambda move: -move[0]):
            largest.setdefault(self.place(z), distance)
        texts = [
            f"the drawing is moved by {distance:.1e} near {where}, so that its curves meet or align"
            for where, distance in largest.items()
        ]
        if len(texts) > MAX_REPORTS:
            texts[MAX_REPORTS:] = [
                f"the drawing is moved by no more in {len(texts) - MAX_REPORTS} other places"
            ]
        return texts
