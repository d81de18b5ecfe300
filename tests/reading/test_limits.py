"""A few bytes that declare billions of elements are refused, under a cap on memory."""

import os
import struct
import subprocess
import sys

import ezdxf
import pytest
from reading import samples

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from trimesh_emd import InputError
from trimesh_emd.adapters.reading.files import read_shape
for path in sys.argv[1:]:
    try:
        print(read_shape(path))
    except InputError as error:
        print(error)
"""


def patched(data, offset, kind, value):
    return data[:offset] + struct.pack(kind, value) + data[offset + struct.calcsize(kind) :]


def boastful_files(count):
    valid, digits = samples.all_samples(), b"%d" % count
    for name, old, new in [
        ("text.ply", b"vertex 5", b"vertex "),
        ("little.ply", b"face 3", b"face "),
        ("text.off", b"\n5", b"\n"),
        ("text.pts", b"5", b""),
        ("text.pcd", b"POINTS 5", b"POINTS "),
        ("binary.pcd", b"POINTS 5", b"POINTS "),
        ("compressed.pcd", b"POINTS 5", b"POINTS "),
        ("text.gltf", b'"count": 5', b'"count": '),
        ("binary.vtu", b'NumberOfCells="2', b'NumberOfCells="'),
        ("text2.msh", b"$Nodes\n5", b"$Nodes\n"),
        ("text4.msh", b"$Nodes\n1 5", b"$Nodes\n1 "),
    ]:
        yield name, valid[name].replace(old, new + digits, 1)
    yield (
        "binary.npy",
        valid["binary.npy"].replace(b"(5, 3), }" + b" " * len(digits), b"(%b, 3), } " % digits),
    )
    yield "binary.stl", patched(valid["binary.stl"], 80, "<I", count)
    yield "points.las", patched(valid["binary.las"], 107, "<I", count)
    yield "points.laz", patched(valid["binary.laz"], 107, "<I", count)
    yield "records.las", patched(valid["binary.las"], 100, "<I", count)
    yield "nodes.msh", patched(valid["binary4.msh"], valid["binary4.msh"].index(b"$Nodes") + 15, "<Q", count)
    for name, offset, kind in [("binary2.msh", 16, "<I"), ("binary4.msh", 54, "<Q")]:
        yield "block-" + name, patched(valid[name], valid[name].index(b"$Elements") + offset, kind, count)


def multiplying_files():
    document = ezdxf.new()
    document.blocks.new("B0").add_line((0, 0), (1, 1))
    for level in range(1, 40):
        block = document.blocks.new(f"B{level}")
        for x in range(2):
            block.add_blockref(f"B{level - 1}", (x, 0))
    document.modelspace().add_blockref("B39", (0, 0))
    yield "blocks.dxf", samples.dxf_bytes(document)
    groups = "".join(f'<g id="g{i + 1}"><use href="#g{i}"/><use href="#g{i}"/></g>' for i in range(40))
    yield "clones.svg", samples.svg('<line id="g0" x2="1"/>' + groups)
    binary = samples.all_samples()["binary4.msh"]
    yield "tag.msh", patched(binary, binary.index(b"$Nodes") + 7 + 32 + 20, "<Q", 2_000_000_000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_huge_declarations_are_refused_without_spending_memory(tmp_path):
    # One count is past the limit on elements; the other is within it, but not within the file.
    files = {f"{n}-{name}": data for n in (4_000_000_000, 49_000_000) for name, data in boastful_files(n)}
    files.update(multiplying_files())
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in files)]
    output = subprocess.check_output(command, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    for name, answer in zip(files, output.splitlines(), strict=True):
        cause = answer.removeprefix(f"{tmp_path / name}: ")
        assert any(word in cause for word in ("limit", "truncated", "declare", "can be read")), answer
        assert cause != answer
