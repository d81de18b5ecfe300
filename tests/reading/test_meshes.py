"""PLY, OBJ, OFF and STL, and their polygons."""

import numpy as np
import pytest
from reading import samples
from reading.samples import POLYGONS, TRIANGLES, VERTICES

from trimesh_emd.adapters.reading.ply import read_elements

SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"
ELL = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 1), (0, 0)]
KEYHOLE = [(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1)]


def polygon(load, outline, rotation=((1, 0, 0), (0, 1, 0))):
    return load("a.obj", samples.obj(np.dot(outline, rotation), [range(len(outline))])).shape


def square_ply(elements, rows):
    header = "ply\nformat ascii 1.0\nelement vertex 4\n" + samples.lines("xyz", "property float ")
    return f"{header}{elements}end_header\n{SQUARE.replace('v ', '')}{rows}"


@pytest.mark.parametrize(
    ("outline", "area"), [(ELL, 3), (KEYHOLE, 12), ([(0, 0), (2, 1), (4, 0), (2, 3)], 4)]
)
def test_concave_polygons_have_their_area_from_any_corner(load, outline, area):
    tilt = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0][:2]
    for start in range(len(outline)):
        for ring in (np.roll(outline, start, axis=0), np.roll(outline, start, axis=0)[::-1]):
            for shape in (polygon(load, ring), polygon(load, ring, tilt)):
                assert (len(shape), shape.measure) == (len(outline) - 2, pytest.approx(area))


def test_random_stars_have_the_shoelace_area(load):
    rng = np.random.default_rng(1)
    for count in rng.integers(5, 60, 40):
        angles = (np.arange(count) + rng.random(count)) * 2 * np.pi / count
        x, y = rng.uniform(0.1, 1, count) * [np.cos(angles), np.sin(angles)]
        area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
        assert polygon(load, np.column_stack([x, y])).measure == pytest.approx(area, rel=1e-5)


def test_a_skew_polygon_is_a_fan(load):
    bent = [(-1, 0, 1), (1, 0, 1), (1, 0, -1), (-1, 0, -1), (0, 1, -1)]
    assert polygon(load, bent, np.eye(3)).simplices.tolist() == [[0, 1, 2], [0, 2, 3], [0, 3, 4]]


def test_a_polygon_that_crosses_itself_is_refused(refusal):
    crossed = [(0, 0, 0), (4, 0, 0), (4, 4, 0), (1, -1, 0), (0, -2, 0)]
    assert "face 0 crosses itself" in refusal("a.obj", samples.obj(crossed, [range(5)]))


def test_obj_as_exporters_write_it(load):
    text = (
        "mtllib C:\\a\\\nv 0 0 0 1 0 0\nv\t1,0 0 0\nv 0 1 0\nvt 0 0\nusemtl b\n  f -3/1 -2/1 -1/1 # first\n"
        "v 0 0 1\nusemtl a\nf -4//1 \\\n -3//1 -1//1\nusemtl b\nf 2/1/1 3/1/1 4/1/1\nl 1 2\n"
    )
    shape = load("a.obj", text).shape
    assert shape.simplices.tolist() == [[0, 1, 2], [0, 1, 3], [1, 2, 3]]
    assert shape.vertices[1].tolist() == [1, 0, 0]


def test_obj_lines_and_points(load):
    assert load("a.obj", SQUARE + "l 4 3 2\nl 1 2\n").shape.simplices.tolist() == [[3, 2], [2, 1], [0, 1]]
    cloud = load("a.obj", SQUARE + "vn 0 0 1\n" * 3 + "vn 1 0 0\np 4 1\n")
    assert (cloud.shape.simplices.tolist(), cloud.normals.tolist()) == ([[3], [0]], [[1, 0, 0], [0, 0, 1]])


def test_ply_edges_strips_and_grids(load):
    edges = "element edge 2\nproperty int vertex1\nproperty int vertex2\n"
    assert load("a.ply", square_ply(edges, "2 1\n2 1\n")).shape.simplices.tolist() == [[2, 1], [2, 1]]
    indices = "property list int int vertex_indices\n"
    strips = load("a.ply", square_ply("element tristrips 1\n" + indices, "8 0 1 3 2 -1 0 1 2\n")).shape
    assert strips.simplices.tolist() == [[0, 1, 3], [3, 1, 2], [0, 1, 2]]
    scan = load("a.ply", square_ply("element range_grid 3\n" + indices, "0\n1 2\n0\n")).shape
    assert (scan.dim, len(scan)) == (0, 4)


def test_ply_normals_and_survey_coordinates(load):
    properties = samples.lines(["x", "y", "z", "nx", "ny", "nz"], "property float ", "")
    cloud = load(
        "a.ply", f"ply\nformat ascii 1.0\nelement vertex 1\n{properties}end_header\n5648349.895 2 3 0 1 0"
    )
    assert (cloud.shape.vertices[0, 0], cloud.normals.tolist()) == (5648349.895, [[0, 1, 0]])


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
@pytest.mark.parametrize("faces", [POLYGONS, TRIANGLES.tolist()])
def test_ply_properties_are_read_back(tmp_path, encoding, faces):
    (tmp_path / "a.ply").write_bytes(samples.ply(encoding, faces=faces))
    elements = read_elements(tmp_path / "a.ply")
    np.testing.assert_array_equal(elements["vertex"]["z"], VERTICES[:, 2])
    assert [face.tolist() for face in elements["face"]["vertex_indices"]] == faces
    assert (elements["face"]["tag"].dtype, set(elements["face"]["tag"])) == (np.int16, {7})


