"""An adaptive scikit-fem loop on the L-shape, steered and stopped by guaranteed bounds.

With uniform refinement the corner holds the error to unknowns^(-1/3). Marking by the certified
indicators restores the best rate that quadratic elements have, unknowns^(-1).
"""

from collections.abc import Iterator

import numpy as np
import skfem
from skfem.models.poisson import laplace, unit_load

import igaframe as iga


def adapt(element: skfem.Element, tol: float) -> Iterator[tuple[skfem.Basis, iga.Certificate]]:
    """Solve -laplace u = 1 with u = 0 on the boundary, until the error is surely below `tol`."""
    mesh = skfem.MeshTri.init_lshaped().refined(1)
    while True:
        basis = skfem.Basis(mesh, element)
        system = laplace.assemble(basis), unit_load.assemble(basis)
        u = skfem.solve(*skfem.condense(*system, D=basis.get_dofs()))
        certificate = iga.certify(iga.Problem(mesh, source=1), (basis, u))
        yield basis, certificate
        if certificate.upper <= tol:
            return
        mesh = mesh.refined(bulk(certificate.indicators, 0.5))


def bulk(indicators: np.ndarray, share: float) -> np.ndarray:
    """The fewest elements that hold this share of the squared error."""
    order = np.argsort(-indicators)
    return order[: np.searchsorted(np.cumsum(indicators[order]), share * indicators.sum()) + 1]


if __name__ == "__main__":
    print("unknowns      lower      upper  guaranteed")
    for basis, found in adapt(skfem.ElementTriP2(), tol=1e-3):
        print(f"{basis.N:8d} {found.lower:10.3e} {found.upper:10.3e}  {found.guaranteed}")
