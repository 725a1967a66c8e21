# ruff: noqa: PTH100, PTH110, PTH118, PTH120, PTH123
"""Runs a Python deck, keeping the events that `trace` describes. `limen.solver.script_host` runs this file.

It finds each OpenSees that the script uses, however that is imported. `watch.py` follows a compiled module such as
OpenSeesPy, and `watch.tcl` follows xara (the package `opensees`), which is a Tcl interpreter for each `Model`.
"""

import ctypes
import functools
import importlib.machinery
import importlib.util
import json
import os
import re
import runpy
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_HERE = os.path.dirname(os.path.abspath(__file__))
_Watcher = runpy.run_path(os.path.join(_HERE, "watch.py"))["Watcher"]
_ScriptValues = runpy.run_path(os.path.join(_HERE, "script_values.py"))["ScriptValues"]
_XARA_INTERPRETER = "opensees.tcl"
_FORKS_FILE = "limen-forks.jsonl"
_FILE_LOADERS = (importlib.machinery.ExtensionFileLoader, importlib.machinery.SourceFileLoader)
_STARTS_A_PROGRAM = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn")
_MAY_ANALYSE = re.compile(r"(?i)opensees|xara|python|mpiexec|mpirun|\.(py|tcl|sh|bat)\b")
"""In a command line. Libraries start other programs, such as `uname` and `fc-list`, that are of no concern."""


class _ScriptRun:
    """One run of a script, and the events of each OpenSees in it."""

    def __init__(self, request: dict[str, Any], namespace: dict[str, Any]) -> None:
        self.request, self.namespace = request, namespace
        self._pid = os.getpid()
        self._events: list[tuple[Any, list[Any]]] = []
        self._watchers: dict[Any, Any] = {}
        """By the compiled `analyze` that each stands before."""
        self._interpreters: list[Any] = []
        self._started_programs = False

    def note(self, source: Any, event: list[Any]) -> None:
        """A fork of the script leaves its events in a file, since it may end without warning."""
        if os.getpid() == self._pid:
            self._events.append((source, event))
            return
        with open(os.path.join(self.request["folder"], _FORKS_FILE), "ab", buffering=0) as file:
            file.write(json.dumps([os.getpid(), source, event], default=float).encode() + b"\n")

    def members(self, lister: str, name: str) -> Any:
        """The tags of the script's set, or None if it has none of that name."""
        sets = self.namespace.get("node_sets" if lister == "getNodeTags" else "element_sets")
        if isinstance(sets, dict) and (name in sets or name.upper() in sets):
            return sets[name if name in sets else name.upper()]
        return self.namespace.get(name)

    def watch(self, module: types.ModuleType) -> None:
        """Put hooks into a module that has just been imported, if it offers OpenSees' commands."""
        commands = vars(module)
        if module.__name__ == _XARA_INTERPRETER and "Interpreter" in commands:
            if hasattr(tcl := commands.get("tkinter"), "_tcinter"):
                # xara looks there for the class of Tcl's errors, and would report its absence in place of each.
                vars(tcl).setdefault("_tkinter", vars(tcl)["_tcinter"])
            self._watch_xara(commands["Interpreter"])
        elif isinstance(analyze := commands.get("analyze"), types.BuiltinFunctionType) and "nodeDisp" in commands:
            if analyze not in self._watchers:
                note = functools.partial(self.note, f"module {len(self._watchers)}")
                self._watchers[analyze] = _Watcher(types.SimpleNamespace(**commands), self.request, note, self.members)
            commands.update(self._watchers[analyze].hooks)

    def _watch_xara(self, interpreter_class: Any) -> None:
        create = interpreter_class.__init__

        @functools.wraps(create)
        def create_watched(interpreter: Any, *arguments: Any, **options: Any) -> None:
            create(interpreter, *arguments, **options)
            tcl, number = interpreter._tcl, len(self._interpreters)
            self._interpreters.append(tcl)
            tcl.eval(f"{self.request['tcl']}\n::limen::start {number}")
            tcl.createcommand("::limen::note", lambda line: self.note(number, json.loads(line, strict=False)))
            tcl.createcommand("::limen::members", self._members_for_tcl)

        interpreter_class.__init__ = create_watched

    def _members_for_tcl(self, lister: str, name: str) -> str:
        with suppress(Exception):
            return " ".join(str(int(tag)) for tag in self.members(lister, name))
        return ""

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _STARTS_A_PROGRAM and _MAY_ANALYSE.search(str(arguments[: 3 if event == "os.spawn" else 2])):
            self._started_programs = True

    def finish(self) -> dict[str, Any]:
        """End each model, which closes its recorders, and return the events."""
        for watcher in self._watchers.values():
            watcher.finish()
        for tcl in self._interpreters:
            with suppress(Exception):
                tcl.eval("wipe")
        forks: dict[int, list[tuple[Any, list[Any]]]] = {}
        with suppress(FileNotFoundError), open(os.path.join(self.request["folder"], _FORKS_FILE), "rb") as file:
            for pid, source, event in map(json.loads, file):
                forks.setdefault(pid, []).append((source, event))
        processes = sys.modules.get("multiprocessing")
        # Processes are numbered as they are made. Those that were not forked have no hooks.
        spawned = processes is not None and not forks and processes.Process().name != "Process-1"
        events = _in_turn(self._events) + [["program"]] * (self._started_programs or spawned)
        return {"events": events, "forks": [_in_turn(each) for each in forks.values()]}


