"""Compressed files and archives, and how a batch pairs them."""

import bz2
import gzip
import json
import lzma
import shutil

import numpy as np
import pytest
from reading import samples
from reading.samples import TRIANGLES, VERTICES, all_samples

from trimesh_emd import InputError
from trimesh_emd.adapters.assets.asset import load_asset
from trimesh_emd.adapters.reading import packing
from trimesh_emd.adapters.reading.files import read_shape
from trimesh_emd.workflows.batch.pairs import pair_files


@pytest.mark.parametrize("name", all_samples())
def test_any_format_may_be_compressed(load, name):
    data = all_samples()[name]
    plain = load(name, data).shape
    for shape in (
        load(name + ".GZ", gzip.compress(data)).shape,
        load(name + ".bz2", bz2.compress(data)).shape,
        load(name + ".xz", lzma.compress(data, preset=0)).shape,
    ):
        np.testing.assert_array_equal(shape.vertices[shape.simplices], plain.vertices[plain.simplices])


def test_faults_of_compressed_files(refusal, monkeypatch):
    packed = gzip.compress(b"1 2 3\n" * 1000)
    assert "truncated" in refusal("a.xyz.gz", packed[:-9])
    assert refusal("a.xyz.gz", gzip.compress(b"")) == "the file is empty"
    assert refusal("a.doc.gz", packed).startswith("unknown extension '.doc.gz'")
    monkeypatch.setattr(packing, "MAX_FILE_BYTES", 5000)
    assert refusal("a.xyz.gz", packed) == "the file unpacks to more than 5,000 bytes, the limit"


def test_a_compressed_file_finds_those_beside_it(load, tmp_path):
    tree, buffer = samples.gltf_tree()
    tree["buffers"][0]["uri"] = "a.bin"
    (tmp_path / "a.bin").write_bytes(buffer)
    assert len(load("a.gltf.gz", gzip.compress(json.dumps(tree).encode())).shape) == len(TRIANGLES)
    (tmp_path / "a.mtl").write_text("newmtl red\nKd 1 0 0\n")
    (tmp_path / "a.obj.gz").write_bytes(gzip.compress(b"mtllib a.mtl\nusemtl red\n" + samples.obj()))
    assert tmp_path / "a.mtl" in load_asset(tmp_path / "a.obj.gz").inputs


@pytest.mark.parametrize("kind", ["zip", "gztar", "bztar"])
def test_an_archive_gives_its_one_shape(tmp_path, kind):
    (folder := tmp_path / "model" / "source").mkdir(parents=True)
    for name, data in {"a.obj": samples.obj(), "._a.obj": b"\0\5", "licence.txt": b"CC0"}.items():
        (folder / name).write_bytes(data)
    shape = read_shape(shutil.make_archive(tmp_path / "one", kind, folder.parent)).shape
    np.testing.assert_array_equal(shape.vertices[shape.simplices], VERTICES[TRIANGLES])
    (folder / "a.stl").write_bytes(samples.binary_stl())
    with pytest.raises(InputError, match="the archive holds 2 shape files"):
        read_shape(shutil.make_archive(tmp_path / "two", kind, folder.parent))


def test_a_batch_pairs_by_the_name_before_all_extensions(tmp_path):
    folders = {"p": ["a.v1.xyz.gz", "b.ply", "b.ply.gz", "c.log.gz"], "t": ["a.v1.zip", "b.stl", "b.zip"]}
    for folder, names in folders.items():
        (tmp_path / folder).mkdir()
        for name in names:
            (tmp_path / folder / name).touch()
    pairing = pair_files(tmp_path / "p", tmp_path / "t")
    assert [pair[2:] for pair in pairing.pairs] == [("a.v1.xyz.gz", "a.v1.zip"), ("b.ply", "b.stl")]
    assert pairing.unpaired == pairing.ambiguous == []
