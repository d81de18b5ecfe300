"""COLLADA scenes, through pycollada. trimesh would fan concave polygons and skip lines and skinned meshes."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from trimesh_emd.adapters.reading.elements import assemble, checked_indices, face_groups, joined
from trimesh_emd.adapters.reading.gltf import local_matrix
from trimesh_emd.adapters.reading.loaded import Loaded, check_count, counted, library_errors
from trimesh_emd.adapters.reading.packing import format_of, zip_members
from trimesh_emd.adapters.reading.rows import Lists
from trimesh_emd.adapters.reading.text import clean_text
from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.errors import InputError
from trimesh_emd.runtime.libraries import require

# Faults in these would stop pycollada, though they do not touch the shape.
_LOOKS = {"bind_material", "instance_camera", "instance_light", "extra"}
_LOOKS |= {
    f"library_{name}" for name in ("images", "effects", "materials", "animations", "lights", "cameras")
}
_NUMBERS = {"float_array", "matrix", "bind_shape_matrix", "translate", "rotate", "scale", "lookat"}


def read(path: Path) -> Loaded:
    collada = require("collada", "dae", "reading DAE")
    left_out: Counter[str] = Counter()
    with library_errors("DAE"):
        document = collada.Collada(io.BytesIO(_without_looks(_xml(path))))
        scene = document.scene or next(iter(document.scenes), None)
        parts, vertex_count = [], 0
        for node in scene.nodes if scene else ():
            for geometry, matrix in _placed(collada, node, np.eye(4), left_out):
                for vertices, simplices in _elements(geometry):
                    vertex_count = check_count(vertex_count + len(vertices), "vertices")
                    parts.append((vertices @ matrix[:3, :3].T + matrix[:3, 3], simplices))
        vertices, groups = joined(parts)
        metres = document.assetInfo.unitmeter
    units = "meters" if metres in (None, 1) else f"{metres} * meters"
    return assemble(vertices, *groups)._replace(units=units).without(*counted(left_out))


def _xml(path: Path) -> bytes:
    if format_of(path) == ".dae":
        return path.read_bytes()
    found = [
        data for name, data in zip_members(path).items() if re.search(r"(?i)(^|/)[^./][^/]*\.dae$", name)
    ]
    if len(found) != 1:
        raise InputError(f"the archive holds {len(found)} DAE files, not one")
    return found[0]


def _without_looks(data: bytes) -> bytes:
    root = ElementTree.fromstring(re.sub(rb"\A\s*<\?xml[^>]*\?>", b"", clean_text(data)))
    for element in list(root.iter()):
        element[:] = [child for child in element if child.tag.rpartition("}")[2] not in _LOOKS]
        if element.tag.endswith("}ph"):  # pycollada would skip it
            raise InputError("polygons with holes are not read; export triangles")
        # 3ds Max follows the computer's language, and writes decimal commas.
        if element.tag.rpartition("}")[2] in _NUMBERS and element.text and "." not in element.text:
            element.text = element.text.replace(",", ".")
        if "meter" in element.attrib:
            element.set("meter", element.attrib["meter"].replace(",", "."))
    return ElementTree.tostring(root)


def _placed(
    collada: ModuleType, node: Any, matrix: Floats, left_out: Counter[str]
) -> Iterator[tuple[Any, Floats]]:
    if isinstance(node, collada.scene.GeometryNode):
        yield node.geometry, matrix
    elif isinstance(node, collada.scene.ControllerNode):
        if not isinstance(node.controller, collada.controller.Skin):
            raise InputError("morphed meshes are not read; apply the morph before exporting")
        left_out["skeleton's pose"] += 1
        yield node.controller.geometry, matrix @ node.controller.bind_shape_matrix
    elif isinstance(node, collada.scene.Node):
        matrix = matrix @ _local_matrix(node)
        for child in node.children:
            yield from _placed(collada, child, matrix, left_out)


def _local_matrix(node: Any) -> Floats:
    """From the text, as pycollada's single precision would move a node at map coordinates."""
    matrix = np.eye(4)
    for transform in getattr(node, "node", node).transforms:  # an instance stands for another node
        kind = transform.xmlnode.tag.rpartition("}")[2]
        numbers = np.array(transform.xmlnode.text.split(), np.float64)
        if kind == "matrix":
            own = numbers.reshape(4, 4)
        elif kind in ("translate", "scale"):
            own = local_matrix({"scale" if kind == "scale" else "translation": numbers})
        elif kind == "rotate" and numbers[:3].any():
            axis, half = numbers[:3] / np.linalg.norm(numbers[:3]), np.radians(numbers[3]) / 2
            own = local_matrix({"rotation": [*axis * np.sin(half), np.cos(half)]})
        else:
            own = transform.matrix
        matrix = matrix @ own
    return matrix


def _elements(geometry: Any) -> Iterator[tuple[Floats, Ints]]:
    for primitive in geometry.primitives:
        if not len(primitive):
            continue
        # pycollada rounds to single precision, which moves map coordinates by decimetres.
        source = primitive.sources["VERTEX"][0][4]
        vertices = np.array(source.xmlnode.find("{*}float_array").text.split(), np.float64).reshape(-1, 3)
        indices = primitive.vertex_index
        sizes = primitive.vcounts if indices.ndim == 1 else np.full(*indices.shape)
        if sizes.sum() != indices.size:
            raise InputError(f"the polygons of {geometry.id!r} do not have the corners that they declare")
        faces = checked_indices(
            Lists(indices.ravel(), sizes.astype(np.int64)), len(vertices), 0, "face", None
        )
        yield from ((vertices, group) for group in face_groups(vertices, faces) if len(group))
