"""`python -m trimesh_emd`, the same as `trimesh-emd`."""

import sys

from trimesh_emd.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
