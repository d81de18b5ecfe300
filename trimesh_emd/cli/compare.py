"""`trimesh-emd compare`: the distance between two files."""

import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from trimesh_emd.cli.align import motion_text
from trimesh_emd.cli.arguments import add_align_flag, add_emd_flags, emd_options, length, length_or_zero
from trimesh_emd.cli.messages import on_terminal, say
from trimesh_emd.cli.printing import Row, bracket_rows, percentage, print_json, print_rows
from trimesh_emd.cli.reporting import add_report_flag, check_report_flag, report_if_asked
from trimesh_emd.errors import InputError

if TYPE_CHECKING:
    from trimesh_emd.arrays import Floats
    from trimesh_emd.solve.result import EMDResult
    from trimesh_emd.workflows.scans.remedies import Pair

WITHIN, ABOVE, UNDECIDED = 0, 1, 3
VERDICTS = {
    WITHIN: "proven within {:.6g}",
    ABOVE: "proven above {:.6g}",
    UNDECIDED: "undecided: {:.6g} is inside the bracket; allow more work with --rtol 0 and no --atol",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="bracket the distance between two shapes",
        description="Prove a lower and an upper bound on the Earth Mover's Distance between two shapes.",
    )
    parser.add_argument("source", metavar="A", help="a mesh, point cloud or curve file")
    parser.add_argument("target", metavar="B", help="another, in the same units and frame unless --align")
    parser.add_argument("--l1", action="store_true", help="exact L1 distance from points A to segments B")
    add_align_flag(parser, "A", "B")
    add_emd_flags(parser)

    add = parser.add_argument_group("scans").add_argument
    add("--density-weights", action="store_true", help="weigh each point by its share of the surface")
    add("--crop", type=length, metavar="LENGTH", help="use only the part of the mesh this near the scan")

    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--out", metavar="FILE", help="write A with its distances, as .ply, .vtu, .glb or .csv")
    add("--out-target", metavar="FILE", help="the same for B")
    add("--plot", metavar="PNG", help="draw both shapes, coloured by distance")
    add_report_flag(group)
    add(
        "--fail-above",
        type=length_or_zero,
        metavar="LENGTH",
        help="exit with 0 if the distance is proven within this, 1 if proven above, 3 if undecided",
    )
    parser.set_defaults(run=run)


def run(args: Namespace) -> int:
    from trimesh_emd.geometry.simplex_set import diagonal
    from trimesh_emd.workflows.scans.remedies import cropped_pair, evened_pair

    started = time.monotonic()
    if args.l1 and (given := emd_options(args, diagonal=1.0)):
        raise InputError(f"--l1 is exact, and takes no --{next(iter(given)).replace('_', '-')}")
    _check_outputs(args)
    loaded, transform = _placed_pair(args)
    shapes = loaded
    size = diagonal(*loaded)
    threshold = None if args.fail_above is None else args.fail_above.resolve(size)
    if args.density_weights:
        shapes = evened_pair(shapes, args.threads)
    if args.crop is not None:
        shapes = cropped_pair(shapes, args.crop.resolve(size), args.threads)

    # Every share that is read or printed refers to the whole shapes, not to what a crop leaves.
    result = replace(_distance(args, shapes, size, threshold, started), diagonal=size)
    _write_outputs(args, loaded, shapes, result)

    notes, code = list(_scan_rows(args, shapes, result)), WITHIN
    if transform is not None:
        notes.insert(0, ("aligned", f"A was {motion_text(transform)}"))
    if threshold is not None:
        code = WITHIN if result.value <= threshold else ABOVE if result.lower_bound > threshold else UNDECIDED
        notes.append(("verdict", VERDICTS[code].format(threshold)))
    report_if_asked(args, result, (args.source, args.target), notes)
    if args.json:
        print_json(result.to_dict() | ({} if transform is None else {"transform": transform.tolist()}))
        for label, text in notes:
            say(f"{label}: {text}")
    else:
        print_rows([*bracket_rows(result), *notes])
    return code


def _placed_pair(args: Namespace) -> "tuple[Pair, Floats | None]":
    """The shapes, with A moved onto B if that is asked for, and the matrix that moved it."""
    from trimesh_emd.adapters.shapes import load_pair, load_unaligned
    from trimesh_emd.workflows.align.alignment import align_loaded
    from trimesh_emd.workflows.align.poses import moved

    source, target = (load_unaligned if args.align else load_pair)(args.source, args.target)
    _check_outputs(args, (source, target))
    if not args.align:
        return (source, target), None
    transform = align_loaded(source, target, scale=args.align == "similarity", threads=args.threads)
    return (moved(source, transform), target), transform


def _distance(
    args: Namespace, shapes: "Pair", size: float, threshold: float | None, started: float
) -> "EMDResult":
    if args.l1:
        from trimesh_emd.workflows.l1 import emd_l1

        return emd_l1(*shapes)
    from trimesh_emd.solve.options import Options
    from trimesh_emd.solve.run import measure

    options = Options(**emd_options(args, size), progress=on_terminal())
    return measure(*shapes, options, threshold=threshold, started=started)


def _check_outputs(args: Namespace, shapes: "Pair | tuple[None, None]" = (None, None)) -> None:
    from trimesh_emd.adapters.pictures.plotting import check_picture
    from trimesh_emd.adapters.writing.files import check_output

    taken = [args.source, args.target]
    for path, shape in zip((args.out, args.out_target), shapes, strict=True):
        if path is not None:
            check_output(path, taken, shape=shape)
            taken.append(path)
    if args.plot is not None:
        check_picture(args.plot, taken)
    check_report_flag(args, taken)


def _write_outputs(args: Namespace, loaded: "Pair", compared: "Pair", result: "EMDResult") -> None:
    from trimesh_emd.adapters.pictures.plotting import plot
    from trimesh_emd.adapters.writing.files import save
    from trimesh_emd.workflows.scans.remedies import original_flow

    for side, (path, flow) in enumerate(((args.out, result.source), (args.out_target, result.target))):
        if path is not None:
            save(path, loaded[side], original_flow(compared[side], flow))
    if args.plot is not None:
        plot(result, args.plot)


def _scan_rows(args: Namespace, shapes: "Pair", result: "EMDResult") -> Iterator[Row]:
    from trimesh_emd.workflows.scans.remedies import covered_share

    for name, shape in zip("AB", shapes, strict=True):
        if (share := covered_share(shape)) is not None:
            yield "covered", f"{percentage(share)} of {name}"
    if args.max_distance is not None:
        # What pays the cap leaves one shape and reaches the other, so both have the same total.
        capped = float(result.source.mass @ result.source.capped)
        cap = args.max_distance.resolve(result.diagonal)
        yield "capped", f"{percentage(capped)} of each shape's mass paid {cap:.6g}"
