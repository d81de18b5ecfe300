import os

import pytest


@pytest.fixture(scope="session")
def o3d():
    try:
        import open3d
    except (ImportError, OSError) as error:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip(f"Open3D cannot load here: {error}")
    return open3d
