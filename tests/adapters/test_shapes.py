import subprocess
import sys
import warnings

import numpy as np
import pytest
import trimesh
from trimesh.path import Path2D, Path3D
from trimesh.path.entities import Arc, Line, Text
from trimesh.transformations import translation_matrix

import trimesh_emd as te
from trimesh_emd.adapters.shapes import load_pair

SQUARE = (np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0, 1, 2], [0, 2, 3]]))


def circle(radius=1.0, centre=0.0):
    return Path2D(
        [Arc([0, 1, 2], closed=True)], centre + radius * np.array([[1, 0], [0, 1], [-1, 0]]), process=False
    )


@pytest.mark.parametrize(
    ("given", "count", "dim"),
    [
        (SQUARE[0], 4, 0),
        (SQUARE[0].tolist(), 4, 0),
        (((0, 0), (1, 1)), 2, 0),
        ((SQUARE[0], None), 4, 0),
        (SQUARE, 2, 2),
        ((SQUARE[0].tolist(), [[0, 1]]), 1, 1),
        (trimesh.creation.box(), 12, 2),
        (trimesh.creation.box().vertices, 8, 0),
        (trimesh.PointCloud(np.zeros((5, 3))), 5, 0),
    ],
)
def test_each_kind_of_input(given, count, dim):
    shape = te.as_simplices(given)
    assert (len(shape), shape.dim) == (count, dim)
    assert te.as_simplices(shape) is shape


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (None, "NoneType"),
        ({"vertices": []}, "dict"),
        ([[0, 0], [1]], "rectangular"),
        (([[0, 0], [1]], [[0, 1]]), "rectangular"),
        (trimesh.Trimesh(), "empty"),
        (trimesh.Trimesh(np.eye(3)), "no simplices"),
        (trimesh.Scene(), "empty"),
        (Path2D(), "empty"),
        (Path2D([Line([0, 5])], np.eye(2), process=False), "out of range"),
        (trimesh.Scene([trimesh.creation.box(), trimesh.PointCloud(np.eye(3))]), "mixes points .* triangles"),
    ],
)
def test_bad_input_names_the_argument_and_the_cause(given, cause):
    with pytest.raises(te.InputError, match=f"^target: .*{cause}"):
        load_pair(SQUARE, given)


def test_mismatched_dimensions_name_both_files(tmp_path):
    np.save(tmp_path / "flat.npy", np.eye(2))
    np.save(tmp_path / "solid.npy", np.eye(3))
    with pytest.raises(te.InputError, match=r"flat.npy is 2-dimensional but .*solid.npy is 3-dimensional"):
        load_pair(tmp_path / "flat.npy", str(tmp_path / "solid.npy"))


def test_open_curves_count_and_text_does_not():
    path = Path3D([Line([0, 1, 2]), Text(0, "label")], [[0, 0, 0], [3, 4, 12], [3, 4, 13]], process=False)
    assert te.as_simplices(path).masses == pytest.approx([13 / 14, 1 / 14])


@pytest.mark.parametrize(("radius", "centre"), [(1e-7, 0), (1e3, 0), (1, 5e6)])
def test_arcs_are_cut_alike_in_all_units(radius, centre):
    shape = te.as_simplices(circle(radius, centre))
    assert len(shape) == len(te.as_simplices(circle()))
    assert shape.measure == pytest.approx(2 * np.pi * radius, rel=5e-4)


def test_an_arc_is_stretched_into_an_ellipse():
    scene = trimesh.Scene()
    scene.add_geometry(circle(), transform=np.diag([2.0, 1, 1, 1]))
    shape = te.as_simplices(scene)
    assert shape.ambient_dim == 2
    assert shape.measure == pytest.approx(9.6884, rel=1e-3)


