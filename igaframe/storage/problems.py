"""A problem with its domain as plain data, and back."""

from collections.abc import Mapping
from typing import Any

from igaframe.errors import InputError
from igaframe.geometry import Domain, Interface, Patch, Side
from igaframe.geometry.patch import with_intervals
from igaframe.problem import Problem


def describe_problem(problem: Problem) -> dict[str, Any]:
    """The problem in the types of JSON, with every digit."""
    return {
        "statement": problem.statement,
        **({"title": problem.title} if problem.title else {}),
        "subclass": None if type(problem) is Problem else type(problem).__name__,
        **_describe_domain(problem.domain),
    }


def _describe_domain(domain: Domain) -> dict[str, Any]:
    regions = {name: list(own) for name, own in domain.regions.items()}
    return {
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
    return Problem(_domain(described), title=described.get("title"), **described["statement"])


def _domain(described: Mapping[str, Any]) -> Domain:
    interfaces = [
        Interface(Side(*a), Side(*b), tuple(axes), tuple(map(bool, flips)))
        for a, b, axes, flips in described["interfaces"]
    ]
    patches = [_patch(patch) for patch in described["patches"]]
    return Domain.restored(
        patches,
        parents=described.get("parents", range(len(patches))),
        interfaces=interfaces,
        boundaries=described["boundaries"],
        regions=described.get("regions"),
        caveats=list(map(str, described["caveats"])),
        assumptions=list(map(str, described["assumptions"])),
        distortion=float(described.get("distortion", 0)),
    )


def problem_as_saved(described: Mapping[str, Any], problem: Problem) -> Problem:
    """`problem`, once it is known to be the one described.

    A result from before T-junctions were joined keeps its cracks, so it is put on those.
    """
    if _has_been_joined(described, problem.domain):
        problem = problem.restated_on(_domain(described))
    require_same_problem(described, problem)
    return problem


def _has_been_joined(described: Mapping[str, Any], domain: Domain) -> bool:
    """Whether `domain` is what the described one becomes when its cracks are closed."""
    if (
        not described["caveats"]
        or (ours := _describe_domain(domain))["patches"] == described["patches"]
    ):
        return False
    joined = Domain(list(map(_patch, described["patches"])), boundaries=described["boundaries"])
    names = [{name: set(own) for name, own in d.boundaries.items()} for d in (joined, domain)]
    return _describe_domain(joined)["patches"] == ours["patches"] and names[0] == names[1]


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
    if geometry and _has_been_joined(described, problem.domain):
        raise InputError(
            "The result was computed with cracks between sides that are now joined, so it is that "
            "of a different problem and cannot be continued. Begin a new run."
        )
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
