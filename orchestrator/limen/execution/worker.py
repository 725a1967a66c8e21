"""A worker process: `python -m limen.execution.worker`. It ends when its scheduler or its driver does."""

import argparse
import asyncio
import faulthandler
import json
import logging
import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from limen.errors import suggest
from limen.execution.credentials import dask_settings, load_credentials
from limen.execution.network import interface_addresses
from limen.execution.task import DEADLINE_VARIABLE, close_slots
from limen.solver.process import portable
from limen.startup import collect_garbage_rarely

_START_SECONDS = 600
"""A worker that has not reached its driver by then logs where it hangs, and gives its job back."""


def _leave(*_: object) -> NoReturn:
    try:
        close_slots()
    finally:
        os._exit(0)


def _follow_driver() -> queue.SimpleQueue[str]:
    """The lines that the driver writes to standard input. The worker leaves when the driver's end is closed.

    On Windows, a thread that waits on a pipe blocks every other use of it, and numpy's and scipy's libraries look at
    standard input as they load (https://github.com/numpy/numpy/issues/24290). So the pipe is moved to a descriptor
    that nothing else knows.
    """
    pipe = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    if portable():
        import numpy  # noqa: F401 - loaded before any thread waits

    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def wait() -> None:
        with suppress(OSError):
            for line in os.fdopen(pipe, "rb", buffering=0):
                lines.put(line.decode().strip())
        _leave()

    threading.Thread(target=wait, daemon=True).start()
    return lines


def _host(interface: str | None, scheduler: str) -> str:
    """Where to listen; without this, Dask would do so on every interface. By default, on the way to the scheduler."""
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    if interface is None:
        return str(get_ip(get_address_host(scheduler)))
    addresses = interface_addresses()
    if interface not in addresses:
        sys.exit(f"cluster.worker_interface: this node has no interface '{interface}'. {suggest(interface, addresses)}")
    return addresses[interface]


async def _serve(arguments: argparse.Namespace) -> None:
    from distributed import Worker
    from distributed.core import Status

    logging.getLogger("distributed").setLevel(logging.WARNING)
    worker = await Worker(
        arguments.scheduler,
        name=arguments.name,
        nthreads=1,
        memory_limit=0,
        security=load_credentials(arguments.credentials),
        protocol="tls",
        host=_host(arguments.interface, arguments.scheduler),
        local_directory=str(arguments.credentials / arguments.name),
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        death_timeout=60,
    )
    faulthandler.cancel_dump_traceback_later()
    worker.http_server.stop()
    while worker.status not in (Status.closing, Status.closed, Status.failed):
        await asyncio.sleep(0.5)
    _leave()


def main() -> None:
    collect_garbage_rarely()
    parser = argparse.ArgumentParser()
    parser.add_argument("scheduler", nargs="?")
    parser.add_argument("--name")
    parser.add_argument("--credentials", type=Path)
    parser.add_argument("--interface")
    parser.add_argument(
        "--attached", action="store_true", help="take those three from standard input, and leave at its end"
    )
    arguments = parser.parse_args()
    faulthandler.dump_traceback_later(_START_SECONDS, exit=True)
    # LSF and Grid Engine announce a job's end with the last three.
    for name in ("SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _leave)
    if arguments.attached:
        from_driver = _follow_driver()
        # The driver starts its scheduler meanwhile.
        import distributed  # noqa: F401

        import limen.solver.model  # noqa: F401

        faulthandler.cancel_dump_traceback_later()  # The driver may first have a large deck or journal to read.
        arguments.scheduler, arguments.name, place = json.loads(from_driver.get())
        arguments.credentials = Path(place)
        with (arguments.credentials / f"{arguments.name}.log").open("ab") as log:
            for descriptor in (1, 2):
                os.dup2(log.fileno(), descriptor)
        faulthandler.dump_traceback_later(_START_SECONDS, exit=True)
    elif not (arguments.scheduler and arguments.name and arguments.credentials):
        parser.error("give the scheduler, --name and --credentials")
    elif DEADLINE_VARIABLE in os.environ:
        from limen.execution.batch import own_deadline

        os.environ[DEADLINE_VARIABLE] = str(own_deadline())
    if not arguments.credentials.is_dir():
        sys.exit(f"The keys in {arguments.credentials} are gone, or this node cannot see cluster.job_folder.")
    with dask_settings():
        asyncio.run(_serve(arguments))


if __name__ == "__main__":
    main()
