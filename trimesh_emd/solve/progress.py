"""The line on stderr that shows the bracket while it narrows."""

import sys
import time
from math import inf

from trimesh_emd.solve.result import relative_gap


class ProgressLine:
    """Rewrites one line on a terminal, and clears it at the end. Elsewhere it writes a line each time."""

    def __init__(self, enabled: bool, diagonal: float) -> None:
        self._enabled, self._diagonal = enabled, diagonal
        self._started = time.monotonic()
        self._lower, self._upper = 0.0, inf

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *_: object) -> None:
        if self._enabled and sys.stderr.isatty():
            self._write("")

    def show(self, lower: float, upper: float) -> None:
        """Keeps the narrowest bounds, since some come from proofs that the run's bracket never sees."""
        self._lower, self._upper = lower, upper = max(lower, self._lower), min(upper, self._upper)
        gap = relative_gap(lower, upper, self._diagonal)
        self._write(f"{time.monotonic() - self._started:.1f} s  {lower:.5g} to {upper:.5g}  gap {gap:.1%}")

    def _write(self, text: str) -> None:
        sys.stderr.write(f"\r\x1b[K{text}" if sys.stderr.isatty() else f"{text}\n")
        sys.stderr.flush()
