"""Random quantities of problems with known solutions, and their true values, from a seed.

The true values come from SymPy and a plain Gauss rule on `Patch.evaluate`.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from drawn_cases import BOUNDARIES, GEOMETRIES, bent, choice, conditions, materials, phase, sector
from true_errors import Manufactured, formula

import igaframe as iga
from igaframe import shapes

SPECIAL = ("axisymmetric point", "derivative on a side", "touching flux", "stated mean")
KINDS = ("point", "point on a side", "derivative", "region", "side", "flux", "energy", *SPECIAL)
DOMAINS = {
    **GEOMETRIES,
    "slanted": lambda random: slanted(random, (2, 2)),
    "slanted solid": lambda random: slanted(random, (2, 1, 1)),
    "annulus": lambda random: shapes.annulus(random.uniform(0.3, 0.8), 1.2),
    "six patches": lambda random: bent(random, (3, 2)),
}
TRUE_TO = 1e-11  # of the integral of the absolute value


def slanted(random, counts):
    """Patches with flat sides at odd angles."""
    dim = len(counts)
    net = np.moveaxis(np.indices([n + 1 for n in counts]), 0, -1).astype(float)
    net = net + random.uniform(-0.2, 0.2, net.shape) * (dim == 2)
    net = net @ (np.eye(dim) + random.uniform(-0.3, 0.3, (dim, dim))) * 0.6
    parts = (tuple(slice(i, i + 2) for i in index) for index in product(*map(range, counts)))
    return iga.Domain([iga.Patch([[0, 0, 1, 1]] * dim, net[part]) for part in parts])


def rule(domain, patch, face=None):
    """Points (d, n), weights, and on a face the outward normals."""
    nodes, weights = np.polynomial.legendre.leggauss(40 if domain.dim == 2 else 24)
    lines = [
        (
            (b[:-1, None] + np.diff(b)[:, None] * (nodes + 1) / 2).ravel(),
            np.kron(np.diff(b), weights / 2),
        )
        for b in domain.patches[patch].breaks
    ]
    if face is not None:
        lines[face // 2] = np.full(1, face % 2.0), np.ones(1)
    parameters, dx = (np.array(list(product(*line))).T for line in zip(*lines))
    x, jacobian = domain.patches[patch].evaluate(parameters)
    jacobian = jacobian.transpose(2, 0, 1)
    dx = dx.prod(axis=0) * np.abs(np.linalg.det(jacobian))
    if face is None:
        return x, dx, None
    across = np.linalg.inv(jacobian)[:, face // 2].T * (2 * (face % 2) - 1)
    length = np.linalg.norm(across, axis=0)
    return x, dx * length, across / length


def solution(known, patch, x, along=None):
    return formula(known.materials[patch]["exact"], len(x), along)(x)


def fields(known, patch, x):
    """The gradient and the flux."""
    dim, diffusion = len(x), known.materials[patch].get("diffusion", 1)
    gradient = np.array([solution(known, patch, x, k) for k in range(dim)])
    if not isinstance(diffusion, list):
        return gradient, formula(diffusion, dim)(x) * gradient
    matrix = np.array([[formula(entry, dim)(x) for entry in row] for row in diffusion])
    return gradient, (matrix * gradient).sum(axis=1)


def total(known, places, density):
    """The sum over (patch, face), and that of the absolute values."""
    rules = [(place, *rule(known.domain, *place)) for place in places]
    terms = np.hstack([density(*place, x, normal) * dx for place, x, dx, normal in rules])
    return terms.sum(), np.abs(terms).sum()


def energy(known):
    def density(patch, face, x, _):
        if face is not None:
            return (
                formula(known.conditions[patch, face], len(x))(x) * solution(known, patch, x) ** 2
            )
        reaction = formula(known.materials[patch].get("reaction", 0), len(x))(x)
        return (
            np.prod(fields(known, patch, x), axis=0).sum(0)
            + reaction * solution(known, patch, x) ** 2
        )

    robin = [side for side, kind in known.conditions.items() if kind != "neumann"]
    return total(known, [*((p, None) for p in range(len(known.materials))), *robin], density)


def flux(known, sides):
    return total(known, sides, lambda p, _, x, n: (fields(known, p, x)[1] * n).sum(axis=0))


def _some(random, options):
    return [
        options[k] for k in random.permutation(len(options))[: random.integers(len(options)) + 1]
    ]


def _point(random, known, kind):
    dim, patch = known.domain.dim, int(random.integers(len(known.materials)))
    parameters = random.uniform(0.05, 0.95, dim)
    if kind == "point on a side":
        for k in _some(random, range(dim)):
            parameters[k] = random.integers(2)
    elif random.random() < 0.3:
        parameters[random.integers(dim)] = 10 ** random.uniform(-4, -1)
    x = known.domain.patches[patch].evaluate(parameters[:, None])[0]
    along = int(random.integers(dim)) if kind == "derivative" else None
    value = solution(known, patch, x, along)[0]
    return {"type": "value", "at": x[:, 0].tolist(), "of": _of(along)}, value, abs(value)


def _of(along):
    return "u" if along is None else f"dud{'xyz'[along]}"


def _weighted(random, known, kind):
    dim, along = known.domain.dim, None
    weight = choice(
        random, ["1", f"1.5+sin{phase(random, dim, 4)}", f"-exp({phase(random, dim, 1)})"]
    )
    if kind == "side":
        places = _some(random, known.domain.boundary_sides)
        stated = {"on": list(map(str, places))}
    else:
        along = choice(random, [None, None, *range(dim)])
        stated = {"patches": _some(random, range(len(known.materials))), "of": _of(along)}
        places = [(patch, None) for patch in stated["patches"]]
    w, type = formula(weight, dim), choice(random, ["integral", "mean"])
    value, size = total(known, places, lambda p, _, x, n: w(x) * solution(known, p, x, along))
    divisor = total(known, places, lambda p, _, x, n: w(x))[0] if type == "mean" else 1
    return {"type": type, "weight": weight, **stated}, value / divisor, size / abs(divisor)


def quantity(random, known, kind):
    """Its table, its true value, and the size of the terms of that."""
    if kind == "energy":
        return {"type": "energy"}, *energy(known)
    if kind in ("region", "side"):
        return _weighted(random, known, kind)
    if kind != "flux":
        return _point(random, known, kind)
    sides = _some(random, known.domain.boundary_sides)
    if random.random() < 0.5:
        sides = [s for s in known.domain.boundary_sides if s in sides or s not in known.conditions]
    return {"type": "flux", "on": list(map(str, sides))}, *flux(known, sides)


class Outcome(NamedTuple):
    """`miss` is the true value's largest distance from a midpoint, in half-widths."""

    seed: int
    kind: str
    status: str
    text: str = ""
    miss: float = 0.0


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def _case(random, kind, name, boundary):
    """The problem, the quantity's table, its true value, and the size of the terms of that."""
    domain = DOMAINS[name](random)
    drawn = materials(random, domain)
    if kind == "derivative":  # which has no bounds where the anisotropy varies
        varying = f"2+sin{phase(random, domain.dim, 2)}"
        diffusion = choice(random, ["2.5", varying, (np.eye(domain.dim) + 0.4).tolist()])
        drawn = [drawn[0] | {"diffusion": diffusion}] * len(drawn)
    known = Manufactured(domain, drawn, conditions(random, domain, boundary))
    return known.problem(), *quantity(random, known, kind)


