"""glTF and GLB scenes, node by node, depth first.

Read here because trimesh joins separate lines into one, skips fans, loops and line strips, and
leaves sparse or compressed positions at zero.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from trimesh_emd.adapters.reading.elements import assemble, chain, joined, strip_triangles
from trimesh_emd.adapters.reading.gltf_data import Document
from trimesh_emd.adapters.reading.loaded import Loaded, check_count, library_errors
from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.errors import InputError

_POINTS, _LINES, _LINE_LOOP, _LINE_STRIP, _TRIANGLES, _TRIANGLE_STRIP, _TRIANGLE_FAN = range(7)
# Those that are read, and those that move no vertex.
_KNOWN_EXTENSIONS = re.compile(
    r"KHR_(?:draco_mesh_compression|mesh_quantization|techniques?_webgl|animation_pointer|xmp\w*)"
    r"|(?:KHR|EXT|MSFT|ADOBE)_(?:materials|texture|lights|packing)_\w+"
)


def read(path: Path) -> Loaded:
    # The JSON is not checked against the schema: a missing or mistyped member raises on use.
    with library_errors("glTF"):
        document = Document(path)
        loaded = read_scene(document)
        if any("skin" in node and "mesh" in node for node, _ in placed_nodes(document)):
            return loaded.without("the skeleton's pose; skinned meshes are read as they were modelled")
        return loaded


def read_scene(document: Document, prefer_triangles: bool = False) -> Loaded:
    """The default scene. With `prefer_triangles`, points and lines beside triangles are skipped."""
    for extension in document.tree.get("extensionsRequired", ()):
        if not _KNOWN_EXTENSIONS.fullmatch(extension):
            raise InputError(f"the extension {extension} is not read; export the file without it")
    placed = [(node, matrix) for node, matrix in placed_nodes(document) if "mesh" in node]
    if any("EXT_mesh_gpu_instancing" in node.get("extensions", ()) for node, _ in placed):
        raise InputError("the extension EXT_mesh_gpu_instancing is not read; export the file without it")
    primitives = [
        (primitive, node, matrix)
        for node, matrix in placed
        for primitive in document.item("meshes", node["mesh"])["primitives"]
    ]
    if prefer_triangles:
        primitives = [entry for entry in primitives if has_triangles(entry[0])] or primitives
    for what in ("vertices", "elements"):
        check_count(sum(_declared(document, primitive)[what] for primitive, _, _ in primitives), what)
    vertices, groups = joined([_placed(document, *primitive) for primitive in primitives])
    if not any(map(len, groups)):
        raise InputError("the shape is empty: its primitives have no elements")
    return assemble(vertices, *groups)._replace(units="meters")


def has_triangles(primitive: dict[str, Any]) -> bool:
    return primitive.get("mode", _TRIANGLES) in (_TRIANGLES, _TRIANGLE_STRIP, _TRIANGLE_FAN)


def morph_weights(document: Document, node: dict[str, Any]) -> list[float]:
    return node.get("weights", document.item("meshes", node["mesh"]).get("weights", []))


def placed_nodes(document: Document) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Each node of the default scene, with the transform from its coordinates to the scene's."""
    tree = document.tree
    if tree.get("scenes"):
        roots = document.item("scenes", tree.get("scene", 0)).get("nodes", [])
    elif tree.get("nodes"):
        children = {child for node in tree["nodes"] for child in node.get("children", ())}
        roots = [index for index in range(len(tree["nodes"])) if index not in children]
    else:
        yield from (({"mesh": index}, np.eye(4)) for index in range(len(tree.get("meshes", ()))))
        return
    stack, seen = [(index, np.eye(4)) for index in reversed(roots)], set()
    while stack:
        index, parent = stack.pop()
        if index in seen:
            raise InputError(f"node {index} has two parents, or is its own ancestor")
        seen.add(index)
        node = document.item("nodes", index)
        matrix = parent @ local_matrix(node)
        yield node, matrix
        stack += [(child, matrix) for child in reversed(node.get("children", []))]


def local_matrix(node: dict[str, Any]) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    if "rotation" in node:
        x, y, z, w = np.array(node["rotation"], float) / np.linalg.norm(node["rotation"])
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix[:3, :3] += 2 * w * cross + 2 * cross @ cross
    matrix[:3, :3] *= np.reshape(node.get("scale", (1, 1, 1)), 3)
    matrix[:3, 3] = np.reshape(node.get("translation", (0, 0, 0)), 3)
    return matrix


def _declared(document: Document, primitive: dict[str, Any]) -> dict[str, int]:
    """Instances multiply a small file's size, so it is summed before any is placed."""
    positions = primitive["attributes"]["POSITION"]
    vertices, indices = (
        abs(document.item("accessors", index)["count"])
        for index in (positions, primitive.get("indices", positions))
    )
    per_element = {_LINES: 2, _TRIANGLES: 3}.get(primitive.get("mode", _TRIANGLES), 1)
    return {"vertices": vertices, "elements": indices // per_element}


def _placed(
    document: Document, primitive: dict[str, Any], node: dict[str, Any], matrix: Floats
) -> tuple[Floats, Ints]:
    vertices, simplices = primitive_elements(document, primitive, node)
    return vertices @ matrix[:3, :3].T + matrix[:3, 3], simplices


def primitive_elements(
    document: Document, primitive: dict[str, Any], node: dict[str, Any]
) -> tuple[Floats, Ints]:
    """Vertices and simplices in the node's coordinates, with its morph weights applied."""
    vertices = document.array(primitive["attributes"]["POSITION"], "VEC3").astype(np.float64)
    for weight, target in zip(morph_weights(document, node), primitive.get("targets", ()), strict=False):
        if weight and "POSITION" in target:
            vertices += weight * document.array(target["POSITION"], "VEC3").astype(np.float64)
    indices = np.arange(len(vertices))
    if "indices" in primitive:
        indices = document.array(primitive["indices"], "SCALAR")[:, 0].astype(np.int64)
        if ((indices < 0) | (indices >= len(vertices))).any():
            raise InputError(f"mesh {node['mesh']} names a vertex that it does not have")
    return vertices, _simplices(indices, primitive.get("mode", _TRIANGLES))


def _simplices(indices: Ints, mode: int) -> Ints:
    if width := {_POINTS: 1, _LINES: 2, _TRIANGLES: 3}.get(mode):
        return indices.reshape(-1, width)
    if mode == _LINE_STRIP:
        return indices[chain(len(indices))]
    if mode == _LINE_LOOP:
        return np.column_stack([indices, np.roll(indices, -1)])
    if mode == _TRIANGLE_STRIP:
        return strip_triangles(indices)
    if mode == _TRIANGLE_FAN:
        return indices[np.pad(chain(len(indices) - 1) + 1, ((0, 0), (1, 0)))]
    raise InputError(f"{mode!r} is not a glTF primitive mode")
