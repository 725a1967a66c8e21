"""The forms in which a surrogate sees a point: normal scores, physical values and their logarithms."""

from typing import NamedTuple

import numpy as np

from limen.probability.space import Space
from limen.probability.types import Array

_STEP = 1 / 64
_GRID = np.arange(-12, 12 + _STEP, _STEP)
_MIDDLE, _ONE = len(_GRID) // 2, round(1 / _STEP)
_WAVES, _WAVY = 0.7 * np.arange(2, 13), 3
"""With up to `_WAVY` variables, waves of these frequencies let g vary fast along each of them."""
TURNS = 4
"""How many learnt directions join the variables as inputs."""
_FAMILY = 4
"""This many variables with one distribution may well act alike, so their sum is offered as a term."""


class View(NamedTuple):
    """Points as a surrogate sees them, one row each."""

    terms: Array
    """What g may be linear in."""
    inputs: Array
    """What g may be any smooth function of."""

    def rows(self, chosen: Array | slice) -> "View":
        return View(self.terms[chosen], self.inputs[chosen])


class Features:
    """Makes views of points. Each column is near 0 at the medians and has a slope near 1 there."""

    def __init__(self, space: Space) -> None:
        self.space = space
        marginals = space.marginals
        curves = {marginal: marginal.from_normal(_GRID) for marginal in dict.fromkeys(marginals)}
        normal = [each.family == "norm" and not each.truncated for each in marginals]
        skewed = [index for index in range(space.dimension) if not normal[index]]
        positive = [
            index
            for index, each in enumerate(marginals)
            if each.family != "lognorm" and curves[each][_MIDDLE - 4 * _ONE] > 0
        ]
        tables = [curves[marginals[index]] for index in skewed]
        for index in positive:
            curve = curves[marginals[index]]
            tables.append(np.log(np.maximum(curve, curve[_MIDDLE - 4 * _ONE] / 4)))
        tables = [_standardised(table) for table in tables]
        waves = [form(frequency * _GRID) for frequency in _WAVES for form in (np.sin, np.cos)]
        wavy = [index for index in range(space.dimension) for _ in waves] if space.dimension <= _WAVY else []
        self._sources = np.array(skewed + positive + wavy, dtype=int)
        self._tables = np.array(tables + waves * (len(wavy) // len(waves))).ravel()

        everyone = list(range(space.dimension))
        groups = [everyone, skewed, positive, wavy, everyone]
        kinds = np.repeat(np.arange(5), [len(group) for group in groups])
        numbers = {marginal: number for number, marginal in enumerate(curves)}
        self.families = np.array([numbers[marginal] for marginal in marginals])
        """Of each variable: a number that it shares with those of the same distribution."""
        owners = self.families[[index for group in groups for index in group]]
        labels, counts = np.unique((owners * 5 + kinds)[kinds != 3], return_counts=True)
        self._sums = ((owners * 5 + kinds)[:, None] == labels[counts >= _FAMILY]) / np.sqrt(counts[counts >= _FAMILY])
        self.kinds = np.r_[kinds, np.full(self._sums.shape[1], 5)]
        """Of each term: 0 normal score, 1 physical value, 2 logarithm, 3 wave, 4 squared score, 5 sum over a family."""
        self._physical = np.arange(space.dimension)
        self._physical[skewed] = space.dimension + np.arange(len(skewed))
        self._inputs = space.dimension + len(skewed)
        self._mixing = None if space.correlation is None else space.correlate(np.eye(space.dimension)).T

    def view(self, points: Array, turns: Array) -> View:
        z = self.space.correlate(points)
        cell, position = self._cells(z)
        low = self._tables[cell]
        terms = np.hstack([z, low + position * (self._tables[cell + 1] - low), (z * z - 1) / 3])
        if self._sums.size:
            terms = np.hstack([terms, terms @ self._sums])
        return View(terms, np.hstack([terms[:, : self._inputs], points @ turns]))

    def pull_back(self, points: Array, turns: Array, slopes: View) -> Array:
        """Gradients at `points`, from the derivatives by each column of their view."""
        dimension, plain = self.space.dimension, len(self._sums)
        z = self.space.correlate(points)
        by_term = slopes.terms[:, :plain] + slopes.terms[:, plain:] @ self._sums.T
        by_term[:, : self._inputs] += slopes.inputs[:, : self._inputs]
        by_score = by_term[:, :dimension] + by_term[:, -dimension:] * z * (2 / 3)
        cell = self._cells(z)[0]
        by_table = by_term[:, dimension:-dimension] * (self._tables[cell + 1] - self._tables[cell]) / _STEP
        np.add.at(by_score.T, self._sources, by_table.T)
        by_point = by_score if self._mixing is None else by_score @ self._mixing
        return np.asarray(by_point + slopes.inputs[:, self._inputs :] @ turns.T)

    def physical(self, view: View) -> Array:
        """The variables' own values, shifted and scaled."""
        return view.terms[:, self._physical]

    def from_physical(self, slopes: Array) -> Array:
        """Derivatives by each term, from those by the physical values."""
        by_term = np.zeros((len(slopes), len(self.kinds)))
        by_term[:, self._physical] = slopes
        return by_term

    def _cells(self, z: Array) -> tuple[Array, Array]:
        """Where each normal score falls in its table, and how far on to the next entry."""
        position = (np.clip(z[:, self._sources], _GRID[0], _GRID[-2]) - _GRID[0]) / _STEP
        cell = position.astype(int)
        return cell + np.arange(len(self._sources)) * len(_GRID), position - cell


def _standardised(curve: Array) -> Array:
    with np.errstate(all="ignore"):
        scaled = 4 * (curve - curve[_MIDDLE]) / (curve[_MIDDLE + 2 * _ONE] - curve[_MIDDLE - 2 * _ONE])
    return np.asarray(np.clip(np.nan_to_num(scaled), -200, 200))
