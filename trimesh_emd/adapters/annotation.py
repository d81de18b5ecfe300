"""Per-element results, attached to a copy of the caller's shape."""

from copy import deepcopy
from typing import Any

import numpy as np
import trimesh
from trimesh.path import Path2D, Path3D
from trimesh.path.entities import Line

from trimesh_emd.adapters.attributes import COST, DEVIATION, MASS, NAMES, ElementResults, attributes
from trimesh_emd.adapters.cell_objects import from_cells, is_cell_object
from trimesh_emd.adapters.shapes import ShapeLike, as_simplices
from trimesh_emd.adapters.trimesh_objects import elements, instances
from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.runtime.libraries import is_from


class AnnotatedSimplexSet(SimplexSet):
    """Carries the attributes of shapes that trimesh has no class for, such as tetrahedra."""

    attributes: dict[str, Floats]

    def __init__(self, shape: SimplexSet, attributes: dict[str, Floats]) -> None:
        self._set_frozen(**{**vars(shape), "attributes": attributes})


def annotate(shape: ShapeLike, flow: ElementResults) -> Any:
    """A copy of `shape` that carries `emd_mass`, `emd_cost`, `emd_distance` and `emd_flow`.

    `emd_capped` is added if any mass paid `max_distance`. Optimal plans are not unique, so the
    values describe one plan. A `ScanScore` gives `emd_deviation` instead, and on points `emd_outlier`.

    Parameters
    ----------
    shape : anything that `as_simplices` takes
    flow : `result.source` for the first shape of a comparison, `result.target` for the second;
        or a `ScanScore`, for its scan's points or its mesh

    Returns
    -------
    Trimesh : with `face_attributes`
    PointCloud : with `vertex_attributes`, and the same arrays in `metadata`
    Path2D, Path3D : with `metadata`, where `emd_segments` holds the (n, 2, d) ends of each row
    Scene : with an annotated geometry of its own at every node
    Open3D : a float64 tensor geometry with `triangle[name]`, `point[name]` or `line[name]`;
        a TetraMesh with `tetra[name]`
    pyvista : with `cell_data`, in which a polygon has one row; a cloud with `point_data`
    All else gives the trimesh object of its kind. Where there is none (tetrahedra, or more than
    three coordinates) it gives an `AnnotatedSimplexSet`.

    Raises
    ------
    InputError
        If `flow` does not have one row for each element of `shape`.

    Examples
    --------
    >>> triangle = ([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])
    >>> lifted = ([[0, 0, 2], [1, 0, 2], [0, 1, 2]], [[0, 1, 2]])
    >>> mesh = te.annotate(triangle, te.emd(triangle, lifted).source)
    >>> float(mesh.face_attributes["emd_flow"][0, 2].round(6))
    2.0
    """
    simplices = as_simplices(shape)
    named = attributes(simplices, flow)
    if is_from("open3d", shape):
        from trimesh_emd.adapters.open3d_objects import annotated_open3d, is_geometry

        if is_geometry(shape):
            return annotated_open3d(shape, named, stale=NAMES)
    if is_from("pyvista", shape) and is_cell_object(shape):
        return _annotated_pyvista(shape, simplices, named)
    if isinstance(shape, trimesh.Scene):
        return _annotated_scene(shape, named)
    if isinstance(shape, trimesh.parent.Geometry):
        return _attach(_copy(shape), named)
    if simplices.dim <= 2 and simplices.ambient_dim <= 3:
        return _attach(_to_trimesh(simplices), named)
    return AnnotatedSimplexSet(simplices, named)


def _to_trimesh(shape: SimplexSet) -> Any:
    if shape.dim == 0:
        return trimesh.PointCloud(padded(shape.vertices[shape.simplices[:, 0]]))
    if shape.dim == 1:
        lines = [Line(ends) for ends in shape.simplices.copy()]
        if shape.ambient_dim == 3:
            return Path3D(lines, padded(shape.vertices), process=False)
        return Path2D(lines, padded(shape.vertices, 2), process=False)
    return trimesh.Trimesh(padded(shape.vertices), shape.simplices.copy(), process=False)


def _copy(geometry: Any) -> Any:
    copy = geometry.copy()
    if not isinstance(geometry, trimesh.Trimesh):
        # Clouds and paths leave these behind.
        copy.vertex_attributes = deepcopy(getattr(geometry, "vertex_attributes", {}))
    return copy


def _attach(geometry: Any, named: dict[str, Floats]) -> Any:
    if isinstance(geometry, trimesh.Trimesh):
        stores = [geometry.face_attributes]
    elif isinstance(geometry, trimesh.PointCloud):
        # trimesh exports a cloud's vertex_attributes, but its copy() keeps only the metadata.
        stores = [vars(geometry).setdefault("vertex_attributes", {}), geometry.metadata]
    else:
        vertices, segments = elements(geometry)
        geometry.metadata["emd_segments"] = vertices[segments]
        stores = [geometry.metadata]
    for store in stores:
        for name in NAMES:
            store.pop(name, None)
        store.update(named)
    return geometry


def _annotated_scene(scene: trimesh.Scene, named: dict[str, Floats]) -> trimesh.Scene:
    copy = scene.copy()
    copy.metadata = deepcopy(scene.metadata)
    annotated: set[str] = set()
    start = 0
    for part in instances(scene):
        name = part.geometry_name
        if name in annotated:
            # Instances share one geometry, but each has results of its own.
            name = trimesh.util.unique_name(f"{name}_{part.node}", copy.geometry)
            parent = copy.graph.transforms.parents[part.node]
            edge = copy.graph.transforms.edge_data[parent, part.node]
            copy.graph.update(part.node, parent, **{**edge, "geometry": name})
        annotated.add(name)
        rows = slice(start, start + len(part.simplices))
        own = {key: values[rows] for key, values in named.items()}
        copy.geometry[name] = _attach(_copy(scene.geometry[part.geometry_name]), own)
        start = rows.stop
    return copy


def _annotated_pyvista(obj: Any, shape: SimplexSet, named: dict[str, Floats]) -> Any:
    copy, owners = obj.copy(deep=True), from_cells(obj).owners
    for stale in (copy.point_data, copy.cell_data):
        for name in set(NAMES) & set(stale.keys()):
            stale.remove(name)
    store, count = (copy.cell_data, copy.n_cells) if shape.dim else (copy.point_data, copy.n_points)
    for name, values in named.items():
        if name in (MASS, COST):
            merged = np.bincount(owners, values, count)
        else:
            columns = values.reshape(len(values), -1).T
            masses, missing = named.get(MASS, shape.masses), np.nan if name == DEVIATION else 0.0
            merged = np.column_stack([_means(column, masses, owners, count, missing) for column in columns])
        store.set_array(merged.reshape(count, *values.shape[1:]), name)
    return copy


def _means(values: Floats, masses: Floats, owners: Ints, count: int, missing: float) -> Floats:
    """Each owner's mean by mass over its values that are not NaN. A lone value is kept bit for bit."""
    known = ~np.isnan(values)
    owners, weights = owners[known], np.maximum(masses[known], np.finfo(float).tiny)
    totals = np.bincount(owners, weights, count)
    return np.where(totals > 0, np.bincount(owners, weights / totals[owners] * values[known], count), missing)
