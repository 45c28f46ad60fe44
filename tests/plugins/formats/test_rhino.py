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


def polygon(*corners):
    points = [rhino.Point3d(x, y, 0) for x, y in (*corners, corners[0])]
    return rhino.Polyline(points).ToNurbsCurve()


def box(low, high):
    return polygon((low, low), (high, low), (high, high), (low, high))


def face(outer, *holes):
    """The lower cap of an extrusion, since rhino3dm has no other way to make holes."""
    solid = rhino.Extrusion()
    solid.SetPathAndUp(rhino.Point3d(0, 0, 0), rhino.Point3d(0, 0, 1), rhino.Vector3d(0, 1, 0))
    assert solid.SetOuterProfile(outer, True) and all(map(solid.AddInnerProfile, holes))
    brep = solid.ToBrep(True)
    caps = (brep.Faces[k].DuplicateFace(False) for k in range(len(brep.Faces)))
    return next(cap for cap in caps if cap.GetBoundingBox().Max.Z == 0)


def test_a_face_with_holes(model, read):
    round_hole = rhino.Circle(rhino.Point3d(3, 3, 0), 0.5).ToNurbsCurve()
    model.Objects.Add(face(box(0, 4), box(1, 2), round_hole))
    domain = read()
    assert domain.size == pytest.approx(16 - 1 - np.pi / 4) and "holes" in domain.boundaries


def test_a_face_may_fill_the_hole_of_another(model, read):
    for name, part in ("core", face(box(1, 2))), ("frame", face(box(0, 4), box(1, 2))):
        model.Objects.Add(part, having(rhino.ObjectAttributes(), Name=name))
    domain = read()
    sizes = {name: domain.patch_sizes[list(own)].sum() for name, own in domain.regions.items()}
    assert sizes == pytest.approx({"core": 1, "frame": 15})


def test_a_trimmed_face_in_space_is_refused(model, read):
    tilted = face(polygon((0, 0), (1, 0), (0, 1)))
    tilted.Rotate(0.1, rhino.Vector3d(1, 0, 0), rhino.Point3d(0, 0, 0))
    model.Objects.Add(tilted)
    with pytest.raises(InputError, match="trimmed surfaces lie in space"):
        read()


def test_hidden_curves_are_left_out_unless_their_layer_is_named(model, read, tmp_path):
    off = model.Layers.Add(having(rhino.Layer(), Name="Guides", Visible=False))
    model.Objects.Add(box(0, 4))
    model.Objects.Add(box(1, 2), having(rhino.ObjectAttributes(), LayerIndex=off))
    domain = read()
    assert domain.size == pytest.approx(16) and "left out: 1" in domain.assumptions[0]
    assert read_domain(tmp_path / "part.3dm", layers="guides").size == pytest.approx(1)
    with pytest.raises(InputError, match="Did you mean 'Guides'"):
        read_domain(tmp_path / "part.3dm", layers="Guide")
