"""Measure every job beside POT: `python benchmarks/run.py [MESHES] [--write docs/benchmarks.md]`."""

import argparse
import re
from pathlib import Path

import sections
from jobs import all_jobs

SECTIONS = ("speed", "scaling", "convergence", "commands")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "meshes", nargs="?", type=Path, help="a folder of the real meshes; default: stand-ins"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="the tables to measure")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="replace the marked tables of this page")
    arguments = parser.parse_args()

    run = sections.Run(all_jobs(arguments.meshes), arguments.meshes)
    for name in arguments.only:
        lines = []
        for line in getattr(sections, name)(run):
            print(line, flush=True)
            lines.append(line)
        print()
        if arguments.write:
            before, _, after = re.split(f"<!-- /?{name} -->", arguments.write.read_text(encoding="utf-8"))
            page = "\n".join([f"{before}<!-- {name} -->", *lines, f"<!-- /{name} -->{after}"])
            arguments.write.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
