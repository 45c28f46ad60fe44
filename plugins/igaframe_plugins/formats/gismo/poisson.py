"""The Poisson problem of a G+Smo file, found by the ids that G+Smo's own examples use."""

from xml.etree.ElementTree import Element

from igaframe import Boundary, InputError, Problem
from igaframe.drawing import Sketch
from igaframe.errors import unknown_name
from igaframe_plugins.formats.gismo.document import by_id, integer_rows, title, whole_attribute
from igaframe_plugins.formats.gismo.multipatch import read_multipatch

_SOURCE_ID, _CONDITIONS_ID, _EXACT_ID, _OLD_EXACT_ID = 1, 2, 3, 100
_TYPES = {"Dirichlet": "dirichlet", "Weak Dirichlet": "dirichlet", "Neumann": "neumann"}


def read_poisson(root: Element) -> Problem | None:
    """-Δu = f with the file's boundary conditions, or None if the file states no problem."""
    conditions = by_id(root, "boundaryConditions").get(
        _CONDITIONS_ID, root.find("boundaryConditions")
    )
    if conditions is None and root.find("Pde") is None:
        return None
    domain = read_multipatch(root, _multipatch(root, conditions))
    if isinstance(domain, Sketch):
        raise InputError("The problem names sides of patches, but the file holds only curves.")
    if conditions is None:
        raise InputError("The file has a <Pde> but no <boundaryConditions>.")
    source, exact = _source_and_exact(root)
    return Problem(domain, source=source, exact=exact, boundary=_boundaries(conditions))


def _multipatch(root: Element, conditions: Element | None) -> Element | None:
    if conditions is None or len(root.findall("MultiPatch")) < 2:
        return root.find("MultiPatch")
    id, multipatches = whole_attribute(conditions, "multipatch"), by_id(root, "MultiPatch")
    if id not in multipatches:
        raise InputError(f"{title(conditions)} is for the <MultiPatch> {id}, but there is none.")
    return multipatches[id]


def _source_and_exact(root: Element) -> tuple[str, str | None]:
    functions, pde = by_id(root, "Function"), root.find("Pde")
    if pde is None:
        source, exact = functions.get(_SOURCE_ID), functions.get(_EXACT_ID)
    elif pde.get("type") == "PoissonPde":
        source, exact = pde.find("rhs"), pde.find("solution")
        exact = functions.get(_OLD_EXACT_ID) if exact is None else exact
    else:
        raise InputError(f"{title(pde)} is not supported; only PoissonPde is.")
    if source is None:
        raise InputError(f'The source is missing: give <Function id="{_SOURCE_ID}"> or an <rhs>.')
    return _scalar(source), None if exact is None else _scalar(exact)


def _boundaries(conditions: Element) -> list[Boundary]:
    if conditions.find("cv") is not None:
        raise InputError("Values at corners (<cv>) are not supported. Give them on whole sides.")
    table = {whole_attribute(f, "index"): f for f in reversed(conditions.findall("Function"))}
    if conditions.find("bc") is None:
        raise InputError(f"{title(conditions)} holds no <bc>, but every side needs a condition.")
    return [_boundary(bc, table) for bc in conditions.findall("bc")]


def _boundary(bc: Element, functions: dict[int, Element]) -> Boundary:
    kind = bc.get("type", "")
    if kind == "Robin":
        raise InputError("A Robin <bc> does not state its coefficient. Use a TOML problem file.")
    if kind not in _TYPES:
        raise InputError(unknown_name("type of <bc>", kind, _TYPES))
    if whole_attribute(bc, "unknown", 0) != 0 or whole_attribute(bc, "component", 0) > 0:
        raise InputError(f"{title(bc)} is for a second field, but only one is supported.")
    if whole_attribute(bc, "parametric", 0):
        raise InputError(f"{title(bc)} is parametric. Give its function in x, y and z instead.")
    index = whole_attribute(bc, "function")
    if index not in functions:
        raise InputError(f"{title(bc)} uses the function {index}, but none has that index.")
    on = [bc.get("name", "").strip()]
    if not on[0]:
        on = [f"{patch}:{side}" for patch, side in integer_rows(bc, 2)]
    components = _components(functions[index])
    is_flux_vector = kind == "Neumann" and len(components) > 1
    return Boundary(on, _TYPES[kind], components if is_flux_vector else _scalar(functions[index]))


def _components(function: Element) -> list[str]:
    if function.get("type", "FunctionExpr") != "FunctionExpr":
        raise InputError(f"{title(function)} is not supported; only FunctionExpr is.")
    return [" ".join((part.text or "").split()) for part in function.findall("c") or [function]]


def _scalar(function: Element) -> str:
    components = _components(function)
    if len(components) != 1:
        raise InputError(f"{title(function)} has {len(components)} components, but needs one.")
    return components[0]
