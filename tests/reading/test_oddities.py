"""Files that stray from their standard, or hold more than one shape's elements."""

import re

import numpy as np
import pytest
from reading import samples
from reading.samples import POLYGONS, TRIANGLES, VERTICES, lines

from trimesh_emd.adapters.assets.asset import load_asset

OBJ, PLY, OFF, STL = samples.obj(), samples.ply(), samples.off(), samples.ascii_stl()
WITH_NAN = np.insert(VERTICES, 2, [1, np.nan, 2], axis=0)
NAN_LAST = np.append(VERTICES, [[np.nan] * 3], axis=0)
MESHLAB = "####\n# Vertices: {}\n# Faces: {}\n#\n"

HARMLESS = {
    "stale comment.obj": MESHLAB.format(8, 12).encode() + OBJ,
    "edited.obj": MESHLAB.format(5, 12).encode() + OBJ + b"# End of File\n",
    "unused NaN.obj": samples.obj(NAN_LAST),
    "unused NaN.ply": samples.ply("binary_big_endian", NAN_LAST),
    "Fortran.obj": OBJ.replace(b"2.25", b"0.225D+01"),
    "commas.obj": OBJ.replace(b"5 ", b"5, ", 4),
    "C string.obj": OBJ + b"\0",
    "bare comment.ply": PLY.replace(b"comment ", b"Created by a "),
    "no version.ply": PLY.replace(b"ascii 1.0", b"ascii"),
    "comment in the body.ply": PLY.replace(b"end_header\n", b"end_header\n# vertices\n"),
    "spaced name.ply": PLY.replace(b"short tag", b"short scalar_Scalar field"),
    "repeated name.ply": PLY.replace(b"tag\n", b"tag\nproperty short tag\n").replace(b" 7\n", b" 7 8\n"),
    "blank end.ply": samples.ply("binary_little_endian") + b"\n\n ",
    "MeshLab.off": ("NCSTOFF\n5 3 0\n" + lines([*v, 9, 9, 9, 9, 0, 0, 1, 0, 0] for v in VERTICES)).encode()
    + OFF.partition(b"4.5\n")[2],
    "edges.off": OFF.replace(b"5 3 0", b"5 3 2") + b"0 1\n1 2\n",
    "two words.stl": STL.replace(b"end", b"end "),
    "colour.stl": STL.replace(b"\nfacet", b"\n color 0.5 0.5 0.5\nfacet"),
    "no normals.stl": STL.replace(b" normal 0 0 1", b""),
    "comment.stl": b"# made by a script\n" + STL + b"# done\n",
    "empty face.obj": OBJ.replace(b"f 3", b"f\nl\nf 3"),
    "other comments.obj": b"// 1 2 3\n; 4 5 6\n" + OBJ,
    "old faces.obj": OBJ.replace(b"\nf ", b"\nfo "),
    "remarks.ply": PLY.replace(b"double x\n", b"double x { across }\n").replace(b" 7\n", b" 7 { a face }\n"),
    "last words.ply": PLY + b"comment 3 faces\nend\n",
    "padded.ply": PLY + bytes(9),
    "padded binary.ply": samples.ply("binary_little_endian") + bytes(9),
    "wrapped.ply": PLY.replace(b" 7\n", b"\n7\n"),
    "wrapped.off": OFF.replace(b"5 3 0", b"5\n3\n0").replace(b"\n3 2", b"\n3\n2"),
    "last words.off": OFF.replace(b"5 3 0", b"5 3 -1") + b"end\n" + bytes(9),
    "padded.stl": re.sub(rb"\Asolid.*", b"solid a" + bytes(9), STL) + bytes(9),
    "title.stl": b"Bracket, 2 of 3\n" + STL + b"made by a script\n",
    "no solid.stl": STL.partition(b"\n")[2],
    "joined normal.stl": STL.replace(b"normal 0 0 1", b"normal 0.0-0.0-1.0"),
    "note.stl": samples.binary_stl() + b"made by a script\n" * 4,
    "no count.stl": samples.binary_stl()[:80] + bytes(4) + samples.binary_stl()[84:],
}
WITH_MORE = {
    "lines.obj": (OBJ + b"l 2 4 1\np 1\n", "1 loose segment"),
    "point.obj": (OBJ + b"v 9 9 9\np 6\n", "1 loose point"),
    "short face.obj": (OBJ.replace(b"f 3", b"f 2 4\nf 3"), "1 loose segment"),
    "short face.ply": (samples.ply(faces=[[1, 3], [], *POLYGONS]), "1 loose segment"),
    "short face.off": (OFF.replace(b"5 3 0", b"5 4 0") + b"2 1 3\n", "1 loose segment"),
    "edge.ply": (
        PLY.replace(b"end_", b"element edge 1\nproperty int v0\nproperty int v1\nend_") + b"1 3\n",
        "1 loose segment",
    ),
    "crease.obj": (OBJ + b"t crease 2/1/0 1 2 4.7\n", "1 unknown 't'"),
    "curve.obj": (OBJ + b"cstype bspline\ndeg 1\ncurv 0 1 1 2\nparm u 0 0 1 1\nend", "1 free-form 'curv'"),
    "name on two lines.obj": (b"g left\nwing-tip.001\n" + OBJ, "1 stray text"),
    "no tags.ply": (PLY.replace(b" 7\n", b"\n"), "the property 'tag', which no row has"),
    "colours.ply": (PLY.replace(b" 7\n", b" 7 255 0 0\n"), "the numbers that end each face row"),
}


