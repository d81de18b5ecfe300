"""Choosing the reader by a file's extension."""

import os
import warnings
from importlib import import_module
from pathlib import Path

from trimesh_emd.adapters.reading.loaded import Loaded, opening, warn_left_out
from trimesh_emd.adapters.reading.packing import (
    contents,
    format_of,
    is_compressed,
    plain_name,
    temporary_file,
    unpacked,
)
from trimesh_emd.adapters.reading.solver_meshes import SOLVER_FORMATS
from trimesh_emd.errors import InputError

__all__ = ["EXTENSIONS", "Loaded", "main_files", "read_shape", "shape_stem"]

# Each module has `read(path) -> Loaded`, and is imported only when its format is met.
_MAIN_READERS = {
    ".ply": "ply",
    ".obj": "obj",
    ".stl": "stl",
    ".off": "off",
    ".glb": "gltf",
    ".gltf": "gltf",
    ".dxf": "dxf",
    ".svg": "svg",
    ".npy": "npy",
    **dict.fromkeys((".xyz", ".csv", ".tsv", ".txt", ".pts", ".asc", ".xyzn", ".xyzrgb"), "table"),
    ".pcd": "pcd",
    ".las": "las",
    ".laz": "las",
    ".vtu": "cells",
    ".msh": "cells",
}
_OTHER_READERS = {
    **dict.fromkeys((".vtk", ".vtp"), "vtk_files"),
    **dict.fromkeys((".step", ".stp"), "step"),
    ".e57": "e57",
    ".drc": "draco",
    **dict.fromkeys((".dae", ".zae"), "dae"),
    **dict.fromkeys((".3mf", ".3dxml", ".xaml"), "trimesh_files"),
    ".npz": "npz",
    ".xyzi": "table",
    **dict.fromkeys(SOLVER_FORMATS, "solver_meshes"),
    **dict.fromkeys((".zip", ".tar"), "archive"),
}
_READERS = _MAIN_READERS | _OTHER_READERS
# The other readers unpack a compressed file themselves, and so still find the files beside it.
_NEED_A_PLAIN_FILE = ("npy", "npz", "las", "e57", "dae", "trimesh_files", "solver_meshes", "archive")

EXTENSIONS = tuple(_READERS)


def read_shape(path: str | os.PathLike[str]) -> Loaded:
    """The whole shape in a file, or an InputError that names the file and the cause."""
    file = Path(path)
    with opening(file):
        loaded = _read(file)
    if loaded.left_out:
        warn_left_out(file, ", ".join(loaded.left_out))
    for doubt in loaded.doubts:
        warnings.warn(f"{file}: {doubt}", stacklevel=2)
    return loaded


def shape_stem(name: str) -> str | None:
    """A file's name without its extensions, or None if they are not those of a shape."""
    path = Path(name)
    if format_of(path) not in _READERS:
        return None
    return name[: len(name) - len(path.name)] + plain_name(path).stem


def main_files(names: list[str]) -> list[str]:
    """Of files with one stem, those that stand for it: part.stl, and not its part.step or part.stl.gz."""
    return [name for name in names if Path(name).suffix.lower() in _MAIN_READERS] or names


def _read(path: Path) -> Loaded:
    reader = _READERS.get(format_of(path))
    if reader is None:
        extension = plain_name(path).suffix + path.suffix * is_compressed(path)
        raise InputError(f"unknown extension {extension!r}; use one of {', '.join(EXTENSIONS)}")
    if is_compressed(path) and reader in _NEED_A_PLAIN_FILE:
        with temporary_file(contents(path), plain_name(path).name) as copy:
            return _read(copy)
    if reader == "archive":
        return _read_archive(path)
    return import_module(f"{__package__}.{reader}").read(path)


def _read_archive(path: Path) -> Loaded:
    """Its one shape. Several are not joined, since they are often the same model in several formats."""
    with unpacked(path) as files:
        names = [
            name for name, file in files.items() if _READERS.get(format_of(file), "archive") != "archive"
        ]
        # A text file beside a model is its licence or its description.
        names = [name for name in names if format_of(files[name]) != ".txt"] or names
        if len(names) != 1:
            listed = f" ({', '.join(names[:3])}); unpack it and name one" if names else ""
            raise InputError(f"the archive holds {len(names):,} shape files{listed}")
        try:
            return _read(files[names[0]])
        except InputError as error:
            raise InputError(f"{names[0]}: {error}") from error.__cause__
