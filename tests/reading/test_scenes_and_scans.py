"""glTF, PCD, LAS, NPY, VTU and MSH."""

import io
import json

import DracoPy
import laspy
import meshio
import numpy as np
import pytest
from reading import samples
from reading.samples import TETRAHEDRA, TRIANGLES, VERTICES
from scipy.spatial.transform import Rotation


@pytest.mark.parametrize(
    ("mode", "simplices"),
    [
        (0, [[4], [0], [1], [2]]),
        (1, [[4, 0], [1, 2]]),
        (2, [[4, 0], [0, 1], [1, 2], [2, 4]]),
        (3, [[4, 0], [0, 1], [1, 2]]),
        (5, [[4, 0, 1], [1, 0, 2]]),
        (6, [[4, 0, 1], [4, 1, 2]]),
    ],
)
def test_gltf_primitive_modes(load, mode, simplices):
    shape, units, *_ = load("a.glb", samples.glb(*samples.gltf_tree(mode, [4, 0, 1, 2])))
    assert (shape.simplices.tolist(), units) == (simplices, "meters")


def test_gltf_instances_are_placed_in_order(load, tmp_path):
    tree, buffer = samples.gltf_tree()
    rotation = Rotation.from_rotvec([0.3, -1, 2])
    shift = np.eye(4)
    shift[3, :3] = 7, 8, 9
    tree["nodes"] = [
        {
            "children": [2, 1],
            "rotation": rotation.as_quat().tolist(),
            "scale": [1, 2, 3],
            "translation": [5, 0, 0],
        },
        {"mesh": 0},
        {"mesh": 0, "matrix": shift.ravel().tolist()},
    ]
    tree["buffers"][0]["uri"] = "my%20data.bin"
    (tmp_path / "my data.bin").write_bytes(buffer)
    shape = load("a.gltf", json.dumps(tree)).shape
    placed = [
        rotation.apply((VERTICES + offset) * [1, 2, 3]) + np.array([5, 0, 0]) for offset in ([7, 8, 9], 0)
    ]
    np.testing.assert_allclose(
        shape.vertices[shape.simplices], np.concatenate([p[TRIANGLES] for p in placed])
    )


def test_gltf_sparse_positions(load):
    tree, buffer = samples.gltf_tree()
    indices = {"bufferView": 1, "byteOffset": 8, "componentType": 5125}  # the number 4
    tree["accessors"][0]["sparse"] = {"count": 1, "indices": indices, "values": {"bufferView": 0}}
    np.testing.assert_array_equal(
        load("a.glb", samples.glb(tree, buffer)).shape.vertices, VERTICES[[0, 1, 2, 3, 0]]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"extensionsRequired": ["EXT_meshopt_compression"]}, "EXT_meshopt_compression is not read"),
        ({"extensionsRequired": ["CESIUM_RTC"]}, "CESIUM_RTC is not read"),
        ({"nodes": [{"children": [0], "mesh": 0}]}, "its own ancestor"),
        ({"nodes": [{"mesh": -1}]}, "meshes[-1]"),
        ({"buffers": [{"uri": "gone.bin"}]}, "gone.bin: no such file"),
        ({"buffers": [{"uri": "../a.bin"}]}, "not in the file's folder"),
    ],
)
def test_gltf_faults(refusal, change, cause):
    assert cause in refusal("a.gltf", json.dumps(samples.gltf_tree()[0] | change))


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_pcd_pixels_without_a_return_are_left_out_with_a_warning(load, encoding):
    content = samples.pcd(encoding, np.insert(VERTICES, 2, np.nan, axis=0))
    with pytest.warns(UserWarning, match="left out 1 of 6 points"):
        np.testing.assert_array_equal(load("a.pcd", content).shape.vertices, VERTICES)


def test_pcd_normals_after_a_field_of_several_values(load):
    header = "FIELDS h x y z normal_x normal_y normal_z\nSIZE 1 4 4 4 4 4 4\nTYPE U F F F F F F\n"
    shape, _, normals, *_ = load(
        "a.pcd", header + "COUNT 2 1 1 1 1 1 1\nPOINTS 1\nDATA ascii\n9 9 1 2 3 0 1 0\n"
    )
    assert (shape.vertices.tolist(), normals.tolist()) == ([[1, 2, 3]], [[0, 1, 0]])


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_las_keeps_survey_coordinates(load, name):
    points = VERTICES + np.array([665_183.001, 5_648_350.002, 242])
    np.testing.assert_allclose(
        load(name, samples.las(name == "a.laz", points)).shape.vertices, points, 0, 1e-6
    )


