import csv
import json

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import testbed
from testbed._base.output_kinds import EXPORT
from testbed._base.outputs import Output
from testbed._formats.runs.export import export_run as export_to


def export_run(run, path):
    export_to(run, Output(path, EXPORT))


def rebuilt_weights(array, data, codewords):
    """Each probe's weights, by the rule that the manual gives."""
    weights = codewords[data["probe_codeword"]] if len(codewords) else None
    aimed = data["probe_codeword"] < 0
    if aimed.all():
        weights = np.array(array.focus(data["probe_sine"], data["probe_range_m"], widen=data["probe_widen"]))
    if (corrected := data["probe_correction"] >= 0).any():
        weights[corrected] *= codewords[data["probe_correction"][corrected]]
    return weights


@pytest.mark.parametrize("suffix", [".nc", ".mat"])
@pytest.mark.parametrize(("calibrated", "bits"), [(False, None), (True, None), (True, 3)])
def test_the_raw_probes_can_be_rebuilt_from_an_export(record, calibration, suffix, calibrated, bits):
    path, trainings = record(
        ["coarse", "adaptive", "coarse"],
        note="größe",
        calibration=calibration if calibrated else None,
        overrides={"impairments.phase_bits": bits},
    )
    slices = [(index, event) for index, events in enumerate(trainings) for event in events[1:-1]]

    export_run(testbed.load_run(path), out := path.with_suffix(suffix))

    if suffix == ".nc":
        dataset = xarray.load_dataset(out)
        data = {name: dataset[name].values for name in dataset.variables} | dataset.attrs
        codewords = data["codewords_real"] + 1j * data["codewords_imag"]
    else:
        data, codewords = loadmat(out, squeeze_me=True), loadmat(out)["codewords"]
    assert data["scheme"].tolist() == ["coarse", "adaptive", "coarse"]
    assert_array_equal(data["range_m"], [events[-1].estimate.range_m for events in trainings])
    assert_array_equal(data["probe_amplitude"], np.concatenate([e.reading.amplitudes for _, e in slices]))
    assert data["probe_training"].tolist() == [index for index, e in slices for _ in e.reading.amplitudes]
    assert (np.diff(data["probe_time_s"]) >= 0).all()
    applied = np.concatenate([np.asarray(event.applied) for _, event in slices])
    assert_allclose(rebuilt_weights(calibration.array, data, codewords), applied, atol=1e-12)
    assert len(codewords) <= len(applied) - 64  # the second sweep adds none
    assert data["notes"] == "größe"
    assert json.loads(data["provenance"])["setups"][0]["array"]["elements"] == 64


def test_an_export_follows_an_axis_that_changes_the_array(tmp_path):
    campaign = {
        "schemes": ["coarse"],
        "set": {"impairments.phase_bits": 2},
        "axes": {"array.elements": [8, 16]},
        "reference": {"every": 1, "sine": 0.2, "range_m": 12, "probes": 3},
    }

    export_run(testbed.run_campaign(campaign, tmp_path / "a.run"), tmp_path / "a.h5")

    dataset = xarray.load_dataset(tmp_path / "a.h5", engine="h5netcdf")
    assert dataset.array_elements.values.tolist() == [8, 16]
    assert set(dataset.codewords_real.notnull().sum("element").values) == {8, 16}
    assert dataset.sizes["reference"] == 4 * 3


def test_names_and_notes_stay_text_in_a_spreadsheet(tmp_path):
    campaign = {"schemes": [{"name": "coarse", "label": "=1+1"}], "notes": '@SUM(A1),"x"\nmore'}

    export_run(testbed.run_campaign(campaign, tmp_path / "a.run"), tmp_path / "a.csv")

    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["scheme"], row["notes"]) == ("'=1+1", '\'@SUM(A1),"x"\nmore')
    assert (row["probes"], row["true_range_m"], row["sine_low"]) == ("515", "12.0", "")


@pytest.mark.parametrize(("name", "message"), [("a.h5", "a run is never"), ("a.xls", "must end in")])
def test_an_export_refuses_a_wrong_target(record, name, message):
    path, _ = record(["coarse"], name="a.h5")

    with pytest.raises(testbed.InputError, match=message):
        export_run(testbed.load_run(path), path.with_name(name))

    assert testbed.load_run(path).done == 1


def test_the_grid_has_each_training_at_its_scheme_axis_place_and_repeat(tmp_path):
    campaign = {
        "schemes": ["coarse", "joint"],
        "repeats": 2,
        "set": {"array.elements": 32},
        "axes": {"source.snr_db": [30, 10, 20]},
        "positions": [[0.1, 0.2], [-0.2, 0.3]],
    }
    run = testbed.run_campaign(campaign, tmp_path / "a.run")

    export_run(run, tmp_path / "a.nc")

    with xarray.open_dataset(tmp_path / "a.nc", group="grid", engine="h5netcdf") as grid:
        assert dict(grid.gain_db.sizes) == {"scheme": 2, "source_snr_db": 3, "place": 2, "repeat": 2}
        for each in run:
            at = {"source_snr_db": each.settings["source.snr_db"], "place": each.position}
            cell = grid.sel(scheme=each.scheme, repeat=each.repeat, **at)
            assert (cell.sine, cell.true_range_m, cell.state) == (
                each.estimate.sine,
                each.truth.range_m,
                "done",
            )
