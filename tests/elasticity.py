"""Linear elasticity and an estimator for it, as a third party would write them."""

import numpy as np

import igaframe as iga
from igaframe.problem import Condition, Material


class Elasticity(iga.Equation):
    """Isotropic elasticity; in 2D, plane strain or plane stress."""

    data = {"young": None, "poisson": 0.3, "force": None}
    conditions = {
        "fixed": ("value",),
        "traction": ("value",),
        "roller": ("axis",),
        "pressure": ("value",),
    }

    def __init__(self, plane="strain"):
        self.plane = plane

    def components(self, dim):
        return dim

    def material(self, data, exact, read):
        moduli = tuple(read.not_negative(data[key], key) for key in ("young", "poisson"))
        force = read.vector(data["force"], "force", read.dim)
        return Material(coefficients=moduli, loads=force, exact=exact)

    def condition(self, type, data, material, read):
        dim = read.dim
        if type == "roller":
            zeros = read.vector(0, "displacement", dim)
            return Condition("dirichlet", zeros, components=dim, fixed=(data["axis"],))
        if type == "pressure":
            rows = np.hstack([np.zeros((dim, 1)), -data["value"] * np.eye(dim)])
            values = tuple(read.function(entry, "pressure") for entry in rows.ravel())
            return Condition("neumann", values, components=dim)
        return super().condition(type, data, material, read)

    def lame(self, at):
        young, nu = at(at.material.coefficients)
        squeezed = 1 - nu if self.plane == "stress" else 1 - 2 * nu
        return young * nu / ((1 + nu) * squeezed), young / (2 + 2 * nu)

    def bilinear(self, at):
        (lam, mu), one = self.lame(at), np.eye(len(at.x))
        volume = np.einsum("ij,kl->ijkl", one, one)
        shear = volume.transpose(0, 2, 1, 3) + volume.transpose(0, 2, 3, 1)
        return [("grad", np.multiply.outer(volume, lam) + np.multiply.outer(shear, mu))]

    def linear(self, at):
        return [("value", at(at.material.loads))]

    def motions(self, material, dim):
        if dim == 2:
            return [(1, 0), (0, 1), ("-y", "x")]
        return [(1, 0, 0), (0, 1, 0), (0, 0, 1), ("-y", "x", 0), (0, "-z", "y"), ("z", 0, "-x")]

    def parameters(self, at):
        return {
            "force": lambda: at(at.material.loads),
            "lam": lambda: self.lame(at)[0],
            "mu": lambda: self.lame(at)[1],
            **super().parameters(at),
        }


def traction(w):
    strain = w.u.grad + w.u.grad.swapaxes(0, 1)
    return w.mu * np.einsum("ij...,j...->i...", strain, w.n) + w.lam * np.trace(w.u.grad) * w.n


def imbalance(w):
    laplacian, of_divergence = (
        np.einsum(axes, w.u.hess) for axes in ("ijj...->i...", "jji...->i...")
    )
    return w.force + w.mu * laplacian + (w.lam + w.mu) * of_divergence


class ElasticResidual(iga.Estimator):
    """Cell residuals and jumps of the traction, for moduli that are constant on each patch."""

    equations = ("elasticity", "Elasticity")

    def estimate(self, context):
        squares = (
            context.integrate(lambda w: (w.h * imbalance(w)) ** 2)
            + context.integrate_jumps(
                lambda w: (w.h + w.other.h) / 2 * (traction(w) + traction(w.other)) ** 2
            )
        ).sum(axis=0)
        squares += context.integrate_boundary(
            lambda w: w.h * ((w.g - traction(w)) ** 2).sum(axis=0)
        )
        return iga.Estimate(squares.sum() ** 0.5, squares)


@iga.hookimpl
def igaframe_equations():
    return {"elasticity": Elasticity}


@iga.hookimpl
def igaframe_estimators():
    return {"elastic_residual": ElasticResidual}
