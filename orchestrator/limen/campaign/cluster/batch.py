"""Batch systems: job scripts, and submitting, listing and cancelling jobs. dask-jobqueue writes the directives."""

import getpass
import math
import os
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from limen.campaign.cluster.task import DEADLINE_VARIABLE
from limen.errors import LimenError, StudyError
from limen.study.cluster_settings import ClusterSettings


class System(NamedTuple):
    job_class: str
    listing: tuple[str, ...]
    """Prints the user's jobs, one a line, the id first; the user's name follows."""
    ended: frozenset[str]
    """States of a listed job that will not run again."""
    job_variable: str


SYSTEMS = {
    "slurm": System("slurm.SLURMJob", ("squeue", "-h", "-o", "%i %t", "-u"), frozenset({"CD", "CA"}), "SLURM_JOB_ID"),
    "pbs": System("pbs.PBSJob", ("qstat", "-u"), frozenset({"C", "F"}), "PBS_JOBID"),
    "sge": System("sge.SGEJob", ("qstat", "-u"), frozenset({"Eqw"}), "JOB_ID"),
    "lsf": System("lsf.LSFJob", ("bjobs", "-w", "-u"), frozenset({"DONE", "EXIT"}), "LSB_JOBID"),
}
_NEVER_STARTS = re.compile(r"PartitionTimeLimit|PartitionConfig|(?:QOS|Assoc)Max\w+Per(?:Job|Node)\w*")


@cache
def _job_class(kind: str) -> Any:
    from unittest import mock

    # On import, dask-jobqueue takes over Ctrl-C, and fails if this is not the main thread.
    with mock.patch("signal.signal"):
        return resolve_name(f"dask_jobqueue.{SYSTEMS[kind].job_class.replace('.', ':')}")


def job_script(cluster: ClusterSettings, name: str, body: Sequence[str], *, driver: bool = False) -> str:
    """A script that is submitted from the folder where its output, `name`.log, is to go."""
    from dask.utils import parse_bytes

    cores, memory = (1, cluster.driver_memory) if driver else (cluster.cores, cluster.memory)
    seconds = math.ceil((driver and cluster.driver_walltime) or cluster.walltime)
    minutes = math.ceil(seconds / 60)
    options: dict[str, Any] = {"walltime": f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"}
    options["account" if cluster.kind in ("slurm", "pbs") else "project"] = cluster.account
    extra = [f"-o {name}.log"]
    if cluster.kind == "slurm":
        extra += ["--requeue", "--open-mode=append"] if driver else ["--no-requeue"]
    elif cluster.kind == "pbs":
        extra += ["-j oe", "-S /bin/bash", f"-r {'y' if driver else 'n'}"]
    elif cluster.kind == "sge":
        # A resource is counted for each slot.
        options["resource_spec"] = f"mem_free={math.ceil(parse_bytes(memory) / cores / 2**20)}M"
        extra += ["-S /bin/bash", f"-r {'y' if driver else 'n'}"]
        extra += [f"-pe {cluster.parallel_environment} {cores}"] * (cores > 1)
    else:
        options["walltime"] = f"{minutes // 60:02}:{minutes % 60:02}"
        extra += ["-r" if driver else "-rn"]
    job = _job_class(cluster.kind)(
        name=name,
        job_name="limen-driver" if driver else "limen-worker",
        queue=cluster.queue,
        cores=cores,
        memory=memory,
        processes=1,
        job_extra_directives=[*extra, *cluster.directives],
        **options,
    )
    deadline = f"export {DEADLINE_VARIABLE}=$(( $(date +%s) + {seconds} ))"
    return "\n".join(["#!/usr/bin/env bash", job.job_header, "", deadline, *cluster.setup, *body, ""])


def python_command(cluster: ClusterSettings, module: str) -> list[str]:
    # -P keeps a user's own random.py, in the working folder, from being imported.
    return [(cluster.kind != "local" and cluster.python) or sys.executable, "-P", "-m", module]


def own_job(kind: str) -> tuple[str, float] | None:
    """Inside one of our job scripts: the job's id, and the seconds that it has left."""
    if kind not in SYSTEMS or not {SYSTEMS[kind].job_variable, DEADLINE_VARIABLE} <= os.environ.keys():
        return None
    return os.environ[SYSTEMS[kind].job_variable], float(os.environ[DEADLINE_VARIABLE]) - time.time()


def _call(command: Sequence[str], folder: Path | None = None, script: str = "") -> subprocess.CompletedProcess[str]:
    # A job submitted from inside the driver's job must not inherit that job's size.
    environment = {name: value for name, value in os.environ.items() if not re.match("SLURM_(?!CONF|CLUSTERS)", name)}
    try:
        return subprocess.run(
            command,
            input=script,
            cwd=folder,
            env=environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=120,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", "no answer in two minutes")
    except FileNotFoundError:
        raise StudyError(
            f'`{command[0]}` is not on the PATH here. Run this on the cluster\'s login node, or use kind = "local".',
            key="cluster.kind",
        ) from None


def submit(kind: str, script: str, folder: Path) -> str:
    """The new job's id. All four systems take a script on standard input, and LSF reads directives only there."""
    command = shlex.split(_job_class(kind).submit_command)
    answer = _call(command, folder, script)
    # Some sites print a banner first.
    found = re.search(r"(?m)^(?:Submitted batch job |Your job |Job <)(\d+)|^(\d+(?:\.[\w.-]+)?)\s*$", answer.stdout)
    if answer.returncode or found is None:
        raise LimenError(
            f"`{command[0]}` refused the job: {(answer.stderr or answer.stdout).strip()[-1000:]}\n"
            "Check the [cluster] table; `limen submit --dry-run` prints the scripts."
        )
    return found[1] or found[2]


def still_queued(kind: str, jobs: Collection[str]) -> set[str] | None:
    """Those of `jobs` that are waiting or running. None if the batch system does not answer."""
    system = SYSTEMS[kind]
    answer = _call([*system.listing, getpass.getuser()])
    if answer.returncode and "No unfinished job" not in answer.stderr:
        return None
    rows = [line.split() for line in answer.stdout.splitlines()]
    numbers = {row[0].partition(".")[0] for row in rows if row and not system.ended.intersection(row[1:])}
    return {job for job in jobs if job.partition(".")[0] in numbers}


def obstacle(kind: str, jobs: Collection[str]) -> str | None:
    """Why one of `jobs` will wait for ever. Slurm accepts a job that no node may run."""
    listing = _call(["squeue", "-h", "-t", "PD", "-o", "%i %r", "-u", getpass.getuser()]) if kind == "slurm" else None
    for job, _, reason in (line.partition(" ") for line in (listing.stdout.splitlines() if listing else ())):
        if job in jobs and _NEVER_STARTS.fullmatch(reason.strip()):
            return (
                f"Slurm will never start job {job}: {reason.strip()}. Check `walltime`, `driver_walltime`, `cores`, "
                "`memory`, `queue` and `account` in [cluster] against the site's limits."
            )
    return None


def cancel(kind: str, jobs: Collection[str]) -> None:
    """A job that has already ended is no error."""
    if jobs:
        _call([*shlex.split(_job_class(kind).cancel_command), *jobs])
