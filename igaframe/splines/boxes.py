"""Boxes in the parameter spaces of patches: what integration runs over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from igaframe.arrays import Array


@dataclass(frozen=True, eq=False)
class Boxes:
    """`n` boxes with corners `lower` and `upper` of shape (d, n), in the patch `leader`.

    With `members` (n,) they lie in those patches instead, which are like the leader: their maps
    have its degrees, and they share its material and on a face its condition.

    `owner` (n,) is the cell that a box's integral is credited to. With a `face`, that side of
    each box is meant. A direction of zero width is evaluated at one point.
    """

    leader: int
    lower: Array
    upper: Array
    owner: Array
    face: int | None = None
    members: Array | None = None

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, chosen: Array | slice) -> "Boxes":
        lower, upper = (np.ascontiguousarray(c[:, chosen]) for c in (self.lower, self.upper))
        members = None if self.members is None else self.members[chosen]
        return Boxes(self.leader, lower, upper, self.owner[chosen], self.face, members)

    @property
    def patch(self) -> int:
        """For code that takes one patch at a time."""
        if self.members is not None:
            raise ValueError("The boxes lie in several patches.")
        return self.leader

    @property
    def patches(self) -> Array:
        """That of each box, (n,)."""
        return np.full(len(self), self.leader) if self.members is None else self.members

    def led_by_first(self) -> "Boxes":
        """With the first box's patch as their leader."""
        if self.members is None or not len(self):
            return self
        alone = (self.members == self.members[0]).all()
        return replace(self, leader=int(self.members[0]), members=None if alone else self.members)

    def by(self, labels: Array) -> "Region":
        """In groups of equal `labels` (n,), each led by its first patch."""
        return [self[group].led_by_first() for group in groups_of(labels)]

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
        """The same boxes in as few groups as leader, face and extended directions allow."""
        groups: dict[tuple[object, ...], Region] = {}
        for boxes in filter(len, region):
            groups.setdefault((boxes.leader, boxes.face, boxes.extended), []).append(boxes)
        return [Boxes.joined(parts) for parts in groups.values()]

    @staticmethod
    def joined(parts: "Region") -> "Boxes":
        """Boxes of like patches as one group."""
        first = parts[0]
        alone = all(boxes.members is None and boxes.leader == first.leader for boxes in parts)
        return replace(
            first,
            lower=np.hstack([boxes.lower for boxes in parts]),
            upper=np.hstack([boxes.upper for boxes in parts]),
            owner=np.concatenate([boxes.owner for boxes in parts]),
            members=None if alone else np.concatenate([boxes.patches for boxes in parts]),
        )

    @staticmethod
    def at(patch: int, points: Array) -> "Boxes":
        """Parameter points (d, n) as boxes without extent, owned by their positions."""
        points = np.ascontiguousarray(points, dtype=float)
        return Boxes(patch, points, points, np.arange(points.shape[1]))

    @staticmethod
    def whole(patches: int | Sequence[int] | Array, dim: int, face: int | None = None) -> "Boxes":
        """One box for each of some like patches: all of it, or one of its sides."""
        members = np.atleast_1d(patches).astype(np.int64)
        lower, upper = np.zeros((dim, len(members))), np.ones((dim, len(members)))
        boxes = Boxes(0, lower, upper, np.zeros_like(members), face, members).led_by_first()
        return boxes if face is None else boxes.spanning(face // 2, face % 2, face % 2)


Region = list[Boxes]


def within(region: Region, patches: Array) -> Region:
    """The part of a region that lies in those patches."""
    return [own for boxes in region if len(own := boxes[np.isin(boxes.patches, patches)])]


def groups_of(labels: Array) -> list[Array]:
    """The positions of each distinct label, by rising label."""
    if not len(labels):
        return []
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
