"""A surrogate of g that learns the solver's responses, and applies the study's own formula to them.

Responses are often smooth, even linear, where g is the worst of hundreds of them. And a variable that only the formula
uses need not be learnt at all.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from copy import copy
from itertools import compress
from typing import NamedTuple

import numpy as np

from limen.methods.guided.rounds import Runs
from limen.methods.outputs import Extreme, Output, ResponseFormula
from limen.probability.geometry import TINY
from limen.probability.types import Array
from limen.surrogates.features import DIRECTIONS, FeatureMap
from limen.surrogates.kernel import Kernel
from limen.surrogates.multi_output import MultiOutputProcess
from limen.surrogates.selection import WarmStart, active_directions, typical_size, warm_value

MOST_OUTPUTS = 4096
"""Values of a run that are learnt. The cost of every prediction grows with them."""
_CONSTANT = 1e-9
"""An output that varies by less than this share of its response's largest value is round-off."""
_EVEN_WEIGHT = 0.3
"""The share of the kernel's fit that all outputs have alike; the rest goes by their influence on g at the runs."""
_STEPS_FRESH, _STEPS_WARM, _SETTLED_RUNS = 30, 10, 100
"""Optimiser steps with few runs or from a fresh start, and beyond that many runs."""
_MOST_OPTIMISED, _RUNS_PER_VARIABLE = 200, 1.5
"""The hyperparameters are fitted to so many runs, and so many more for each variable."""
_OTHER_SCALE_CHANCE = 0.3
"""After the first fit, how often logarithms are tried in place of values, or the reverse."""
_RUNS_PER_VARIABLE_FOR_DIRECTIONS = 3
_CHUNK_NUMBERS, _CHUNK = 100_000, (24, 512)
"""Points are predicted a few at a time, so that their outputs stay in the processor's cache."""
_LEAST_DEVIATION = 1e-7
"""Of a limit state's typical size."""
_CLEAR_SCORE = 30
"""That of a point where no error in the responses would move g."""


class _OutputSpan(NamedTuple):
    """Where one response lies among the outputs."""

    columns: slice
    components: int
    extreme: Extreme | None
    """Of the parts that are learnt in its place, if they are."""


class OutputTable(NamedTuple):
    rows: Array
    """The indices of the runs."""
    values: Array
    """Shape (runs, outputs)."""
    layouts: dict[str, _OutputSpan]


def output_table(runs: Runs, rows: Array, extremes: Mapping[str, Extreme | None]) -> OutputTable | None:
    """What can be learnt of the responses at these `rows`. None if there are too many values, or no usual number.

    A history's length varies where the solver chooses its own steps, and older or imported runs have no parts. So the
    runs of the commonest shape are taken, if they are most: with their parts if possible, and else without.
    """
    for with_parts in (True, False):
        tables = [[_learnt(runs.outputs[row][name], with_parts) for name in extremes] for row in rows]
        shapes = [tuple(table.shape for table in run) for run in tables]
        ((usual, count),) = Counter(shapes).most_common(1)
        ends = np.cumsum([0, *map(np.prod, usual)])
        if 2 * count > len(rows) and ends[-1] <= MOST_OUTPUTS:
            alike = [shape == usual for shape in shapes]
            values = np.array([np.concatenate(run, axis=None) for run in compress(tables, alike)])
            layouts = {
                name: _OutputSpan(slice(start, end), shape[-1], extremes[name] if len(shape) > 1 else None)
                for name, shape, start, end in zip(extremes, usual, ends, ends[1:], strict=False)
            }
            return OutputTable(rows[alike], values, layouts)
    return None


def _learnt(output: Output, with_parts: bool) -> Array:
    return output.parts if with_parts and output.parts is not None else output.value


