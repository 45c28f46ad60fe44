"""A problem with its domain as plain data, and back."""

from collections.abc import Mapping
from typing import Any

from igaframe.errors import InputError
from igaframe.geometry import Domain, Interface, Patch, Side
from igaframe.geometry.patch import with_intervals
from igaframe.problem import Problem


def describe_problem(problem: Problem) -> dict[str, Any]:
    """The problem in the types of JSON, with every digit."""
    domain = problem.domain
    regions = {name: list(own) for name, own in domain.regions.items()}
    return {
        "statement": problem.statement,
        **({"title": problem.title} if problem.title else {}),
        "subclass": None if type(problem) is Problem else type(problem).__name__,
        "patches": [
            {
                "knots": [line.tolist() for line in patch.knots],
                "points": patch.points.tolist(),
                "weights": None if patch.weights is None else patch.weights.tolist(),
                "intervals": patch.intervals.tolist(),
                "elevation": float(patch.elevation),
            }
            for patch in domain.patches
        ],
        "interfaces": [
            [list(map(int, part)) for part in (face.a, face.b, face.axes, face.flips)]
            for face in domain.interfaces
        ],
        "boundaries": {name: list(map(str, sides)) for name, sides in domain.boundaries.items()},
        **({"regions": regions} if regions else {}),
        **({"parents": list(domain.parents)} if domain.is_cut else {}),
        **({"distortion": domain.distortion} if domain.distortion else {}),
        "caveats": list(domain.caveats),
        "assumptions": list(domain.assumptions),
    }


def rebuild_problem(described: Mapping[str, Any]) -> Problem:
    """The problem, checked like any other."""
    names = [key for key, datum in described["statement"].items() if _has_callable(datum)]
    if code := described["subclass"] or ", ".join(names):
        raise InputError(
            f"The problem is stated by Python code ({code}), which a file cannot hold. "
            "State the problem again, and pass it as load(path, problem=...)."
        )
    interfaces = [
        Interface(Side(*a), Side(*b), tuple(axes), tuple(map(bool, flips)))
        for a, b, axes, flips in described["interfaces"]
    ]
    patches = [_patch(patch) for patch in described["patches"]]
    domain = Domain.restored(
        patches,
        parents=described.get("parents", range(len(patches))),
        interfaces=interfaces,
        boundaries=described["boundaries"],
        regions=described.get("regions"),
        caveats=list(map(str, described["caveats"])),
        assumptions=list(map(str, described["assumptions"])),
        distortion=float(described.get("distortion", 0)),
    )
    return Problem(domain, title=described.get("title"), **described["statement"])


def require_same_problem(described: Mapping[str, Any], problem: Problem) -> None:
    """Raise an `InputError` that names the difference. Callables are compared by name."""
    ours = describe_problem(problem)
    stated, stored = ours["statement"], described["statement"]
    differing = _differing(stated, stored)
    if "parameters" in differing:
        names = _differing(stated.get("parameters", {}), stored.get("parameters", {}))
        differing[differing.index("parameters")] = f"parameters ({', '.join(names)})"
    if ours["subclass"] != described["subclass"]:
        differing.append("class")
    keys = ("patches", "parents", "interfaces", "boundaries")
    geometry = any(ours.get(key) != described.get(key) for key in keys)
    # A result that holds no regions cannot have used any.
    geometry |= "regions" in described and ours.get("regions") != described["regions"]
    if geometry or bool(ours["caveats"]) != bool(described["caveats"]):
        differing.insert(0, "domain")
    if differing:
        raise InputError(
            f"The result is that of a different problem: they differ in {', '.join(differing)}. "
            "Give the problem that it was computed for, or begin a new run."
        )


def _differing(a: Mapping[str, Any], b: Mapping[str, Any]) -> list[str]:
    return [key for key in {**a, **b} if a.get(key) != b.get(key)]


def _patch(described: Mapping[str, Any]) -> Patch:
    patch = Patch(described["knots"], described["points"], described["weights"])
    return with_intervals(patch, described["intervals"], float(described["elevation"]))


def _has_callable(datum: Any) -> bool:
    if isinstance(datum, dict):
        return any(_has_callable(value) for key, value in datum.items() if key != "on")
    if isinstance(datum, list):
        return any(map(_has_callable, datum))
    return isinstance(datum, str) and datum.startswith("<")
