import pytest

from file_samples import G2, GEOMDL, GEOPDES, GEOPDES_PATCH, SPLINEPY, assert_is_ring, read
from igaframe.errors import InputError


@pytest.mark.parametrize(
    "head",
    ["2 1", "2 1\nPATCH 1", "2 2", "2 2 1", "2 2 1 0", "2 1 0", "# nurbs geometry v.0.7\n2 1 0 0"],
)
def test_every_geopdes_version_of_one_patch(tmp_path, head):
    assert_is_ring(read(tmp_path, f"{head}\n{GEOPDES_PATCH}"))


@pytest.mark.parametrize("head", ["2 2 1", "2 2 1 0", "# nurbs mesh v.0.6\n2 2 1", "2 2 2 1"])
def test_an_ambiguous_geopdes_line_is_settled_by_the_rest(tmp_path, head):
    square = "1 1\n2 2\n0 0 1 1\n0 0 1 1\n{}\n{}\n1 1 1 1\n"
    patches = square.format("0 1 0 1", "0 0 1 1") + square.format("1 1 2 2", "1 0 1 0")
    domain = read(tmp_path, f"{head}\n{patches}JOINT\n1 2\n2 3\n-1\nEND\n1\n1 1\nEND\n1\n2 4\n")
    assert (domain.size, len(domain.interfaces)) == (pytest.approx(2), 1)
    assert domain.select("END (2)") == domain.select("right")


def test_geopdes_boundaries_go_by_their_position_too(tmp_path):
    listed = "EMPTY\n0\nBOUNDARY 7\n1\n1 2\nWALLS\n2\n1 3\n1 4\n"
    domain = read(tmp_path, GEOPDES + listed)
    assert [str(side) for n in "134" for side in domain.select(n)] == ["0:1", "0:2", "0:3", "0:4"]
    with pytest.raises(InputError, match="Unknown boundary '2'"):
        domain.select("2")


def test_a_geopdes_name_that_is_a_number_keeps_its_sides(tmp_path):
    domain = read(tmp_path, GEOPDES + "1\n1\n1 2\n")
    assert [str(side) for side in domain.select("1")] == ["0:2"]


def test_json_may_write_whole_numbers_with_a_point(tmp_path):
    assert_is_ring(read(tmp_path, GEOMDL.replace('"size_v": 3', '"size_v": 3.0')))


def test_g2_skips_curves_and_extra_header_numbers(tmp_path):
    line = "100 1 0 0\n2 0\n2 2\n0 0 1 1\n0 0\n1 1\n"
    assert_is_ring(read(tmp_path, line + G2.replace("200 1 0 0", "200 1 0 4 255 0 0 255")))
    with pytest.raises(InputError, match="stray"):
        read(tmp_path, line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (G2.replace("200", "210", 1), "trimmed surface"),
        (G2.replace("3 3\n", "99999999999 3\n"), "truncated"),
        (GEOPDES.replace("\n1 1\n", "\n2 1\n"), "line 15, there is no side 1 of patch 2"),
        (GEOPDES.replace("0 0 2 2", "0 0 2"), "line 6, 4 numbers are needed"),
        ("1 1\n1\n2\n0 0 1 1\n0 1\n1 1\n", "1 coordinates, not 2 or 3"),
        (GEOMDL.replace('"size_u": 2', '"size_u": 3'), r"sizes are \[3, 3\]"),
        (GEOMDL.replace('"degree_v": 2', '"degree_v": "2"'), "'degree_v' must be a whole number"),
        (GEOMDL.replace('"degree_v": 2', '"degree_v": 21'), "is 21, but must be 1 to 20"),
        (SPLINEPY.replace('"weights"', '"w"'), "'weights' is missing"),
        (SPLINEPY.replace("3.0", "NaN"), "finite numbers, but has nan"),
        ('{"shape": {"data": ' + "[" * 100_000, "nested deeper"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
