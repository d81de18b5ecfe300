"""The pairs that are measured, with the options of each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import inputs
import numpy as np

import trimesh_emd as te

Pair = tuple[te.SimplexSet, te.SimplexSet]
# In the bunny's metres.
NOISE = 1e-4
# Along the diagonal, as a share of it.
SHIFT = 0.003


class Job(NamedTuple):
    name: str
    pair: Callable[[], Pair]
    options: dict[str, Any]
    function: str = "emd"


def all_jobs(load: Callable[[str], te.SimplexSet]) -> list[Job]:
    def bunny() -> te.SimplexSet:
        return load("bun_zipper.ply")

    def spot() -> te.SimplexSet:
        return load("spot.obj")

    def cloud(count: int) -> te.SimplexSet:
        return inputs.sampled(bunny(), count, 0)

    def against_bunny(name: str) -> Callable[[], Pair]:
        return lambda: (bunny(), load(name))

    def decimation(name: str, fold: int) -> Callable[[], Pair]:
        return lambda: (load(name), inputs.decimated(load(name), len(load(name)) // fold))

    def shifted() -> Pair:
        whole, fewer = decimation("spot.obj", 5)()
        return whole, te.SimplexSet(fewer.vertices + SHIFT * np.ptp(whole.vertices, axis=0), fewer.simplices)

    def large() -> Pair:
        fine = inputs.smoothed(bunny(), 2)
        return fine, inputs.decimated(fine, 50_000)

    def noisy_cloud() -> Pair:
        points = cloud(1_000_000).vertices
        return te.SimplexSet(points + np.random.default_rng(1).normal(0, NOISE, points.shape)), bunny()

    def weighted_scans() -> Pair:
        points = load("bunny_ten_scans.npy").vertices
        return te.SimplexSet(points, weights=te.density_weights(points)), bunny()

    return [
        Job("10,000 points, bunny, 5%", lambda: (cloud(10_000), bunny()), {"rtol": 0.05}),
        Job("10,000 points, bunny, 1%", lambda: (cloud(10_000), bunny()), {"rtol": 0.01}),
        Job("100,000 points, bunny, 5%", lambda: (cloud(100_000), bunny()), {"rtol": 0.05}),
        Job("A million noisy points, bunny, 10%", noisy_cloud, {"rtol": 0.1}),
        Job("2,048 points, spot, 5%", lambda: (inputs.sampled(spot(), 2048, 0), spot()), {"rtol": 0.05}),
        Job("bunny, one scan, 5%", against_bunny("bun000.ply"), {"rtol": 0.05}),
        Job("bunny, ten scans, 5%", against_bunny("bunny_ten_scans.npy"), {"rtol": 0.05}),
        Job("bunny, ten scans weighted by density, 10%", weighted_scans, {"rtol": 0.1}),
        Job(
            "spot, fandisk, 1%",
            lambda: (inputs.unit(spot()), inputs.unit(load("fandisk.obj"))),
            {"rtol": 0.01},
        ),
        *(Job(f"bunny, res{level}", against_bunny(f"bun_zipper_res{level}.ply"), {}) for level in (2, 3, 4)),
        *(
            Job(f"{label}, 1/{fold} of its faces", decimation(name, fold), {})
            for label, name in (("bunny", "bun_zipper.ply"), ("spot", "spot.obj"), ("fandisk", "fandisk.obj"))
            for fold in (5, 25)
        ),
        Job("spot, 1/5 of its faces shifted by 0.3%, under a cap of 1%", shifted, {"max_distance": "1%"}),
        Job("1.1 million faces, 50,000", large, {}),
        Job(
            "10,000 points, 10,000 segments, 1%",
            lambda: (cloud(10_000), inputs.edges(bunny(), 10_000)),
            {"rtol": 0.01},
        ),
        Job(
            "2,000 points, 20,250 tetrahedra, 10%",
            lambda: (inputs.random_points(2000, 3), inputs.solid_cube(15)),
            {"rtol": 0.1},
        ),
        Job(
            "100 points, 100 segments, L1",
            lambda: (inputs.random_points(100, 2), inputs.random_segments(100, 2)),
            {},
            "emd_l1",
        ),
    ]
