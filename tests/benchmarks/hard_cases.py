"""Random cases by family: inputs on which a sampled or thresholded hypothesis would fail."""

from typing import NamedTuple

import numpy as np
from drawn_cases import certify_drawn, choice
from graded_errors import TrueError, true_error
from hard_data import Solution, draw_conditions
from hard_elements import ElementCase
from hard_problems import state_problem
from hard_splines import SplineCase
from layouts import draw_layout

import igaframe as iga

COMBINABLE = (
    "far",
    "side switch",
    "inner switch",
    "root",
    "narrow",
    "polynomial",
    "weights",
    "sliver",
    "thin",
    "contrast",
)
# Seeds take these in turn, so a repeat gives a family a larger share.
FAMILIES = (
    "smooth",
    *COMBINABLE,
    "Gauss grid",
    "shear",
    "jump",
    "lid",
    "lid",
    "side switch",
    "far",
    "sliver",
    "far switch",
    "combined",
    "combined",
    "combined",
)


class Verdict(NamedTuple):
    """What became of one seed. Only a case that was certified has bounds and a true error.

    `status` is "holds", "violation", "not guaranteed", "undecided" (the true error is not known
    well enough), "refused", "exception" or "stalled".
    """

    seed: int
    status: str
    description: str = ""
    remark: str = ""
    lower: float = np.nan
    upper: float = np.nan
    error: float = np.nan
    assumptions: tuple = ()

    @property
    def family(self):
        return family_of(self.seed)

    def __str__(self):
        parts = [f"seed {self.seed} ({self.family}; {self.description}): {self.status}."]
        if not np.isnan(self.error):
            parts.append(f"Error {self.error:.8g}, bounds {self.lower:.8g} and {self.upper:.8g}.")
        parts += [self.remark, *(f"Assumes: {text}" for text in self.assumptions)]
        return " ".join(filter(None, parts))


def family_of(seed):
    return FAMILIES[seed % len(FAMILIES)]


def _traits(random, family):
    if family == "combined":
        return set(random.choice(COMBINABLE, random.integers(2, 4), replace=False).tolist())
    if family == "far switch":
        return {"far", choice(random, ["side switch", "lid", "inner switch"])}
    return {family, "far"} if family == "jump" and random.random() < 0.5 else {family}


def _begin(seed):
    random = np.random.default_rng(seed)
    return random, draw_layout(random, _traits(random, family_of(seed)))


def describe(seed):
    """The kind of case, known without running it."""
    if family_of(seed) == "smooth":
        return f"drawn case {seed // len(FAMILIES)}"
    layout = _begin(seed)[1]
    method = "scikit-fem" if layout.on_elements else "splines"
    return ", ".join([*sorted(layout.traits), f"{layout.dim}D", layout.frame.kind, method])


def _judge(seed, result, error):
    low, high = error.value - error.uncertainty, error.value + error.uncertainty
    remark = " ".join(result.caveats)
    if not result.guaranteed:
        status = "not guaranteed"
    elif error.converged and result.lower <= low and high <= result.upper:
        status = "holds"
    elif error.converged and not (result.lower <= high and low <= result.upper):
        status = "violation"
    else:
        status = "undecided"
    if status == "undecided" or not error.converged:
        remark = f"The true error is uncertain by {error.uncertainty:.2g}. {remark}"
    numbers = result.lower, result.upper, error.value
    return Verdict(seed, status, describe(seed), remark, *numbers, tuple(result.assumptions))


def _certify_hard(seed):
    random, layout = _begin(seed)
    solution = Solution(random, layout)
    conditions = draw_conditions(random, layout, solution.terms.lid)
    case = (ElementCase if layout.on_elements else SplineCase)(random, layout)
    problem = state_problem(random, layout, solution, conditions, case.domain, case.names)
    if layout.on_elements:
        result = case.certify(random, problem, solution.u())
    else:
        result = case.certify(random, problem)
    if "jump" in layout.traits:  # no function of finite energy has these boundary values
        return result, TrueError(np.inf, 0, True)
    robin = [side for side, kind in conditions.items() if kind == "robin"]
    return result, true_error(layout, solution, case.sampler(robin))


def certify_seed(seed):
    """Draw the case of a seed, certify it, and hold the bounds against its true error."""
    try:
        if family_of(seed) != "smooth":
            return _judge(seed, *_certify_hard(seed))
        outcome = certify_drawn(seed // len(FAMILIES))
    except iga.InputError as refusal:
        return Verdict(seed, "refused", describe(seed), str(refusal))
    return _judge(seed, outcome.result, TrueError(outcome.error, 0, True))
