"""Run the estimators on a solution, and decide what may be claimed of their numbers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from igaframe import registry
from igaframe.arrays import Array
from igaframe.bounds.bracket import Measured
from igaframe.bounds.hypotheses import contradictions, far_apart
from igaframe.errors import InputError, PluginError
from igaframe.integration import Batch, walk
from igaframe.interfaces import Estimate, Estimator
from igaframe.interfaces.context import Context
from igaframe.interfaces.estimate import Auxiliary
from igaframe.interfaces.step import Step
from igaframe.problem import Problem
from igaframe.registry import Origin
from igaframe.splines import Spline

JUMP = 1e-12  # of the largest coefficient: what rounding leaves of a continuous function's jumps


def judge(context: Context, estimators: Sequence[Estimator]) -> Step:
    """The step with the best bound of each kind on the energy error, whoever gives it."""
    require_made_for(context.problem, estimators)
    estimates, origins = _run_all(context, estimators)

    def best(bound: str, sign: int) -> list[str]:
        claims = [name for name, estimate in estimates.items() if estimate.claim == bound]
        return sorted(claims, key=lambda name: sign * estimates[name].value)[:1]

    uppers, lowers = best("upper", 1), best("lower", -1)
    upper = estimates[uppers[0]].value if uppers else np.inf
    lower = estimates[lowers[0]].value if lowers else 0.0
    estimates = _set_aside_functions(context, estimates, uppers, lowers)
    problem = context.problem
    caveats = [*problem.domain.caveats, *problem.caveats]
    assumptions = [*problem.domain.assumptions]
    if uppers or lowers:
        caveats += _doubts_about_basis(context)
    if not uppers and problem.is_of("diffusion"):
        caveats.append("No estimator gives an upper bound. Add the estimator 'majorant'.")
    elif not uppers and not caveats:
        caveats.append(f"No estimator gives an upper bound for {problem.equation_title}.")
    for name in uppers + lowers:
        caveats += estimates[name].caveats
        assumptions += estimates[name].assumptions
        if not origins[name].builtin:
            caveats.append(
                f"The {estimates[name].bound} bound is the claim of {label(origins[name])}, "
                "which igaframe has not proved."
            )
    squared = error = None
    if problem.has_exact:
        squared = Measured(
            context.squared_error.total[0], context.squared_error.quadrature_error[0]
        )
        error = float(np.sqrt(squared.value))
    caveats = caveats or contradictions(lower, upper, squared)
    return Step(
        context.solution,
        lower,
        upper,
        error,
        context.energy_norm,
        tuple(dict.fromkeys(caveats)),
        tuple(dict.fromkeys(assumptions)),
        estimates,
        origins,
        () if caveats or not lowers else far_apart(lower, estimates[uppers[0]]),
        state={**context.state, "data": np.reshape(context.data.requests, (-1, 2))},
    )


def require_made_for(problem: Problem, estimators: Sequence[Estimator]) -> None:
    """Refuse an estimator of another equation, whose numbers would say nothing about this one."""
    built_in = tuple(registry.offered("estimator", builtin=True).values())
    for estimator in estimators:
        names: Any = estimator.equations
        if names is None:
            names = "diffusion" if isinstance(estimator, built_in) else "any"
        names = (names,) if isinstance(names, str) else names
        if "any" not in names and not problem.is_of(*names):
            raise InputError(
                f"The estimator {registry.describe(estimator).name!r} is made for the equation "
                f"{' or '.join(map(repr, names))}, and says nothing about "
                f"{problem.equation_title}. Give one that does: estimators=[Mine()]."
            )


def label(origin: Origin) -> str:
    version = f" {origin.version}" if origin.version else ""
    return f"{origin.name!r} from plugin {origin.plugin!r}{version}"


def _run_all(
    context: Context, estimators: Sequence[Estimator]
) -> tuple[dict[str, Estimate], dict[str, Origin]]:
    """The estimates and their origins by name. A name that repeats gets _2, _3 and so on."""
    estimates, origins = {}, {}
    for estimator in estimators:
        origin = registry.describe(estimator)
        names = (origin.name + (f"_{i}" if i > 1 else "") for i in range(1, len(estimators) + 1))
        name = next(name for name in names if name not in estimates)
        estimates[name], origins[name] = _run(estimator, origin, context), origin
    return estimates, origins


def _set_aside_functions(
    context: Context, estimates: dict[str, Estimate], uppers: list[str], lowers: list[str]
) -> dict[str, Estimate]:
    """The estimates without their functions, which are large. The run keeps the latest alone."""
    flux = estimates[uppers[0]].flux if uppers else None
    reference = next(filter(None, (estimates[name].reference for name in lowers + uppers)), None)
    context.memory[Auxiliary] = Auxiliary(context.solution, flux, reference)
    return {name: replace(e, flux=None, reference=None) for name, e in estimates.items()}


def _doubts_about_basis(context: Context) -> list[str]:
    """The bounds need a continuous solution. A built-in basis gives one; others are checked."""
    origin = registry.describe(context.basis)
    if origin.builtin or _is_continuous(context):
        return []
    return [f"The solution in the basis {label(origin)} is not continuous, as the bounds need."]


def _is_continuous(context: Context) -> bool:
    """A jump is a polynomial on each face, so it vanishes if it does at the Gauss points."""
    basis, v = context.basis, context.solution.spline
    allowed = JUMP * np.abs(v.local).max()
    if v.space.mesh is not basis.mesh:
        return False
    for side, directions in basis.domain.collapsed.items():
        faces = [basis.mesh.side(*side)]
        for _, values in walk(basis.domain, faces, 2 * basis.degree + 2, partial(_on_grid, v)):
            if np.ptp(values, axis=tuple(1 + k for k in directions)).max() > allowed:
                return False
    return not context.integrate_jumps(lambda w: np.abs(w.u - w.other.u) > allowed).any()


def _on_grid(v: Spline, batch: Batch) -> Array:
    return batch.apply("value", v).reshape(-1, *batch.point_shape, len(batch.boxes))


def _run(estimator: Estimator, origin: Origin, context: Context) -> Estimate:
    """The estimate, once it is seen to keep the contract."""
    who = f"The estimator {label(origin)}"
    try:
        estimate = estimator.estimate(context)
    except Exception as error:
        if origin.builtin:
            raise
        raise PluginError(f"{who} failed: {type(error).__name__}: {error}") from error
    if not isinstance(estimate, Estimate):
        raise PluginError(f"{who} must return an Estimate, but returned {estimate!r:.80}.")
    if estimate.bound not in ("upper", "lower", None):
        raise PluginError(f"{who} gave bound={estimate.bound!r}; use 'upper', 'lower' or None.")
    if not isinstance(estimate.quantity, str):
        raise PluginError(f"{who} gave quantity={estimate.quantity!r:.80}; name it in words.")
    if not (isinstance(estimate.value, Real) and float(estimate.value) >= 0):
        raise PluginError(f"{who} gave the value {estimate.value!r:.80}; it must be at least 0.")
    for name, texts in ("caveats", estimate.caveats), ("assumptions", estimate.assumptions):
        if not isinstance(texts, tuple | list) or not all(isinstance(t, str) for t in texts):
            raise PluginError(f"{who} gave {name}={texts!r:.80}; give a tuple of sentences.")
    indicators = estimate.indicators
    if indicators is not None:
        indicators = _checked_indicators(who, np.array(indicators), len(context.basis.mesh))
    return replace(estimate, value=float(estimate.value), indicators=indicators)


def _checked_indicators(who: str, indicators: Array, cells: int) -> Array:
    if indicators.shape != (cells,) or indicators.dtype.kind not in "fiub":
        raise PluginError(
            f"{who} gave indicators of shape {indicators.shape} and type {indicators.dtype}, but "
            f"there are {cells} cells, each of which needs one real number."
        )
    if len(bad := np.flatnonzero(~(np.isfinite(indicators) & (indicators >= 0)))):
        raise PluginError(
            f"{who} gave the indicator {indicators[bad[0]]} for cell {bad[0]}. Indicators are "
            "squares: never negative, NaN or infinite."
        )
    return np.asarray(indicators, dtype=float)
