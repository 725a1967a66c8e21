"""What a script did, as both runners note it, and whether that amounts to convergence.

The events are lists, in which Tcl writes numbers as text:

    ["analyze", time, steps, dt ...]    the command was called
    ["state", time, values]             it converged; `values` has one entry for each probe
    ["failed", time, status]            it did not
    ["at", node, dof, displacement]     before "analyze" and "state", once DisplacementControl has named a freedom
    ["moved", displacement, coordinate] the largest of each, when an analysed model is wiped or the script ends
    [command, *arguments]               integrator, loadConst, setTime, wipe or reset was called
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

_ROUND_OFF = 1e-3
"""Of a step."""
_MECHANISM = 1e6
"""A displacement this many times the largest coordinate, or 1, is round-off from a singular matrix."""


class Snapshot(NamedTuple):
    step: int
    """Counted from 1; `loadConst` begins the next."""
    time: float
    values: list[Any]


Gauge = tuple[int, ...]
"""What measures an analysis's progress: a node and its freedom, or else the time."""
_TIME: Gauge = ()


class _Aim(NamedTuple):
    """Where an `analyze` was to go."""

    gauge: Gauge
    goal: float
    increment: float
    """Zero where the integrator chooses its own steps, so that the goal is not known."""

    def steps_left(self, readings: dict[Gauge, float]) -> float:
        return (self.goal - readings.get(self.gauge, math.nan)) / self.increment if self.increment else math.nan


@dataclass
class _Failure:
    message: str
    aim: _Aim
    forgiven: bool = False

    def is_overcome(self, readings: dict[Gauge, float]) -> bool:
        """Short of that, the last step is forgiven: a loop of smaller steps may rightly end within it."""
        left = self.aim.steps_left(readings)
        self.forgiven |= math.isnan(left) or left < 1 - _ROUND_OFF
        return left <= _ROUND_OFF


@dataclass
class Trace:
    snapshots: list[Snapshot] = field(default_factory=list)
    failures: int = 0
    failure: str = ""
    """The first failed `analyze` that the script did not make good."""
    in_doubt: bool = False
    """The script went on after a failure, but was not seen to reach the goal."""
    abandoned: str = ""
    """The failure of a model that the script wiped, to go on with another."""
    mechanism: str = ""
    """What shows that a model was solved though it has no equilibrium."""
    own_steps: bool = False
    """A variable-step analysis took steps that were not seen."""

    def close_stage(self, pending: list[_Failure]) -> None:
        self.failure = self.failure or next((each.message for each in pending if not each.forgiven), "")
        self.in_doubt |= bool(pending)
        pending.clear()


def follow(events: Iterable[list[Any]]) -> Trace:
    trace, step, wiped = Trace(), 1, False
    pending: list[_Failure] = []
    readings: dict[Gauge, float] = {}
    control, aim = (_TIME, 0.0), _Aim(_TIME, 0.0, 0.0)
    for name, *arguments in events:
        if name == "at":
            readings = {(int(arguments[0]), int(arguments[1])): _number(arguments[2])}
        elif name == "state":
            readings[_TIME] = float(arguments[0])
            pending = [each for each in pending if not each.is_overcome(readings)]
            trace.snapshots.append(Snapshot(step, readings[_TIME], arguments[1]))
        elif name == "analyze":
            if wiped and (pending or trace.mechanism):
                trace.abandoned = trace.abandoned or trace.mechanism or pending[0].message
                trace.snapshots, trace.mechanism = [], ""
                pending = [replace(each, forgiven=False) for each in pending]
            readings[_TIME], steps, *rest = (*map(float, arguments), *[1.0] * (len(arguments) < 2))
            gauge, increment = (_TIME, rest[0]) if rest else control
            aim, wiped = _Aim(gauge, readings.get(gauge, math.nan) + steps * increment, increment), False
            trace.own_steps |= len(rest) > 1
        elif name == "failed":
            message = f"analyze returned {arguments[1]} after time (or load factor) {float(arguments[0]):.6g}"
            if aim.increment and not math.isnan(aim.goal):
                message += f", on the way to {'a displacement of ' * bool(aim.gauge)}{aim.goal:.6g}"
            pending.append(_Failure(message, aim))
            trace.failures += 1
        elif name == "moved":
            moved, reach = map(_number, arguments)
            if reach > 0 and moved > _MECHANISM * max(reach, 1):
                trace.mechanism = f"A displacement of {moved:.3g} dwarfs the model: it is a mechanism"
        elif name == "integrator":
            control = _control(arguments)
        elif name in ("wipe", "reset"):
            step, wiped = 1, True
        elif name in ("loadConst", "setTime"):
            step += name == "loadConst"
            if not wiped:
                trace.close_stage(pending)
    trace.close_stage(pending)
    return trace


def _control(arguments: list[Any]) -> tuple[Gauge, float]:
    """What a static integrator advances, and by how much a step."""
    kind, numbers = arguments[:1], [each for each in map(_number, arguments[1:]) if math.isfinite(each)]
    gauge = _TIME
    if kind == ["DisplacementControl"]:
        gauge, numbers = tuple(map(int, numbers[:2])), numbers[2:]
    elif kind != ["LoadControl"]:
        return gauge, 0.0
    # The increment may be followed by a number of iterations, and the least and greatest increments.
    bounds = set(numbers[2:4] if len(numbers) >= 4 else numbers[:1])
    return gauge, bounds.pop() if len(bounds) == 1 else 0.0


def _number(word: Any) -> float:
    try:
        return float(word)
    except (TypeError, ValueError):
        return math.nan
