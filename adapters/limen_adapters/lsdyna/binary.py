"""binout and d3plot, through the library dynars. One state is in memory at a time."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from limen.solver.adapter import ResponseError
from limen_adapters.fallback import NotWritten
from limen_adapters.lsdyna.frames import Frame
from limen_adapters.lsdyna.query import ELEMENT_KINDS, STRESSES, Key, Query, variable_name
from limen_adapters.stress import mises

_END_OF_PLOT = -999999.0
_SOLID_HISTORY, _SHELL_HISTORY, _SHELL_POINTS, _SHELL_STRESS, _SHELL_STRAIN = 34, 35, 36, 43, 44
_COUNTS = [16, 18, 23, 24, 27, 28, 29, 30, 31, 32, 33, 34, 35, 37, 39, 40, 41, 42, 47, 48, 51, 57]
"""Places in the control words of a d3plot."""


@contextmanager
def _library(path: Path) -> Iterator[Any]:
    try:
        import dynars
    except ImportError:
        raise ResponseError(f"reading {path.name} needs Limen's extra `lsdyna`: pip install dynars") from None
    try:
        yield dynars
    except (ResponseError, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The library is written in Rust, whose panics are not an Exception.
        raise ResponseError(f"{path.name} is damaged, or of a kind that cannot be read ({error}).") from None


def _selected(query: Query, kinds: Any, labels: Any, points: Any, columns: Sequence[Any]) -> dict[Key, float]:
    """Each argument has one entry a value, or one for all. Six columns are stresses, to be turned into von Mises's."""
    count = len(columns[0])
    kinds, labels, points = (np.broadcast_to(each, count) for each in (kinds, labels, points))
    rows = range(count) if query.labels is None else np.flatnonzero(np.isin(labels, list(query.labels)))
    values: dict[Key, float] = {}
    for row in rows:
        key = Key(str(kinds[row]), int(labels[row]), int(points[row]) or None)
        if query.selects(key):
            found = [float(column[row]) for column in columns]
            values[key._replace(kind=f"{key.kind} {row}") if key in values else key] = (
                mises(found) if len(found) > 1 else found[0]
            )
    return values


def read_binout(paths: Sequence[Path], query: Query) -> tuple[str | None, Iterator[Frame]]:
    """The date of the program that wrote the files, and their frames. MPP shares the databases out among files."""
    with _library(paths[0]) as dynars:
        held: list[str] = []
        # A name with % continues another file, and is opened with it.
        for path in (path for path in paths if re.search(r"binout\d*$", path.name)):
            binout = dynars.Binout(glob.escape(str(path)))
            held += binout.channels([])
            branches = [[query.database]] if query.database in binout.channels([]) else []
            if branches and query.database == "elout":
                branches = [["elout", kind] for kind in ELEMENT_KINDS if kind in binout.channels(["elout"])]
            if any(_state_names(binout, branch) for branch in branches):
                dated = "date" in _metadata(binout, branches[0])
                date = bytes(binout.read([*branches[0], "metadata", "date"])).decode("latin-1") if dated else ""
                return date.strip(" \0") or None, _binout_frames(path, binout, branches, query)
    raise NotWritten(f"binout holds no state of {query.database}; its databases are: {', '.join(held) or 'none'}.")


def _metadata(binout: Any, branch: list[str]) -> list[str]:
    return list(binout.channels([*branch, "metadata"])) if "metadata" in binout.channels(branch) else []


def _state_names(binout: Any, branch: list[str]) -> set[str]:
    return {name for name in binout.channels(branch) if re.fullmatch(r"d\d+", name)}


def _binout_frames(path: Path, binout: Any, branches: list[list[str]], query: Query) -> Iterator[Frame]:
    with _library(path):
        held = [(branch, _state_names(binout, branch), _metadata(binout, branch)) for branch in branches]
        states = sorted(set().union(*(names for _, names, _ in held)), key=lambda name: int(name[1:]))
        if int(states[-1][1:]) - int(states[0][1:]) >= len(states):
            raise ResponseError(f"{path.name} is damaged: some states of {query.database} are missing.")
        for state in states:
            time, values, variables = np.nan, dict[Key, float](), set[str]()
            for branch, names, metadata in held:
                if state in names:
                    channels = {variable_name(name): name for name in binout.channels([*branch, state])}
                    time = float(binout.read([*branch, state, "time"])[0])
                    variables.update(channels)
                    values |= _binout_values(binout, branch, state, channels, metadata, query)
            yield Frame(time, values, variables)