def _axisymmetric_point(random, boundary):
    """Bodies that touch the axis have data that are even in x."""
    touching = {
        "cylinder": lambda: shapes.rectangle(random.uniform(0.4, 2, 2)),
        "shell": lambda: shapes.quarter_annulus(random.uniform(0.3, 1), 1.5),
        "half ball": lambda: sector(random.uniform(0.5, 1.5)),
    }
    if random.random() < 0.6:
        domain, k = choice(random, list(touching.values()))(), random.uniform(0.5, 2)
        material = {
            "exact": f"cos({k:.2f}*x^2+y) + x^2*exp(y/2)",
            "diffusion": choice(random, ["3", "1+x^2+y", [["2", "0"], ["0", f"{k:.2f}"]]]),
            "reaction": choice(random, ["0", "4"]),
        }
        drawn = [material]
    else:
        planar = choice(random, [bent(random, (2, 1), rational=True), slanted(random, (2, 2))])
        shift = [random.uniform(0.05, 1) - min(p.points[..., 0].min() for p in planar.patches), 0]
        domain = iga.Domain(
            [iga.Patch(p.knots, p.points + shift, p.weights) for p in planar.patches]
        )
        drawn = materials(random, domain)
    known = Manufactured(domain, drawn, conditions(random, domain, boundary))
    kind = choice(random, ["point", "point on a side", "point on a side"])
    return known.problem(axisymmetric=True), *_point(random, known, kind)


