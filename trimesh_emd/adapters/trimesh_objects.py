"""trimesh's meshes, clouds, paths and scenes as SimplexSets."""

from collections.abc import Hashable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import trimesh
from trimesh.path.entities import Line, Text
from trimesh.path.path import Path

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet


class Instance(NamedTuple):
    """The geometry at one node of a scene, in the geometry's own coordinates."""

    node: Hashable
    geometry_name: Any
    transform: Floats
    vertices: Floats
    simplices: Ints


def from_trimesh(obj: Any) -> SimplexSet:
    """The faces of a Trimesh, the points of a PointCloud or the segments of a Path2D or Path3D.

    A Scene gives those of every node, placed by its transform, in the order of `graph.nodes_geometry`.
    """
    return _from_scene(obj) if isinstance(obj, trimesh.Scene) else SimplexSet(*elements(obj))


def declared_units(obj: Any) -> str | None:
    """The unit that the object is labelled with; for a Scene, the one that all its parts share."""
    parts = obj.geometry.values() if isinstance(obj, trimesh.Scene) else [obj]
    labels = {str(part.metadata.get("units") or "") for part in parts}
    return (labels.pop() or None) if len(labels) == 1 else None


def elements(geometry: Any) -> tuple[Floats, Ints]:
    """Vertices and simplices of anything but a Scene, not yet validated."""
    if isinstance(geometry, trimesh.Trimesh):
        faces = np.asarray(geometry.faces)
        return np.asarray(geometry.vertices), faces if faces.size else np.empty((0, 3), np.int64)
    if isinstance(geometry, trimesh.PointCloud):
        return np.asarray(geometry.vertices), np.arange(len(geometry.vertices))[:, None]
    if isinstance(geometry, Path):
        return _segments(geometry)
    raise InputError(
        f"cannot use trimesh's {type(geometry).__name__} as a shape; "
        "give a Trimesh, PointCloud, Path2D, Path3D or Scene"
    )


def instances(scene: trimesh.Scene) -> list[Instance]:
    """The nodes that make up the shape: all with an element, but for lines beside faces."""
    parts = _occupied_nodes(scene)
    has_faces = any(part.simplices.shape[1] == 3 for part in parts)
    return [part for part in parts if not (has_faces and part.simplices.shape[1] == 2)]


def left_out(obj: Any) -> tuple[str, ...]:
    """What a Scene holds besides its shape, for a warning."""
    if not isinstance(obj, trimesh.Scene):
        return ()
    count = sum(len(part.simplices) for part in _occupied_nodes(obj))
    count -= sum(len(part.simplices) for part in instances(obj))
    return (f"{count:,} line segments beside the faces",) if count else ()


def _occupied_nodes(scene: trimesh.Scene) -> list[Instance]:
    """`Scene.to_geometry` would drop points and lines."""
    found = []
    shared: dict[Hashable, tuple[Floats, Ints]] = {}
    for node in scene.graph.nodes_geometry:
        transform, name = scene.graph[node]
        if name not in scene.geometry:
            continue
        if name not in shared:
            shared[name] = elements(scene.geometry[name])
        if len(shared[name][1]):
            found.append(Instance(node, name, np.asarray(transform), *shared[name]))
    return found


def _from_scene(scene: trimesh.Scene) -> SimplexSet:
    parts = instances(scene)
    if not parts:
        raise InputError("the scene is empty: no node has any geometry")
    examples = {part.simplices.shape[1]: part.node for part in parts}
    if len(examples) > 1:
        kinds = {1: "points", 2: "lines", 3: "triangles"}
        mixture = " and ".join(f"{kinds[size]} (node {node!r})" for size, node in sorted(examples.items()))
        raise InputError(f"the scene mixes {mixture}, which have no common measure; pass one kind")
    for part in parts:
        # Once the parts are joined, a stray index would point into a neighbour.
        if part.simplices.min() < 0 or part.simplices.max() >= len(part.vertices):
            raise InputError(f"node {part.node!r} has a vertex index that is negative or out of range")
    # Curves are already segments here: a non-uniform scale would turn an arc into another circle.
    placed = [
        part.vertices @ part.transform[:3, : part.vertices.shape[1]].T + part.transform[:3, 3]
        for part in parts
    ]
    starts = np.cumsum([0] + [len(block) for block in placed[:-1]])
    vertices = np.concatenate(placed)
    if all(part.vertices.shape[1] == 2 for part in parts) and not vertices[:, 2].any():
        vertices = vertices[:, :2]
    return SimplexSet(
        vertices, np.concatenate([part.simplices + start for part, start in zip(parts, starts, strict=True)])
    )


def _segments(path: Path) -> tuple[Floats, Ints]:
    """Entity by entity, because `Path.discrete` leaves out open curves."""
    vertices = np.asarray(path.vertices, dtype=np.float64)
    entities = [entity for entity in path.entities if not isinstance(entity, Text) and len(entity.points)]
    if not entities:
        return vertices, np.empty((0, 2), np.int64)
    used = np.concatenate([entity.points for entity in entities])
    if used.min() < 0 or used.max() >= len(vertices):
        raise InputError("the path has a vertex index that is negative or out of range")
    if not (finite := np.isfinite(vertices).all(axis=1)).all():
        raise InputError(f"vertex {finite.argmin()} is not finite (NaN or infinite)")
    blocks, chains, count = [vertices], [], len(vertices)
    for entity in entities:
        if isinstance(entity, Line):
            chains.append(np.asarray(entity.points, dtype=np.int64))
        else:
            blocks.append(_polyline(entity, vertices))
            chains.append(count + np.arange(len(blocks[-1])))
            count += len(blocks[-1])
    return np.concatenate(blocks), np.concatenate([np.column_stack([c[:-1], c[1:]]) for c in chains])


def _polyline(curve: Any, vertices: Floats) -> Floats:
    """Points along an arc or a spline, at a resolution that depends on neither units nor position."""
    controls = vertices[curve.points]
    size = np.abs(controls - controls[0]).max() or 1.0
    # trimesh's tolerances are absolute, so it gets the curve at size 1.
    unit_curve = copy(curve)
    unit_curve.points = np.arange(len(controls))
    # Reading `Path.discrete` marks entities as reversed, which must not reorder the segments.
    unit_curve.reverse(1)
    points = controls[0] + size * unit_curve.discrete((controls - controls[0]) / size, scale=1.0)
    return np.asarray(points, dtype=np.float64)
