"""Each function measures one table of docs/benchmarks.md and yields its lines."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import inputs
import measure
from jobs import Job

import trimesh_emd as te

DATA = Path(__file__).resolve().parent.parent / "data"
# The peer's error is measured at the size that it solves in about a second.
PEER_SAMPLES = 2048


class Run:
    """The jobs and what has been measured of them, so that each is run once."""

    def __init__(self, jobs: list[Job], folder: Path | None) -> None:
        self.jobs, self.folder = {job.name: job for job in jobs}, folder
        self._measured: dict[tuple[str, str], measure.Measured] = {}

    def ours(self, name: str, **changes: object) -> measure.Measured:
        key = (name, repr(changes))
        if key not in self._measured:
            self._measured[key] = self.afresh(name, **changes)
        return self._measured[key]

    def afresh(self, name: str, **changes: object) -> measure.Measured:
        job = self.jobs[name]
        return measure.ours(job.function, *job.pair(), **job.options | changes)


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def header(*cells: str) -> str:
    return row(*cells) + "\n" + "|---" * len(cells) + "|"


def speed(run: Run) -> Iterator[str]:
    bunny = inputs.load("bun_zipper.ply", run.folder)
    clouds = [inputs.sampled(bunny, 10_000, seed) for seed in (0, 1)]
    pot, exact = measure.pot(clouds[0], clouds[1], 10_000), te.emd(*clouds).value
    yield (
        f"POT took {pot.seconds:.1f} s and {pot.gigabytes:.1f} GB. "
        f"Its value and ours for the same points differ by {abs(pot.upper / exact - 1):.0e} of the value.\n"
    )
    yield header("Job", "Target", "Speed-up", "Seconds", "GB", "Bracket, % of diagonal", "Gap", "POT's error")
    for name, job in run.jobs.items():
        ours = run.ours(name)
        peer = measure.pot(
            *job.pair(), PEER_SAMPLES, "cityblock" if job.function == "emd_l1" else "euclidean"
        )
        nearest = min(max(peer.upper, ours.lower), ours.upper)
        baseline = (
            measure.pot(*(inputs.sampled(bunny, 2048, s) for s in (0, 1)), 2048)
            if "2,048" in job.target
            else pot
        )
        yield row(
            name,
            job.target,
            f"{baseline.seconds / ours.seconds:.3g}×",
            f"{ours.seconds:.3g}",
            f"{ours.gigabytes:.2f}",
            f"{100 * ours.lower / ours.diagonal:.4g} to {100 * ours.upper / ours.diagonal:.4g}",
            f"{ours.gap:.1%}",
            f"{peer.upper / nearest - 1:+,.0%}",
        )


def scaling(run: Run) -> Iterator[str]:
    yield header("Comparison", "Target", "Measured")
    small, large = run.ours("10,000 points, bunny, 5%"), run.ours("100,000 points, bunny, 5%")
    pairs = {"Ten times the points": (small, large)}
    pairs["Sixteen times the faces"] = (
        run.ours("bunny, 1/25 of its faces"),
        run.ours("1.1 million faces, 50,000"),
    )
    for label, (small, large) in pairs.items():
        slower, bigger = large.seconds / small.seconds, large.gigabytes / small.gigabytes
        measured = f"{slower:.1f}× the time, {bigger:.1f}× the memory"
        yield row(label, "20× and 12× for ten times", measured)
    for name in (
        "10,000 points, bunny, 5%",
        "10,000 points, bunny, 1%",
        "bunny, one scan, 5%",
        "spot, fandisk, 1%",
        "bunny, res2",
        "bunny, res3",
    ):
        # In turn and twice each, since the machine's speed drifts by more than the effect.
        one, two, *again = (run.afresh(name, threads=threads).seconds for threads in (1, 2, 1, 2))
        yield row(
            f"Two threads against one: {name}", "1.5×", f"{min(one, again[0]) / min(two, again[1]):.2f}×"
        )
    for name in ("10,000 points, bunny, 1%", "bunny, res3"):
        times = [run.ours(name, rtol=0.001, time_limit=limit).seconds for limit in (1, 3, 10)]
        yield row(
            f"`time_limit` of 1, 3 and 10 s: {name}", "within 20%", ", ".join(f"{t:.2f}" for t in times)
        )


def convergence(run: Run) -> Iterator[str]:
    yield header("Pair", "`max_cells`", "Seconds", "GB", "Lower, % of diagonal", "Upper", "Gap")
    for name, budgets in (
        ("bunny, res3", (230_000, 700_000)),
        ("spot, 1/5 of its faces", (175_000, 525_000)),
    ):
        for cells in (None, *budgets):
            ours = run.ours(name, rtol=0.01, max_cells=cells) if cells else run.ours(name)
            bounds = (f"{100 * bound / ours.diagonal:.4g}" for bound in (ours.lower, ours.upper))
            budget = f"{cells:,}" if cells else "default"
            yield row(
                name, budget, f"{ours.seconds:.3g}", f"{ours.gigabytes:.2f}", *bounds, f"{ours.gap:.1%}"
            )


def commands(run: Run) -> Iterator[str]:
    yield header("Job", "Target", "Measured")
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for label, first in (
            ("a scan against its part", "scan.ply"),
            ("a part against its simplification", "part_simplified.ply"),
        ):
            arguments = ("compare", DATA / first, DATA / "part.ply", "--out", folder / "error.ply")
            cold, warm = (_command(*arguments, cache=folder / first) for _ in range(2))
            yield row(
                f"`compare` in `data/`, {label}",
                "60 s at first, then 2 s",
                f"{cold:.1f} s, then {warm:.1f} s",
            )

        bunny = inputs.load("bun_zipper.ply", run.folder)
        te.save(folder / "bunny.ply", bunny)
        seconds = _command("simplify", folder / "bunny.ply", folder / "small.ply", "--max-emd", "0.1%")
        one = _command("compare", folder / "bunny.ply", folder / "small.ply")
        faces = len(te.as_simplices(folder / "small.ply"))
        yield row(
            "`simplify` the bunny to 0.1%",
            "6 comparisons",
            f"{seconds / one:.1f} ({seconds:.1f} s, {faces:,} faces)",
        )

        spot = inputs.load("spot.obj", run.folder)
        for side in ("predictions", "truths"):
            (folder / side).mkdir()
        for seed in range(40):
            te.save(folder / "predictions" / f"{seed}.ply", inputs.sampled(spot, 3000, seed))
            te.save(folder / "truths" / f"{seed}.ply", spot)
        alone, both = (
            _command(
                "batch",
                folder / "predictions",
                folder / "truths",
                "--out",
                folder / f"{jobs}.csv",
                "--jobs",
                jobs,
            )
            for jobs in (1, 2)
        )
        yield row("`batch` of 40 pairs, two workers against one", "1.7×", f"{alone / both:.2f}×")


def _command(*arguments: object, cache: Path | None = None) -> float:
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    started = time.perf_counter()
    command = [sys.executable, "-m", "trimesh_emd", *map(str, arguments)]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started
