"""Where output goes: checked before the work, and replaced in one step after it."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from trimesh_emd.errors import InputError

FilePath = str | os.PathLike[str]


def as_path(path: FilePath) -> Path:
    try:
        name = os.fsdecode(path)
    except TypeError:
        raise InputError(f"path must be a file name, not {type(path).__name__}") from None
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a file name")
    return Path(name)


def check_destination(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Raise InputError unless a file can be written at `path` without replacing one of `inputs`."""
    path = as_path(path)
    real = Path(os.path.realpath(path))
    try:
        for other in inputs:
            if _same_file(real, Path(os.path.realpath(other))):
                raise InputError(f"{path}: writing it would overwrite {other}; choose another name")
        if not real.parent.is_dir():
            raise InputError(f"{path}: the folder {real.parent} does not exist")
        if real.exists() and not real.is_file():
            raise InputError(f"{path}: it is a {'folder' if real.is_dir() else 'special file'}, not a file")
        if real.exists() and not os.access(real, os.W_OK):
            raise InputError(f"{path}: the file is read-only")
        # Only trying tells: permission bits say nothing of read-only mounts or network shares.
        _new_file_beside(real).unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


@contextmanager
def atomic_write(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block succeeds and vanishes if not.

    A symbolic link is followed, and an existing file keeps its permissions.
    """
    check_destination(path)
    real = Path(os.path.realpath(path))
    try:
        temporary = _new_file_beside(real)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if real.exists():
                shutil.copymode(real, temporary)
            temporary.replace(real)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None


def _new_file_beside(path: Path) -> Path:
    # tempfile would make the finished file private to its owner, whatever the umask.
    temporary = path.with_name(f".emd-{secrets.token_hex(8)}.tmp")
    temporary.touch(exist_ok=False)
    return temporary


def _same_file(first: Path, second: Path) -> bool:
    return first == second or (first.exists() and second.exists() and first.samefile(second))


def _cannot_write(path: FilePath, error: OSError) -> InputError:
    return InputError(f"{os.fsdecode(path)}: cannot write there: {error.strerror or error}")
