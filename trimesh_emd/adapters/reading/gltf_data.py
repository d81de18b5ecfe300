"""The container of a glTF or GLB file: its JSON, its buffers and the arrays in them."""

import base64
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from trimesh_emd.adapters.reading.draco import decode
from trimesh_emd.adapters.reading.loaded import check_count, opening
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.text import clean_text, shown
from trimesh_emd.errors import InputError

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_DRACO = "KHR_draco_mesh_compression"


class Document:
    def __init__(self, path: Path) -> None:
        data = contents(path)
        text, self._embedded = _chunks(data) if data.startswith(b"glTF") else (data, b"")
        try:
            self.tree: dict[str, Any] = json.loads(clean_text(text.rstrip(b"\0") if self._embedded else text))
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: truncated or invalid JSON: {error.msg}") from None
        if not str(self.tree["asset"]["version"]).startswith("2"):
            raise InputError("only version 2 of glTF is read")
        self._folder = path.parent
        self._buffers: dict[int, bytes] = {}
        self._decoded: dict[int, np.ndarray] = {}
        for mesh in self.tree.get("meshes", ()):
            for primitive in mesh.get("primitives", ()):
                if _DRACO in primitive.get("extensions", ()):
                    self._decompress(primitive)

    def item(self, kind: str, index: int) -> dict[str, Any]:
        if not 0 <= index < len(self.tree.get(kind, ())):
            raise InputError(f"the file refers to {kind}[{index}], which it does not have")
        return self.tree[kind][index]

    def array(self, index: int, kind: str) -> np.ndarray:
        """An accessor's values, (count, width)."""
        accessor = self.item("accessors", index)
        if accessor["type"] != kind:
            raise InputError(f"accessor {index} is not of type {kind}")
        values = self.stored(index)
        return np.maximum(values / np.iinfo(values.dtype).max, -1) if accessor.get("normalized") else values

    def stored(self, index: int) -> np.ndarray:
        """An accessor's values in their own type, not normalised."""
        accessor = self.item("accessors", index)
        count, width = check_count(accessor["count"], "values"), _WIDTHS[accessor["type"]]
        component = np.dtype(COMPONENTS[accessor["componentType"]])
        if index in self._decoded:
            values = self._decoded[index].reshape(count, width).astype(component)
        elif "bufferView" in accessor:
            values = self._view(accessor, component, count, width)
        elif "sparse" in accessor:
            values = np.zeros((count, width), component)
        else:
            raise InputError(f"accessor {index} has no data; export the file without compression")
        if sparse := accessor.get("sparse"):
            index_type = np.dtype(COMPONENTS[sparse["indices"]["componentType"]])
            rows = self._view(sparse["indices"], index_type, sparse["count"], 1)[:, 0]
            values = values.copy()
            values[rows] = self._view(sparse["values"], component, sparse["count"], width)
        return values

    def view_bytes(self, index: int) -> bytes:
        view = self.item("bufferViews", index)
        return self._view({"bufferView": index}, np.dtype("u1"), 1, view["byteLength"]).tobytes()

    def _decompress(self, primitive: dict[str, Any]) -> None:
        """Give the primitive accessors of its own, for the decoded arrays."""
        if "bufferView" in self.item("accessors", primitive["attributes"]["POSITION"]):
            return  # the file also has them uncompressed
        extension = primitive["extensions"][_DRACO]
        mesh = decode(self.view_bytes(extension["bufferView"]))
        for name, number in extension["attributes"].items():
            if name in primitive["attributes"]:
                accessor = self.item("accessors", primitive["attributes"][name])
                values = mesh.get_attribute_by_unique_id(number)["data"]
                primitive["attributes"][name] = self._add_accessor(accessor, values)
        if len(faces := getattr(mesh, "faces", ())):
            accessor = {"type": "SCALAR", "componentType": 5125}
            primitive["indices"] = self._add_accessor(accessor, np.ravel(faces))
            primitive.pop("mode", None)  # strips too come out as triangles

    def _add_accessor(self, accessor: dict[str, Any], values: np.ndarray) -> int:
        index = len(self.tree["accessors"])
        self.tree["accessors"].append(accessor | {"count": len(values)})
        self._decoded[index] = values
        return index

    def is_all_zeros(self, index: int) -> bool:
        """Whether the accessor has no data, which stands for zeros."""
        return index not in self._decoded and not self.item("accessors", index).keys() & {
            "bufferView",
            "sparse",
        }

    def _view(self, place: dict[str, Any], component: np.dtype, count: int, width: int) -> np.ndarray:
        view = self.item("bufferViews", place["bufferView"])
        buffer = self._buffer(view["buffer"])
        row_bytes = width * component.itemsize
        start, offset = view.get("byteOffset", 0), place.get("byteOffset", 0)
        stride = view.get("byteStride") or row_bytes
        if min(start, offset, count, stride - row_bytes) < 0:
            raise InputError("an accessor has a negative offset or count, or rows that overlap")
        if not offset + (count - 1) * stride + row_bytes <= view["byteLength"] <= len(buffer) - start:
            raise InputError("the file is truncated: an accessor runs past the end of its buffer")
        return np.ndarray((count, width), component, buffer, start + offset, (stride, component.itemsize))

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            uri = self.item("buffers", index).get("uri")
            if uri is None:
                self._buffers[index] = self._embedded
            elif uri.startswith("data:"):
                self._buffers[index] = base64.b64decode(uri.partition(",")[2], validate=True)
            else:
                self._buffers[index] = self._beside(unquote(uri))
        return self._buffers[index]

    def _beside(self, name: str) -> bytes:
        if ":" in name or Path(name).anchor or ".." in Path(name).parts:
            raise InputError(f"the buffer {shown(name)} is not in the file's folder; copy it there")
        with opening(self._folder / name):
            return (self._folder / name).read_bytes()


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    """The JSON and the binary chunk of a GLB."""
    version, size, json_bytes = struct.unpack_from("<3I", data.ljust(20, b"\0"), 4)
    if version != 2 and len(data) >= 20:
        raise InputError("only version 2 of glTF is read")
    if len(data) < max(size, 20):
        raise InputError("the file is truncated: it is shorter than its header declares")
    return data[20 : 20 + json_bytes], data[28 + json_bytes :]
