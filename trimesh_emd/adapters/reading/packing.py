"""Files that are compressed, or lie in an archive."""

import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from trimesh_emd.adapters.reading.loaded import library_errors
from trimesh_emd.errors import InputError
from trimesh_emd.limits import MAX_FILE_BYTES

# Imported on use, as Python can be built without the last two.
_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_BYTES_AT_ONCE = 1 << 24


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() in _COMPRESSIONS


def plain_name(path: Path) -> Path:
    """The name that the file had before it was compressed."""
    return path.with_suffix("") if is_compressed(path) else path


def format_of(path: Path) -> str:
    """The extension that chooses the reader: ".ply" for scan.PLY and for scan.ply.gz."""
    return plain_name(path).suffix.lower()


def contents(path: Path) -> bytes:
    if not is_compressed(path):
        return path.read_bytes()
    pieces, size = [], 0
    with path.open("rb") as file, library_errors(path.suffix[1:].upper()):
        stream = import_module(_COMPRESSIONS[path.suffix.lower()]).open(file)
        while piece := stream.read(_BYTES_AT_ONCE):
            pieces.append(piece)
            check_unpacked_size(size := size + len(piece))
    if not pieces:
        raise InputError("the file is empty")
    return b"".join(pieces)


def check_unpacked_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file unpacks to more than {MAX_FILE_BYTES:,} bytes, the limit")


def _temporary_folder() -> "TemporaryDirectory[str]":
    # Windows cannot delete a file that a failed reader still holds open, and that must not hide its error.
    return TemporaryDirectory(ignore_cleanup_errors=True)


@contextmanager
def temporary_file(data: bytes, name: str) -> Iterator[Path]:
    """For libraries that read only real files."""
    with _temporary_folder() as folder:
        (copy := Path(folder, name)).write_bytes(data)
        yield copy


def zip_members(path: Path) -> dict[str, bytes]:
    with library_errors("ZIP"), zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        check_unpacked_size(sum(entry.file_size for entry in entries))
        return {entry.filename: archive.read(entry) for entry in entries}


def _tar_members(path: Path) -> dict[str, bytes]:
    with library_errors("TAR"), tarfile.open(path) as archive:
        entries = [entry for entry in archive if entry.isfile()]
        check_unpacked_size(sum(entry.size for entry in entries))
        return {entry.name: file.read() for entry in entries if (file := archive.extractfile(entry))}


@contextmanager
def unpacked(path: Path) -> Iterator[dict[str, Path]]:
    """An archive's files by name, in a temporary folder. Hidden ones, such as macOS adds, are skipped."""
    members = zip_members(path) if format_of(path) == ".zip" else _tar_members(path)
    with _temporary_folder() as folder:
        files = {}
        for name, data in members.items():
            parts = PurePosixPath(name.replace("\\", "/").lstrip("/")).parts
            # This also keeps ".." and drive letters from leading out of the folder.
            if parts and not any(part.startswith(".") or ":" in part for part in parts):
                files[name] = Path(folder, *parts)
                files[name].parent.mkdir(parents=True, exist_ok=True)
                files[name].write_bytes(data)
        yield files
