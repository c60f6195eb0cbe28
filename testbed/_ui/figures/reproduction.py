"""The paper's results as a folder. It is whole after every experiment, so an interruption loses little."""

import base64
import hashlib
import inspect
import json
from collections.abc import Sequence
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from typing import Any

from testbed._base.output_kinds import PAPER_INDEX, PAPER_PAGE, PLOT, csv_headed
from testbed._base.outputs import Output
from testbed._base.text import read_text
from testbed._formats.records import Record, plain, to_json
from testbed._jobs.studies.charts import COLUMNS
from testbed._jobs.studies.paper import CITATION, EXPERIMENTS
from testbed._jobs.studies.paper.findings import Finding, ours_in_words, verdict
from testbed._jobs.studies.paper.setting import Setting
from testbed._ui.figures.charts import plot_charts
from testbed._ui.figures.page import render_page
from testbed.algorithms._errors import InputError

FORMAT_VERSION = 1
_MAX_INDEX_BYTES = 2**22
_KINDS = (PLOT, PLOT, csv_headed("a table of the paper's results", COLUMNS))


class ResultsFolder:
    """`comparisons` holds, by experiment, what this code has found here with this setting."""

    def __init__(self, path: Path, setting: Setting, names: Sequence[str], *, force: bool = False) -> None:
        """`names` are the experiments that may be added."""
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None
        self.path, self._index = path, path / "comparisons.json"
        self._setting = setting
        self._stamp = {"version": FORMAT_VERSION, "setting": plain(setting), "code": _code_digest()}
        self.comparisons = self._read_index()
        self.page = Output(path / "index.html", PAPER_PAGE, force=force)
        self._index_output = Output(self._index, PAPER_INDEX, force=force)
        self._outputs = {
            name: [Output(*each, force=force) for each in zip(self._files(name), _KINDS, strict=True)]
            for name in names
        }

    def add(self, name: str, finding: Finding) -> None:
        png, pdf, csv = self._outputs[name]
        self._write_index()  # first, so that an index of another setting never vouches for the new files
        plot_charts(finding.charts, [png, pdf])
        csv.write_csv(COLUMNS, (row for chart in finding.charts for row in chart.rows()))
        self.comparisons[name] = [plain(each.record() | {"experiment": name}) for each in finding.comparisons]
        self._write_index()
        self.write_page()

    def write_page(self) -> None:
        experiments = [self._section(name) for name in EXPERIMENTS if name in self.comparisons]
        page = render_page(
            "_ui/figures/reproduction.html",
            title="The paper, reproduced",
            citation=CITATION,
            setting=self._setting,
            release=version("nearfield-testbed"),
            experiments=experiments,
            comparisons=self.comparisons,
            names=EXPERIMENTS,
            ours_in_words=ours_in_words,
            verdict=verdict,
        )
        self.page.write_text(page)

    def _section(self, name: str) -> dict[str, Any]:
        title, _, text = (inspect.getdoc(EXPERIMENTS[name]) or name).partition("\n\n")
        image = base64.b64encode(self._files(name)[0].read_bytes()).decode()
        return {"name": name, "title": title, "text": text, "image": image}

    def _files(self, name: str) -> list[Path]:
        return [self.path / f"{name}.{suffix}" for suffix in ("png", "pdf", "csv")]

    def _write_index(self) -> None:
        stamp = self._stamp | {"experiments": self.comparisons}
        self._index_output.write_text(to_json(stamp | {"digest": _digest(self.comparisons)}, indent=1))

    def _read_index(self) -> dict[str, list[Record]]:
        """What is damaged, or from other code or another setting, is simply run again."""
        try:
            stored = json.loads(read_text(self._index, max_bytes=_MAX_INDEX_BYTES))
            newer, kept = stored["version"] > FORMAT_VERSION, stored.get("experiments")
        except (ValueError, KeyError, TypeError, RecursionError):
            return {}
        if newer:
            raise InputError(
                f"{self._index} is format version {stored['version']}, newer than this testbed. "
                "Upgrade testbed, or choose another folder."
            )
        if any(stored.get(key) != value for key, value in (self._stamp | {"digest": _digest(kept)}).items()):
            return {}
        return {name: each for name, each in kept.items() if all(map(Path.is_file, self._files(name)))}


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _code_digest() -> str:
    """Of the source that the numbers depend on: a release's number does not change in a checkout."""
    folders = (
        Path(str(resources.files(f"testbed.{name}")))
        for name in ("algorithms", "sim", "drivers", "_core", "_jobs.studies")
    )
    return _digest([path.read_text("utf-8") for folder in folders for path in sorted(folder.rglob("*.py"))])
