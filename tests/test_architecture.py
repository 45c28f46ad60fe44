"""The shape of the code. Imports inside functions and under TYPE_CHECKING count too."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from pkgutil import resolve_name

import grimp
import pytest

import igaframe

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("igaframe", "igaframe_plugins", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def assert_no_cycle(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail("An import cycle: " + " -> ".join(reversed(error.args[1])))


def test_no_modules_import_each_other_in_a_circle(imports):
    assert_no_cycle(imports)


def test_no_packages_import_each_other_in_a_circle(imports):
    def package(module):
        return ".".join(module.split(".")[:2])

    packages = {}
    for module, imported in imports.items():
        packages.setdefault(package(module), set()).update(map(package, imported))
    assert_no_cycle({name: imported - {name} for name, imported in packages.items()})


def test_few_modules_lie_outside_the_packages():
    modules = [path.name for path in Path(igaframe.__file__).parent.glob("*.py")]
    assert len(modules) <= 6, modules


def promised_names():
    """By module, the names in the first column of its table or in its row of the reference."""
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    sections = dict(section.split("\n", 1) for section in text.split("\n## ")[1:])
    first_column = re.findall(r"^\| (.*?) \|", sections["`igaframe`"], re.MULTILINE)
    rows = re.findall(r"^\| `(igaframe\.[\w.]+)` \|(.*)", sections["Other modules"], re.MULTILINE)
    listed = {"igaframe": " ".join(first_column), **dict(rows)}
    return {module: set(re.findall(r"`([\w.]+)[`(]", row)) for module, row in listed.items()}


def unpromised(source):
    """What the source takes from igaframe, by import or as an attribute of an imported module."""
    promised, nodes = promised_names(), list(ast.walk(ast.parse(source)))
    imported = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            imported |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
        elif isinstance(node, ast.Import):
            imported |= {a.asname or a.name: a.name for a in node.names}

    def path(node):
        if isinstance(node, ast.Attribute):
            return f"{path(node.value)}.{node.attr}"
        return imported.get(node.id, "") if isinstance(node, ast.Name) else ""

    used = {*imported.values(), *(path(node) for node in nodes if isinstance(node, ast.Attribute))}
    parts = (name.rpartition(".") for name in used if name not in promised)
    return sorted(
        f"{module}.{name}"
        for module, _, name in parts
        if module.split(".")[0] == "igaframe"
        and (module in promised or not is_member(module, promised))
        and name not in promised.get(module, ())
    )


def is_member(path, promised):
    """Whether the path leads into a promised name, such as a class."""
    return any(
        f"{path}.".startswith(f"{module}.{name}.") and f"{module}.{name}" not in promised
        for module, names in promised.items()
        for name in names
    )


@pytest.mark.parametrize("folder", ["plugins/igaframe_plugins", "examples/plugin/igaframe_example"])
def test_plugins_use_only_promised_names(folder):
    files = sorted((ROOT / folder).rglob("*.py"))
    found = {file.name: names for file in files if (names := unpromised(file.read_text("utf-8")))}
    assert files and found == {}


@pytest.mark.parametrize(
    "source",
    [
        "from igaframe.bounds.verdict import judge",
        "from igaframe.splines import Mesh",
        "from igaframe.toolkit.hypotheses import checked",
        "from igaframe import registry",
        "import igaframe.bounds",
        "import igaframe as iga; iga.registry.create",
        "from igaframe import toolkit; toolkit.hypotheses.checked",
        "def f():\n    from igaframe.splines import *",
    ],
)
def test_an_unpromised_name_is_found(source):
    assert unpromised(source)


def test_every_promised_name_exists_and_the_toolkit_has_no_others():
    promised = promised_names()
    for module, names in promised.items():
        for name in names:
            resolve_name(f"{module}.{name}")
    assert promised["igaframe.toolkit"] == set(igaframe.toolkit.__all__)