def _binout_values(
    binout: Any, branch: list[str], state: str, channels: dict[str, str], metadata: list[str], query: Query
) -> dict[Key, float]:
    def read(name: str) -> Any:
        return binout.read([*branch, state, channels[name]] if name in channels else [*branch, "metadata", name])

    wanted = STRESSES if query.variable == "mises" and "mises" not in channels else (query.variable,)
    if not channels.keys() >= set(wanted):
        return {}
    columns = [read(name) for name in wanted]
    count, points = len(columns[0]), 0
    ids = f"{query.variable[2:]}_ids" if query.database == "spcforc" else "ids"
    labels = read(ids) if ids in channels or ids in metadata else np.arange(1, count + 1)
    if len(labels) != count and "nip" in channels and (layers := read("nip")).sum() == count and layers.min() >= 0:
        labels = np.repeat(labels, layers)
        points = np.arange(count) - np.repeat(np.cumsum(layers) - layers, layers) + 1
    if len(labels) != count or (ids == "resultant_ids"):
        # Totals, and variables that only some entities have, cannot be told by label.
        labels = np.zeros(count, int)
    kinds = np.where(read("side"), "surfb", "surfa") if query.database == "rcforc" else branch[-1]
    return _selected(query, kinds, labels, points, columns)


def read_d3plot(paths: Sequence[Path], query: Query) -> tuple[None, Iterator[Frame]]:
    return None, _plot_frames(paths[0], query)


def _plot_frames(path: Path, query: Query) -> Iterator[Frame]:
    with _library(path) as dynars:
        control = _control_words(path)
        plot = dynars.D3plot(str(path))
        values = _plot_nodes if query.database == "nodout" else _plot_elements
        blocks = {str(block).rpartition(".")[2].lower(): block for block in plot.available_blocks()}
        if not (np.diff(plot.times(), prepend=0) >= 0).all():
            raise ResponseError(f"{path.name} is damaged: its times are out of order.")
        for state, time in enumerate(plot.times()):
            yield Frame(float(time), values(plot, blocks, state, control, query))


def _control_words(path: Path) -> Any:
    """Raises `ResponseError` unless the whole family is there: the library would stop at the last whole state."""
    start = np.fromfile(path, np.uint8, 512).tobytes()
    size = 4 if 2 <= np.frombuffer(start, "<i4", 64)[15] <= 9 else 8
    others = [name[len(path.name) :] for name in os.listdir(path.parent) if name.startswith(path.name)]  # noqa: PTH208
    total = path.stat().st_size // size
    for number in range(1, max((int(suffix) for suffix in others if suffix.isdecimal()), default=0) + 1):
        member = path.with_name(f"{path.name}{number:02}")
        words = member.stat().st_size // size
        if _END_OF_PLOT not in np.fromfile(member, f"<f{size}", offset=max(words - 4096, 0) * size):
            raise ResponseError(f"{member.name} is cut short.")
        total += words
    control = np.frombuffer(start, f"<i{size}", 64).astype(int)
    # The library would try to allocate for any count, and take the process down with it.
    if np.abs(control[_COUNTS]).max() > total:
        raise ResponseError(f"{path.name} is damaged: its header counts more than the files hold.")
    return control


def _plot_nodes(plot: Any, blocks: dict[str, Any], state: int, control: Any, query: Query) -> dict[Key, float]:
    axis, _, quantity = query.variable.partition("_")
    block = blocks.get("displacement" if quantity == "coordinate" else quantity)
    if axis not in ("x", "y", "z") or block is None:
        return {}
    column = plot.block(block, state).reshape(-1, 3)[:, "xyz".index(axis)].astype(float)
    if quantity == "displacement":
        # The block of that name holds the current coordinates.
        column -= plot.initial_coordinates()[:, "xyz".index(axis)]
    return _selected(query, "node", plot.node_ids(), 0, [column])


def _plot_elements(plot: Any, blocks: dict[str, Any], state: int, control: Any, query: Query) -> dict[Key, float]:
    values: dict[Key, float] = {}
    for kind in sorted(blocks.keys() & {"solid", "shell"}):
        labels = getattr(plot, f"{kind}_ids")()
        data = plot.block(blocks[kind], state).reshape(len(labels), -1)
        if kind == "solid":
            names, history = [*STRESSES, "plastic_strain"], control[_SOLID_HISTORY]
            points = 8 if data.shape[1] >= 8 * (len(names) + history) else 1
        else:
            names = [*STRESSES] * int(control[_SHELL_STRESS] == 1000)
            names += ["plastic_strain"] * int(control[_SHELL_STRAIN] == 1000)
            # The sign and an offset of 10000 say how deleted elements are marked.
            history, points = control[_SHELL_HISTORY], abs(control[_SHELL_POINTS]) % 10000
        wanted = STRESSES if query.variable == "mises" else (query.variable,)
        if set(wanted) <= set(names):
            layers = data[:, : points * (len(names) + history)].reshape(len(labels) * points, len(names) + history)
            numbers = np.tile(np.arange(1, points + 1), len(labels))
            columns = [layers[:, names.index(name)] for name in wanted]
            values |= _selected(query, kind, np.repeat(labels, points), numbers, columns)
    return values
