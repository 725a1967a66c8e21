"""Keeping the wanted number of workers alive, as processes here or as jobs in a queue."""

import itertools
import os
import shlex
import subprocess
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from limen.campaign.cluster import batch
from limen.campaign.cluster.place import retire_place
from limen.campaign.folder import Folder, read_json, write_json
from limen.errors import LimenError
from limen.study.cluster_settings import ClusterSettings

_MOST_FALSE_STARTS = 5
_MOST_REFUSALS = 12


def worker_command(cluster: ClusterSettings, scheduler: str, name: str, place: Path) -> list[str]:
    command = batch.python_command(cluster, "limen.campaign.cluster.worker")
    interface = ["--interface", cluster.interface] if cluster.interface and cluster.kind != "local" else []
    return [*command, scheduler, "--name", name, "--credentials", str(place), *interface]


def worker_script(cluster: ClusterSettings, scheduler: str, name: str, place: Path) -> str:
    return batch.job_script(cluster, name, [f"exec {shlex.join(worker_command(cluster, scheduler, name, place))}"])


class Fleet(ABC):
    """Works in a thread of its own, since a batch system can be slow to answer. `place` has the logs and keys."""

    poll_seconds = 0.2

    def __init__(self, cluster: ClusterSettings, scheduler: str, place: Path) -> None:
        self.wanted = 0
        self.error: BaseException | None = None
        self._cluster, self._scheduler, self._place = cluster, scheduler, place
        self._starting: dict[str, float] = {}
        """Workers that have not connected yet, and since when."""
        self._working: set[str] = set()
        self._arrived: list[str] = []
        self._dismissed: list[str] = []
        self._false_starts = self._refusals = 0
        self._accepted = False
        self._next_poll = self._next_start = self._needed_at = 0.0
        self._names = (f"worker-{number}" for number in itertools.count(1))
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._tend, name="limen-fleet", daemon=True)
        self._thread.start()

    @abstractmethod
    def _start(self, name: str) -> None: ...

    @abstractmethod
    def _stop(self, names: Collection[str]) -> None: ...

    @abstractmethod
    def _ended(self, names: Collection[str]) -> set[str]: ...

    def arrived(self, name: str) -> None:
        self._arrived.append(name)

    def dismiss(self, name: str) -> None:
        """End a worker that is idle, out of time or lost. It is replaced if one is still wanted."""
        self._dismissed.append(name)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._stop([*self._starting, *self._working])

    def _tend(self) -> None:
        try:
            while not self._closing.wait(0.02):
                self._take_news()
                self._drop_false_starts()
                self._resize()
        except Exception as error:
            self.error = error

    def _take_news(self) -> None:
        while self._arrived:
            if self._starting.pop(name := self._arrived.pop(), None) is not None:
                self._working.add(name)
                self._false_starts = 0
        if self._dismissed:
            self._forget([self._dismissed.pop() for _ in range(len(self._dismissed))])

    def _forget(self, names: Collection[str]) -> None:
        self._stop([name for name in names if name in self._starting or name in self._working])
        for name in names:
            self._starting.pop(name, None)
            self._working.discard(name)

    def _drop_false_starts(self) -> None:
        now = time.monotonic()
        due = [name for name, since in self._starting.items() if now - since > self.poll_seconds]
        if not due or now < self._next_poll:
            return
        # A job that has waited long in the queue is asked after less often.
        self._next_poll = now + min(60.0, max(self.poll_seconds, (now - max(self._starting.values())) / 5))
        if ended := self._ended(due):
            self._forget(ended)
            self._false_starts += 1
            self._next_start = now + min(300.0, 0.1 * self.poll_seconds * 2 ** min(self._false_starts, 20))
            if self._false_starts >= _MOST_FALSE_STARTS and not self._working:
                raise LimenError(self._obituary(min(ended)))

    def _obituary(self, name: str) -> str:
        try:
            last_words = (self._place / f"{name}.log").read_text(errors="replace")[-1500:].strip()
        except OSError:
            last_words = f"(nothing: can the node write to {self._place}?)"
        return (
            f"Workers keep ending before they reach the driver at {self._scheduler}. The last one said:\n\n"
            f"{last_words}\n\nCheck `setup`, `python`, `interface` and `job_folder` in [cluster]."
        )

    def _resize(self) -> None:
        now, surplus = time.monotonic(), len(self._starting) + len(self._working) - self.wanted
        if surplus <= 0:
            self._needed_at = now
        elif self._starting and now - self._needed_at > self._cluster.idle_timeout:
            self._forget(list(self._starting)[-surplus:])
        if surplus < 0 and now >= self._next_start:
            name = next(self._names)
            try:
                self._start(name)
            except LimenError:
                # The first refusal is a wrong setting. Later ones are a job limit, or a controller that is down.
                self._refusals += 1
                if not self._accepted or (self._refusals > _MOST_REFUSALS and surplus == -self.wanted):
                    raise
                self._next_start = now + min(600.0, 2.0 ** min(self._refusals, 10))
            else:
                self._starting[name], self._refusals, self._accepted = time.monotonic(), 0, True


class LocalFleet(Fleet):
    """Plain child processes. Dask's own would import the caller's main script again, and share its Ctrl-C."""

    def __init__(self, cluster: ClusterSettings, scheduler: str, place: Path) -> None:
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        super().__init__(cluster, scheduler, place)

    def _start(self, name: str) -> None:
        with (self._place / f"{name}.log").open("ab") as log:
            self._processes[name] = subprocess.Popen(
                [*worker_command(self._cluster, self._scheduler, name, self._place), "--attached"],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def _stop(self, names: Collection[str]) -> None:
        processes = [self._processes.pop(name) for name in names]
        for process in processes:
            assert process.stdin is not None
            process.stdin.close()
        deadline = time.monotonic() + 10
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()

    def _ended(self, names: Collection[str]) -> set[str]:
        return {name for name in names if self._processes[name].poll() is not None}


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
