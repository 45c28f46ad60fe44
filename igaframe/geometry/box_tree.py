"""A hierarchy of bounding boxes, searched for many points or boxes at once."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array

FAN = 4
MOST_PAIRS = 50_000  # that are examined at a time


class BoxTree:
    """The boxes from `low` to `high` (d, n). Unlike balls, boxes stay apart however thin."""

    def __init__(self, low: Array, high: Array) -> None:
        self._order = KDTree((low + high).T, leafsize=FAN).indices  # neighbours stay together
        self._levels: list[Array] = []
        # With the upper ends negated, every hull is a minimum and every test a "<=".
        boxes = np.vstack([low, -high])[:, self._order]
        while not self._levels or boxes.shape[1] > 1:
            empty = np.full((len(boxes), -boxes.shape[1] % FAN), np.inf)
            self._levels.insert(0, np.hstack([boxes, empty]).reshape(len(boxes), -1, FAN))
            boxes = self._levels[0].min(axis=2)

    def meeting(self, low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
        """Batches of all pairs (one of these closed boxes (d, n), one of the tree) that meet."""
        limits, count = np.vstack([high, -low]), low.shape[1]
        pending = [(0, np.arange(count), np.zeros(count, np.int64))]
        while pending:
            depth, query, node = pending.pop()
            if len(query) > MOST_PAIRS:
                half = len(query) // 2
                pending += [(depth, query[half:], node[half:]), (depth, query[:half], node[:half])]
            elif depth == len(self._levels):
                yield query, self._order[node]
            else:
                meets = np.ones((len(query), FAN), bool)
                for ends, limit in zip(self._levels[depth], limits):
                    meets &= ends.take(node, axis=0) <= limit.take(query)[:, None]
                pair, child = np.divmod(np.flatnonzero(meets), FAN)
                pending.append((depth + 1, query[pair], FAN * node[pair] + child))
