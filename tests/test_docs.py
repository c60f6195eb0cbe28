"""The manual is true: its examples run, and its links lead somewhere."""

import doctest
import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
UV = "python -m pip install -q uv && python -m uv run "
NEEDS = {"gui": pytest.mark.needs_qt, "phaser": pytest.mark.needs_iio}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if language in dict(blocks(page))]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page, tmp_path):
    """A block that opens with a file's name is saved as that file. The others run as one script."""
    script = ""
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.(?:py|toml|csv))\n", text):
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            script += text
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


def shown_commands(name):
    lines = (
        line.removeprefix("$ ").removeprefix(UV)
        for _, text in blocks(ROOT / name)
        for line in text.splitlines()
    )
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("testbed ")]
    return [
        pytest.param(c, id=" ".join(c), marks=[NEEDS[word] for word in c if word in NEEDS]) for c in commands
    ]


@pytest.mark.parametrize(
    "command", [*shown_commands("README.md"), *shown_commands("docs/first-measurement.md")]
)
def test_the_first_commands_run(cli, command, tmp_path):
    if command[0] == "gui":
        cli(*command, "--screenshot", "window.png")
        assert (tmp_path / "window.png").stat().st_size
    else:
        assert cli(*command).stdout


def test_the_sample_output_is_what_is_printed(cli):
    command, *shown = next(
        text for kind, text in blocks(ROOT / "docs/first-measurement.md") if kind == "console"
    ).splitlines()
    assert cli(*shlex.split(command)[2:]).stdout.split() == " ".join(shown).split()


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(
        r"^python -m pip install -q uv.*pytest[^#\n]*", PAGES[0].read_text("utf-8"), re.MULTILINE
    )
    assert command.strip() in (ROOT / ".ci/run").read_text().splitlines()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("package", ["testbed", "testbed.algorithms", "testbed.drivers"])
def test_every_public_name_is_documented_and_its_examples_run(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, manual = (
        importlib.import_module(package),
        (ROOT / "docs/python-api.md").read_text(encoding="utf-8"),
    )
    runner = doctest.DocTestRunner()
    for name in module.__all__:
        member = getattr(module, name)
        assert f"`{name}" in manual and member.__doc__, name
        for example in doctest.DocTestFinder().find(member, name, globs=vars(sys.modules[member.__module__])):
            runner.run(example)
    assert not runner.failures


def test_the_walk_through_ends_in_a_figure(command, tmp_path):
    for kind, text in blocks(ROOT / "docs/surface-walk-through.md"):
        if kind == "toml":
            (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
        for line in text.splitlines() if kind == "console" else ():
            if "doctor" not in line:  # it takes half a minute, and has tests of its own
                command(*shlex.split(line)[2:])
    assert (tmp_path / "short.pdf").stat().st_size and list((tmp_path / "figures").glob("*.pdf"))