@pytest.mark.parametrize("point_format", [1, 6])
@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_las_withheld_points_are_left_out(load, name, point_format):
    data, stream = laspy.create(point_format=point_format), io.BytesIO()
    data.header.scales = [0.001] * 3
    data.x, data.y, data.z = VERTICES.T
    data.withheld, data.synthetic = [0, 1, 0, 0, 1], [1, 0, 0, 0, 0]
    data.write(stream, do_compress=name == "a.laz", laz_backend=laspy.LazBackend.Lazrs)
    with pytest.warns(UserWarning, match="left out 2 of 5 points, which are marked as withheld"):
        np.testing.assert_allclose(load(name, stream.getvalue()).shape.vertices, VERTICES[[0, 2, 3]])


@pytest.mark.parametrize(
    ("number", "record", "units"),
    [
        (2112, b'PROJCS["a",GEOGCS["b",UNIT["degree",0.01]],UNIT["US survey foot",0.3]]', "US survey foot"),
        (2112, b'GEOGCS["b",UNIT["degree",0.01]]', None),
        (34735, np.array([1, 1, 0, 1, 3076, 0, 1, 9002], "<u2").tobytes(), "feet"),
    ],
)
def test_las_units(load, number, record, units):
    data, stream = laspy.read(samples.las(False)), io.BytesIO()
    data.vlrs.append(laspy.VLR("LASF_Projection", number, record_data=record))
    data.write(stream)
    assert load("a.las", stream.getvalue()).units == units


def test_gltf_may_require_extensions_that_move_no_vertex(load):
    tree, buffer = samples.gltf_tree()
    tree["extensionsRequired"] = ["KHR_texture_transform", "KHR_materials_unlit", "KHR_mesh_quantization"]
    tree["extensionsRequired"] += ["KHR_technique_webgl"]
    assert len(load("a.glb", samples.glb(tree, buffer)).shape) == len(TRIANGLES)


def test_gltf_with_draco_is_decoded_and_placed(load):
    # With the UVs first, the positions are not the attribute that has the number 0.
    packed = DracoPy.encode(VERTICES, TRIANGLES, 24, preserve_order=True, tex_coord=VERTICES[:, :2])
    number = DracoPy.decode(packed).get_attribute_by_type(DracoPy.AttributeType.POSITION)["unique_id"]
    tree, buffer = samples.draco_tree(packed, {"POSITION": number})
    tree["nodes"][1]["translation"] = [0, 0, 7]
    shape = load("a.glb", samples.glb(tree, buffer)).shape
    expected = VERTICES[TRIANGLES] + [0, 0, 7]
    np.testing.assert_allclose(shape.vertices[shape.simplices], expected, atol=1e-5)


def test_npy_records_and_pickles(load, refusal):
    records = np.array([(9, 3, 2, 1)], [("id", "i4"), ("Z", "f4"), ("y", "f8"), ("x", "f8")])
    assert load("a.npy", samples.npy(records)).shape.vertices.tolist() == [[1, 2, 3]]
    assert "not a valid NPY" in refusal("a.npy", samples.npy(np.array([{}], object)))


def test_a_volumes_boundary_cells_add_nothing(load):
    blocks = [("vertex", [[3]]), ("line", [[0, 1]]), ("triangle", [[0, 1, 4]]), ("tetra", TETRAHEDRA)]
    content = samples.cells(meshio.gmsh, blocks, fmt_version="2.2", binary=False)
    np.testing.assert_array_equal(load("a.msh", content).shape.simplices, TETRAHEDRA)


def test_vtu_cells_of_every_dimension(load):
    for kind, cells in [("vertex", [[4], [1]]), ("line", [[4, 1]]), ("triangle", [[4, 1, 0]])]:
        assert load("a.vtu", samples.cells(meshio.vtu, [(kind, cells)])).shape.simplices.tolist() == cells
    assert len(load("a.vtu", samples.cells(meshio.vtu, [("quad", [[0, 1, 2, 3]])])).shape) == 2


def test_cells_that_would_be_lost_are_refused(refusal):
    assert "pyramid" in refusal("a.vtu", samples.cells(meshio.vtu, [("pyramid", [[0, 1, 2, 3, 4]])]))
    short = samples.text_samples()["text2.msh"].replace(b"$Elements\n2", b"$Elements\n1")
    assert "more rows than the header declares" in refusal("a.msh", short)
