"""Solutions and true errors by scikit-fem alone, to hold the certified bounds against."""

import numpy as np
import skfem
import sympy
from skfem.helpers import dot, grad, mul

import igaframe as iga

ELEMENTS = {
    "P1": (skfem.MeshTri, skfem.ElementTriP1),
    "P2": (skfem.MeshTri, skfem.ElementTriP2),
    "Q1": (skfem.MeshQuad, skfem.ElementQuad1),
    "Q2": (skfem.MeshQuad, skfem.ElementQuad2),
    "tet P1": (skfem.MeshTet, skfem.ElementTetP1),
    "tet P2": (skfem.MeshTet, skfem.ElementTetP2),
    "hex Q1": (skfem.MeshHex, skfem.ElementHex1),
    "hex Q2": (skfem.MeshHex, skfem.ElementHex2),
}


def dimension(kind):
    return 3 if " " in kind else 2


def unit_basis(kind, cells):
    mesh, element = ELEMENTS[kind]
    lines = [np.linspace(0, 1, cells + 1)] * dimension(kind)
    return skfem.Basis(mesh.init_tensor(*lines).with_defaults(), element())


def function(formula, dim):
    compiled = sympy.lambdify(sympy.symbols("x y z")[:dim], sympy.sympify(formula))
    return lambda x: compiled(*np.asarray(x)) + 0 * np.asarray(x)[0]


class Case:
    """A manufactured problem. `kinds` maps boundary names to conditions; none means Dirichlet."""

    def __init__(self, basis, exact, diffusion=None, reaction=0, kinds=None, alpha=1):
        mesh, dim = basis.mesh, basis.mesh.dim()
        self.basis, self.kinds = basis, kinds or {}
        axes, u = sympy.symbols("x y z")[:dim], sympy.sympify(exact)
        matrix = sympy.eye(dim) if diffusion is None else sympy.Matrix(diffusion)
        slope = sympy.Matrix([u.diff(x) for x in axes])
        source = sympy.sympify(reaction) * u - sum(q.diff(x) for q, x in zip(matrix * slope, axes))
        self.u, self.f, self.c, self.alpha = (
            function(e, dim) for e in (u, source, reaction, alpha)
        )
        slopes, entries = [function(e, dim) for e in slope], [function(e, dim) for e in matrix]
        self.slope = lambda x: np.array([part(x) for part in slopes])
        self.a = lambda x: np.array([part(x) for part in entries]).reshape(dim, dim, *x[0].shape)
        boundary = [
            iga.Boundary(name, kind, alpha=alpha if kind == "robin" else None)
            for name, kind in self.kinds.items()
        ]
        self.problem = iga.Problem(
            mesh, exact=u, diffusion=matrix.tolist(), reaction=reaction, boundary=boundary
        )

    def _facets(self, *kinds):
        mesh, element = self.basis.mesh, self.basis.elem
        return [
            (skfem.FacetBasis(mesh, element, facets=name, intorder=12), kind == "robin")
            for name, kind in self.kinds.items()
            if kind in kinds
        ]

    def _cells(self):
        mesh = self.basis.mesh
        if not isinstance(mesh, skfem.MeshTet):
            return skfem.Basis(mesh, self.basis.elem, intorder=19 if mesh.dim() == 2 else 13)
        points, weights = skfem.quadrature.get_quadrature(skfem.ElementHex1(), 15)
        a, b, c = points  # the cube, collapsed
        collapsed = np.array([a, b * (1 - a), c * (1 - a) * (1 - b)])
        rule = collapsed, weights * (1 - a) ** 2 * (1 - b)
        return skfem.Basis(mesh, self.basis.elem, quadrature=rule)

    def galerkin(self):
        basis = skfem.Basis(self.basis.mesh, self.basis.elem, intorder=5)
        matrix = skfem.BilinearForm(
            lambda u, v, w: dot(mul(self.a(w.x), grad(u)), grad(v)) + (self.c(w.x) + 1e-9) * u * v
        ).assemble(basis)
        load = skfem.LinearForm(lambda v, w: self.f(w.x) * v).assemble(basis)
        for facets, robin in self._facets("neumann", "robin"):
            x = np.asarray(facets.global_coordinates())
            alpha = robin * self.alpha(x)
            h = dot(mul(self.a(x), self.slope(x)), facets.normals) + alpha * self.u(x)
            matrix += skfem.BilinearForm(lambda u, v, w: w.k * u * v).assemble(facets, k=alpha)
            load += skfem.LinearForm(lambda v, w: w.k * v).assemble(facets, k=h)
        names = {name for name, kind in self.kinds.items() if kind == "dirichlet"}
        anchored = names or "robin" in self.kinds.values() or self.c(basis.doflocs).any()
        fixed = (
            basis.get_dofs(names or None).all()
            if names or not self.kinds
            else [0][bool(anchored) :]
        )
        fixed = np.array(fixed, int)
        return skfem.solve(*skfem.condense(matrix, load, x=self.u(basis.doflocs), D=fixed))

    def squared_errors(self, coefficients):
        """Per element, without the Robin term."""

        def density(w):
            slope = self.slope(w.x) - grad(w.uh)
            return dot(mul(self.a(w.x), slope), slope) + self.c(w.x) * (self.u(w.x) - w.uh) ** 2

        return skfem.Functional(density).elemental(self._cells(), uh=coefficients)

    def error(self, coefficients):
        on_robin = skfem.Functional(lambda w: self.alpha(w.x) * (self.u(w.x) - w.uh) ** 2)
        parts = [on_robin.assemble(facets, uh=coefficients) for facets, _ in self._facets("robin")]
        return np.sqrt(self.squared_errors(coefficients).sum() + sum(parts))


