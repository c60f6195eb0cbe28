"""NumPy, MATLAB and Excel files."""

import tracemalloc

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from testbed import InputError
from testbed._formats.sweep_files import read_sweeps


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def save_mat73(path, variables):
    """As MATLAB lays it out: a text header, and each matrix transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.atleast_2d(value).T.copy()
            file[name] = value.view([("real", float), ("imag", float)]) if np.iscomplexobj(value) else value
        file["title"] = np.array([[ord(letter)] for letter in "bench"], dtype=np.uint16)
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "npz": save_npz,
    "mat4": lambda path, variables: savemat(path, variables, format="4"),
    "mat7": lambda path, variables: savemat(path, variables, do_compression=True),
    "struct": lambda path, variables: savemat(path, {"run": variables}),
    "mat73": save_mat73,
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def save(**variables):
        path = tmp_path / ("sweep.npz" if request.param == "npz" else "sweep.mat")
        SAVERS[request.param](path, variables)
        return path

    return save


def test_named_arrays_give_the_clean_sweep(saved, clean):
    for variables in (
        {"y": clean.amplitude, "frequency": 28e9, "xyz": np.arange(3.0)},
        {"h": clean.field},
        {
            "angle_deg": np.float32(clean.deg.round(1))[::-1],
            "rssi_dbm": clean.db[::-1, None],
            "time": clean.index,
        },
        {"x": clean.sine, "y": clean.amplitude},
        {"data": np.column_stack([clean.deg, clean.amplitude])},
        {"data": np.vstack([clean.sine, clean.amplitude])},
    ):
        (sweep,) = read_sweeps(saved(**variables), clean.array)
        assert sweep.weights is None
        assert_allclose(sweep.amplitudes, clean.amplitude)


def test_a_matrix_runs_along_its_directions(saved, clean):
    powers = np.outer(np.arange(1, 6) ** 2, clean.power[:20])
    for matrix in (powers, powers.T):
        sweeps = read_sweeps(saved(power=matrix, sines=clean.sine[:20]), clean.array)
        assert [each.name for each in sweeps] == list("01234")
        assert_allclose([sweeps[2].sines, sweeps[2].amplitudes], [clean.sine[:20], 3 * clean.amplitude[:20]])


def test_one_of_several_arrays_must_be_chosen(saved, clean):
    path = saved(a=clean.amplitude, b=np.ones((3, 5)))
    with pytest.raises(InputError, match="--variable"):
        read_sweeps(path, clean.array)
    assert_allclose(read_sweeps(path, clean.array, variable="a")[0].amplitudes, clean.amplitude)


def test_a_file_that_was_cut_short_is_refused(saved, clean):
    path = saved(y=clean.amplitude)
    whole = path.read_bytes()
    for share in (0, 0.05, 0.5, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match=path.name):
            read_sweeps(path, clean.array)


def test_no_damaged_byte_of_a_matlab_file_crashes_the_reader(tmp_path, clean):
    path, refused = tmp_path / "sweep.mat", 0
    savemat(path, {"run": {"y": np.uint8([3, 1, 9, 2]), "by": "lab"}, "n": 4})
    whole = path.read_bytes()
    for at in range(128, len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x48]) + whole[at + 1 :])
        try:
            read_sweeps(path, clean.array, beams=4)
        except InputError:
            refused += 1
    assert 0 < refused < len(whole) - 128


def test_npy_files_and_workbooks_give_the_clean_sweep(tmp_path, clean):
    np.save(tmp_path / "plain.npy", clean.amplitude.astype(">f8"))
    np.save(tmp_path / "records.npy", np.rec.fromarrays([clean.rad, clean.power], names="angle_rad,power"))
    book = openpyxl.Workbook()
    for row in [("Angle (°)", "RSSI (dBm)"), *zip(clean.deg, clean.db, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    for name in ("plain.npy", "records.npy", "book.xlsx"):
        (sweep,) = read_sweeps(tmp_path / name, clean.array)
        assert sweep.weights is None
        assert_allclose(sweep.amplitudes, clean.amplitude)


def test_pickles_folders_and_missing_files_are_refused(tmp_path, clean):
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    for name, cause in (("objects.npy", "pickled"), (".", "folder"), ("lost.csv", "cannot be read")):
        with pytest.raises(InputError, match=cause):
            read_sweeps(tmp_path / name, clean.array)


def test_a_small_file_that_claims_a_huge_array_is_refused_without_allocating(tmp_path, clean):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
        )
    save_npz(tmp_path / "b.npz", {"y": np.zeros(2**23 + 1)})
    savemat(tmp_path / "c.mat", {"run": {"y": np.zeros(2**23, np.uint8)}}, do_compression=True)
    with h5py.File(tmp_path / "d.mat", "w") as file:
        file.create_dataset("y", shape=(10**5, 10**5), dtype=float, chunks=True)
    tracemalloc.start()
    try:
        for path in tmp_path.iterdir():
            with pytest.raises(InputError, match=r"the limit is|too short"):
                read_sweeps(path, clean.array)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
