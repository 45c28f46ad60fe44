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
    (m, q, n), shape = values.shape, tuple(counts.tolist())
    transforms = _transforms(shape, tuple(np.minimum(degrees, counts - 1).tolist()))
    found, before = np.zeros((len(shape), max(len(matrix) for matrix, _ in transforms), n)), 1
    for own, count, (matrix, across) in zip(found, shape, transforms):
        if count > 1:
            lines = values.reshape(m * before, count, q // (before * count), n).swapaxes(1, 2)
            _norms((matrix @ lines).reshape(m, len(across), -1, n), across, scale, own)
        before *= count
    return found


@cache
def _transforms(counts: tuple[int, ...], degrees: tuple[int, ...]) -> list[tuple[Array, Array]]:
    """Per parameter: the matrix from values to modes, and the weights of the other parameters."""
    found = []
    for k, (count, degree) in enumerate(zip(counts, degrees)):
        points, weights = gauss(count)
        legendre = np.polynomial.legendre.legvander(2 * points - 1, degree)
        orthonormal = legendre * np.sqrt(2 * np.arange(degree + 1) + 1)
        others = (gauss(n)[1] for j, n in enumerate(counts) if j != k)
        across = reduce(np.multiply.outer, others, np.ones(1)).ravel()
        found.append((np.ascontiguousarray((orthonormal.T * weights)[::-1]), across))
    return found


@kernel
def _norms(modes: Array, weights: Array, scale: Array, out: Array) -> None:
    """Those of `modes` (m, lines, modes, n) into `out` (modes, n), which holds zeros."""
    for m in range(len(modes)):
        factor = scale[m % len(scale)]
        for line, weight in enumerate(weights):
            for j in range(modes.shape[2]):
                for c in range(len(factor)):
                    out[j, c] += weight * (factor[c] * modes[m, line, j, c]) ** 2
    for c in range(out.shape[1]):
        total = 0.0
        for j in range(modes.shape[2]):
            total += out[j, c]
            out[j, c] = np.sqrt(out[j, c])
        out[0, c] += _ROUNDING * np.sqrt(total)


@kernel
def rule_errors(
    log_deltas: Array, decay: Array, column: Array, pairs: Array, modes: Array, sizes: Array
) -> Array:
    """The sum over products of `sizes` delta G(P) G(Q), and about that with one point more.

    The result is (2, parameters, n), and `sizes` (products, n). `pairs` (products, 2) picks P and Q
    from `modes` (parameters, polynomials, modes, n). The rest is as `envelopes.Ellipses` has it.
    Any ellipse gives a bound; each class takes the one that is best for the sum of its modes.
    """
    (ellipses, parameters, classes), n = decay.shape, len(column)
    out, gain = np.zeros((2, parameters, n)), np.empty((modes.shape[1], ellipses, classes))
    delta, shrink, fall = np.empty((3, len(pairs), classes))
    for k in range(parameters):
        own, summed = modes[k], np.zeros((modes.shape[1], modes.shape[2], classes))
        for t in range(len(own)):
            for box, c in enumerate(column):
                for j in range(own.shape[1]):
                    summed[t, j, c] += own[t, j, box]
        for e in range(ellipses):
            ratios = np.exp(-decay[e, k])
            for t in range(len(own)):
                gain[t, e] = np.log(_weighted(summed[t], ratios) + 1e-300)
        for c in range(classes):
            for p in range(len(pairs)):
                best, now, later = 0, np.inf, np.inf
                for e in range(ellipses):
                    score = (
                        log_deltas[p, e, k, c] + gain[pairs[p, 0], e, c] + gain[pairs[p, 1], e, c]
                    )
                    later = min(later, score - 2 * FORESIGHT * decay[e, k, c])
                    if score < now:
                        best, now = e, score
                delta[p, c] = np.exp(log_deltas[p, best, k, c])
                shrink[p, c] = np.exp(-decay[best, k, c])
                fall[p, c] = np.exp((later - now) / FORESIGHT)
        for p in range(len(pairs)):
            ratios = shrink[p][column]
            first, second = _weighted(own[pairs[p, 0]], ratios), _weighted(own[pairs[p, 1]], ratios)
            for box, c in enumerate(column):
                if first[box] != 0 and second[box] != 0 and sizes[p, box] != 0:  # even beside inf
                    error = delta[p, c] * sizes[p, box] * first[box] * second[box]
                    out[0, k, box] += error
                    out[1, k, box] += error * fall[p, c]
    return out


@kernel
def _weighted(modes: Array, shrink: Array) -> Array:
    """G (n,), for `modes` (modes, n) and `shrink` = 1 / rho."""
    total = np.zeros(len(shrink))
    for j in range(len(modes) - 1, -1, -1):
        for c in range(len(total)):
            total[c] = total[c] * shrink[c] + modes[j, c]
    return total
