"""The error of a Gauss rule on K P Q, for an analytic K and polynomials P and Q.

A rule of n points has positive weights and is exact to degree 2 n - 1, so its errors in the
parameters add up. Take one parameter, and split P and Q into their Legendre modes P_i and Q_j in
it, of degrees up to p, q < n. With delta as in `envelopes`, and L2 norms in all parameters,

    |integral - rule| of K P_i Q_j  <=  2 delta(2 n - 1 - i - j) ||P_i|| ||Q_j||

since the rule has those norms exactly. As delta(m + 1) = delta(m) / rho, the sum of these is

    2 delta(2 n - 1 - p - q) G(P) G(Q),    G(P) = sum of ||P_i|| rho^(i - p).

On a small box the modes of a smooth function fall quickly, and G is far less than the norm.
"""

from functools import cache, reduce

import numpy as np

from igaframe.arrays import Array
from igaframe.integration.kernels import kernel
from igaframe.integration.sampling import gauss

FORESIGHT = 3  # further points, from which the gain of one is judged; the best rho grows with them
_ROUNDING = 2 * float(np.finfo(float).eps)  # of the norm: what a computed mode may be off by


def legendre_modes(values: Array, scale: Array, counts: Array, degrees: Array | int) -> Array:
    """The root mean squares (parameters, modes, n) of the modes, from the highest down.

    `values` (m, q, n) are those of a vector at `counts` Gauss points per parameter. Its component i
    is multiplied by `scale[i % len(scale)]` (n,).
    """
    tables = _transforms(tuple(counts.tolist()), tuple(np.minimum(degrees, counts - 1).tolist()))
    return _modes(values, scale, counts, *tables)


@cache
def _transforms(counts: tuple[int, ...], degrees: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Per parameter: the degree, the matrix from values to modes, and the others' weights."""
    matrices = np.zeros((len(counts), max(degrees) + 1, max(counts) + 2))
    across = np.empty((len(counts), np.prod(counts)))
    for k, (count, degree) in enumerate(zip(counts, degrees)):
        points, weights = gauss(count)
        legendre = np.polynomial.legendre.legvander(2 * points - 1, degree)
        orthonormal = legendre * np.sqrt(2 * np.arange(degree + 1) + 1)
        matrices[k, : degree + 1, :count] = (orthonormal.T * weights)[::-1]
        lines = [np.ones(n) if j == k else gauss(n)[1] for j, n in enumerate(counts)]
        across[k] = reduce(np.multiply.outer, lines).ravel()
    return np.array(degrees), matrices, across


@kernel
def _modes(
    values: Array, scale: Array, counts: Array, degrees: Array, matrices: Array, across: Array
) -> Array:
    n, stride = values.shape[2], values.shape[1]
    out, mode = np.zeros((len(counts), matrices.shape[1], n)), np.empty(n)
    for k in range(len(counts)):
        count = counts[k]
        stride //= count
        if count == 1:
            continue
        for start in range(values.shape[1]):
            if start // stride % count:
                continue  # not the first point of a line in this direction
            for m in range(len(values)):
                factor, weight = scale[m % len(scale)], across[k, start]
                for j in range(degrees[k] + 1):
                    row, squares = matrices[k, j], out[k, j]
                    # Three points a pass, to spare the memory. Those past the last have no weight.
                    for i in range(0, count, 3):
                        a, b, e = row[i], row[i + 1], row[i + 2]
                        u = values[m, start + i * stride]
                        v = values[m, start + min(i + 1, count - 1) * stride]
                        w = values[m, start + min(i + 2, count - 1) * stride]
                        if i == 0:
                            for c in range(n):
                                mode[c] = a * u[c] + b * v[c] + e * w[c]
                        else:
                            for c in range(n):
                                mode[c] += a * u[c] + b * v[c] + e * w[c]
                    for c in range(n):
                        squares[c] += weight * (factor[c] * mode[c]) ** 2
        for c in range(n):
            total = 0.0
            for j in range(degrees[k] + 1):
                total += out[k, j, c]
                out[k, j, c] = np.sqrt(out[k, j, c])
            out[k, 0, c] += _ROUNDING * np.sqrt(total)
    return out


@kernel
def rule_errors(
    log_deltas: Array, decay: Array, column: Array, pairs: Array, modes: Array, sizes: Array
) -> Array:
    """The sum over products of `sizes` delta G(P) G(Q), and about that with one point more.

    The result is (2, parameters, n), and `sizes` (products, n). `pairs` (products, 2) picks P and Q
    from `modes` (polynomials, parameters, modes, n). The rest is as `envelopes.Ellipses` has it.
    Any ellipse gives a bound; each class takes the one that is best for the sum of its modes.
    """
    (ellipses, parameters, classes), n = decay.shape, len(column)
    out, gain = np.zeros((2, parameters, n)), np.empty((len(modes), ellipses))
    delta, shrink, fall = np.empty((3, len(pairs), classes))
    for k in range(parameters):
        own, summed = modes[:, k], np.zeros((len(modes), modes.shape[2], classes))
        for t in range(len(own)):
            for j in range(own.shape[1]):
                for box in range(n):
                    summed[t, j, column[box]] += own[t, j, box]
        for c in range(classes):
            for e in range(ellipses):
                ratio = np.exp(-decay[e, k, c])
                for t in range(len(own)):
                    gain[t, e] = np.log(_weighted(summed, t, c, ratio) + 1e-300)
            for p in range(len(pairs)):
                best, now, later = 0, np.inf, np.inf
                for e in range(ellipses):
                    score = log_deltas[p, e, k, c] + gain[pairs[p, 0], e] + gain[pairs[p, 1], e]
                    later = min(later, score - 2 * FORESIGHT * decay[e, k, c])
                    if score < now:
                        best, now = e, score
                delta[p, c] = np.exp(log_deltas[p, best, k, c])
                shrink[p, c] = np.exp(-decay[best, k, c])
                fall[p, c] = np.exp((later - now) / FORESIGHT)
        for p in range(len(pairs)):
            for box in range(n):
                c = column[box]
                first = _weighted(own, pairs[p, 0], box, shrink[p, c])
                second = _weighted(own, pairs[p, 1], box, shrink[p, c])
                if first != 0 and second != 0 and sizes[p, box] != 0:  # or even inf would count 0
                    error = delta[p, c] * sizes[p, box] * first * second
                    out[0, k, box] += error
                    out[1, k, box] += error * fall[p, c]
    return out


@kernel
def _weighted(modes: Array, polynomial: int, box: int, shrink: float) -> float:
    """G, for `shrink` = 1 / rho."""
    total = 0.0
    for j in range(modes.shape[1] - 1, -1, -1):
        total = total * shrink + modes[polynomial, j, box]
    return total
