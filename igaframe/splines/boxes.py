"""Boxes in the parameter space of a patch: what integration runs over."""

from dataclasses import dataclass, replace

import numpy as np

from igaframe.arrays import Array


@dataclass(frozen=True, eq=False)
class Boxes:
    """`n` boxes of one patch, with corners `lower` and `upper` of shape (d, n).

    `owner` (n,) is the cell that a box's integral is credited to. With a `face`, that side of
    each box is meant. A direction of zero width is evaluated at one point.
    """

    patch: int
    lower: Array
    upper: Array
    owner: Array
    face: int | None = None

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, chosen: Array | slice) -> "Boxes":
        lower, upper = (np.ascontiguousarray(c[:, chosen]) for c in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, owner=self.owner[chosen])

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    @property
    def extended(self) -> tuple[bool, ...]:
        """Per direction, whether the boxes have any width."""
        return tuple(bool(line.any()) for line in self.width)

    @property
    def powers(self) -> Array:
        """A rule of n_k points in direction k has the product of n_k^powers[k] points."""
        return np.array(self.extended, int)

    @property
    def divisible(self) -> Array:
        """Whether the corners of a box's halves would still have enough digits."""
        return self.width.max(axis=0) > 2.0**-46

    @property
    def centre(self) -> Array:
        return (self.lower + self.upper) / 2

    def halved(self, directions: Array | bool = True) -> "Boxes":
        """Every box cut in two along each of those directions that it extends in."""
        boxes = self
        for k in np.flatnonzero(np.logical_and(self.extended, directions)):
            middle = boxes.centre[k]
            boxes = boxes[np.repeat(np.arange(len(boxes)), 2)]
            boxes.upper[k, 0::2] = boxes.lower[k, 1::2] = middle
        return boxes

    def spanning(self, k: int, start: float, stop: float) -> "Boxes":
        """The boxes with their extent in direction `k` replaced."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[k], upper[k] = start, stop
        return replace(self, lower=lower, upper=upper)

    @staticmethod
    def grouped(region: "Region") -> "Region":
        """The same boxes in as few groups as patch, face and extended directions allow."""
        groups: dict[tuple[object, ...], Region] = {}
        for boxes in filter(len, region):
            groups.setdefault((boxes.patch, boxes.face, boxes.extended), []).append(boxes)
        return [
            replace(
                parts[0],
                lower=np.hstack([boxes.lower for boxes in parts]),
                upper=np.hstack([boxes.upper for boxes in parts]),
                owner=np.concatenate([boxes.owner for boxes in parts]),
            )
            for parts in groups.values()
        ]

    @staticmethod
    def at(patch: int, points: Array) -> "Boxes":
        """Parameter points (d, n) as boxes without extent, owned by their positions."""
        points = np.ascontiguousarray(points, dtype=float)
        return Boxes(patch, points, points, np.arange(points.shape[1]))

    @staticmethod
    def whole(patch: int, dim: int, face: int | None = None) -> "Boxes":
        """One box: the whole patch, or one of its sides."""
        boxes = Boxes(patch, np.zeros((dim, 1)), np.ones((dim, 1)), np.zeros(1, np.int64), face)
        return boxes if face is None else boxes.spanning(face // 2, face % 2, face % 2)


Region = list[Boxes]
