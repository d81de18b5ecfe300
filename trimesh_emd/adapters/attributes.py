"""The names under which an ElementFlow is attached to objects and stored in files."""

from collections.abc import Mapping

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.solve.result import ElementFlow

# Users' stored files hold these names, so they must not change.
MASS, COST, DISTANCE, FLOW, CAPPED = NAMES = (
    "emd_mass",
    "emd_cost",
    "emd_distance",
    "emd_flow",
    "emd_capped",
)


def check_flow(shape: SimplexSet, flow: ElementFlow) -> None:
    if not isinstance(flow, ElementFlow):
        raise InputError(f"flow must be result.source or result.target, not {type(flow).__name__}")
    if len(flow.mass) != len(shape):
        raise InputError(
            f"the flow has {len(flow.mass):,} rows but the shape has {len(shape):,} elements; "
            "result.source belongs to the first shape and result.target to the second"
        )


def attributes(flow: ElementFlow) -> dict[str, Floats]:
    """Fresh, writable arrays by name."""
    named = {MASS: flow.mass, COST: flow.cost, DISTANCE: flow.distance, FLOW: flow.flow}
    if np.any(flow.capped):
        named[CAPPED] = flow.capped
    return {name: np.array(values, dtype=np.float64, order="C") for name, values in named.items()}


def axis_names(ambient_dim: int) -> list[str]:
    return list("xyz"[:ambient_dim]) if ambient_dim <= 3 else [f"x{axis}" for axis in range(ambient_dim)]


def to_columns(flow: ElementFlow) -> dict[str, Floats]:
    """The attributes with the vector split into scalars, which every reader of a format understands."""
    columns: dict[str, Floats] = {}
    for name, values in attributes(flow).items():
        if name == FLOW:
            columns.update(zip(_flow_columns(values.shape[1]), values.T, strict=True))
        else:
            columns[name] = values
    return columns


def from_columns(columns: Mapping[str, np.ndarray]) -> ElementFlow:
    """The inverse of `to_columns`. Columns under other names are ignored."""
    ambient_dim = max(sum(name in columns for name in _flow_columns(limit)) for limit in (3, len(columns)))
    vector = _flow_columns(max(ambient_dim, 1))
    if missing := [name for name in (MASS, COST, DISTANCE, *vector) if name not in columns]:
        raise InputError(f"it holds no saved flow: {missing[0]} is missing")

    def column(name: str) -> Floats:
        values = np.array(columns.get(name, np.zeros(len(columns[MASS]))), dtype=np.float64)
        if values.shape != (len(columns[MASS]),) or values.size == 0 or not np.isfinite(values).all():
            raise InputError(f"{name} does not hold one finite number per element")
        return values

    flow = np.column_stack([column(name) for name in vector])
    fields = (column(MASS), column(COST), column(DISTANCE), flow, column(CAPPED))
    # A table has no row count, but its masses tell.
    if abs(fields[0].sum() - 1) > 1e-6:
        raise InputError(f"{MASS} sums to {fields[0].sum():.7g}, not 1: rows are missing or were changed")
    for field in fields:
        field.flags.writeable = False
    return ElementFlow(*fields)


def _flow_columns(ambient_dim: int) -> list[str]:
    return [f"{FLOW}_{axis}" for axis in axis_names(ambient_dim)]