def _derivative_on_a_side(random, _):
    """The side y = 0 is held at a constant, or insulated."""
    domain, held, k = (
        shapes.rectangle(random.uniform(0.4, 2, 2)),
        random.random() < 0.5,
        random.uniform(1, 3),
    )
    exact = f"{k:.2f} + y*sin{phase(random, 2, 2)}" if held else f"cos({k:.2f}*y)*exp(x)"
    material = {
        "exact": exact,
        "diffusion": choice(random, ["2", "1+x"]),
        "reaction": choice(random, ["0", "3+x"]),
    }
    wall = iga.Boundary("bottom", *(("dirichlet", round(k, 2)) if held else ("neumann", 0)))
    problem = iga.Problem(domain, boundary=[wall, iga.Boundary("rest")], **material)
    x = np.array([[random.uniform(0.02, 0.98) * domain.bounds[1, 0]], [0]])
    value = formula(exact, 2, int(held))(x)[0]
    return problem, {"type": "value", "at": x[:, 0].tolist(), "of": _of(int(held))}, value, 1.0


def _planar(random):
    names = ("curved", "two patches", "four patches", "quarter annulus", "L-shape", "slanted")
    return DOMAINS[choice(random, names)](random)


def _touching_flux(random, _):
    domain = _planar(random)
    own = conditions(random, domain, "mixed") if random.random() < 0.3 else {}
    known = Manufactured(domain, materials(random, domain), own)
    sides = _some(random, domain.boundary_sides)[:2]
    return known.problem(), {"type": "flux", "on": list(map(str, sides))}, *flux(known, sides)


def _stated_mean(random, _):
    domain = _planar(random)
    drawn = [material | {"reaction": "0"} for material in materials(random, domain)]
    known = Manufactured(domain, drawn, conditions(random, domain, "neumann"))
    places = [(patch, None) for patch in range(len(drawn))]
    whole, size = total(known, places, lambda p, _, x, n: solution(known, p, x))
    volume = total(known, places, lambda *_: 1.0)[0]
    table, value, own = quantity(
        random, known, choice(random, ["point", "point on a side", "side"])
    )
    return known.problem(), table | {"domain_mean": whole / volume}, value, own + size / volume


def enclose_drawn(seed, steps=2):
    """Seeds take the kinds and the domains in turn. The interval of every step is checked."""
    random = np.random.default_rng(seed)
    kind, name = kind_of(seed), list(DOMAINS)[seed % len(DOMAINS)]
    boundary = choice(random, BOUNDARIES)
    if kind in SPECIAL:
        draws = _axisymmetric_point, _derivative_on_a_side, _touching_flux, _stated_mean
        name, (problem, table, value, size) = kind, draws[SPECIAL.index(kind)](random, boundary)
    else:
        problem, table, value, size = _case(random, kind, name, boundary)
    domain = problem.domain
    basis = {
        "degree": int(random.integers(1, 8 - 2 * domain.dim + 1)),
        "cells": int(random.integers(1, 3)),
    }
    result = iga.solve(
        problem,
        quantities=[{"name": "Q", "rtol": 1e-9, **table}],
        basis=basis,
        max_steps=steps if domain.dim == 2 and kind != "touching flux" else 1,
    )
    intervals = [step.quantities["Q"] for step in result.steps]
    text = f"{name}, {boundary}, {basis}, {table}: {value:.12g} and {intervals[-1]}"
    claims = [interval for interval in intervals if interval.guaranteed]
    if not claims:
        return Outcome(seed, kind, "not guaranteed", text)
    miss = max((abs(value - i.value) - TRUE_TO * size) / (i.half_width or 1e-300) for i in claims)
    return Outcome(seed, kind, "holds" if miss <= 1 else "violation", text, max(miss, 0.0))