def assert_is_the_mesh(shape):
    np.testing.assert_array_equal(shape.vertices[shape.simplices], VERTICES[TRIANGLES])


def assert_is_the_asset(asset):
    assert_is_the_mesh(asset.shape)
    (part,) = asset.parts
    np.testing.assert_array_equal(part.vertices[part.faces], VERTICES[TRIANGLES])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", HARMLESS)
def test_a_harmless_oddity_changes_nothing(load, tmp_path, name):
    assert HARMLESS[name] not in (OBJ, PLY, OFF, STL)
    assert_is_the_mesh(load(name, HARMLESS[name]).shape)
    assert_is_the_asset(load_asset(tmp_path / name))


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("name", WITH_MORE)
def test_what_lies_beside_the_faces_is_left_out_with_a_warning(load, tmp_path, name):
    content, what = WITH_MORE[name]
    with pytest.warns(UserWarning, match=re.escape(f"{name}: left out {what}")):
        assert_is_the_mesh(load(name, content).shape)
    assert_is_the_asset(load_asset(tmp_path / name))


def cloud_ply(points, names="xyz"):
    properties = lines([[name] for name in names], "property float ")
    return f"ply\nformat ascii 1.0\nelement vertex {len(points)}\n{properties}end_header\n{lines(points)}"


NAN_CLOUDS = {
    "text.ply": cloud_ply(WITH_NAN),
    "Windows.ply": cloud_ply(WITH_NAN).replace("nan", "-1.#IND00"),
    "binary.ply": samples.ply("binary_little_endian", WITH_NAN, []),
    "a.obj": lines(WITH_NAN, "v ").replace("nan", "1.#QNAN"),
    "listed.obj": lines(WITH_NAN, "v ") + "p 1 2 3 4 5 6\n",
    "a.off": "OFF\n6 0 0\n" + lines(WITH_NAN).replace("nan", "-nan(ind)"),
}


@pytest.mark.parametrize("name", NAN_CLOUDS)
def test_nan_points_are_left_out_with_a_warning(load, name):
    with pytest.warns(UserWarning, match="left out 1 of 6 points, which are NaN"):
        np.testing.assert_array_equal(load(name, NAN_CLOUDS[name]).shape.vertices, VERTICES)


def test_normals_stay_with_their_points(load, refusal):
    rows = [["nan", 0, 0, 1, 0, 0], [1, 2, 3, 0, 1, 0], [4, 5, 6, *["-nan(ind)"] * 3]]
    with pytest.warns(UserWarning, match="left out 1 of 3"):
        normals = load("a.ply", cloud_ply(rows, ["x", "y", "z", "nx", "ny", "nz"])).normals
    np.testing.assert_array_equal(normals, [[0, 1, 0], [np.nan] * 3])
    assert refusal("a.ply", cloud_ply([["nan"] * 3])) == "the shape is empty: every point is NaN"


def test_windows_infinity_is_not_a_one_before_a_comment(load, refusal):
    assert "line 1: a coordinate is not finite" in refusal("a.obj", "v 0 0 1.#INF00\nv 1 2 3\n")
    assert "not finite" in refusal("a.ply", cloud_ply([[0, 0, "-1.#INF"], [1, 2, 3]]))
    beside = cloud_ply([["1.#INF", 1, 2, 3]], "qxyz")
    assert load("a.ply", beside).shape.vertices.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("name", [name for name in HARMLESS if not name.endswith((".obj", "no count.stl"))])
def test_no_oddity_hides_a_cut(refusal, name):
    data = HARMLESS[name]
    for share in (0.55, 0.65, 0.75):
        cut = data[: int(share * len(data))]
        assert refusal(name, cut)
        assert refusal(name, cut[: cut.rfind(b"\n") + 1] + bytes(5))


def test_an_stl_that_ends_between_facets_is_told_the_remedy(refusal):
    assert "add that line if no facet is missing" in refusal("a.stl", STL.partition(b"endsolid")[0])
    assert "add that line" not in refusal("a.stl", STL.rpartition(b"endloop")[0])
    assert "truncated" in refusal("a.stl", STL + b"solid second\n")


def test_meshlabs_clouds(load):
    obj = MESHLAB.format(5, 0) + lines(VERTICES, "vt 0 0\nv ")
    np.testing.assert_array_equal(load("a.obj", obj).shape.vertices, VERTICES)
    assert load("a.off", "NCOFF\n1 0 0\n1 2 3 9 9 9 9 0 1 0\n").normals.tolist() == [[0, 1, 0]]
    assert load("a.off", "CNOFF\n1 0 0\n1 2 3 0 1 0 9 9 9 9\n").normals.tolist() == [[0, 1, 0]]