def _in_turn(events: list[tuple[Any, list[Any]]]) -> list[list[Any]]:
    """The events of models that lived side by side, as if each had been wiped before the next was analysed."""
    sources: dict[Any, list[list[Any]]] = {source: [] for source, event in events if event[0] in ("analyze", "mode")}
    for source, event in events:
        sources.setdefault(source, []).append(event)
    return [event for own in sources.values() for event in (*own, ["wipe"])]


class _AfterImport:
    """An entry of `sys.meta_path` that hands on each module which may be an OpenSees, once it has been loaded."""

    def __init__(self, then: Callable[[types.ModuleType], None]) -> None:
        self._then = then

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _XARA_INTERPRETER and "opensees" not in name.rpartition(".")[2].lower():
            return None
        others = (finder.find_spec(name, path, target) for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, others), None)
        if spec and isinstance(spec.loader, _FILE_LOADERS):
            load = spec.loader.exec_module

            def load_and_hand_on(module: types.ModuleType) -> None:
                load(module)
                self._then(module)

            spec.loader.exec_module = load_and_hand_on  # type: ignore[method-assign]
        return spec


def _load_bundled_libraries() -> None:
    """The Linux wheel carries BLAS and libquadmath, but looks for them only on the system."""
    spec = importlib.util.find_spec("openseespylinux") if sys.platform == "linux" else None
    for folder in (spec and spec.submodule_search_locations) or ():
        for name in ("libquadmath.so.0", "libblas.so.3"):
            if os.path.exists(path := os.path.join(folder, "lib", name)):
                ctypes.CDLL(path)


def preload() -> None:
    """The host passes over a failure here: the script may use another OpenSees, or else fails at its own import."""
    _load_bundled_libraries()
    importlib.import_module("openseespy.opensees")


def prepare(request: dict[str, Any]) -> None:
    if "cells" in request:
        sources = request["cells"]
    else:
        with open(os.path.join(request["folder"], request["deck"]), "rb") as file:
            sources = [(request["deck"], file.read())]
    request["code"] = [compile(source, name, "exec", dont_inherit=True) for name, source in sources]


class _Inert(types.ModuleType):
    """Takes any call, and has any attribute."""

    def __call__(self, *arguments: Any, **options: Any) -> "_Inert":
        return self

    def __getattr__(self, name: str) -> "_Inert":
        if name.startswith("__"):
            raise AttributeError(name)
        return self


def _stand_in_for_jupyter(namespace: dict[str, Any]) -> None:
    """What a notebook shows goes to the log, or nowhere. IPython need not be installed."""
    namespace.update(display=lambda *items, **_: print(*items), get_ipython=_Inert("IPython"))
    for package, modules in (
        ("IPython", ("display", "core", "core.display")),
        ("matplotlib_inline", ("backend_inline",)),
    ):
        if not importlib.util.find_spec(package):
            inert = _Inert(package)
            vars(inert).update(get_ipython=lambda: None, version_info=(99,))  # As matplotlib asks.
            sys.modules.update(dict.fromkeys((package, *(f"{package}.{each}" for each in modules)), inert))


def run(request: dict[str, Any], result: dict[str, Any]) -> None:
    script = types.ModuleType("__main__")
    this = _ScriptRun(request, vars(script))
    for name, module in list(sys.modules.items()):
        if "opensees" in name.lower():
            this.watch(module)
    sys.meta_path.insert(0, _AfterImport(this.watch))
    sys.addaudithook(this.audit)
    script.__file__ = os.path.abspath(request["deck"])
    if "cells" in request:
        _stand_in_for_jupyter(vars(script))
    sys.modules["limen_script_host"], sys.modules["__main__"] = sys.modules["__main__"], script
    sys.argv = [request["deck"]]
    result |= {name: request[name] for name in ("probes", "history", "absolute")}
    values = _ScriptValues(request["paths"], request["traced"])
    try:
        if "code" not in request:
            prepare(request)
        for code in request["code"]:
            exec(code, vars(script))
    finally:
        result["found"] = values.found_in(vars(script))  # Before the model is wiped, which a property may read.
        result |= this.finish()
        result["variables"] = {
            name: value
            for name, value in vars(script).items()
            if name in request["variables"] or isinstance(value, (int, float))
        }
