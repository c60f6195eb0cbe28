import csv
import json

import pytest

from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.running import prepared


def test_a_nights_work_from_the_command_line(cli, command, tmp_path):
    summary = cli("campaign", "run", "campaign", "--out", "n.run", "--note", "[bold]door open").stdout
    assert "n.run: complete, 54 of 54 trainings." in summary

    status = cli("campaign", "status", "n.run", "--json").json
    assert (status["done"], status["total"], status["notes"]) == (54, 54, ["[bold]door open"])

    refit = json.loads(command("campaign", "reanalyse", "n.run", "--json").stdout)
    assert [(each["scheme"], each["trainings"]) for each in refit["summary"]] == [
        ("coarse", 27),
        ("focus", 27),
    ]
    command("campaign", "export", "n.run", "n.csv", "--analysis", refit["analysis"])
    with (tmp_path / "n.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {"scheme", "repeat", "true_sine", "true_range_m", "sine", "range_m", "probes"} <= rows[0].keys()
    assert [float(row["range_m"]) for row in rows] == pytest.approx(
        ([7] * 6 + [10] * 6 + [20] * 6) * 3, rel=0.05
    )


def test_a_dry_run_writes_nothing(cli, tmp_path):
    foreseen = cli(
        "campaign", "run", "campaign", "--out", "n.run", "--dry-run", "--json", "--set", "repeats=1"
    ).json

    assert (foreseen["total"], foreseen["positions"], foreseen["needs_operator"]) == (18, 9, False)
    assert list(tmp_path.iterdir()) == []


def test_an_operator_who_leaves_stops_the_run_resumably(cli, command, tmp_path):
    (tmp_path / "lab.py").write_text(
        "import testbed\n"
        "class Rig:\n"
        "    array = testbed.Array(16, 28e9)\n"
        "    def measure(self, weights): return abs(weights @ self.array.channel(0.1, 1))\n"
    )
    (tmp_path / "rig.toml").write_text('driver = "lab.py:Rig"')
    (tmp_path / "c.toml").write_text('rig = "rig.toml"\nschemes = ["coarse"]\npositions = [[0, 1], [0.5, 2]]')

    stopped = cli("campaign", "run", "c.toml", "--out", "n.run", input="\n", status=1)
    assert "Move the source to +30.00°, 2.000 m" in stopped.stderr
    status = command("campaign", "status", "n.run").stdout
    assert "stopped, 1 of 2 trainings.\nStopped by: The rig cannot move the source" in status

    assert cli("campaign", "resume", "n.run", "--json", input="\n").json["state"] == "complete"
    command("campaign", "report", "n.run")
    assert "no operator answered" in (tmp_path / "n.html").read_text(encoding="utf-8")


def test_the_shipped_scan_passes_its_checks():
    assert prepared(load_campaign("focal-scan")).beam_names == ["focused", "far field", "trained"]
