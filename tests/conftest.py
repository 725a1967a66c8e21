"""Options of the test run.

Without `--all`, the test functions in slow.txt are left out, so that the rest take a few minutes. A test that is named
on the command line by its file runs in any case. `--all --list-slow` writes that file again from the measured times.
"""

import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

# Tests run side by side, and their matrices are small.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Hypothesis also draws the literals of whichever of our modules happen to be loaded, so a seed alone fixes no example.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

pytest.register_assert_rewrite("calculix_decks")

SLOW = Path(__file__).with_name("slow.txt")
QUICK_SECONDS = 330
"""The summed time of the tests that are not slow. Two cores take about half of it, with their start."""
_seconds = Counter()


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the slow tests too")
    parser.addoption("--list-slow", action="store_true", help="with --all: write tests/slow.txt from this run's times")
    parser.addoption("--forbid-skips", action="store_true", help="fail if any test is skipped")


def function_of(nodeid):
    """Without its parameters, and without the group that xdist appends."""
    return nodeid.partition("[")[0].partition("@")[0]


def pytest_collection_modifyitems(config, items):
    if config.getoption("--all") or any(".py" in argument for argument in config.args):
        return
    slow = set(SLOW.read_text(encoding="utf-8").split())
    config.hook.pytest_deselected(items=[item for item in items if function_of(item.nodeid) in slow])
    items[:] = [item for item in items if function_of(item.nodeid) not in slow]


def pytest_runtest_logreport(report):
    _seconds[function_of(report.nodeid)] += report.duration


def slowest(seconds):
    """The fewest functions without which the rest take `QUICK_SECONDS`."""
    total, slow = seconds.total(), []
    for function, own in seconds.most_common():
        if total > QUICK_SECONDS:
            slow.append(function)
            total -= own
    return sorted(slow)


def pytest_sessionfinish(session):
    config = session.config
    if config.getoption("--all") and config.getoption("--list-slow") and not hasattr(config, "workerinput"):
        SLOW.write_text("".join(f"{function}\n" for function in slowest(_seconds)), encoding="utf-8")
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if config.getoption("--forbid-skips") and terminal and terminal.stats.get("skipped"):
        terminal.write_line("\nTests were skipped, and --forbid-skips allows none.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
