"""Pairs as real tools make them, by kind: at the default effort, at a glance, and closely."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import geometric_mean, median
from typing import NamedTuple

import inputs
import ours
from bench import Bench
from measure import Measured
from tables import figure, header, row

# By the first word of a pair's name.
KINDS = {
    "Decimated": ("dec", "mopt", "cluster"),
    "Remeshed or smoothed": ("remesh", "loop", "taubin"),
    "Reconstructed": ("poisson", "mc64", "mc128", "bpa"),
    "Two sheets for one": ("shell",),
    "Rounded, shaken or turned": ("f32", "quant", "noise", "rot02", "rot1"),
    "Clouds": ("cloud", "verts"),
}
GLANCE, CLOSE = 0.25, 0.05
# A close run is stopped after this many times POT's time.
PATIENCE = 3
# A bracket this narrow, as a share of the diagonal, counts as closed: it is about the rounding of float32.
NEGLIGIBLE = 1e-7


class Runs(NamedTuple):
    default: Measured
    glance: Measured
    close: Measured


def gap_of(run: Measured) -> float:
    bracket = run.answer
    return 0.0 if bracket.upper - bracket.lower <= NEGLIGIBLE * bracket.diagonal else bracket.gap


def table(bench: Bench) -> Iterator[str]:
    yield f"POT's time was {figure(bench.pot.seconds)} s.\n"
    yield header(
        "Kind",
        "Pairs",
        "Default: median gap",
        "Widest",
        "Seconds",
        "Slowest",
        "Most GB",
        f"`rtol={GLANCE}`: reached",
        "Seconds",
        f"`rtol={CLOSE}`: reached",
        "Widest",
        "Slowest",
        "Most GB",
    )
    kind_of = {word: kind for kind, words in KINDS.items() for word in words}
    names = defaultdict(list)
    for name in inputs.pair_names(bench.pairs):
        names[kind_of.get(name.partition("_")[0], "Other")].append(name)
    everything = {}
    for kind in names:
        runs = {name: _runs(bench, name) for name in names[kind]}
        everything |= runs
        yield _row(kind, runs)
    yield _row("**All**", everything)


def _runs(bench: Bench, name: str) -> Runs:
    pair = bench.pair(name)
    default = ours.distance(*pair)
    # Only where rtol may be out of reach, since the two tolerances add up.
    atol = NEGLIGIBLE if gap_of(default) == 0 else 0.0
    glance = ours.distance(*pair, rtol=GLANCE, atol=atol)
    if gap_of(default) <= CLOSE:  # the default aims at the same gap, with a limit on its effort
        return Runs(default, glance, default)
    close = ours.distance(*pair, rtol=CLOSE, time_limit=PATIENCE * bench.pot.seconds)
    return Runs(default, glance, close)


def _row(kind: str, runs: dict[str, Runs]) -> str:
    default, glance, close = zip(*runs.values(), strict=True)
    widest = max(runs, key=lambda name: gap_of(runs[name].default))
    slowest = max(runs, key=lambda name: runs[name].default.seconds)

    loosest = max(runs, key=lambda name: gap_of(runs[name].close))
    longest = max(runs, key=lambda name: runs[name].close.seconds)

    def seconds(some: tuple[Measured, ...]) -> str:
        return figure(geometric_mean(run.seconds for run in some), 2)

    return row(
        kind,
        len(runs),
        f"{median(map(gap_of, default)):.1%}",
        f"{gap_of(runs[widest].default):.1%}, {widest}",
        seconds(default),
        f"{figure(runs[slowest].default.seconds, 2)}, {slowest}",
        f"{max(run.gigabytes for run in default):.1f}",
        sum(gap_of(run) <= GLANCE for run in glance),
        seconds(glance),
        sum(gap_of(run) <= CLOSE for run in close),
        f"{gap_of(runs[loosest].close):.1%}, {loosest}",
        f"{figure(runs[longest].close.seconds, 2)}, {longest}",
        f"{max(run.gigabytes for run in close):.1f}",
    )
