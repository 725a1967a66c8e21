"""Responses from the output database, which only ABAQUS's own Python can open."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from limen.solver import logs
from limen.solver.adapter import Job, ResponseError, State
from limen.solver.process import supervise
from limen_adapters.abaqus.request import Request
from limen_adapters.fallback import NotWritten

SCRIPT = Path(__file__).with_name("odb_script.py")


class _Extraction(Job):
    @property
    def log(self) -> Path:
        """Its own, since the solver's is evidence of the outcome."""
        return self.folder / "limen-odb.log"


def _output(request: Request, script: bytes) -> str:
    """A name that changes with the request and with the script, so that an old answer is never taken for a new one."""
    return f"limen-odb-{hashlib.sha256(repr(request).encode() + script).hexdigest()[:16]}.txt"


def states(
    path: Path, request: Request, all_requests: Sequence[Request], job: Job, program: Sequence[str]
) -> Iterator[State]:
    """ABAQUS is slow to start, so the first call for a run extracts `all_requests`."""
    script = SCRIPT.read_bytes()
    output, extraction = job.folder / _output(request, script), _Extraction(**vars(job))
    if not output.is_file():
        tasks = [asdict(each) | {"output": _output(each, script)} for each in all_requests]
        (job.folder / "limen_odb.py").write_bytes(script)
        (job.folder / "limen-odb.json").write_text(json.dumps(tasks), encoding="ascii")
        exit = supervise(
            [*program, "python", "limen_odb.py", str(path.relative_to(job.folder)), "limen-odb.json"], extraction
        )
        if not output.is_file():
            ending = "was killed at the timeout" if exit.timed_out else logs.ending(exit)
            raise ResponseError(f"`abaqus python` {ending} without reading {path.name}.\n{logs.tail(extraction.log)}")
    try:
        with output.open(encoding="ascii") as file:
            for entry in map(json.loads, file):
                if entry == "end":
                    return
                if isinstance(entry, str):
                    raise NotWritten(f"{path.name} {entry}")
                yield State(float(entry[0]), [float(value) for value in entry[1:]])
    except (ValueError, TypeError, LookupError):
        pass
    raise ResponseError(f"{output.name}, which was extracted from {path.name}, is damaged.")
