"""Workers as jobs in a queue, none of which may be left there."""

import shlex
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from limen.campaign.cluster import batch
from limen.campaign.cluster.fleet import Fleet, worker_command
from limen.campaign.cluster.place import retire_place
from limen.campaign.folder import Folder
from limen.campaign.storage import read_json, write_json
from limen.errors import LimenError
from limen.study.cluster_settings import ClusterSettings


def worker_script(cluster: ClusterSettings, scheduler: str, name: str, place: Path) -> str:
    return batch.job_script(cluster, name, [f"exec {shlex.join(worker_command(cluster, scheduler, name, place))}"])


class BatchFleet(Fleet):
    """One job a worker. Their ids are kept in the campaign folder, for whoever must clear up after this driver."""

    poll_seconds = 3.0

    def __init__(self, cluster: ClusterSettings, scheduler: str, place: Path, folder: Folder) -> None:
        self._jobs: dict[str, str] = {}
        self._unconfirmed: set[str] = set()
        """Cancelled, but not yet seen to be gone: a busy controller can miss the request."""
        self._folder = folder
        super().__init__(cluster, scheduler, place)

    def _start(self, name: str) -> None:
        script = worker_script(self._cluster, self._scheduler, name, self._place)
        self._jobs[name] = batch.submit(self._cluster.kind, script, self._place)
        self._note_jobs()

    def _stop(self, names: Collection[str]) -> None:
        jobs = [self._jobs.pop(name) for name in names]
        self._unconfirmed.update(jobs)
        batch.cancel(self._cluster.kind, jobs)
        self._note_jobs()

    def _ended(self, names: Collection[str]) -> set[str]:
        if not self._working and (obstacle := batch.obstacle(self._cluster.kind, self._jobs.values())):
            raise LimenError(obstacle)
        queued = batch.still_queued(self._cluster.kind, [*self._jobs.values(), *self._unconfirmed])
        if queued is None:
            return set()
        self._unconfirmed &= queued
        return {name for name in names if self._jobs[name] not in queued}

    def _note_jobs(self) -> None:
        with suppress(OSError):
            note = {"kind": self._cluster.kind, "jobs": list(self._jobs.values()), "place": str(self._place)}
            note |= {"cancelled": sorted(self._unconfirmed), "campaign": str(self._folder.path)}
            write_json(self._folder.jobs, note)

    def close(self) -> None:
        super().close()
        if _clear_queue(self._cluster.kind, self._unconfirmed, patience=15.0):
            self._folder.jobs.unlink(missing_ok=True)


def _clear_queue(kind: str, jobs: Collection[str], patience: float) -> bool:
    """Cancel those of `jobs` that are still listed. True once none is."""
    deadline, pause = time.monotonic() + patience, 0.25
    while jobs and (left := batch.still_queued(kind, jobs)) != set():
        batch.cancel(kind, left or ())
        if time.monotonic() >= deadline:
            return False
        time.sleep(pause)
        pause = min(2 * pause, 2.0)
    return True


def cancel_leftovers(folder: Folder) -> None:
    """Cancel the jobs of a driver that died or could not reach the batch system, and remove its keys."""
    note = read_json(folder.jobs)
    # A copy of a running campaign's folder must not cancel the original's jobs.
    if note.get("campaign") == str(folder.path):
        with suppress(LimenError):
            _clear_queue(note["kind"], [*note["jobs"], *note.get("cancelled", ())], patience=0.0)
        retire_place(Path(note["place"]), folder)
    folder.jobs.unlink(missing_ok=True)
