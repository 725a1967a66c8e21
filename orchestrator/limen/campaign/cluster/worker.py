"""A worker process: `python -m limen.campaign.cluster.worker`. It ends when its scheduler or its driver does."""

import argparse
import asyncio
import logging
import os
import signal
import sys
import threading
from pathlib import Path
from typing import NoReturn

from limen.campaign.cluster.credentials import dask_settings, load_credentials
from limen.campaign.cluster.task import close_slots


def _leave(*_: object) -> NoReturn:
    try:
        close_slots()
    finally:
        os._exit(0)


def _leave_with_driver() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    _leave()


async def _serve(arguments: argparse.Namespace) -> None:
    from distributed import Worker
    from distributed.comm import get_address_host
    from distributed.core import Status
    from distributed.utils import get_ip, get_ip_interface

    logging.getLogger("distributed").setLevel(logging.WARNING)
    # Without a host, Dask listens on every interface. This one is the way to the scheduler.
    interface = arguments.interface
    host = get_ip_interface(interface) if interface else get_ip(get_address_host(arguments.scheduler))
    worker = await Worker(
        arguments.scheduler,
        name=arguments.name,
        nthreads=1,
        memory_limit=0,
        security=load_credentials(arguments.credentials),
        protocol="tls",
        host=host,
        local_directory=str(arguments.credentials / arguments.name),
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        death_timeout=60,
    )
    worker.http_server.stop()
    while worker.status not in (Status.closing, Status.closed, Status.failed):
        await asyncio.sleep(0.5)
    _leave()


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--credentials", type=Path, required=True)
    parser.add_argument("--interface")
    parser.add_argument("--attached", action="store_true", help="leave when standard input is closed")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, _leave)
    if arguments.attached:
        threading.Thread(target=_leave_with_driver, daemon=True).start()
    with dask_settings():
        asyncio.run(_serve(arguments))


if __name__ == "__main__":
    main()
