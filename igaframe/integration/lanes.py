"""The compiled core of sum factorisation: small tensor contractions, many boxes at once.

A row holds one number for each of `LANES` boxes, and is one vector to the processor. So the
same machine code is vectorised for every degree and dimension, and all intermediate results of
a group of boxes stay in the first cache levels. There is no fast-math.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from igaframe.arrays import Array
from igaframe.splines.compilation import compiled

intrinsic: Any = extending.intrinsic  # its stub counts the typing context as an argument

LANES = 16
_ROW = ir.VectorType(ir.DoubleType(), LANES)


def _row_at(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _ROW.as_pointer())


@intrinsic
def _copy_row(_: Any, target: Any, i: Any, source: Any, j: Any) -> Any:
    """target[i : i + LANES] = source[j : j + LANES]"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row = builder.load(_row_at(context, builder, signature.args[2], *args[2:]), align=8)
        builder.store(row, _row_at(context, builder, signature.args[0], *args[:2]), align=8)

    return types.void(target, types.intp, source, types.intp), generate


@intrinsic
def _dot_rows(
    _: Any, rows: Any, out: Any, x: Any, x_step: Any, t: Any, t_step: Any, count: Any, add: Any
) -> Any:
    """Row `out` (+)= the sum over m < count of row (x + m x_step) times row (t + m t_step).

    Numba does not keep such a sum in vector registers by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array, out, x, x_step, t, t_step, count, add = args
        first = _row_at(context, builder, signature.args[0], array, out.type(0))

        def row(start: Any, step: Any, m: Any) -> Any:
            return builder.load(
                builder.gep(first, [builder.add(start, builder.mul(m, step))]), align=8
            )

        total, target = cgutils.alloca_once(builder, _ROW), builder.gep(first, [out])
        zero, one = count.type(0), count.type(1)
        builder.store(builder.fmul(row(x, x_step, zero), row(t, t_step, zero)), total)
        with cgutils.for_range(builder, count, start=one) as loop:
            product = builder.fmul(row(x, x_step, loop.index), row(t, t_step, loop.index))
            builder.store(builder.fadd(builder.load(total), product), total)
        with builder.if_then(builder.icmp_signed("!=", add, zero)):
            builder.store(builder.fadd(builder.load(total), builder.load(target, align=8)), total)
        builder.store(builder.load(total), target, align=8)

    return types.void(rows, *(types.intp,) * 7), generate


@compiled()
def execute(
    steps: Array,
    size: int,
    inputs: tuple[Array, ...],
    results: Array,
    out: Array,
    group_stride: int,
    row_stride: int,
) -> None:
    """Run a program's `steps` on `size` rows, the first of which are the `inputs` (rows, n).

    Row `results[e]` of group `g` is written to the flat `out` at g group_stride + e row_stride.
    """
    n = inputs[0].shape[1]
    space = np.zeros((size + 1) * LANES)
    rows = space[-np.int64(space.ctypes.data) // 8 % 8 :]  # on a cache line
    for start in range(0, n, LANES):
        lanes, row = min(LANES, n - start), 0
        for given in inputs:
            for r in range(len(given)):
                if lanes == LANES:
                    _copy_row(rows, row * LANES, given, r * n + start)
                else:
                    for c in range(lanes):
                        rows[row * LANES + c] = given[r, start + c]
                row += 1
        for s in range(len(steps)):
            target, x, t, before, outer, after, inner = steps[s, :7]
            x_a, x_m, t_a, t_i, t_m, add = steps[s, 7:]
            for a in range(before):
                for i in range(outer):
                    for b in range(after):
                        _dot_rows(
                            rows,
                            target,
                            x + a * x_a + b,
                            x_m,
                            t + a * t_a + i * t_i,
                            t_m,
                            inner,
                            add,
                        )
                        target += 1
        first = start // LANES * group_stride
        for e in range(len(results)):
            if lanes == LANES:
                _copy_row(out, first + e * row_stride, rows, results[e] * LANES)
            else:
                for c in range(lanes):
                    out[first + e * row_stride + c] = rows[results[e] * LANES + c]
