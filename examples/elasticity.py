"""Linear elasticity by scikit-fem's own form, on a plate with a hole under tension.

Kirsch's solution for the infinite plate gives the tractions on the outer edges and the true error.
"""

import numpy as np
from skfem import Functional, LinearForm, condense, solve
from skfem.helpers import ddot, dot, eye, mul, sym_grad, trace
from skfem.models.elasticity import lame_parameters, linear_elasticity, linear_stress

import igaframe as iga
from igaframe_plugins import THB

LAMBDA, MU = lame_parameters(1e3, 0.3)


def kirsch(x):
    """The stress around a hole of radius 1 under unit tension along x."""
    a, angle = 1 / (x[0] ** 2 + x[1] ** 2), np.arctan2(x[1], x[0])
    cos2, cos4, sin2, sin4 = (f(k * angle) for f in (np.cos, np.sin) for k in (2, 4))
    xx = 1 - a * (1.5 * cos2 + cos4) + 1.5 * a**2 * cos4
    yy = -a * (0.5 * cos2 - cos4) - 1.5 * a**2 * cos4
    xy = -a * (0.5 * sin2 + sin4) + 1.5 * a**2 * sin4
    return np.array([[xx, xy], [xy, yy]])


@LinearForm
def traction(v, w):
    return dot(mul(kirsch(w.x), w.n), v)


@Functional
def squared_energy_error(w):
    stress = linear_stress(LAMBDA, MU)(sym_grad(w.u)) - kirsch(w.x)
    strain = (stress - eye(trace(stress), 2) * LAMBDA / (2 * LAMBDA + 2 * MU)) / (2 * MU)
    return ddot(stress, strain)


def energy_error(basis):
    view = iga.forms.CellBasis(basis, components=2)
    matrix = linear_elasticity(LAMBDA, MU).assemble(view)
    load = traction.assemble(view.boundary(["right", "top"]))
    symmetry = np.union1d(view.get_dofs("left", component=0), view.get_dofs("bottom", component=1))
    u = solve(*condense(matrix, load, D=symmetry))
    return np.sqrt(squared_energy_error.assemble(view, u=u))


def main(degree=2):
    # Two patches and two levels: the cells near the hole are split once more than the others.
    basis = THB(iga.shapes.plate_with_hole(), degree, cells=4)
    for patch in 0, 1:
        basis = basis.refine_box([0, 0], [0.5, 1], patch)
    errors = []
    for step in range(3):
        basis = basis.refine() if step else basis
        errors.append(energy_error(basis))
        print(f"{2 * basis.dofs:6} unknowns, energy error {errors[-1]:.3e}")
    rate = np.log2(errors[-2] / errors[-1])
    print(f"rate {rate:.2f} in the cell size; the theory says {degree}")
    assert abs(rate - degree) < 0.2


if __name__ == "__main__":
    main()