def random_case(seed):
    """A case on a distorted mesh, and coefficients that solve nothing."""
    random = np.random.default_rng(seed)
    kind = list(ELEMENTS)[seed % 7]
    dim = dimension(kind)
    cells = int(random.integers(2, 7) if dim == 2 else random.integers(1, 3))
    plain = unit_basis(kind, cells).mesh
    points = plain.p + (kind != "hex Q1") * random.uniform(-0.12, 0.12, plain.p.shape) / cells
    points = (np.diag(random.uniform(0.5, 2, dim)) + random.uniform(-0.2, 0.2, (dim, dim))) @ points
    mesh = type(plain)(points, plain.t).with_boundaries(plain.boundaries)

    def wave():
        return "+".join(f"{k:.2f}*{x}" for k, x in zip(random.uniform(-2.5, 2.5, dim), "xyz"))

    root = np.round(np.eye(dim) + random.uniform(-0.3, 0.3, (dim, dim)), 1)
    scale = sympy.sympify(random.choice(["1", "30", f"2 + sin({wave()})"]))
    matrix = sympy.Matrix((root @ root.T * 100).round().astype(int)) / 100
    choices = [["dirichlet"], ["neumann"], *3 * [["dirichlet", "neumann", "robin"]]][
        random.integers(5)
    ]
    case = Case(
        skfem.Basis(mesh, ELEMENTS[kind][1]()),
        f"sin({wave()}) + exp(({wave()})/3)",
        scale * (matrix if random.random() < 0.6 else sympy.eye(dim)),
        str(random.choice(["0", "0", "200", "1 + x**2"])),
        {name: str(random.choice(choices)) for name in mesh.boundaries},
        str(random.choice(["1", "50", "1 + y**2"])),
    )
    noise = random.choice([0, 1e-3, 1e-1]) * random.standard_normal(case.basis.N)
    return case, case.galerkin() + noise + random.choice([0, 0, 0.05])


if __name__ == "__main__":
    rows = []
    for seed in range(300):
        case, coefficients = random_case(seed)
        found, error = (
            iga.certify(case.problem, (case.basis, coefficients)),
            case.error(coefficients),
        )
        rows.append((found.lower / error, found.upper / error, found.guaranteed))
    lower, upper, guaranteed = np.transpose(rows)
    print(f"guaranteed: {guaranteed.sum():.0f}, violations: {((lower > 1) | (upper < 1)).sum()}")
    print("upper / lower, median and largest:", np.quantile(upper / lower, [0.5, 1]))
