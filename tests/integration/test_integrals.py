import numpy as np
import pytest

import igaframe as iga
from igaframe.integration import Accuracy, integrate_checked
from igaframe_plugins import THB
from support import curved

SQUARE = iga.shapes.rectangle()


def checked(function, rtol):
    def integrand(batch):
        return batch.integral(function(*batch.x))[None]

    found = integrate_checked(
        SQUARE, THB(SQUARE, 1, 2).mesh.region(), integrand, (1, 4), Accuracy(4, rtol)
    )
    return found.total[0], found.quadrature_error[0]


@pytest.mark.parametrize("rtol", [1e-2, 1e-6])
@pytest.mark.parametrize(
    ("function", "integral"),
    [
        (lambda x, y: np.exp(9 * x * np.ones_like(y)), np.expm1(9) / 9),
        (lambda x, y: 1 / (x + y), 2 * np.log(2)),
        (lambda x, y: 1 / np.hypot(x, y), 2 * np.arcsinh(1)),
    ],
)
def test_the_doubt_covers_the_error_at_a_singular_corner_too(function, integral, rtol):
    value, doubt = checked(function, rtol)
    assert abs(value - integral) <= doubt <= 5 * rtol * integral


def test_an_integral_that_diverges_stays_in_doubt():
    value, doubt = checked(lambda x, y: 1 / (x**2 + y**2), 1e-6)
    assert doubt > 0.01 * value


def test_the_matrix_does_not_depend_on_the_threads(monkeypatch):
    basis, matrices = THB(curved(2), 2, 96).refine_box([0, 0], [0.5, 0.5]), []
    for count in "13":
        monkeypatch.setenv("IGAFRAME_THREADS", count)
        matrices.append(iga.stiffness(basis))
    assert (matrices[0] != matrices[1]).nnz == 0
    assert (matrices[0] != matrices[0].T).nnz == 0


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("IGAFRAME_THREADS", "many")
    with pytest.raises(iga.InputError, match="IGAFRAME_THREADS"):
        iga.stiffness(THB(curved(2), 2, 128))
