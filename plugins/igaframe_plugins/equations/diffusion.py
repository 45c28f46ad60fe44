"""The equation -div(A grad u) + c u = f."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from igaframe import Equation, InputError, Problem
from igaframe.arrays import Array
from igaframe.errors import place
from igaframe.interfaces import Coefficients, Terms, times
from igaframe.problem import (
    Condition,
    DataReader,
    Diffusion,
    Function,
    Material,
    derived_flux,
    derived_source,
    exact_solution_caveats,
)


class DiffusionMaterial(Material):
    """A material whose data also go by their names."""

    @property
    def diffusion(self) -> Diffusion:
        assert self.stiffness is not None
        return self.stiffness

    @property
    def reaction(self) -> Function:
        return self.coefficients[0]

    @property
    def source(self) -> Function:
        return self.loads[0]


class DiffusionEquation(Equation):
    """-div(diffusion grad u) + reaction u = source; data left out follow from `exact`."""

    data = {"source": None, "diffusion": 1, "reaction": 0}
    conditions = {
        "dirichlet": ("value",),
        "neumann": ("value",),
        "robin": ("value", "alpha"),
        "convection": ("h", "ambient"),
    }
    revolves = True

    def material(self, data: Mapping[str, Any], exact: Any, read: DataReader) -> Material:
        diffusion = read.positive_definite(data["diffusion"], "diffusion")
        reaction = read.not_negative(data["reaction"], "reaction")
        if data["source"] is None and exact is not None:
            source = derived_source(
                diffusion, reaction, exact, "source" + read.where, read.axisymmetric
            )
        else:
            source = read.function(0 if data["source"] is None else data["source"], "source")
        return DiffusionMaterial(diffusion, (reaction,), (source,), exact)

    def condition(
        self, type: str, data: Mapping[str, Any], material: Any, read: DataReader
    ) -> Condition:
        if type == "dirichlet":
            return super().condition(type, data, material, read)
        if type == "convection":
            return _convection(data["h"], data["ambient"], material, read)
        if type == "robin" and data["alpha"] is None:
            raise InputError(f"The robin condition{read.where} needs an alpha, such as 1.")
        alpha = read.not_negative(data.get("alpha", 0), "alpha")
        name, value = f"{type.capitalize()} value", data["value"]
        if value is None and material.exact is not None:
            values = derived_flux(material.diffusion, alpha, material.exact, name + read.where)
        elif isinstance(value, list | tuple) or getattr(value, "shape", None):
            if len(value) != read.dim:
                raise InputError(
                    f"The {name}{read.where} must be one value or a vector of {read.dim}, but a "
                    f"list of {len(value)} was given."
                )
            values = tuple(read.function(part, name) for part in (0, *value))
        else:
            values = read.vector(value, name, 1)
        return Condition(type, values, alpha)

    def caveats(self, problem: Problem) -> tuple[str, ...]:
        if not problem.has_exact:
            return ()
        return exact_solution_caveats(problem.domain, problem.materials, problem.conditions)

    def bilinear(self, at: Coefficients) -> Terms:
        if at.material.reaction.constant == 0:
            return [("grad", at(at.material.diffusion))]
        return [("grad", at(at.material.diffusion)), ("value", at(at.material.reaction))]

    def linear(self, at: Coefficients) -> Terms:
        return [("value", at(at.material.source))]

    def flux(self, at: Coefficients, gradient: Array) -> Array:
        return times(at(at.material.diffusion), gradient)

    def motions(self, material: Any, dim: int) -> list[int]:
        return [1] if material.reaction.constant == 0 else []

    def check(self, at: Coefficients) -> None:
        if at.condition:
            name = "convection coefficient h or Robin coefficient alpha"
            _require(at, at(at.condition.alpha) >= 0, name, "at least 0")
            return
        if at.material.diffusion.constant is None:
            matrix = at(at.material.diffusion)
            if matrix.ndim == 2:
                _require(at, matrix >= 0, "diffusion", "positive")
            else:
                stacked = np.moveaxis(matrix, (0, 1), (-2, -1))
                minors = [np.linalg.det(stacked[..., :k, :k]) for k in range(1, len(matrix) + 1)]
                _require(at, np.min(minors, axis=0) >= 0, "diffusion", "positive definite")
        _require(at, at(at.material.reaction) >= 0, "reaction", "at least 0")

    def parameters(self, at: Coefficients) -> dict[str, Callable[[], Array | float]]:
        """`f` source, `c` reaction, `A` diffusion as a matrix, `divA` its divergence."""
        material = at.material
        diffusion, identity = material.diffusion, np.eye(len(at.x))[..., None, None]

        def matrix() -> Array:
            return identity * at(diffusion) if diffusion.isotropic else at(diffusion)

        def divergence() -> Array:
            planar = diffusion.divergence(at.x, at.reading)
            return planar + matrix()[0] / at.x[0] if at.axisymmetric else planar

        return {
            "f": lambda: at(material.source),
            "c": lambda: at(material.reaction),
            "A": matrix,
            "divA": divergence,
            **super().parameters(at),
        }


def _convection(h: Any, ambient: Any, material: Any, read: DataReader) -> Condition:
    """A grad u . n = h (ambient - u): the Robin condition with alpha = h and value = h ambient."""
    if h is None:
        raise InputError(
            f"The convection condition{read.where} needs a heat transfer coefficient, such as "
            "h = 10."
        )
    alpha = read.not_negative(h, "heat transfer coefficient h")
    if ambient is None and material.exact is not None:
        values = derived_flux(material.diffusion, alpha, material.exact, "ambient" + read.where)
    else:
        (temperature,) = read.vector(ambient, "ambient temperature", 1)
        values = (read.product(alpha, temperature, "product of h and ambient"),)
    return Condition("robin", values, alpha)


def _require(at: Coefficients, holds: Array, name: str, wanted: str) -> None:
    if np.ndim(holds) and not holds.all():  # constants were checked when they were read
        x = at.x[:, ~holds][:, 0]
        raise InputError(f"The {name} must be {wanted} everywhere, but is not at {place(x)}.")
