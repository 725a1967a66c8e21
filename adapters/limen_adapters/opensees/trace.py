"""What a script did, as both runners note it, and whether that amounts to convergence.

The events are lists, in which Tcl writes numbers as text:

    ["analyze", time, steps, dt ...]    the command was called
    ["state", time, values]             it converged; `values` has one entry for each probe
    ["failed", time, status]            it did not
    [command, *arguments]               integrator, loadConst, setTime, wipe or reset was called
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Snapshot(NamedTuple):
    step: int
    """Counted from 1; `loadConst` begins the next."""
    time: float
    values: list[Any]


class _Failure(NamedTuple):
    message: str
    goal: float
    """The time that the failed command was to reach."""
    increment: float
    """Zero where the integrator chooses its own steps, so that the goal is not known."""

    def overcome_at(self, time: float) -> bool:
        """Into the last step is enough: a loop of smaller steps may rightly end a little short of it."""
        return self.increment == 0 or (self.goal - time) / self.increment < 1 - 1e-6


@dataclass
class Trace:
    snapshots: list[Snapshot] = field(default_factory=list)
    failure: str = ""
    """The first failed `analyze` that the script did not make good."""
    started_over: bool = False
    """The script wiped a model that had failed, and went on with another."""
    own_steps: bool = False
    """A variable-step analysis took steps that were not seen."""


def follow(events: Iterable[list[Any]]) -> Trace:
    trace, step = Trace(), 1
    pending: list[_Failure] = []
    load_increment, increment, goal = 0.0, 0.0, 0.0
    wiped = False
    for name, *arguments in events:
        if name == "state":
            time = float(arguments[0])
            if wiped and pending:
                trace.snapshots, trace.started_over = [], True
            pending, wiped = [each for each in pending if not each.overcome_at(time)], False
            trace.snapshots.append(Snapshot(step, time, arguments[1]))
        elif name == "analyze":
            time, steps, *rest = (*map(float, arguments), *[1.0] * (len(arguments) < 2))
            increment = rest[0] if rest else load_increment
            goal = time + steps * increment
            trace.own_steps |= len(rest) > 1
        elif name == "failed":
            message = f"analyze returned {arguments[1]} after time (or load factor) {float(arguments[0]):.6g}"
            aim = f", on the way to {goal:.6g}" if increment else ""
            pending.append(_Failure(f"{message}{aim}, and the script did not recover.", goal, increment))
        elif name == "integrator":
            load_increment = _number(arguments[1]) if len(arguments) == 2 and arguments[0] == "LoadControl" else 0.0
        elif name in ("wipe", "reset"):
            step, wiped = 1, True
        elif name == "loadConst" or (name == "setTime" and not wiped):
            step += name == "loadConst"
            if pending and not wiped:
                trace.failure = trace.failure or pending[0].message
    trace.failure = trace.failure or (pending[0].message if pending else "")
    return trace


def _number(word: Any) -> float:
    try:
        return float(word)
    except (TypeError, ValueError):
        return 0.0
