"""`trimesh-emd compare`: the distance between two files."""

from argparse import Namespace
from typing import Any

from trimesh_emd.cli.arguments import add_emd_flags, emd_options
from trimesh_emd.cli.messages import on_terminal
from trimesh_emd.cli.printing import bracket_rows, print_json, print_rows


def add_parser(subparsers: Any) -> None:
    summary = "bracket the distance between two shapes"
    parser = subparsers.add_parser("compare", help=summary, description=summary.capitalize() + ".")
    parser.add_argument("source", metavar="A", help="a mesh, point cloud or curve file")
    parser.add_argument("target", metavar="B", help="another, in the same units and frame")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
    add_emd_flags(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> int:
    from trimesh_emd.adapters.shapes import load_pair
    from trimesh_emd.geometry.simplex_set import diagonal
    from trimesh_emd.workflows.distance import measure
    from trimesh_emd.workflows.options import Options

    shapes = load_pair(args.source, args.target)
    result = measure(*shapes, Options(**emd_options(args, diagonal(*shapes)), progress=on_terminal()))
    if args.json:
        print_json(result.to_dict())
    else:
        print_rows(bracket_rows(result))
    return 0
