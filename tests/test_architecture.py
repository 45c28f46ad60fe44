"""The shape of the code. Imports inside functions and under TYPE_CHECKING count too."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

import igaframe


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
