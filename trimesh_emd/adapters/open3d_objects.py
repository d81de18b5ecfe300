"""Open3D's legacy and tensor geometries: shapes in, annotated copies out."""

from typing import Any, NamedTuple

import numpy as np
import open3d as o3d

from trimesh_emd.arrays import Floats
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet


class Layout(NamedTuple):
    """Where one kind of geometry keeps its arrays."""

    legacy_vertices: str
    legacy_simplices: str | None
    vertex_map: str
    element_map: str


LAYOUTS = {
    "TriangleMesh": Layout("vertices", "triangles", "vertex", "triangle"),
    "PointCloud": Layout("points", None, "point", "point"),
    "LineSet": Layout("points", "lines", "point", "line"),
    "TetraMesh": Layout("vertices", "tetras", "vertex", "tetra"),
}


class AnnotatedTetraMesh(o3d.geometry.TetraMesh):
    """Open3D has no tensor TetraMesh, and its legacy classes take no new attributes."""

    tetra: dict[str, Any]


def from_open3d(obj: Any) -> SimplexSet:
    """The elements of a TriangleMesh, PointCloud, LineSet or TetraMesh, or the rows of a vector."""
    if isinstance(obj, o3d.core.Tensor):
        return SimplexSet(obj.cpu().numpy())
    if isinstance(obj, o3d.utility.Vector3dVector | o3d.utility.Vector2dVector):
        return SimplexSet(np.asarray(obj))
    layout = LAYOUTS[_kind(obj)]
    if _is_legacy(obj):
        simplices = np.asarray(getattr(obj, layout.legacy_simplices)) if layout.legacy_simplices else None
        return SimplexSet(np.asarray(getattr(obj, layout.legacy_vertices)), simplices)
    simplices = _array(getattr(obj, layout.element_map), "indices") if layout.legacy_simplices else None
    return SimplexSet(_array(getattr(obj, layout.vertex_map), "positions"), simplices)


def is_geometry(obj: Any) -> bool:
    return _is_legacy(obj) or isinstance(obj, o3d.t.geometry.Geometry)


def annotated_open3d(obj: Any, attributes: dict[str, Floats], stale: tuple[str, ...]) -> Any:
    """A float64 tensor copy with `attributes` on its elements, and without the names in `stale`."""
    kind = _kind(obj)
    if kind == "TetraMesh":
        tetrahedra = AnnotatedTetraMesh(obj.vertices, obj.tetras)
        tetrahedra.vertex_colors, tetrahedra.vertex_normals = obj.vertex_colors, obj.vertex_normals
        tetrahedra.tetra = {name: o3d.core.Tensor.from_numpy(values) for name, values in attributes.items()}
        return tetrahedra
    if _is_legacy(obj):
        copy = getattr(o3d.t.geometry, kind).from_legacy(obj, o3d.core.float64)
    else:
        copy = obj.clone()
        vertex_map = getattr(copy, LAYOUTS[kind].vertex_map)
        vertex_map["positions"] = vertex_map["positions"].to(o3d.core.float64)
    element_map = getattr(copy, LAYOUTS[kind].element_map)
    for name in stale:
        if name in element_map:
            del element_map[name]
    for name, values in attributes.items():
        element_map[name] = o3d.core.Tensor.from_numpy(values).to(copy.device)
    return copy


def _kind(obj: Any) -> str:
    module = o3d.geometry if _is_legacy(obj) else o3d.t.geometry
    for kind in LAYOUTS:
        if isinstance(obj, getattr(module, kind, ())):
            return kind
    raise InputError(f"cannot use Open3D's {type(obj).__name__} as a shape; give one of {', '.join(LAYOUTS)}")


def _is_legacy(obj: Any) -> bool:
    return isinstance(obj, o3d.geometry.Geometry)


def _array(tensor_map: Any, key: str) -> np.ndarray:
    # An empty geometry lacks the key altogether.
    return tensor_map[key].cpu().numpy() if key in tensor_map else np.empty((0, 3))
