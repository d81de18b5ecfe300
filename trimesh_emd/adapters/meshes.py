"""New triangle meshes, in the library that the caller's mesh came from."""

from typing import Any

import numpy as np
import trimesh

from trimesh_emd.adapters.trimesh_objects import declared_units
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.runtime.libraries import is_from


def mesh_like(original: Any, mesh: SimplexSet) -> Any:
    """`mesh`, coordinate for coordinate, as the kind of `original`. Other kinds give a Trimesh."""
    if isinstance(original, SimplexSet):
        return mesh
    if isinstance(original, tuple | list):
        return mesh.vertices.copy(), mesh.simplices.copy()
    if is_from("open3d", original):
        import open3d as o3d

        return open3d_mesh(mesh, legacy=isinstance(original, o3d.geometry.Geometry))
    made = trimesh.Trimesh(np.array(padded(mesh.vertices)), mesh.simplices.copy(), process=False)
    if is_from("trimesh", original) and (units := declared_units(original)):
        made.units = units
    return made


def open3d_mesh(mesh: SimplexSet, legacy: bool) -> Any:
    import open3d as o3d

    vertices = np.array(padded(mesh.vertices))
    if legacy:
        faces = o3d.utility.Vector3iVector(mesh.simplices.astype(np.int32))
        return o3d.geometry.TriangleMesh(o3d.utility.Vector3dVector(vertices), faces)
    return o3d.t.geometry.TriangleMesh(*map(o3d.core.Tensor.from_numpy, (vertices, mesh.simplices.copy())))
