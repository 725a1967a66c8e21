"""Options of the test run."""

import os

import pytest

# Tests run side by side, and their matrices are small.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="fail if any test is skipped")


def pytest_sessionfinish(session):
    terminal = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--forbid-skips") and terminal and terminal.stats.get("skipped"):
        terminal.write_line("\nTests were skipped, and --forbid-skips allows none.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
