"""The options of `emd`, checked."""

from dataclasses import dataclass
from math import inf
from numbers import Integral, Real

from trimesh_emd.errors import InputError

METHODS = ("adaptive", "apriori")


@dataclass(frozen=True)
class Options:
    """See `emd`. Making one raises `InputError` for a bad value, before any file is read."""

    rtol: float | None = None
    atol: float = 0.0
    max_distance: float | None = None
    method: str = "adaptive"
    max_cells: int | None = None
    time_limit: float | None = None
    threads: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.rtol is not None:
            check_number("rtol", self.rtol, zero=True)
        check_number("atol", self.atol, zero=True)
        for name in ("max_distance", "time_limit"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), infinite=True)
        for name, least in (("max_cells", 2), ("threads", 1)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least)
        if self.method not in METHODS:
            raise InputError(f"method must be {' or '.join(map(repr, METHODS))}, not {self.method!r}")
        if self.method == "apriori" and self.rtol == 0:
            raise InputError("method='apriori' needs an rtol above 0")


def check_number(name: str, value: object, *, zero: bool = False, infinite: bool = False) -> None:
    """Refuse anything but a positive, finite number; or also 0 or infinity, where allowed."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else -1.0
    if not (0 < number < inf or (zero and number == 0) or (infinite and number == inf)):
        kind = "a number" if infinite else "a finite number"
        raise InputError(f"{name} must be {kind}, {'0 or more' if zero else 'above 0'}, not {value!r}")


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
