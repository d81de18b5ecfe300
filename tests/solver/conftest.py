import pytest

from trimesh_emd.runtime.workers import Workers


def pytest_itemcollected(item):
    """Here any warning fails a test, be it numpy's or a missed tolerance. Odd frames are meant."""
    for rule in ("ignore::trimesh_emd.FrameWarning", "error"):
        item.add_marker(pytest.mark.filterwarnings(rule), append=False)


@pytest.fixture
def workers():
    with Workers(1) as workers:
        yield workers
