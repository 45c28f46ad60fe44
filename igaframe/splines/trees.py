"""Compiled walks through a forest of quadtrees or octrees.

`child[node]` is the first of a node's 2^d children, or -1 for a leaf. Children are numbered with
the last direction fastest. `lower` and `upper` (d, nodes) are the nodes' corners.
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.splines.compilation import compiled

SLIVER = 4e-16  # an overlap this thin is the rounding of a shared break


@compiled()
def leaves_in_order(child: Array, roots: Array, children: int) -> Array:
    """The leaves below `roots`, depth first."""
    leaves = np.empty(len(child), np.int64)
    stack = np.empty(64 * children, np.int64)
    count = 0
    for root in roots:
        stack[0], top = root, 1
        while top:
            top -= 1
            node = stack[top]
            if child[node] < 0:
                leaves[count] = node
                count += 1
            else:
                for c in range(children):
                    stack[top + c] = child[node] + children - 1 - c
                top += children
    return leaves[:count]


@compiled()
def descend_to_index(child: Array, roots: Array, level: Array, index: Array) -> Array:
    """The node (level, index), or the leaf that holds it."""
    nodes = roots.copy()
    for i in range(len(nodes)):
        shift = level[i] - 1
        while shift >= 0 and child[nodes[i]] >= 0:
            which = 0
            for k in range(index.shape[1]):
                which = 2 * which + ((index[i, k] >> shift) & 1)
            nodes[i] = child[nodes[i]] + which
            shift -= 1
    return nodes


@compiled()
def spans_of(breaks: Array, first: Array, patches: Array, points: Array, above: bool) -> Array:
    """The span of each point in its patch's line of a strip; on a break the one `above`, or below.

    Most points are in the span of the last.
    """
    found, at = np.zeros(len(points), np.int64), 0
    for i in range(len(points)):
        x, start, stop = points[i], first[patches[i]], first[patches[i] + 1] - 1
        if not (start <= at < stop and breaks[at] < x < breaks[at + 1]):
            low, high = max(at - 2, start), min(at + 3, stop)
            if not (low < high and breaks[low] < x < breaks[high]):
                low, high = start, stop
            while high - low > 1:
                middle = (low + high) // 2
                beyond = x >= breaks[middle] if above else x > breaks[middle]
                low, high = (middle, high) if beyond else (low, middle)
            at = low
        found[i] = at - start
    return found


@compiled()
def descend_to_point(child: Array, upper: Array, roots: Array, points: Array) -> Array:
    """The leaves that hold `points` (d, n)."""
    nodes = roots.copy()
    for i in range(len(nodes)):
        while child[nodes[i]] >= 0:
            first, which = child[nodes[i]], 0
            for k in range(len(points)):
                which = 2 * which + (points[k, i] >= upper[k, first])
            nodes[i] = first + which
    return nodes


@compiled()
def overlaps(
    child: Array, upper: Array, roots: Array, box_lower: Array, box_upper: Array, found: Array
) -> int:
    """Count the pairs (box, leaf) that overlap, and write as many as fit into `found` (2, m).

    Box `i` overlaps node `roots[i]`.
    """
    dim = len(box_lower)
    stack = np.empty(64 << dim, np.int64)
    count = 0
    for i in range(len(roots)):
        stack[0], top = roots[i], 1
        while top:
            top -= 1
            first = child[stack[top]]
            if first < 0:
                if count < found.shape[1]:
                    found[0, count], found[1, count] = i, stack[top]
                count += 1
                continue
            for c in range((1 << dim) - 1, -1, -1):
                meets = True
                for k in range(dim):
                    below = box_lower[k, i] < upper[k, first] - SLIVER
                    above = box_upper[k, i] > upper[k, first] + SLIVER or not below
                    meets &= above if (c >> (dim - 1 - k)) & 1 else below
                if meets:
                    stack[top] = first + c
                    top += 1
    return count
