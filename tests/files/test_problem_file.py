import numpy as np
import pytest

from file_samples import GISMO, TOML, assert_is_ring, saved
from igaframe.errors import InputError
from igaframe.files import read_problem

SQUARE = '[domain]\nshape = "rectangle"\n'
PATCH = """[[domain.patch]]
knots = [[0, 0, 1, 1], [0, 0, 1, 1]]
points = [[[0, 0], [0, 1]], [[2, 0], [2, 3]]]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_table(tmp_path, encoding):
    problem, options = read_problem(saved(tmp_path, TOML.replace("\n", "\r\n").encode(encoding)))
    assert options == {
        "basis": {"degree": 3},
        "estimators": [{"name": "residual"}, {"name": "majorant", "lag": 2}],
        "marker": {"name": "bulk", "theta": 0.4},
        "solver": {"name": "direct"},
        "tol": 1e-4,
        "max_steps": 3,
    }
    (material,) = problem.materials
    assert problem.domain.size == pytest.approx(2.5)
    assert material.source(np.array([[2.0], [0.0]])) == pytest.approx([3])
    assert material.reaction.constant == 3
    np.testing.assert_array_equal(material.diffusion.constant, [[2, 0.5], [0.5, 1]])
    kinds = [problem.conditions[side].kind for side in sorted(problem.conditions)]
    assert kinds == ["robin", "dirichlet", "dirichlet", "robin"]
    assert problem.constants == {"friedrichs": 1}


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="Line 2 is not valid UTF-8"):
        read_problem(saved(tmp_path, '[domain]\nfile = "pièce.xml"'.encode("cp1252")))


def test_only_the_domain_is_required(tmp_path):
    assert read_problem(saved(tmp_path, SQUARE)).options == {}


@pytest.mark.parametrize("name", ['"mes pièces/ring.xml"', r"'mes pièces\ring.xml'"])
def test_a_geometry_file_is_found_beside_the_problem_file(tmp_path, name):
    (tmp_path / "mes pièces").mkdir()
    saved(tmp_path / "mes pièces", GISMO, "ring.xml")
    assert_is_ring(read_problem(saved(tmp_path, f"[domain]\nfile = {name}")).problem.domain)


def test_inline_patches_and_extrusion(tmp_path):
    text = f'[domain]\nextrude = 5\n{PATCH}[equation]\ndirichlet = "7"'
    problem = read_problem(saved(tmp_path, text)).problem
    assert (problem.dim, problem.domain.size) == (3, pytest.approx(20))
    assert {condition.values[0].constant for condition in problem.conditions.values()} == {7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[equation]", r"\[domain\] is missing"),
        ("[domian]", "Did you mean 'domain'"),
        ("[domain]", "exactly one of shape, file and"),
        (SQUARE + 'file = "a"', "found shape and file"),
        (SQUARE + "sise = [1, 2]", r"In \[domain\]: Unknown key 'sise'. Did you mean 'size'"),
        (SQUARE + "extrude = true", "extrude must be a number"),
        ('[domain]\nshape = "lshape"', "Did you mean 'l_shape'"),
        ('[domain]\nfile = "gone.xml"', "gone.xml: The file cannot be read"),
        ('[domain]\nfile = "case.toml"', "is a problem file"),
        (PATCH + "weight = [1]", r"\[\[domain.patch\]\] number 1.*Did you mean 'weights'"),
        (PATCH + "weights = [[1, 1], [1, 0]]", "patch 0: .*weight"),
        (SQUARE + "[equation]\nsorce = 1", r"\[equation\].*Did you mean 'source'"),
        (SQUARE + "[equation]\nsource = true", "source must be a number or a formula"),
        (SQUARE + "[equation]\nsource = sin(x)", "line 4.*go in quotes"),
        (SQUARE + "[equation]\nsource = 0,5\n", "decimal comma"),
        (SQUARE + "[equation]\nsource = “x”", "typographic"),
        (f"```toml\n{SQUARE}```\n", "Remove the Markdown fence"),
        (
            SQUARE.encode() + '[marker]\nname = "表示"'.encode("cp932"),
            "'. Line . is not valid UTF-8",
        ),
        (SQUARE + "[equation]\ntol = 1", r"'tol' belongs in \[stop\]"),
        (SQUARE + '[boundary]\non = "left"', r"Write \[\[boundary\]\]"),
        (SQUARE + '[[boundary]]\non = "left"\n[[boundary]]', "number 2: The key 'on' is missing"),
        (SQUARE + '[[boundary]]\non = "lefft"', "Did you mean 'left'"),
        ('marker = "bulk"\n' + SQUARE, r"marker must be a table such as \[marker\]"),
        (SQUARE + '[estimators.a]\nname = "b"', "title gives the name"),
        (SQUARE + "size = " + "[" * 9999, "nested deeper"),
        (SQUARE + "size = " + "[" * 40 + "]" * 40, "nested deeper"),
        (SQUARE + "a." * 100_000 + "a = 1", "nested deeper"),
        (SQUARE + "#" * 2**20, "at most 1,048,576"),
        (GISMO, "geometry but no problem"),
    ],
    ids=lambda value: value[-30:],
)
def test_one_message_names_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        read_problem(saved(tmp_path, text, "case.toml"))
