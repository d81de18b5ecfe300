"""Small cases of the campaign over hard geometry."""

import pytest
from campaign import TINY_REGIONS, make_case, run_case

from trimesh_emd.transport import solver

pytestmark = pytest.mark.compiling


@pytest.mark.parametrize("seed", range(30))
def test_hard_geometry(seed):
    run_case(make_case(seed, most_dim=3, most_corners=30), seed, max_cells=400)


@pytest.mark.parametrize("seed", range(6))
def test_hard_surfaces(seed):
    run_case(make_case(seed, most_corners=150, kind="surfaces"), seed)


@pytest.mark.parametrize("seed", range(12))
def test_hard_scans_region_by_region(seed, monkeypatch):
    for name, size in zip(("REGION_ROWS", "REGION_COLUMNS"), TINY_REGIONS, strict=True):
        monkeypatch.setattr(solver, name, size)
    run_case(make_case(seed, kind="scans"), seed, max_cells=1000)
