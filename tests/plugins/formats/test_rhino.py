"""What in a Rhino file belongs to the domain."""

import numpy as np
import pytest

from igaframe import InputError, read_domain

rhino = pytest.importorskip("rhino3dm")


def square(x):
    surface = rhino.NurbsSurface.Create(3, False, 2, 2, 2, 2)
    for i, j in np.ndindex(2, 2):
        surface.KnotsU[i], surface.KnotsV[j] = i, j
        surface.Points[i, j] = rhino.Point4d(x + i, j, 0, 1)
    return surface


def having(thing, **values):
    for name, value in values.items():
        setattr(thing, name, value)
    return thing


def define(model, geometry):
    origin, attributes = rhino.Point3d(0, 0, 0), rhino.ObjectAttributes()
    index = model.InstanceDefinitions.Add("block", "", "", "", origin, (geometry,), (attributes,))
    return model.InstanceDefinitions[index].Id


@pytest.fixture
def model():
    model = rhino.File3dm()
    model.Layers.Add(having(rhino.Layer(), Name="default"))
    return model


@pytest.fixture
def read(model, tmp_path):
    def read():
        model.Write(str(tmp_path / "part.3dm"), 8)
        return read_domain(tmp_path / "part.3dm")

    return read


def test_block_definitions_and_layouts_are_no_part_of_the_model(model, read):
    define(model, square(1))
    on_page = having(rhino.ObjectAttributes(), ActiveSpace=rhino.ActiveSpace.PageSpace)
    model.Objects.Add(square(-1), on_page)
    with pytest.raises(InputError, match="holds no objects"):
        read()
    model.Objects.Add(square(0), having(rhino.ObjectAttributes(), Mode=rhino.ObjectMode.Locked))
    domain = read()
    assert (domain.bounds.tolist(), domain.assumptions) == ([[0, 0], [1, 1]], ())


def test_a_block_instance_is_refused(model, read):
    model.Objects.Add(square(0))
    move = rhino.Transform.Translation(1, 0, 0)
    model.Objects.AddInstanceObject(rhino.InstanceReference(define(model, square(0)), move))
    with pytest.raises(InputError, match="block instance. Explode"):
        read()


@pytest.mark.parametrize("how", ["mode", "flag", "layer", "parent layer"])
def test_hidden_surfaces_are_named(model, read, how):
    off = model.Layers.Add(having(rhino.Layer(), Name="off", Visible=False))
    under = model.Layers.Add(having(rhino.Layer(), Name="on", ParentLayerId=model.Layers[off].Id))
    hidden = {
        "mode": {"Mode": rhino.ObjectMode.Hidden},
        "flag": {"Visible": False},
        "layer": {"LayerIndex": off},
        "parent layer": {"LayerIndex": under},
    }[how]
    model.Objects.Add(square(0))
    model.Objects.Add(square(1), having(rhino.ObjectAttributes(), **hidden))
    domain = read()
    assert domain.size == pytest.approx(2) and "hidden in Rhino (patch 1)" in domain.assumptions[0]
    model.Objects.Add(square(0), having(rhino.ObjectAttributes(), **hidden))
    with pytest.raises(InputError, match=r"overlap.*hidden in Rhino \(patch 1, 2\)"):
        read()
