import pytest

from trimesh_emd import InputError
from trimesh_emd.adapters.reading.files import read_shape


@pytest.fixture
def load(tmp_path):
    def load(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_shape(tmp_path / name)

    return load


@pytest.fixture
def refusal(load, tmp_path):
    """The cause that is given for refusing a file."""

    def refusal(name, content):
        with pytest.raises(InputError) as caught:
            load(name, content)
        assert str(caught.value).startswith(f"{tmp_path / name}: ")
        return str(caught.value).removeprefix(f"{tmp_path / name}: ")

    return refusal
