"""The residual estimator, written on the context alone: the model for an estimator of your own."""

from typing import Any

import numpy as np

from igaframe import Context, Estimate, Estimator
from igaframe.arrays import Array


class Residual(Estimator):
    """Cell residuals and flux jumps, scaled by the cell diameter; an estimate, not a bound."""

    equations = ("diffusion",)

    def estimate(self, context: Context) -> Estimate:
        squares = (
            context.integrate(lambda w: (w.h * (w.f - w.c * w.u + _divergence_of_flux(w))) ** 2)
            + context.integrate_jumps(
                lambda w: (w.h + w.other.h) / 2 * (_outflow(w) + _outflow(w.other)) ** 2,
                kinks_only=True,
            )
            + context.integrate_boundary(lambda w: w.h * (w.g - w.alpha * w.u - _outflow(w)) ** 2)
        )
        squares = np.nan_to_num(squares)
        return Estimate(value=float(np.sqrt(squares.sum())), indicators=squares)


def _divergence_of_flux(w: Any) -> Array:
    return np.einsum("ij...,ij...", w.A, w.u.hess) + np.einsum("i...,i...", w.divA, w.u.grad)


def _outflow(w: Any) -> Array:
    return np.einsum("i...,ij...,j...", w.n, w.A, w.u.grad)
