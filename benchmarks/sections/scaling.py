"""How time and memory follow the input's size, the threads and the time limit."""

from collections.abc import Iterator

from bench import Bench
from tables import header, row

SIZES = {
    "Ten times the points": ("10,000 points, bunny, 5%", "100,000 points, bunny, 5%"),
    "Sixteen times the faces": ("bunny, 1/25 of its faces", "1.1 million faces, 50,000"),
}
THREADED = ("10,000 points, bunny, 5%", "100,000 points, bunny, 5%", "bunny, res3")
LIMITED = ("10,000 points, bunny, 1%", "bunny, res3")


def table(bench: Bench) -> Iterator[str]:
    yield header("Comparison", "Measured")
    for label, names in SIZES.items():
        small, large = map(bench.measure_once, names)
        slower, bigger = large.seconds / small.seconds, large.gigabytes / small.gigabytes
        yield row(label, f"{slower:.1f}× the time, {bigger:.1f}× the memory")
    for name in THREADED:
        # In turn and twice each, since the machine's speed drifts by more than the effect.
        times = [bench.measure(name, threads=threads).seconds for threads in (1, 2, 1, 2)]
        yield row(f"Two threads against one: {name}", f"{min(times[::2]) / min(times[1::2]):.2f}× as fast")
    for name in LIMITED:
        times = [bench.measure(name, rtol=0.001, time_limit=limit).seconds for limit in (1, 5)]
        yield row(f"`time_limit` of 1 and 5 s: {name}", "{:.2f} and {:.2f} s".format(*times))
