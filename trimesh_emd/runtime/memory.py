"""Gives freed memory back to the system."""

import ctypes
import sys

# Fewer items than this leave too little to be worth the page faults of taking it again. By trial.
MANY = 1_000_000

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed(items: int) -> None:
    """Call after a step that made and freed this many items in small slices.

    glibc keeps such memory for its threads, but takes large arrays anew, which adds a fifth to the peak.
    """
    if _trim and items > MANY:
        _trim(0)