class ResponseSurrogate:
    """Learnt from a `table` of the outputs of the `runs`. It has `LimitStateSurrogate`'s methods.

    `combine` takes a table with a column for each limit state to the system's column.
    """

    def __init__(
        self,
        formula: ResponseFormula,
        features: FeatureMap,
        runs: Runs,
        table: OutputTable,
        combine: Callable[[Array], Array],
        earlier: WarmStart,
        rng: np.random.Generator,
    ) -> None:
        self._learns_directions = features.options.active_directions
        self._formula, self._features, self._combine = formula, features, combine
        outputs, self._layouts, points = table.values, table.layouts, runs.points[table.rows]
        self._units = np.array([typical_size(g) for g in runs.components.values() or [runs.g]])
        self._constants, self._varying = outputs[0], np.zeros(outputs.shape[1], dtype=bool)
        for layout in self._layouts.values():
            own = outputs[:, layout.columns]
            self._varying[layout.columns] = np.ptp(own, axis=0) > _CONSTANT * np.abs(own).max()
        self._chunk = int(np.clip(_CHUNK_NUMBERS // outputs.shape[1], *_CHUNK))
        self._directions = warm_value(earlier, "turns", np.zeros((points.shape[1], DIRECTIONS)))
        self._process: MultiOutputProcess | None = None
        self.state: dict[str, Array] = {}
        """A `WarmStart`."""
        if self._varying.any():
            self._fit(points, outputs, earlier, rng)

    def _fit(self, points: Array, outputs: Array, earlier: WarmStart, rng: np.random.Generator) -> None:
        features, varying = self._features.at(points, self._directions), outputs[:, self._varying]
        influence = np.abs(self._pull_back(points, outputs)[1][:, self._varying]).mean(axis=0) * varying.std(axis=0)
        weights = _EVEN_WEIGHT / len(influence) + (1 - _EVEN_WEIGHT) * influence / (influence.sum() + TINY)
        optimised = int(_MOST_OPTIMISED + _RUNS_PER_VARIABLE * len(self._features.variables))

        def fitted(logarithmic: bool, *, warm: bool) -> tuple[float, bool, MultiOutputProcess]:
            kernel = Kernel(self._features.kinds, features.inputs.shape[1])
            if warm:
                kernel.set(warm_value(earlier, "kernel", kernel.hyperparameters))
            process = MultiOutputProcess(kernel, features, varying, np.array(logarithmic), weights / weights.sum())
            steps = _STEPS_WARM if warm and len(points) >= _SETTLED_RUNS else _STEPS_FRESH
            return process.optimise(optimised, steps), logarithmic, process

        is_first, logarithmic = "kernel" not in earlier, bool(warm_value(earlier, "logarithmic", np.zeros(1))[0])
        fits = [fitted(logarithmic, warm=not is_first)]
        keeps_sign = ((varying > 0).all(axis=0) | (varying < 0).all(axis=0)).any()
        if keeps_sign and (is_first or rng.random() < _OTHER_SCALE_CHANCE):
            fits.append(fitted(not logarithmic, warm=False))
        _, logarithmic, process = min(fits, key=lambda fit: fit[0])
        process.condition()
        self._process = process
        directions = self._directions
        if self._learns_directions and len(points) > _RUNS_PER_VARIABLE_FOR_DIRECTIONS * len(self._features.variables):
            directions = active_directions(self._gradients(points[:optimised], formula_too=False), directions)
        self.state = {
            "kernel": process.kernel.hyperparameters,
            "logarithmic": np.array([float(logarithmic)]),
            "turns": directions,
        }

    def limit_state(self, number: int) -> "ResponseSurrogate":
        """The surrogate of one limit state alone."""
        part = copy(self)
        part._combine = lambda table: table[:, number]
        return part

    def mean(self, points: Array) -> Array:
        """Negative where failure is predicted. Each limit state is taken over its typical size."""
        return self._in_chunks(points, lambda at: self._combine(self._predict(at, deviation=False)[0] / self._units))

    def score(self, points: Array) -> Array:
        """The predicted g over its standard deviation, taken for each limit state."""
        return self._in_chunks(points, lambda at: self._combine(np.divide(*self._predict(at))))

    def forecast(self, points: Array) -> tuple[Array, Array]:
        """g in its own units, and its standard deviation."""
        margins, deviations = self._predict(points)
        g = self._combine(margins)
        return g, deviations[np.arange(len(g)), np.argmax(margins == g[:, None], axis=1)]

    def gradients(self, points: Array) -> Array:
        """Of `mean`, shape (points, variables)."""
        return self._in_chunks(points, self._gradients)

    def _gradients(self, points: Array, *, formula_too: bool = True) -> Array:
        if (process := self._process) is None:
            return self._pull_back(points, np.tile(self._constants, (len(points), 1)))[0]
        features = self._features.at(points, self._directions)
        outputs = process.scale.restore(process.predict(features, deviation=False)[0])
        by_point, by_output = self._pull_back(points, self._whole(outputs))
        derivatives = process.derivatives(features, by_output[:, self._varying] * process.scale.slopes(outputs))
        return np.asarray(self._features.pull_back(points, self._directions, derivatives) + formula_too * by_point)

    def _predict(self, points: Array, *, deviation: bool = True) -> tuple[Array, Array]:
        """Each limit state's g, and its root mean square change under typical errors in the responses."""
        arguments, process = self._formula.arguments(points), self._process
        if process is None:
            margins = self._margins(arguments, np.tile(self._constants, (len(points), 1)))
            return margins, np.broadcast_to(_LEAST_DEVIATION * self._units, margins.shape)
        y, factors = process.predict(self._features.at(points, self._directions), deviation=deviation)
        margins = self._margins(arguments, self._whole(process.scale.restore(y)))
        squares = np.zeros_like(margins)
        errors = [way * pattern for pattern in process.error_patterns for way in (1, -1)] if deviation else []
        for error in errors:
            changed = self._margins(arguments, self._whole(process.scale.restore(y + factors[:, None] * error)))
            with np.errstate(over="ignore"):  # Far from the runs the deviation may be infinite, and the score then 0.
                squares += (changed - margins) ** 2 / len(errors)
        least = np.where(squares > 0, _LEAST_DEVIATION * self._units, np.abs(margins) / _CLEAR_SCORE + TINY)
        return margins, np.maximum(np.sqrt(squares), least)

    def _whole(self, varying: Array) -> Array:
        if self._varying.all():
            return varying
        outputs = np.tile(self._constants, (len(varying), 1))
        outputs[:, self._varying] = varying
        return outputs

    def _responses(self, outputs: Array) -> dict[str, Array]:
        responses = {}
        for name, (columns, components, extreme) in self._layouts.items():
            responses[name] = outputs[:, columns]
            if extreme is not None:
                parts = responses[name].reshape(len(outputs), -1, components)
                responses[name] = {"max": parts.max, "min": parts.min, "absmax": np.abs(parts).max}[extreme](axis=1)
        return responses

    def _margins(self, arguments: Mapping[str, Array], outputs: Array) -> Array:
        """Where the formula has no value for the predicted responses, nothing is known: g is taken as on its limit."""
        margins = self._formula.margins({**arguments, **self._responses(outputs)}, len(outputs))
        return np.where(np.isfinite(margins), margins, self._units * np.where(margins < 0, -1, _LEAST_DEVIATION))

    def _pull_back(self, points: Array, outputs: Array) -> tuple[Array, Array]:
        """The derivatives of `mean` by u with the `outputs` held, and by the outputs."""
        arguments = self._formula.arguments(points)
        scaled = self._margins(arguments, outputs) / self._units
        governing = np.argmax(scaled == self._combine(scaled)[:, None], axis=1)
        by_margin = (np.arange(scaled.shape[1]) == governing[:, None]) / self._units
        by_point, by_response = self._formula.pull_back(points, arguments | self._responses(outputs), by_margin)
        by_output = np.empty_like(outputs)
        for name, (columns, components, extreme) in self._layouts.items():
            by_part = by_response[name][:, None]
            if extreme is not None:
                parts = outputs[:, columns].reshape(len(outputs), -1, components)
                signs = {"max": 1, "min": -1, "absmax": np.sign(parts)}[extreme]
                governs = np.arange(parts.shape[1])[:, None] == np.argmax(signs * parts, axis=1)[:, None]
                by_part = by_part * governs * (signs if extreme == "absmax" else 1)
            by_output[:, columns] = by_part.reshape(len(outputs), -1)
        return by_point, by_output

    def _in_chunks(self, points: Array, function: Callable[[Array], Array]) -> Array:
        if not len(points):
            return np.empty(0)
        return np.concatenate([function(points[at : at + self._chunk]) for at in range(0, len(points), self._chunk)])
