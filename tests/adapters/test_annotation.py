import pickle

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_array_equal
from trimesh.transformations import translation_matrix

import trimesh_emd as te

NAMES = {"emd_mass", "emd_cost", "emd_distance", "emd_flow"}


def test_a_mesh_is_copied_with_its_own_attributes(flow_for):
    mesh = trimesh.creation.box()
    mesh.face_attributes["label"] = np.arange(12)
    flow = flow_for(mesh)
    copy = te.annotate(mesh, flow)
    assert set(copy.face_attributes) == NAMES | {"label"}
    assert set(mesh.face_attributes) == {"label"}
    for name in NAMES:
        assert_array_equal(copy.face_attributes[name], getattr(flow, name.removeprefix("emd_")))
        assert not np.shares_memory(copy.face_attributes[name], getattr(flow, name.removeprefix("emd_")))


def test_capped_appears_only_while_mass_pays_the_cap(flow_for):
    mesh = trimesh.creation.box()
    capped = te.annotate(mesh, flow_for(mesh, capped=0.5))
    assert_array_equal(capped.face_attributes["emd_capped"], 0.5)
    assert set(te.annotate(capped, flow_for(mesh)).face_attributes) == NAMES


def test_a_cloud_keeps_its_results_through_copy(flow_for):
    cloud = trimesh.PointCloud(np.eye(3))
    copy = te.annotate(cloud, flow_for(cloud))
    assert set(copy.vertex_attributes) == NAMES
    assert_array_equal(copy.copy().metadata["emd_flow"], flow_for(cloud).flow)
    assert not NAMES & {*cloud.metadata, *getattr(cloud, "vertex_attributes", {})}


def test_a_path_says_which_segment_each_row_is(flow_for):
    path = trimesh.path.creation.circle(2.0)
    copy = te.annotate(path, flow_for(path))
    lengths = np.linalg.norm(np.diff(copy.metadata["emd_segments"], axis=1)[:, 0], axis=1)
    assert copy.metadata["emd_mass"] == pytest.approx(lengths / lengths.sum())
    assert copy.length == path.length
    assert "emd_mass" not in path.metadata


def test_instances_get_results_of_their_own(flow_for):
    scene = trimesh.Scene()
    scene.add_geometry(
        trimesh.creation.box(), geom_name="box", node_name="a", transform=translation_matrix([5, 0, 0])
    )
    scene.graph.update("b", "a", matrix=np.diag([2.0, 2, 2, 1]), geometry="box")
    scene.add_geometry(trimesh.creation.icosahedron(), node_name="c")
    flow = flow_for(scene)
    copy = te.annotate(scene, flow)
    costs = [copy.geometry[copy.graph[node][1]].face_attributes["emd_cost"] for node in "abc"]
    assert_array_equal(np.concatenate(costs), flow.cost)
    assert_array_equal(te.as_simplices(copy).vertices, te.as_simplices(scene).vertices)
    assert len(scene.geometry) == 2
    assert scene.graph["b"][1] == "box"
    assert not scene.geometry["box"].face_attributes


@pytest.mark.parametrize(
    ("dim", "ambient_dim", "kind", "store"),
    [
        (0, 2, trimesh.PointCloud, "vertex_attributes"),
        (1, 2, trimesh.path.Path2D, "metadata"),
        (1, 3, trimesh.path.Path3D, "metadata"),
        (2, 2, trimesh.Trimesh, "face_attributes"),
        (3, 3, te.SimplexSet, "attributes"),
        (0, 5, te.SimplexSet, "attributes"),
    ],
)
def test_plain_shapes_become_the_object_of_their_kind(dim, ambient_dim, kind, store, random_shape, flow_for):
    shape = random_shape(dim, ambient_dim)
    copy = pickle.loads(pickle.dumps(te.annotate((shape.vertices, shape.simplices), flow_for(shape))))
    assert isinstance(copy, kind)
    assert_array_equal(getattr(copy, store)["emd_flow"], flow_for(shape).flow)
    assert te.as_simplices(copy).masses == pytest.approx(shape.masses)


def test_a_file_becomes_a_mesh(tmp_path, flow_for):
    te.save(tmp_path / "box.stl", trimesh.creation.box())
    assert set(te.annotate(tmp_path / "box.stl", flow_for(tmp_path / "box.stl")).face_attributes) == NAMES


def test_the_wrong_flow_is_refused(flow_for):
    with pytest.raises(te.InputError, match="3 rows but the shape has 12"):
        te.annotate(trimesh.creation.box(), flow_for(np.eye(3)))
    with pytest.raises(te.InputError, match=r"result\.source"):
        te.annotate(np.eye(3), np.ones(3))
