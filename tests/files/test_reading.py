import gzip

import pytest

from file_samples import GEOPDES, GISMO, RINGS, assert_is_ring, read, saved
from igaframe import registry, shapes
from igaframe.errors import InputError, PluginError
from igaframe.files import Format, content, read_domain, read_problem
from igaframe.hooks import hookimpl

WAYS_TO_SAVE = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n{text}".replace("\n", " \n\n\t").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("format", RINGS)
def test_the_content_decides_however_it_was_saved(tmp_path, format, way):
    domain = read_domain(saved(tmp_path, WAYS_TO_SAVE[way](RINGS[format]), "pièce n° 1.DAT"))
    assert_is_ring(domain)
    assert ("côté intérieur" in domain.boundaries) == (format in ("gismo", "geopdes"))


def test_a_code_page_is_used_if_declared_and_never_guessed(tmp_path):
    declared = GISMO.replace("UTF-8", "ISO-8859-1").encode("latin-1")
    assert "côté intérieur" in read(tmp_path, declared).boundaries
    assert_is_ring(read(tmp_path, "# größe\n".encode("latin-1") + GEOPDES.encode()))
    with pytest.raises(InputError, match="Line 13 is not valid UTF-8"):
        read(tmp_path, GEOPDES.encode("latin-1"))


@pytest.mark.parametrize("format", RINGS)
def test_decimal_commas_and_truncation_are_named(tmp_path, format):
    text = RINGS[format]
    with pytest.raises(InputError, match="decimal comma"):
        read(tmp_path, text.replace("0.7", "0,7"))
    with pytest.raises(InputError, match="part: .*truncated"):
        read(tmp_path, text[: len(text) * 2 // 3])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "empty"),
        (b"solid part", "no known geometry format"),
        (b"<html></html>", "no known geometry format"),
        (b"[domain]", "is a problem file"),
        (gzip.compress(GISMO.encode())[:-20], "gzip data are truncated"),
    ],
)
def test_files_without_geometry(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


def test_paths_that_lead_to_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "missing", "a\0b"):
        with pytest.raises(InputError, match="cannot be read"):
            read_domain(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_unpacking(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(content, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(tmp_path, pack(GISMO.encode() + b" " * 2**20))


def test_other_formats_get_only_what_no_builtin_recognises(tmp_path, monkeypatch):
    class Side(Format):
        def recognises(self, content):
            return True

        def read(self, content):
            return shapes.rectangle([float(content.text)] * 2)

    class Broken(Side):
        def recognises(self, content):
            raise KeyError

    @hookimpl
    def igaframe_formats():
        return {"broken": Broken, "side": Side}

    monkeypatch.setattr(registry, "_registered", {})
    registry.register(igaframe_formats, "mine")
    assert_is_ring(read(tmp_path, GISMO))
    assert read(tmp_path, "1.5").size == pytest.approx(2.25)
    assert read_problem(saved(tmp_path, 'domain.shape = "l_shape"')).problem.dim == 2
    with pytest.raises(PluginError, match="'side' of plugin 'mine' failed: ValueError"):
        read(tmp_path, "wide")
