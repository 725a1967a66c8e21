"""A monotone change of g that keeps its sign and makes it easier to learn.

asinh((g - centre) / width) is g itself for a large width, tames both tails for a small one, and is the
logarithm of the demand, or of the capacity, when the centre lies beyond the data.
"""

import numpy as np

from limen.probability.types import Array

BOUNDS = [(-8.0, 8.0), (-9.0, 5.0)]
"""Of a shape: asinh(centre) and log(width), for a g of order 1."""
START = np.array([0.0, 2.0])


def warped(g: Array, shapes: Array) -> tuple[Array, Array]:
    """For each row of `shapes`: the warped `g`, with a mean square of 1, and the log of the Jacobian."""
    centre, width = np.sinh(shapes[:, :1]), np.exp(shapes[:, 1:])
    y = np.arcsinh((g - centre) / width) + np.arcsinh(centre / width)
    size = np.sqrt(np.mean(y * y, axis=1, keepdims=True)) + 1e-300
    return y / size, -np.log(np.hypot(g - centre, width) * size).sum(axis=1)


def unwarped(y: Array, g: Array, shape: Array) -> Array:
    """The values that `warped` would turn into `y`, on the scale that it gives to `g`."""
    centre, width = np.sinh(shape[0]), np.exp(shape[1])
    offset = np.arcsinh(centre / width)
    size = np.sqrt(np.mean((np.arcsinh((g - centre) / width) + offset) ** 2))
    return np.asarray(centre + width * np.sinh(np.clip(y * size - offset, -100, 100)))


def stretch(g: Array, shape: Array) -> Array:
    """How much `g` changes for a unit of its warped value, at each of its values."""
    slopes = np.hypot(g - np.sinh(shape[0]), np.exp(shape[1]))
    return np.asarray(slopes * np.exp(-warped(g, shape[None])[1] / len(g) - np.log(slopes).mean()))


def candidates(g: Array) -> Array:
    """Shapes worth trying for these values."""
    gaps = np.geomspace(0.003, 10, 12)
    centres = np.r_[max(g.max(), 0) + gaps, min(g.min(), 0) - gaps]
    logarithms = np.c_[np.arcsinh(centres), np.log(np.tile(gaps, 2) / 4)]
    symmetric = np.c_[np.zeros(7), [5, 2, 1, 0, -1, -2.5, -5]]
    return np.asarray(np.clip(np.vstack([logarithms, symmetric]), *np.transpose(BOUNDS)))
