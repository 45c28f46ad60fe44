"""The ways in which a user writes a switch on a line, each with the meaning that it has."""

import numpy as np
from drawn_cases import choice
from expressions import Expression, lift

BEYOND = 8  # longer than any drawn domain, so that `floor` switches only once


def _spell(random, spellings, frame, k, position, **more):
    left, right = frame.equation(k, position)
    distance = frame.distance(k, position).text
    return choice(random, spellings).format(l=left, r=right, d=distance, n=BEYOND, **more)


def step(random, frame, k, position):
    """0 before `position` and 1 after it."""
    spellings = [
        "if({l}>{r},1,0)",
        "({l}>={r})",
        "if({l}<{r},0,1)",
        "((1+sign({l}-{r}))/2)",
        "(1+floor({d}/{n}))",
    ]
    text = _spell(random, spellings, frame, k, position)
    return Expression(text, lambda x: 1.0 * (x[k] > position), lambda i: lift(0))


def ramp(random, frame, k, position):
    """The distance past `position`, and 0 before it."""
    spellings = ["max(0,{d})", "({d}-min(0,{d}))", "(({d}+abs({d}))/2)", "if({l}>={r},{d},0)"]
    text, slope = _spell(random, spellings, frame, k, position), step(random, frame, k, position)
    return Expression(text, lambda x: np.maximum(x[k] - position, 0), lambda i: slope * (i == k))


def either(random, frame, k, position, before, after):
    """One expression before `position` and another after it. Derivatives are piecewise."""
    spellings = [
        "if({l}<{r},{a},{b})",
        "if({l}<={r},{a},{b})",
        "if({l}>{r},{b},{a})",
        "if({l}>={r},{b},{a})",
    ]
    before, after = lift(before), lift(after)
    if before.text == after.text:
        return before
    return Expression(
        _spell(random, spellings, frame, k, position, a=before.text, b=after.text),
        lambda x: np.where(x[k] < position, before.at(x), after.at(x)),
        lambda i: either(random, frame, k, position, before.diff(i), after.diff(i)),
    )


def on_side(random, frame, k, end, position, data, offset=None):
    """`data` on the side at `position`. A misreading there adds a multiple of `offset`.

    Without an `offset` this is a lid, which is 0 on the other sides.
    """
    inward, outside = ("(-{d})", ">") if end else ("{d}", "<")
    inside = "<" if end else ">"
    spellings = [
        "if({l}=={r},{a},{other})",
        "if({l}=={r},{a},{other})",
        "if({l}!={r},{other},{a})",
        f"if({{l}}{outside}={{r}},{{a}},{{other}})",
        f"if({{l}}{inside}{{r}},{{other}},{{a}})",
    ]
    if offset is None:
        spellings += ["({l}=={r})*{a}", f"(1+floor(-{inward}/{{n}}))*{{a}}"]
        parts = {"other": "0"}
    else:
        spellings += [
            f"if({{l}}{inside}={{r}},{{a}},{{other}})",
            f"if({{l}}{outside}{{r}},{{other}},{{a}})",
            "({a}+floor({d}/{n})*{b})",
            "({a}+sign({l}-{r})*{b})",
            "({a}+abs({d})*{b})",
            "({a}+min(0,{d})*{b})",
            f"({{a}}+sqrt({inward})*{{b}})",
            f"({{a}}+sqrt({inward})^2*{{b}})",
        ]
        parts = {"other": (data + offset).text, "b": offset.text}
    text = _spell(random, spellings, frame, k, position, a=data.text, **parts)
    return Expression(text, data.at, data.diff)


def up_to_side(random, frame, k, end, position, data):
    """`data` almost everywhere in the domain, and something else beyond the side or on it."""
    inside, outside, inward = ("<", ">", "(-{d})") if end else (">", "<", "{d}")
    spellings = [
        f"if({{l}}{inside}{{r}},{{a}},7)",
        f"if({{l}}{inside}={{r}},{{a}},7)",
        f"if({{l}}{outside}={{r}},7,{{a}})",
        "if({l}=={r},7,{a})",
        f"({{a}}-floor({inward}/{{n}}))",
        f"({{a}}-min(0,{inward}))",
        f"({{a}}*(1+abs({{d}})-{inward}))",
    ]
    return Expression(
        _spell(random, spellings, frame, k, position, a=data.text), data.at, data.diff
    )
