"""Small files of each text format. The ring is the quarter annulus with radii 1 and 3."""

import json

import numpy as np

from igaframe.files import read_domain

W = 0.5**0.5
RING_KNOTS = [[0, 0, 2, 2], [0, 0, 0, 1, 1, 1]]
RING_POINTS = np.array([[[r, 0], [r, r], [0, r]] for r in (1, 3)], float)
RING_WEIGHTS = np.array([[1, W, 1]] * 2)
FLAT_POINTS = RING_POINTS.reshape(-1, 2, order="F")
FLAT_WEIGHTS = RING_WEIGHTS.ravel(order="F")


def words(values):
    return " ".join(map(str, np.ravel(values).tolist()))


def tensor_basis(degrees, knots):
    lines = "".join(
        f'<Basis type="BSplineBasis"><KnotVector degree="{p}">{words(t)}</KnotVector></Basis>\n'
        for p, t in zip(degrees, knots)
    )
    return f'<Basis type="TensorBSplineBasis{len(knots)}">\n{lines}</Basis>'


def square(id, x):
    return f"""<Geometry type="TensorBSpline2" id="{id}">
{tensor_basis([1, 1], [[0, 0, 1, 1]] * 2)}
<coefs geoDim="2">{x} 0 {x + 1} 0 {x} 1 {x + 1} 1</coefs>
</Geometry>"""


def two_squares(topology, rest=""):
    """(0, 2) x (0, 1). Patch 0, on the left, has the id 9 and comes last in the file."""
    return f"""<xml>
{square(4, 1)}{square(9, 0)}
<MultiPatch parDim="2" id="4"><patches type="id_index">9 4</patches>
{topology}
</MultiPatch>
{rest}</xml>"""


GISMO = f"""<?xml version="1.0" encoding="UTF-8"?>
<xml>
<Geometry type="TensorNurbs2" id="5">
<Basis type="TensorNurbsBasis2">
{tensor_basis([1, 2], RING_KNOTS)}
<weights>{words(FLAT_WEIGHTS)}</weights>
</Basis>
<coefs geoDim="2">{words(FLAT_POINTS)}</coefs>
</Geometry>
<MultiPatch parDim="2" id="0">
<patches type="id_range">5 5</patches>
<boundary name="côté intérieur">5 1</boundary>
</MultiPatch>
</xml>
"""

HIERARCHICAL = f"""<xml><Geometry type="THBSpline2"><Basis type="THBSplineBasis2">
{tensor_basis([1, 1], [[0, 0, 1, 1]] * 2)}<box level="1">0 0 2 2</box></Basis>
<coefs geoDim="2">{words([(i, j) for j in range(3) for i in range(3)])}</coefs></Geometry></xml>"""

POISSON = two_squares(
    '<interfaces>9 2 4 1 0 1 1 1</interfaces><boundary name="ends">9 1 4 2</boundary>',
    """<Function type="FunctionExpr" id="1" dim="2">-2y</Function>
<Function type="FunctionExpr" id="3" dim="2">x^2*y</Function>
<boundaryConditions id="2" multipatch="4">
<Function type="FunctionExpr" dim="2" index="7">x^2*y</Function>
<Function type="FunctionExpr" dim="2" index="3"><c>2x*y</c><c>x^2</c></Function>
<bc type="Dirichlet" function="7" unknown="0">0 3 0 4 1 3 1 4</bc>
<bc type="Neumann" function="3" unknown="0" name="ends"/>
</boundaryConditions>
""",
)

GEOPDES_PATCH = f"""1 2
2 3
{words(RING_KNOTS[0])}
{words(RING_KNOTS[1])}
{words(FLAT_POINTS[:, 0] * FLAT_WEIGHTS)}
{words(FLAT_POINTS[:, 1] * FLAT_WEIGHTS)}
{words(FLAT_WEIGHTS)}
"""
GEOPDES = f"# nurbs mesh v.2.1\n2 2 1 0 1\nRING\n{GEOPDES_PATCH}ALL\n1\ncôté intérieur\n1\n1 1\n"

G2 = f"200 1 0 0\n2 1\n2 2\n{words(RING_KNOTS[0])}\n3 3\n{words(RING_KNOTS[1])}\n" + "".join(
    f"{words(point * weight)} {weight}\n" for point, weight in zip(FLAT_POINTS, FLAT_WEIGHTS)
)

_geomdl_patch = {
    "degree_u": 1,
    "degree_v": 2,
    "size_u": 2,
    "size_v": 3,
    "knotvector_u": RING_KNOTS[0],
    "knotvector_v": RING_KNOTS[1],
    "control_points": {
        "points": RING_POINTS.reshape(-1, 2).tolist(),
        "weights": RING_WEIGHTS.ravel().tolist(),
    },
}
GEOMDL = json.dumps({"shape": {"type": "surface", "data": [_geomdl_patch]}}, indent=1)

_splinepy_patch = {
    "SplineType": "NURBS",
    "dim": 2,
    "degrees": [1, 2],
    "knot_vectors": RING_KNOTS,
    "control_points": FLAT_POINTS.tolist(),
    "weights": FLAT_WEIGHTS[:, None].tolist(),
}
SPLINEPY = json.dumps({"SplineList": [_splinepy_patch]}, indent=1)

_mfem_head = """MFEM NURBS mesh v1.0
# the ring
dimension 2
elements 1
1 3 0 1 2 3
boundary 1
4 1 3 0
edges 4
0 0 1
0 3 2
1 0 3
1 1 2
vertices 4
"""
_mfem_knots = f"knotvectors 2\n1 2 {words(RING_KNOTS[0])}\n2 3 {words(RING_KNOTS[1])}\n"
MFEM_PATCHES = f"{_mfem_head}patches\n{_mfem_knots}dimension 2\ncontrolpoints\n" + "".join(
    f"{words(point * weight)} {weight}\n" for point, weight in zip(FLAT_POINTS, FLAT_WEIGHTS)
)
MFEM_GLOBAL = f"""{_mfem_head}{_mfem_knots}weights
1 1 1 1 {W} {W}
FiniteElementSpace
FiniteElementCollection: NURBS2
VDim: 2
Ordering: 1
1 0 3 0 0 3 0 1 1 1 3 3
"""

RINGS = {"gismo": GISMO, "geopdes": GEOPDES, "g2": G2, "geomdl": GEOMDL, "splinepy": SPLINEPY}
RINGS |= {"mfem": MFEM_GLOBAL, "mfem patches": MFEM_PATCHES}

TOML = """[domain]
shape = "rectangle"
size = [2.5, 1]

[equation]
source = "x + 1"
diffusion = [[2, 0.5], [0.5, 1]]

[[material]]
patches = [0]
reaction = 3

[[boundary]]
on = ["left", "top"]
type = "robin"
alpha = 5
value = "y"

[[boundary]]
on = "rest"

[constants]
friedrichs = 1

[basis]
degree = 3

[estimators.residual]
[estimators.majorant]
lag = 2

[marker]
name = "bulk"
theta = 0.4

[solver]
name = "direct"

[stop]
tol = 1e-4
max_steps = 3
"""


def saved(folder, content, name="part"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content):
    return read_domain(saved(folder, content))


def assert_is_ring(domain):
    """Compare with the closed form of the rational quarter circle."""
    (patch,) = domain.patches
    u, v = params = np.random.default_rng(0).random((2, 20))
    a, b, c = (1 - v) ** 2, 2 * W * v * (1 - v), v**2
    expected = (1 + 2 * u) * np.array([a + b, b + c]) / (a + b + c)
    np.testing.assert_allclose(patch.evaluate(params)[0], expected, atol=1e-13)
