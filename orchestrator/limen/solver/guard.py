"""Kills a solver's process tree. Run as a script, it does so when the worker that started it dies.

A tree is known in two ways, since a process can leave either: by its process group, and by a mark in
its environment. The script imports nothing of Limen's, to stay small while it waits.
"""

import os
import signal
import sys
from collections.abc import Collection
from contextlib import suppress

MARK = "LIMEN_RUN"


def kill_group(group: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)


def _may_carry(pid: int, mark: str) -> bool:
    """A quick first look. Every run ends with a search of all processes, and a big node has thousands."""
    if sys.platform != "linux":
        return True
    with open(f"/proc/{pid}/environ", "rb", buffering=0) as file:  # noqa: PTH123
        return mark.encode() in file.read()


def kill_marked(mark: str, older: Collection[int] = ()) -> None:
    """Kill every process whose mark starts with `mark`, and its descendants. The `older` ids are not looked at."""
    import psutil

    seen = set(older)
    # A process may start another just before it dies, so look until nothing new turns up.
    while True:
        marked = []
        for pid in set(psutil.pids()) - seen:
            seen.add(pid)
            with suppress(psutil.Error, OSError):
                if _may_carry(pid, mark) and (process := psutil.Process(pid)).environ().get(MARK, "").startswith(mark):
                    marked += [process, *process.children(recursive=True)]
        if not marked:
            return
        for process in marked:
            with suppress(psutil.Error):
                process.kill()


def _wait_for_worker(mark: str) -> None:
    """Standard input lists the live groups, as +id and -id, and closes when the worker dies."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    try:
        kill_marked(mark)
    finally:
        for group in groups:
            kill_group(group)


if __name__ == "__main__":
    _wait_for_worker(sys.argv[1])
