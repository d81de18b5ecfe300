"""CSV with one row per element."""

import csv
from pathlib import Path

import numpy as np

from trimesh_emd.adapters.attributes import MASS, axis_names, to_columns
from trimesh_emd.adapters.reading.loaded import library_errors, opening
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.solve.result import ElementFlow


def write_csv(path: Path, shape: SimplexSet, flow: ElementFlow | None) -> None:
    centroids = shape.vertices[shape.simplices].mean(axis=1)
    columns = dict(zip(axis_names(shape.ambient_dim), centroids.T, strict=True))
    if flow is not None:
        columns.update(to_columns(flow))
    with path.open("w", newline="", encoding="ascii") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        # Python's floats print as the shortest text that reads back to the same bits.
        writer.writerows(row.tolist() for row in np.column_stack(list(columns.values())))


def read_csv_columns(path: Path) -> dict[str, np.ndarray]:
    """The `emd_` columns only, so that a column of notes added in a spreadsheet does no harm."""
    with (
        opening(path),
        library_errors("CSV"),
        path.open(newline="", encoding="utf-8-sig", errors="replace") as file,
    ):
        reader = csv.reader(file)
        header = [name.strip() for name in next(reader, [])]
        if MASS not in header:
            return {}
        wanted = {name: index for index, name in enumerate(header) if name.startswith("emd_")}
        rows = []
        for row in filter(any, reader):
            if len(row) != len(header):
                raise InputError(f"line {reader.line_num} has {len(row)} fields, not {len(header)}")
            try:
                rows.append([float(row[index]) for index in wanted.values()])
            except ValueError as error:
                raise InputError(f"line {reader.line_num}: {error}") from None
    return dict(zip(wanted, np.reshape(rows, (-1, len(wanted))).T, strict=True))
