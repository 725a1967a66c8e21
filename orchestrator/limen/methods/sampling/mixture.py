"""The density that importance sampling draws from."""

import math

import numpy as np
from scipy.special import logsumexp

from limen.probability.types import Array

_DEFENSIVE = 0.1


class Mixture:
    """Unit normals at `centres`, and a wide one at the origin that bounds the weights and finds what they miss."""

    def __init__(self, centres: Array, shares: Array, rng: np.random.Generator) -> None:
        self._dimension = centres.shape[1]
        reach = min(np.square(centres).sum(axis=1), default=9.0)
        # Rounded, so that the points are the same on every machine.
        width = round(16 * math.sqrt(1 + reach / self._dimension)) / 16
        self._centres = np.vstack([centres, np.zeros(self._dimension)])
        self._widths = np.append(np.ones(len(centres)), width)
        self._shares = np.append(shares * (1 - _DEFENSIVE), _DEFENSIVE if len(centres) else 1.0)
        self._choices, self._normals = rng.spawn(2)
        self.heaviest = float(width**self._dimension / self._shares[-1])
        """No weight is greater."""

    def draw(self, count: int) -> tuple[Array, Array]:
        """The next points, and the standard-normal density at each over the mixture's."""
        chosen = np.searchsorted(np.cumsum(self._shares)[:-1], self._choices.random(count))
        u = self._centres[chosen] + self._widths[chosen, None] * self._normals.standard_normal((count, self._dimension))
        squares = np.square(u).sum(axis=1, keepdims=True)
        apart = squares - 2 * u @ self._centres.T + np.square(self._centres).sum(axis=1)
        ratios = (squares - apart / self._widths**2) / 2 - self._dimension * np.log(self._widths)
        return u, np.exp(-logsumexp(ratios, b=self._shares, axis=1))
