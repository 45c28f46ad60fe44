"""States a drawn solution's data as an `iga.Problem`, with the switches written out."""

import switches
from drawn_cases import choice
from expressions import polynomial, product_of
from numpy.polynomial import Legendre

import igaframe as iga


def _bubble(layout, k, end):
    """Positive on one side, and 0 on all others, so that misread data still look continuous."""
    along = [layout.unit(i) for i in range(layout.dim) if i != k]
    towards = layout.unit(k) if end else 1 + -1 * layout.unit(k)
    return towards * product_of(4 * t * (1 + -1 * t) for t in along)


def _jump(random, layout, k):
    """Added on a side, this makes the data jump: all round, or between samples of one edge."""
    if layout.dim == 2 or random.random() < 0.4:
        return 10 ** -random.uniform(1, 7)
    across, along = (layout.unit(i) for i in range(3) if i != k)
    series = Legendre.basis(int(random.integers(2, 6))).integ(lbnd=-1)  # 0 at Lobatto points
    if random.random() < 0.5:
        series *= Legendre.basis(int(random.integers(1, 4)))
    return across * polynomial(series, 2 * along - 1)


def _boundary_value(solution, kind, k, end, layer):
    if kind == "dirichlet":
        return solution.u(layer)
    flux = (2 * end - 1) * solution.flux(k, layer)
    return flux + solution.terms.alpha * solution.u(layer) if kind == "robin" else flux


def _boundary(random, layout, solution, conditions, names, by_patch):
    frame, sides = layout.frame, list(conditions)
    switched = [choice(random, sides) for _ in range(2 * ("side switch" in layout.traits))]
    jumping = choice(random, sides) if "jump" in layout.traits else None
    # One formula for all Dirichlet sides, as a lid is usually written.
    shared = None
    if switched and not by_patch and random.random() < 0.5:
        shared, (k, end) = solution.u(), switched[0]
        if conditions[k, end] == "dirichlet":
            line = frame, k, end, layout.ends[k][end]
            shared = switches.on_side(random, *line, shared, _bubble(layout, k, end))
    scale = choice(random, [1, 1, 1e-15]) if jumping else 1
    level = choice(random, [0, 300]) if jumping else 0
    boundary = []
    for (patch, k, end), name in names.items():
        kind = conditions[k, end]
        value = _boundary_value(solution, kind, k, end, patch if by_patch else None)
        if kind == "dirichlet" and shared is not None:
            value = shared
        elif (k, end) in switched:
            line = frame, k, end, layout.ends[k][end]
            value = switches.on_side(random, *line, value, _bubble(layout, k, end))
        if (k, end) == jumping:
            value += _jump(random, layout, k)
        alpha = frame.formula(solution.terms.alpha) if kind == "robin" else None
        boundary.append(iga.Boundary(name, kind, frame.formula(scale * (value + level)), alpha))
    return boundary


def _homogeneous_boundary(random, layout, solution, conditions, names):
    values, lid = dict.fromkeys(conditions, "0"), solution.terms.lid
    if lid:
        (k, end), frame = lid, layout.frame
        value = _boundary_value(solution, conditions[lid], k, end, None)
        values[lid] = frame.formula(
            switches.on_side(random, frame, *lid, layout.ends[k][end], value)
        )
        if conditions[lid] == "dirichlet":
            values = dict.fromkeys(conditions, values[lid])
    alphas = {"robin": solution.terms.alpha.text}
    return [
        iga.Boundary(name, conditions[k, end], values[k, end], alphas.get(conditions[k, end]))
        for (_, k, end), name in names.items()
    ]


def state_problem(random, layout, solution, conditions, domain, names):
    """`names` has the boundary name of each (patch, direction, end).

    `exact` is left out: with it, a bound that misses the error would withdraw its own guarantee.
    """
    by_patch = layout.patched and random.random() < 0.5

    def material(layer):
        data = {
            "source": solution.source(layer),
            "diffusion": solution.diffusion(layer),
            "reaction": solution.terms.reaction,
        }
        if "side switch" in layout.traits and random.random() < 0.4:
            key, (k, end) = choice(random, list(data)), choice(random, list(conditions))
            line = layout.frame, k, end, layout.ends[k][end]
            data[key] = switches.up_to_side(random, *line, data[key])
        return {key: layout.frame.formula(value) for key, value in data.items()}

    if by_patch:
        layers = range(len(layout.patch_ends))
        patches = [f"layer{i}" if layout.on_elements else [i] for i in layers]
        data = {"material": [{"patches": patches[i], **material(i)} for i in layers]}
    else:
        data = material(None)
    if layout.homogeneous:
        boundary = _homogeneous_boundary(random, layout, solution, conditions, names)
    else:
        boundary = _boundary(random, layout, solution, conditions, names, by_patch)
    return iga.Problem(domain, boundary=boundary, **data)
