"""Sum factorisation, written down once per shape as a list of contractions for `lanes`.

Each contraction sums over one direction of a tensor. Terms that need the same work in the
remaining directions are added up before it is done.
"""

from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.integration.lanes import LANES, execute

Derivative = tuple[int, ...]  # the order in each direction
Shapes = tuple[tuple[int, ...], ...]  # per direction (orders, points, functions) of a table


class Tensor(NamedTuple):
    """Consecutive rows, in C order."""

    start: int
    shape: tuple[int, ...]

    def part(self, index: int) -> "Tensor":
        return Tensor(self.start + index * prod(self.shape[1:]), self.shape[1:])

    @property
    def rows(self) -> Array:
        return self.start + np.arange(prod(self.shape))


@dataclass(frozen=True)
class Program:
    steps: Array
    size: int
    results: Array

    def __call__(self, inputs: list[Array], grouped: bool = False) -> Array:
        """The results (rows, n) for inputs (..., n); or (groups, rows, LANES) if `grouped`."""
        n, count = inputs[0].shape[-1], len(self.results)
        # Always seven inputs, so that one compiled version serves every program.
        flat = [given.reshape(-1, n) for given in inputs] + [np.empty((0, n))] * (7 - len(inputs))
        out = np.empty((-(-n // LANES), count, LANES) if grouped else (count, n))
        strides = (count * LANES, LANES) if grouped else (LANES, n)
        execute(self.steps, self.size, tuple(flat), self.results, out.reshape(-1), *strides)
        return out


class _Writer:
    def __init__(self) -> None:
        self.size, self.steps = 0, list[tuple[int, ...]]()

    def new(self, *shape: int) -> Tensor:
        tensor = Tensor(self.size, shape)
        self.size += prod(shape)
        return tensor

    def step(
        self,
        out: int,
        x: int,
        t: int,
        counts: tuple[int, ...],
        strides: tuple[int, ...],
        add: bool = False,
    ) -> None:
        """out[a, i, b] (+)= sum over m of x[a, m, b] t[a, i, m].

        `counts` are those of (a, i, b, m); `strides` those of x in (a, m) and of t in (a, i, m).
        """
        self.steps.append((out, x, t, *counts, *strides, add))

    def along(
        self,
        k: int,
        x: Tensor,
        table: Tensor,
        to_points: bool,
        into: Tensor | None = None,
        add: bool = False,
    ) -> Tensor:
        """A table (points, functions) applied along axis `k` of `x`."""
        before, inner, after = prod(x.shape[:k]), x.shape[k], prod(x.shape[k + 1 :])
        points, functions = table.shape
        outer, strides = (points, (functions, 1)) if to_points else (functions, (1, functions))
        out = into or self.new(*x.shape[:k], outer, *x.shape[k + 1 :])
        counts = before, outer, after, inner
        self.step(out.start, x.start, table.start, counts, (inner * after, after, 0, *strides), add)
        return out

    def products(self, left: Tensor, right: Tensor, into: Tensor | None = None) -> Tensor:
        """The table (points, pairs) of the products of the functions of two tables."""
        (points, a), b = left.shape, right.shape[1]
        out = into or self.new(points, a * b)
        self.step(out.start, right.start, left.start, (points, a, b, 1), (b, 0, a, 1, 0))
        return out

    def summed(
        self, k: int, terms: dict[Any, Tensor], tables: dict[Any, Tensor], into: dict[Any, Tensor]
    ) -> dict[Any, Tensor]:
        """Direction `k` summed away. Terms whose keys agree before `k` become one."""
        done: dict[Any, Tensor] = {}
        for key, x in terms.items():
            head = key[:k]
            done[head] = self.along(
                k, x, tables[key[k]], False, done.get(head) or into.get(head), head in done
            )
        return done

    def program(self, results: Array) -> Program:
        return Program(np.array(self.steps, np.int64), self.size, results)


@cache
def evaluation(shapes: Shapes, count: int, wanted: tuple[Derivative, ...]) -> Program:
    """Tables and coefficients (count, functions...) to derivatives (count, wanted, points...)."""
    writer = _Writer()
    tables = [writer.new(*shape) for shape in shapes]
    partial: dict[Derivative, Tensor] = {(): writer.new(count, *(shape[2] for shape in shapes))}
    for k, table in enumerate(tables):
        partial = {
            head: writer.along(k + 1, partial[head[:-1]], table.part(head[-1]), True)
            for head in dict.fromkeys(derivative[: k + 1] for derivative in wanted)
        }
    rows = [partial[derivative].part(i).rows for i in range(count) for derivative in wanted]
    return writer.program(np.concatenate(rows))


@cache
def moments(shapes: Shapes, keys: tuple[Derivative, ...]) -> Program:
    """Tables and data (keys, points...) to the sums against those derivatives (functions...)."""
    writer = _Writer()
    tables = [writer.new(*shape) for shape in shapes]
    partial = {key: writer.new(*(shape[1] for shape in shapes)) for key in keys}
    for k, table in reversed(list(enumerate(tables))):
        partial = writer.summed(k, partial, {m: table.part(m) for m in range(table.shape[0])}, {})
    return writer.program(partial[()].rows)


@cache
def local_pairs(
    test: tuple[int, ...], trial: tuple[int, ...], symmetric: bool
) -> tuple[Array, Array]:
    """The pairs of local functions whose entries are computed; a <= b if `symmetric`."""
    wanted = np.ones((prod(test), prod(trial)), bool)
    a, b = np.nonzero(np.triu(wanted) if symmetric else wanted)
    return a, b


@cache
def matrices(
    test: Shapes, trial: Shapes, keys: tuple[tuple[Derivative, Derivative], ...], symmetric: bool
) -> Program:
    """Test tables, trial tables and data (keys, points...) to the entries of `local_pairs`."""
    writer = _Writer()
    left, right = ([writer.new(*shape) for shape in shapes] for shapes in (test, trial))
    points, m = (tuple(shape[i] for shape in test) for i in (1, 2))
    n = tuple(shape[2] for shape in trial)
    partial = {tuple(zip(*key)): writer.new(*points) for key in keys}

    # The last sum costs most. Its terms lie side by side, so that it is one sum over them all.
    heads = list(dict.fromkeys(key[:1] for key in partial))
    pairs = [a * b for a, b in zip(m, n)]
    stacked = writer.new(len(heads), points[0], *pairs[1:])
    places = {head: stacked.part(i) for i, head in enumerate(heads)}
    for k in reversed(range(1, len(m))):
        orders = dict.fromkeys(key[k] for key in partial)
        tables = {(i, j): writer.products(left[k].part(i), right[k].part(j)) for i, j in orders}
        partial = writer.summed(k, partial, tables, places)
    table = writer.new(len(heads), points[0], pairs[0])
    for number, [(i, j)] in enumerate(heads):
        writer.products(left[0].part(i), right[0].part(j), table.part(number))
    out, after = writer.new(*pairs), prod(pairs[1:])
    for a in range(m[0]):
        first = a * n[0] + a * symmetric
        counts = 1, (a + 1) * n[0] - first, after, len(heads) * points[0]
        writer.step(
            out.part(first).start,
            stacked.start,
            table.start + first,
            counts,
            (0, after, 0, 1, pairs[0]),
        )

    rows, columns = map(np.unravel_index, local_pairs(m, n, symmetric), (m, n))
    paired = [row * size + column for row, column, size in zip(rows, columns, n)]
    return writer.program(out.start + np.ravel_multi_index(paired, pairs))
