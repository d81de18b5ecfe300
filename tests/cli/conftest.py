from typing import NamedTuple

import pytest

from trimesh_emd.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    errors: list[str]


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs a command line in an empty folder. Whether kernels were compiled is left out of stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(line.split())
        out, err = capfd.readouterr()
        return Outcome(code, out, [line for line in err.splitlines() if "compiling" not in line])

    return run
