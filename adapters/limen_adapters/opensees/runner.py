# ruff: noqa: PTH100, PTH110, PTH118, PTH123
"""Runs an OpenSeesPy script, keeping the events that `trace` describes. `limen.solver.script_host` runs this file."""

import ctypes
import importlib.util
import json
import os
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_NOTED = ("integrator", "loadConst", "setTime", "wipe", "reset")
_STRESSES = {"truss": ["material", "stress"]} | {word: ["stresses"] for word in ("brick", "fournodetet", "quad", "tri")}
"""By a word in the element's type. Asking TenNodeTetrahedron for its stresses corrupts the memory of OpenSees 3.7."""
_NUMBERS = (int, float)


class _Recorder:
    """Stands between the script and the OpenSees commands that matter to convergence and to the responses."""

    def __init__(self) -> None:
        _load_bundled_libraries()
        self.ops: Any = importlib.import_module("openseespy.opensees")
        self.events: list[Any] = []
        self.request: dict[str, Any] = {}
        self.namespace: dict[str, Any] = {}
        self._status: Any = None
        """That of the last analysis, until its model has ended."""
        self._controlled: tuple[Any, ...] = ()
        """The node and freedom of the model's last DisplacementControl."""
        self._analyze, self.wipe = self.ops.analyze, self.ops.wipe
        hooks = {"analyze": self.analyze} | {name: self._noting(name) for name in _NOTED}
        for name, module in list(sys.modules.items()):
            if name.startswith("openseespy") and hasattr(module, "analyze"):
                vars(module).update(hooks)

    def _noting(self, name: str) -> Callable[..., Any]:
        command = getattr(self.ops, name)

        def noted(*arguments: Any) -> Any:
            if name in ("wipe", "reset"):
                self.end_model()
            if name == "wipe" or arguments[:1] == ("DisplacementControl",):
                self._controlled = arguments[1:3]
            self.events.append([name, *arguments])
            return command(*arguments)

        return noted

    def _note_position(self) -> None:
        if self._controlled:
            with suppress(Exception):  # The node may have been removed.
                self.events.append(["at", *self._controlled, self.ops.nodeDisp(*self._controlled)])

    def analyze(self, *arguments: Any) -> Any:
        numbers = [each for each in arguments if not isinstance(each, str)]
        self._note_position()
        self.events.append(["analyze", self.ops.getTime(), *numbers])
        stepwise = self.request["history"] and 1 <= len(numbers) <= 2 and hasattr(arguments[0], "__index__")
        if not stepwise or arguments[0] < 1:
            return self._step(arguments)
        for _ in range(arguments[0]):
            if status := self._step((1, *arguments[1:])):
                break
        return status

    def _step(self, arguments: tuple[Any, ...]) -> Any:
        if status := self._analyze(*arguments):
            self.events.append(["failed", self.ops.getTime(), status])
        else:
            self._note_position()
            self.events.append(["state", self.ops.getTime(), [self._probe(*each) for each in self.request["probes"]]])
        self._status = status or 0
        return status

    def end_model(self) -> None:
        """Note how far it moved. Draw it, if that was asked for or the analysis failed."""
        status, self._status, ops = self._status, None, self.ops
        if status is None:
            return
        with suppress(Exception):  # Neither is worth a run.
            nodes = [[tag, ops.nodeCoord(tag), ops.nodeDisp(tag)] for tag in ops.getNodeTags()]
            moved = max(abs(each) for _, point, freedoms in nodes for each in freedoms[: len(point)])
            self.events.append(["moved", moved, max(abs(each) for _, point, _ in nodes for each in point)])
            if status or self.request["pictured"]:
                self._draw(nodes)

    def _draw(self, nodes: list[Any]) -> None:
        """Leave the file that `drawing` reads."""
        ops, elements = self.ops, []
        for tag in ops.getEleTags():
            name = ops.eleType(tag)
            words = next((words for word, words in _STRESSES.items() if word in name.lower()), None)
            elements.append([tag, name, ops.eleNodes(tag), ops.eleResponse(tag, *words) if words else []])
        with open(self.request["pictureFile"], "w", encoding="ascii") as file:
            json.dump([nodes, elements], file)

    def _probe(self, lister: str, target: Any, commands: list[list[str]]) -> Any:
        sets = self.namespace.get("node_sets" if lister == "getNodeTags" else "element_sets")
        if isinstance(target, int):
            tags = [target]
        elif isinstance(sets, dict) and (target in sets or target.upper() in sets):
            tags = sets[target if target in sets else target.upper()]
        elif (tags := self.namespace.get(target)) is None:  # type: ignore[assignment]
            tags = getattr(self.ops, lister)() if target.lower() == "all" else []
        try:
            if commands[0][0] == "nodeReaction":
                self.ops.reactions()
            return [[getattr(self.ops, name)(int(tag), *words) for name, *words in commands] for tag in tags]
        except Exception:  # The node or element may not exist yet.
            return []


def _load_bundled_libraries() -> None:
    """The Linux wheel carries BLAS and libquadmath, but looks for them only on the system."""
    spec = importlib.util.find_spec("openseespylinux") if sys.platform == "linux" else None
    for folder in (spec and spec.submodule_search_locations) or ():
        for name in ("libquadmath.so.0", "libblas.so.3"):
            if os.path.exists(path := os.path.join(folder, "lib", name)):
                ctypes.CDLL(path)


_recorders: list[_Recorder] = []


def preload() -> None:
    if not _recorders:
        _recorders.append(_Recorder())


def prepare(request: dict[str, Any]) -> None:
    with open(os.path.join(request["folder"], request["deck"]), "rb") as file:
        request["code"] = compile(file.read(), request["deck"], "exec", dont_inherit=True)


def run(request: dict[str, Any], result: dict[str, Any]) -> None:
    preload()
    recorder, script = _recorders[0], types.ModuleType("__main__")
    recorder.request, recorder.namespace = request, vars(script)
    script.__file__ = os.path.abspath(request["deck"])
    sys.modules["limen_script_host"], sys.modules["__main__"] = sys.modules["__main__"], script
    sys.argv = [request["deck"]]
    result |= {"probes": request["probes"], "history": request["history"]}
    try:
        if "code" not in request:
            prepare(request)
        exec(request["code"], vars(script))
    finally:
        recorder.end_model()
        recorder.wipe()  # closes the script's recorders
        result["events"] = recorder.events
        result["variables"] = {
            name: value
            for name, value in vars(script).items()
            if name in request["variables"] or isinstance(value, _NUMBERS)
        }
