"""The built-ins pass the conformance checks, and faulty plugins do not."""

import pytest
from scipy import sparse

import igaframe as iga
from igaframe import registry, testing
from igaframe.files import write_domain
from igaframe.splines import LevelSplines, Space
from igaframe_plugins import Residual


def built_in(kind):
    return [origin.name for origin in registry.offered(kind, builtin=True)]


@pytest.mark.parametrize("name", built_in("basis"))
def test_bases(name):
    testing.check_basis(name)


@pytest.mark.parametrize("name", built_in("estimator"))
def test_estimators(name):
    effectivities = testing.check_estimator(name).values()
    low, high = {"majorant": (1, 2), "minorant": (0.5, 1), "error": (1, 1)}.get(name, (0.1, 100))
    assert low * 0.9999 < min(effectivities) and max(effectivities) < high * 1.0001


@pytest.mark.parametrize("name", built_in("marker"))
def test_markers(name):
    testing.check_marker(name)


@pytest.mark.parametrize("name", built_in("refiner"))
def test_refiners(name):
    testing.check_refiner(name, "bspline" if name == "tensor" else "thb")


@pytest.mark.parametrize("name", built_in("solver"))
def test_solvers(name):
    if name == "pardiso":
        pytest.importorskip("pypardiso")
    testing.check_solver(name, tensor_only=name == "diagonalisation")


def test_formats(tmp_path):
    write_domain(iga.shapes.disc(), tmp_path / "disc.xml")
    testing.check_format("gismo", tmp_path / "disc.xml")

    class Careless(registry.lookup("format", "gismo")):
        def read(self, content):
            content.text.index("</xml>")
            return super().read(content)

    with pytest.raises(AssertionError, match="Careless.*cut at byte"):
        testing.check_format(Careless(), tmp_path / "disc.xml")


class Boastful(Residual):
    def estimate(self, context):
        return iga.Estimate(super().estimate(context).value, bound="upper")


class Unglued(iga.Basis):
    def build_space(self):
        return Space(LevelSplines(self.mesh, self.degrees), None)


class Doubled(iga.Basis):
    def build_space(self):
        space = Space.truncated(self.mesh, self.degrees)
        return Space(space.splines, sparse.hstack([space.matrix] * 2, format="csr"))


class Smallest(iga.Marker):
    def mark(self, indicators):
        return indicators == indicators.min()


class Elsewhere(iga.Refiner):
    def refine(self, basis, marked):
        return basis.refine(~marked)


class Jacobi(iga.Solver):
    def solve(self, system):
        return system.rhs / system.matrix.diagonal()


@pytest.mark.parametrize(
    ("check", "faulty", "message"),
    [
        (testing.check_estimator, Boastful, "but the true error is"),
        (testing.check_basis, Unglued, "jump between cells"),
        (testing.check_basis, Doubled, "linearly dependent"),
        (testing.check_marker, Smallest, "worst cell unmarked"),
        (testing.check_marker, Jacobi, "no instance of Marker"),
        (testing.check_refiner, Elsewhere, "marked cell whole"),
        (testing.check_solver, Jacobi, "misses the solution"),
    ],
)
def test_faults_are_found(check, faulty, message):
    with pytest.raises(AssertionError, match=f"{faulty.__name__}.*{message}"):
        check(faulty)
