"""The pairs that are measured, with the options and the target of each."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import inputs

import trimesh_emd as te


class Job(NamedTuple):
    name: str
    pair: Callable[[], tuple[te.SimplexSet, te.SimplexSet]]
    options: dict[str, Any]
    target: str
    function: str = "emd"


def all_jobs(folder: Path | None) -> list[Job]:
    @cache
    def load(name: str) -> te.SimplexSet:
        return inputs.load(name, folder)

    def bunny() -> te.SimplexSet:
        return load("bun_zipper.ply")

    def cloud(count: int, seed: int = 0) -> te.SimplexSet:
        return inputs.sampled(bunny(), count, seed)

    def against_bunny(name: str) -> Callable[[], tuple[te.SimplexSet, te.SimplexSet]]:
        return lambda: (bunny(), load(name))

    def decimation(name: str, fold: int) -> Callable[[], tuple[te.SimplexSet, te.SimplexSet]]:
        return lambda: (load(name), inputs.decimated(load(name), len(load(name)) // fold))

    def large(times: int, faces: int) -> tuple[te.SimplexSet, te.SimplexSet]:
        fine = inputs.smoothed(bunny(), times)
        return fine, inputs.decimated(fine, faces)

    def spot() -> te.SimplexSet:
        return load("spot.obj")

    near = "gap ≤ 0.25, 2×"
    return [
        Job("10,000 × 10,000 points, exact", lambda: (cloud(10_000), cloud(10_000, 1)), {}, "30×"),
        Job("10,000 points, bunny, 5%", lambda: (cloud(10_000), bunny()), {"rtol": 0.05}, "10×, 1 GB"),
        Job("10,000 points, bunny, 1%", lambda: (cloud(10_000), bunny()), {"rtol": 0.01}, "3×"),
        Job("100,000 points, bunny, 5%", lambda: (cloud(100_000), bunny()), {"rtol": 0.05}, "0.5×, 2 GB"),
        Job(
            "2,048 points, spot, 5%",
            lambda: (inputs.sampled(spot(), 2048, 0), spot()),
            {"rtol": 0.05},
            "POT on 2,048",
        ),
        Job("bunny, one scan, 5%", against_bunny("bun000.ply"), {"rtol": 0.05}, "1×"),
        Job("bunny, ten scans, 5%", against_bunny("bunny_ten_scans.npy"), {"rtol": 0.05}, "0.25×, 4 GB"),
        Job(
            "spot, fandisk, 1%",
            lambda: (inputs.unit(spot()), inputs.unit(load("fandisk.obj"))),
            {"rtol": 0.01},
            "10×",
        ),
        Job("bunny, res2", against_bunny("bun_zipper_res2.ply"), {}, near),
        Job("bunny, res3", against_bunny("bun_zipper_res3.ply"), {}, "gap ≤ 0.25, 3×"),
        Job("bunny, res4", against_bunny("bun_zipper_res4.ply"), {}, near),
        *(
            Job(f"{label}, 1/{fold} of its faces", decimation(name, fold), {}, near)
            for label, name in (("bunny", "bun_zipper.ply"), ("spot", "spot.obj"), ("fandisk", "fandisk.obj"))
            for fold in (5, 25)
        ),
        Job("bunny, res3, 10%", against_bunny("bun_zipper_res3.ply"), {"rtol": 0.1}, "0.33×"),
        Job("spot, 1/5 of its faces, 10%", decimation("spot.obj", 5), {"rtol": 0.1}, "0.33×"),
        Job("1.1 million faces, 50,000", lambda: large(2, 50_000), {}, "gap ≤ 0.3, 0.17×, 4 GB"),
        Job(
            "10,000 points, 10,000 segments, 1%",
            lambda: (cloud(10_000), inputs.edges(bunny(), 10_000)),
            {"rtol": 0.01},
            "4×",
        ),
        Job(
            "2,000 points, 20,250 tetrahedra, 10%",
            lambda: (inputs.random_points(2000, 3), inputs.solid_cube(15)),
            {"rtol": 0.1},
            "1×",
        ),
        Job(
            "100 points, 100 segments, L1",
            lambda: (inputs.random_points(100, 2), inputs.random_segments(100, 2)),
            {},
            "1×",
            "emd_l1",
        ),
    ]
