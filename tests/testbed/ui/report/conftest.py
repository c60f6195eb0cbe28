from tests.testbed.formats.runs.conftest import record  # noqa: F401
