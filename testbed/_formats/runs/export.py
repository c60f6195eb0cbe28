"""A run in the formats that other tools read."""

import math
import re
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from testbed._base.outputs import Output
from testbed._formats.records import to_exact_json
from testbed._formats.runs.grid import GridVariable, folded
from testbed._formats.runs.probes import ProbeColumns
from testbed._formats.runs.run import ORIGINAL, Run
from testbed._formats.runs.table import Columns
from testbed._formats.runs.training import Training
from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Complexes

_T = TypeVar("_T")

_MOST_MAT_PROBES = 50_000_000
_LONGEST_NAME = 56  # MATLAB's limit, less room for a number that tells two apart


def export_run(run: Run, output: Output) -> None:
    """The output's suffix chooses the format."""
    if not (table := run.table()):
        raise InputError(f"{run.path} holds no training yet.")
    {".csv": _to_csv, ".mat": _to_mat}.get(output.suffix, _to_netcdf)(run, table, output)


def _to_csv(run: Run, table: Columns, output: Output) -> None:
    notes = ["\n".join(run.notes)] + [""] * (len(table["training"]) - 1)
    rows = zip(*(column.tolist() for column in table.values()), notes, strict=True)
    blanked = (["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
    output.write_csv([*table, "notes"], blanked)


def _to_mat(run: Run, table: Columns, output: Output) -> None:
    from scipy.io import savemat

    if (count := int(table["probes"].sum())) > _MOST_MAT_PROBES:
        raise InputError(
            f"A .mat file holds up to {_MOST_MAT_PROBES:,} probes, and the run has {count:,}. "
            "Export to .nc, which MATLAB's ncread opens."
        )
    probes = ProbeColumns("elevation_sine" in table)
    variables: dict[str, Any] = {
        **_as_identifiers(table),
        **probes.joined(list(probes.chunks(_tabled(run, table)))),
        "codewords": _padded(probes.codewords, _most_elements(run)),
        **_references(run),
        **_attributes(run),
    }
    with output.writing() as scratch:
        savemat(scratch, variables, appendmat=False, do_compression=True, oned_as="column")


def _to_netcdf(run: Run, table: Columns, output: Output) -> None:
    import h5netcdf

    probes, references, elements = (
        ProbeColumns("elevation_sine" in table),
        _references(run),
        _most_elements(run),
    )
    with output.writing() as scratch, h5netcdf.File(scratch, "w") as file:
        file.attrs.update(_attributes(run))
        file.dimensions = {"training": len(table["training"]), "element": elements}
        file.dimensions.update(probe=None, codeword=None, reference=None)
        for name, column in _as_identifiers(table).items():
            _add_variable(file, name, ("training",), column)
        _add_grid(file.create_group("grid"), folded(table, run.provenance["campaign"]))
        growing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        for name, kind in probes.types.items():
            file.create_variable(name, ("probe",), kind, chunks=(16384,), **growing)
        for name in ("codewords_real", "codewords_imag"):
            file.create_variable(name, ("codeword", "element"), float, chunks=(16, elements), **growing)
        for name, column in references.items():
            file.create_variable(name, ("reference",), column.dtype, chunks=(256,))

        _append(file, "reference", references)
        for chunk in probes.chunks(_tabled(run, table)):
            _append(file, "probe", chunk)
            weights = _padded(probes.codewords, elements)
            _append(file, "codeword", {"codewords_real": weights.real, "codewords_imag": weights.imag})
            probes.codewords.clear()


def _add_grid(group: Any, grid: dict[str, GridVariable]) -> None:
    names = dict(zip(grid, _as_identifiers(grid), strict=True))
    group.dimensions = {
        names[name]: len(each.values) for name, each in grid.items() if each.dimensions == (name,)
    }
    for name, (dimensions, values) in grid.items():
        _add_variable(group, names[name], tuple(names[each] for each in dimensions), values)


def _add_variable(group: Any, name: str, dimensions: tuple[str, ...], values: NDArray[Any]) -> None:
    import h5py

    if values.dtype == object:
        texts = np.array([text.replace("\0", " ") for text in values.flat], dtype=object)
        group.create_variable(name, dimensions, h5py.string_dtype(), data=texts.reshape(values.shape))
    else:
        group.create_variable(
            name, dimensions, data=values.astype(np.int8) if values.dtype == bool else values
        )


def _append(file: Any, dimension: str, columns: Columns) -> None:
    start = file.dimensions[dimension].size
    if count := len(next(iter(columns.values()))):
        file.resize_dimension(dimension, start + count)
        for name, column in columns.items():
            file[name][start:] = column


def _tabled(run: Run, table: Columns) -> Iterator[Training]:
    """The trainings that the table has, for the run may be growing."""
    return (training for training, _ in zip(run, table["training"], strict=False))


def _as_identifiers(table: dict[str, _T]) -> dict[str, _T]:
    named: dict[str, _T] = {}
    for name, column in table.items():
        identifier = re.sub(r"\W", "_", name, flags=re.ASCII)[:_LONGEST_NAME]
        named[f"{identifier}_{len(named)}" if identifier in named else identifier] = column
    return named


def _references(run: Run) -> Columns:
    heard = [(each.started_s, each.amplitudes) for each in run.references()]
    return {
        "reference_time_s": np.concatenate([np.zeros(0), *(np.full(len(a), time_s) for time_s, a in heard)]),
        "reference_amplitude": np.concatenate([np.zeros(0), *(amplitudes for _, amplitudes in heard)]),
    }


def _attributes(run: Run) -> dict[str, object]:
    return {
        "export_version": run._reader.query("PRAGMA user_version")[0][0],
        "analysis": run.analysis or ORIGINAL,
        "notes": "\n".join(run.notes).replace("\0", " "),
        "provenance": to_exact_json(run.provenance),
    }


def _most_elements(run: Run) -> int:
    return int(max(setup["array"]["elements"] for setup in run.provenance["setups"]))


def _padded(rows: list[Complexes], elements: int) -> Complexes:
    """An axis may change the size of the array, and then the shorter rows end in NaN."""
    table = np.full((len(rows), elements), complex(np.nan, np.nan))
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table
