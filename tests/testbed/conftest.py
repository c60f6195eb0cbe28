import pytest
from typer.testing import CliRunner

from testbed._ui.cli import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command in this process, which is much quicker than the `cli` fixture. Its errors are raised."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