def test_off_headers(load):
    body = "0 0 0\n1 0 0\n0 1 0\n3 0 1 2 255 0 0\n"
    for header in ("OFF3 1 0\n", "COFF\n\n3 1\n", "3 1 3\n"):
        assert load("a.off", header + body).shape.measure == 0.5


def test_stl_with_several_solids_and_undefined_normals(load):
    text = samples.ascii_stl()
    shape = load("a.stl", text + text.upper().replace(b"0 0 1", b"-1.#IND -1.#IND -1.#IND")).shape
    np.testing.assert_array_equal(shape.vertices[shape.simplices], np.tile(VERTICES[TRIANGLES], (2, 1, 1)))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", SQUARE + "f 1 2 5\n", "line 5: the face names a vertex"),
        ("a.obj", SQUARE + "f 0 1 2\n", "line 5: the face names a vertex"),
        ("a.obj", SQUARE + "f 1 2\n", "line 5: the face has fewer than 3"),
        ("a.obj", SQUARE + "v 1 1_0 1\n", "line 5: '1_0' is not a number"),
        ("a.obj", SQUARE + "v 1 inf 1\n", "line 5: a coordinate is not finite"),
        ("a.obj", SQUARE + "v 1 nan 1\nf 1 2 5\n", "line 5: a coordinate is not finite"),
        ("a.obj", SQUARE + "v 1 1", "line 5: fewer than 3 coordinates"),
        ("a.obj", SQUARE + "f 1/1 2/1 3", "line 5: the file is truncated"),
        ("a.obj", SQUARE + "vt 0 0\n", "the file is truncated"),
        ("a.obj", "# Vertices: 4\n# Faces: 2\n" + SQUARE + "f 1 2 3\n", "the file is truncated"),
        ("a.obj", SQUARE + "f 1 2 3\nf 1 3", "line 6: the face has fewer than 3"),
        ("a.obj", SQUARE + "f 1 2 3\nusem", "line 6: 'usem' is not an OBJ statement"),
        ("a.obj", "v1 0 0\n" + SQUARE + "f 1 2 3\n", "line 1: 'v1' is not an OBJ statement"),
        ("a.obj", "0.5 0 0\n" + SQUARE + "f 1 2 3\n", "line 1: '0.5' is not an OBJ statement"),
        ("a.obj", "<html>\n</html>\n", "line 1: '<html>' is not an OBJ statement"),
        ("a.ply", samples.ply().replace(b"3 2 3 4 7", b"3 2 3 4"), "line 19: too few numbers"),
        ("a.msh", b'(1 "by ANSYS")\n(2 3)\n', "this is a mesh of ANSYS Fluent"),
        ("a.obj", "# Vertices: 5\n# Faces: 2\n" + SQUARE, "the file is truncated"),
        ("a.ply", samples.ply().replace(b"property double x", b"proprty double x"), "line 5: 'proprty"),
        ("a.ply", samples.ply().replace(b"element face", b"elemnt face"), "line 8: 'elemnt"),
        ("a.ply", samples.ply().replace(b"double y", b"double x"), "line 6: the property 'x' is repeated"),
        ("a.off", b"OFF BINARY\n" + bytes(60), "binary OFF is not read"),
        ("a.off", samples.off() + b"0 1\n", "line 12: more rows"),
        ("a.obj", SQUARE + "cstype bspline\n", "line 5: free-form"),
        ("a.ply", square_ply("", "1 1 1\n"), "line 12: more rows than the header declares"),
        ("a.ply", samples.ply().replace(b"3 2 3 4 7", b"3 2 3 4 7 7"), "line 19: more numbers"),
        ("a.ply", samples.ply().replace(b"3 2 3 4 7", b"3 2 3 4.5 7"), "line 19: the face names"),
        ("a.ply", samples.ply().replace(b"double z", b"real z"), "line 7: 'real' is not a PLY type"),
        ("a.ply", samples.ply("binary_big_endian") + b"more", "4 more bytes"),
        ("a.off", samples.off().replace(b"5 3 0", b"6 2 0"), "line 9: not as many numbers"),
        ("a.stl", samples.ascii_stl().replace(b" endloop\n", b"", 1), "line 7: expected 'endloop'"),
        ("a.stl", samples.ascii_stl().replace(b"-1.5", b"abc", 1), "line 5: 'abc' is not a number"),
        ("a.stl", samples.binary_stl() + b"x" * 50, "the header declares 4 triangles"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_faults_are_named(refusal, name, content, cause):
    assert refusal(name, content).startswith(cause)