def test_scene_places_every_instance():
    scene = trimesh.Scene()
    scene.add_geometry(
        trimesh.creation.box(), geom_name="box", node_name="a", transform=translation_matrix([5, 0, 0])
    )
    scene.graph.update("b", "a", matrix=np.diag([2.0, 2, 2, 1]), geometry="box")
    shape = te.as_simplices(scene)
    assert shape.measure == pytest.approx(6 + 24)
    assert shape.masses @ shape.vertices[shape.simplices].mean(axis=1) == pytest.approx([5, 0, 0])


def test_arrays_load_no_optional_library():
    script = (
        "import sys, trimesh_emd as te; te.as_simplices([[0, 1]]); assert 'trimesh' not in sys.modules;"
        "te.save, te.annotate, te.plot;"
        "assert not {'open3d', 'matplotlib', 'torch', 'pyvista'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def frame_warnings(first, second):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_pair(first, second)
    assert all(warning.category is te.FrameWarning for warning in caught)
    return " ".join(str(warning.message) for warning in caught)


BALL = trimesh.creation.icosphere(4)
CLOSE_UP = BALL.vertices[BALL.vertices[:, 2] > 0.99]
HALF = BALL.vertices[BALL.vertices[:, 2] > 0.3]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (SQUARE, [[0.5, 0.5]]),
        (SQUARE, [[0.5, 0.5], [0.52, 0.5]]),
        ([[0, 0]], [[1e6, 0]]),
        (SQUARE, (3 * SQUARE[0], SQUARE[1])),
        (SQUARE, (SQUARE[0] + 4, SQUARE[1])),
        (BALL, HALF),
        (BALL, CLOSE_UP),
        (BALL, np.vstack([BALL.vertices, [[100, 0, 0]]])),
    ],
)
def test_ordinary_pairs_give_no_warning(first, second):
    assert frame_warnings(first, second) == frame_warnings(second, first) == ""


@pytest.mark.parametrize("factor", [10, 25.4, 1000])
def test_other_units_are_noticed(factor):
    assert f"target is {factor} times" in frame_warnings(SQUARE, (factor * SQUARE[0], SQUARE[1]))
    assert "source is" in frame_warnings(factor * BALL.vertices, BALL)
    assert "units" in frame_warnings(BALL, HALF / factor)


def test_distant_shapes_are_noticed():
    assert "20 diagonals apart" in frame_warnings(SQUARE, (SQUARE[0] + 20, SQUARE[1]))


@pytest.mark.parametrize(
    ("first", "second", "differ"),
    [
        ("mm", "inches", True),
        ("millimetres", "meters", True),
        ("mm", "0.001 * meters", False),
        ("inch", "inches", False),
        ("mm", "unitless", False),
        ("km", "m", True),
        ("km", "Kilometres", False),
        ("µm", "mm", True),
        ("µm", "microns", False),
        ("ft", "12 * inches", False),
        ("ft", "US survey feet", True),
        ("US survey foot", "Foot_US", False),
        ("furlongs", "mm", True),
        ("mm", None, False),
    ],
)
def test_declared_units(first, second, differ):
    boxes = [trimesh.creation.box(metadata={"units": units}) for units in (first, second)]
    assert ("declares" in frame_warnings(boxes[0], trimesh.Scene(boxes[1]))) == differ


def test_a_scene_with_loose_lines_is_its_faces():
    box = trimesh.creation.box()
    scene = trimesh.Scene({"line": trimesh.load_path([[0, 0, 0], [5, 5, 5], [9, 0, 0]]), "box": box})
    with pytest.warns(UserWarning, match="left out 2 line segments"):
        result = te.emd(scene, box.vertices, rtol=0.5)
    with pytest.warns(UserWarning, match="left out 2 line segments"):
        annotated = te.annotate(scene, result.source)
    with pytest.warns(UserWarning, match="left out 2 line segments"):
        smaller = te.simplify(scene, face_count=12, flatten=False, fit=False)[0]
    assert result.source.mass == pytest.approx(box.area_faces / 6)
    assert annotated.geometry["box"].face_attributes["emd_distance"] == pytest.approx(result.source.distance)
    assert smaller.geometry["box"].area == pytest.approx(6)
