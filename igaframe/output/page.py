"""A result as HTML: a page that needs no other file, and a summary for notebooks."""

import base64
import json
import struct
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from igaframe.output import statement
from igaframe.output.answers import answer, answered, finding
from igaframe.output.report import report
from igaframe.output.wording import energy_verdict, interval, number, remarks, row
from igaframe.records.results import Record

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem }
.verdict { padding: .2rem 1rem; border-left: .4rem solid #b26a00; background: #fff6e5 }
.verdict.certified { border-color: #1a7f4b; background: #eaf7ef }
.verdict strong { font-size: 1.15rem }
.verdict li { list-style: none } .verdict ul { padding: 0 }
.verdict .doubted { color: #8a4b00 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #d8dde4; text-align: left;
         vertical-align: top }
th { white-space: nowrap } .steps th, .steps td { text-align: right; white-space: nowrap }
.pictures { display: grid; grid-auto-flow: dense; align-items: center;
            grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)) }
img { width: 100% } img.wide { grid-column: 1 / -1 }
"""
_MEANING = (
    "The energy error is the distance from the exact solution in the energy norm. The bounds "
    "concern the problem as it is stated below, not how well that models reality, and "
    "are computed in floating-point arithmetic."
)
_AXISYMMETRIC = (
    "The problem is axisymmetric: the domain is the section of a body of revolution about the y "
    "axis, and x is the radius. Integrals, fluxes and norms are those of the whole body."
)


def page(result: Record, pictures: Mapping[str, bytes], notes: Sequence[str] = ()) -> str:
    """The whole report. `pictures` are PNG files by name, and `notes` tell of missing ones."""
    data = report(result)
    certified = " certified" if result.guaranteed and result.converged else ""
    images = "".join(_image(name, png) for name, png in pictures.items())
    method = [(f"{stage['kind']} {stage['name']}", _stage(stage)) for stage in data["method"]]
    title = result.problem.title or "igaframe report"
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}<style>{_STYLE}</style></head><body>",
        _tag("h1", title) + _symmetry(result),
        f'<div class="verdict{certified}">{_verdict(result)}</div>',
        _remarks(result, "h2"),
        _asked(data["quantities"]),
        f"<h2>The last step</h2>{_pairs(_figures(result))}{_tag('p', _MEANING)}",
        f'<h2>Pictures</h2><div class="pictures">{images}</div>',
        *(_tag("p", note) for note in notes),
        f"<h2>Steps</h2>{_steps(result)}",
        *(
            _tag("h2", name) + _table(rows)
            for name, rows in statement.tables(result.problem).items()
        ),
        f"<h2>Domain</h2>{_pairs(statement.domain_rows(result.problem, data['domain']))}",
        f"<h2>Method</h2>{_pairs([*method, ('stop', data['stop'])])}",
        f"<h2>Versions</h2>{_pairs(data['versions'].items())}</body></html>\n",
    ]
    return "\n".join(parts)


def summary(result: Record) -> str:
    """The verdict and the steps, in the notebook's own style."""
    steps = f"<details><summary>Steps: {len(result.steps)}</summary>{_steps(result)}</details>"
    title = _tag("h3", result.problem.title) if result.problem.title else ""
    title += _symmetry(result)
    body = f"{title}{_verdict(result)}{_remarks(result, 'h4')}{_pairs(_figures(result))}{steps}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _tag(name: str, text: object) -> str:
    """The one way in which text enters the page."""
    return f"<{name}>{escape(str(text))}</{name}>"


def _symmetry(result: Record) -> str:
    return _tag("p", _AXISYMMETRIC) if result.problem.domain.axisymmetric else ""


def _image(name: str, png: bytes) -> str:
    width, height = struct.unpack(">II", png[16:24])
    wide = ' class="wide"' * (width > 1.8 * height)
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{escape(name)}"{wide} src="{source}">'


def _verdict(result: Record) -> str:
    energy, reason = energy_verdict(result), _tag("p", result.reason)
    if not result.goals:
        return f"<p>{_tag('strong', energy)}</p>{reason}"
    items = "".join(
        ("<li>" if found.guaranteed and found.met else '<li class="doubted">')
        + f"{_tag('strong', answer(goal, found))}</li>"
        for goal, found in answered(result.goals, result.steps[-1])
    )
    return f"<ul>{items}</ul>{reason}{_tag('p', energy)}"


def _asked(quantities: Mapping[str, Any]) -> str:
    """What each name stands for."""
    rows = [
        {
            "name": name,
            "type": entry["type"],
            "options": _text(entry["options"] or {}),
            "tolerance": _text({key: entry[key] for key in ("tol", "rtol")}),
            "from": f"{entry['plugin']} {entry['version'] or ''}".strip(),
        }
        for name, entry in quantities.items()
    ]
    return f"<h2>Quantities</h2>{_table(rows)}" if rows else ""


def _remarks(result: Record, heading: str) -> str:
    return "".join(
        f"{_tag(heading, title)}<ul>{''.join(_tag('li', entry) for entry in entries)}</ul>"
        for title, entries in remarks(result).items()
    )


def _figures(result: Record) -> list[tuple[str, str]]:
    lower, upper = interval(result.steps[-1])
    of = " of the energy error" if result.goals else ""
    known = [] if result.error is None else [("True error", number(result.error))]
    return [
        (f"Lower bound{of}", lower),
        *known,
        (f"Upper bound{of}", upper),
        ("Energy norm of the solution", number(result.energy_norm)),
        ("Unknowns", f"{result.dofs:,}"),
    ]


def _stage(stage: Mapping[str, Any]) -> str:
    origin = f"from {stage['plugin']} {stage['version'] or ''}".strip()
    return f"{_text(stage['options'] or {})} ({origin})".strip()


def _text(value: Any) -> str:
    """Plain data as a person would write it."""
    if isinstance(value, dict):
        return ", ".join(
            f"{key} = {json.dumps(entry, ensure_ascii=False)}"
            for key, entry in value.items()
            if entry is not None
        )
    if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
        return "; ".join(map(_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _pairs(pairs: Iterable[tuple[str, Any]]) -> str:
    rows = "".join(f"<tr>{_tag('th', key)}{_tag('td', _text(value))}</tr>" for key, value in pairs)
    return f'<div class="scroll"><table>{rows}</table></div>'


def _steps(result: Record) -> str:
    energy = _table([row(index, step) for index, step in enumerate(result.steps)], "steps")
    if not result.goals:
        return energy
    rows = [
        {"quantity": goal.name, "step": str(index), "unknowns": f"{step.dofs:,}"}
        | {"interval": finding(step.quantities[goal.name], goal.unit)}
        for goal in result.goals
        for index, step in enumerate(result.steps)
        if goal.name in step.quantities
    ]
    return f"{_table(rows)}<p>The energy error:</p>{energy}"


def _table(rows: Sequence[Mapping[str, str]], style: str = "data") -> str:
    """Rows of cells by heading. A row may leave headings out."""
    headings = dict.fromkeys(key for cells in rows for key in cells)
    lines = [[_tag("th", key) for key in headings]]
    lines += [[_tag("td", cells.get(key, "")) for key in headings] for cells in rows]
    body = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return f'<div class="scroll"><table class="{style}">{body}</table></div>'
