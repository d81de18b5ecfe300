"""What more cells buy between a mesh and its simplification."""

from collections.abc import Iterator

from bench import Bench
from tables import figure, header, row

BUDGETS = {"spot, 1/5 of its faces": (40_000, 120_000), "bunny, res3": (480_000,)}


def table(bench: Bench) -> Iterator[str]:
    yield header("Pair", "`max_cells`", "Seconds", "GB", "Bracket, % of diagonal", "Gap")
    for name, budgets in BUDGETS.items():
        for cells in (None, *budgets):
            bracket, seconds, gigabytes = (
                bench.measure(name, rtol=0.01, max_cells=cells) if cells else bench.measure_once(name)
            )
            budget = f"{cells:,}" if cells else "default"
            yield row(name, budget, figure(seconds), f"{gigabytes:.2f}", bracket, f"{bracket.gap:.1%}")
