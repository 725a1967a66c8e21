"""Sampling densities that can be evaluated: Gaussian mixtures in the few directions that matter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from limen.probability.types import Array

FEW, _DIRECTIONS = 8, 32
"""With up to `FEW` variables every direction matters; with more, at most `_DIRECTIONS` do."""
_COMPONENTS = 12
_TANGENTS = 32


@dataclass(frozen=True)
class Mixture:
    """Gaussians in the span of `basis` (dimension, rank), times a centred one of deviation `rest` across it."""

    basis: Array
    shares: Array
    means: Array
    covariances: Array
    rest: float

    @classmethod
    def centred(cls, dimension: int, deviation: float) -> "Mixture":
        return cls(np.empty((dimension, 0)), np.ones(1), np.empty((1, 0)), np.empty((1, 0, 0)), deviation)

    def widened(self, variance: float, stretch: float = 1.0) -> "Mixture":
        """With `variance` added to each Gaussian, and its mean `stretch` times as far out."""
        covariances = self.covariances + variance * np.eye(self.basis.shape[1])
        return replace(self, covariances=covariances, means=self.means * stretch)

    def transform(self, normals: Array, rng: np.random.Generator) -> Array:
        """Draws from this density, one from each row of standard `normals`. Each Gaussian takes adjacent rows."""
        inside = normals @ self.basis
        placed = np.empty_like(inside)
        for rows, mean, factor in zip(
            _portions(self.shares, len(normals), rng), self.means, np.linalg.cholesky(self.covariances), strict=True
        ):
            placed[rows] = mean + inside[rows] @ factor.T
        return np.asarray(self.rest * normals + (placed - self.rest * inside) @ self.basis.T)

    def log_density(self, points: Array, squares: Array) -> Array:
        """Without the powers of 2 pi. `squares` are the points' squared lengths."""
        inside = points @ self.basis
        across = squares - np.einsum("ij,ij->i", inside, inside)
        count = self.basis.shape[0] - self.basis.shape[1]
        density = -across / (2 * self.rest**2) - count * np.log(self.rest)
        return np.asarray(density + _log_sum(self.log_parts(inside)) if self.basis.size else density)

    def log_parts(self, inside: Array) -> Array:
        """Shape (Gaussians, points), for points given in the basis."""
        factors = np.linalg.cholesky(self.covariances)
        whiteners = np.linalg.inv(factors)
        white = (whiteners.reshape(-1, inside.shape[1]) @ inside.T).reshape(*self.means.shape, -1)
        white -= whiteners @ self.means[:, :, None]
        heights = np.log(self.shares) - np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(heights[:, None] - np.einsum("kij,kij->kj", white, white) / 2)


class Proposal:
    """Mixtures, each with its share of the draws."""

    def __init__(self, parts: Sequence[tuple[float, Mixture]]) -> None:
        self._shares = np.array([share for share, _ in parts]) / sum(share for share, _ in parts)
        self._mixtures = [mixture for _, mixture in parts]
        self.dimension = len(self._mixtures[0].basis)

    def transform(self, normals: Array, rng: np.random.Generator) -> Array:
        portions = zip(_portions(self._shares, len(normals), rng), self._mixtures, strict=True)
        return np.vstack([mixture.transform(normals[rows], rng) for rows, mixture in portions])

    def log_weights(self, points: Array) -> Array:
        """Of the standard normal density over this one."""
        squares = np.einsum("ij,ij->i", points, points)
        densities = np.array([mixture.log_density(points, squares) for mixture in self._mixtures])
        return np.asarray(-squares / 2 - _log_sum(densities + np.log(self._shares)[:, None]))


def fit_mixture(points: Array, weights: Array, basis: Array, size: float, rng: np.random.Generator) -> Mixture:
    """A density a little wider than the weighted `points`, which are worth `size` independent ones."""
    weights = weights / weights.sum()
    dimension, rank = basis.shape
    inside = points @ basis
    across = weights @ (np.sum(points**2, axis=1) - np.sum(inside**2, axis=1))
    rest = float(np.sqrt(np.clip(across / (dimension - rank), 0.5, 4))) if rank < dimension else 1.0

    count = int(np.clip(size / (rank + 20), 1, _COMPONENTS))
    members = np.eye(count)[clusters(inside, weights, count, rng)].T
    for _ in range(4):
        members *= weights
        members = members[members.sum(axis=1) > 1e-6]
        shares = members.sum(axis=1)
        means = members @ inside / shares[:, None]
        offsets = inside - means[:, None]
        scatter = (offsets * members[:, :, None]).transpose(0, 2, 1) @ offsets
        prior = (1 + rank + rank**2 / 6) / size
        pooled = (scatter.sum(axis=0) + prior * np.eye(rank)) / (1 + prior)
        covariances = (scatter + prior * pooled) / (shares + prior)[:, None, None]
        mixture = Mixture(basis, shares / shares.sum(), means, covariances, rest)
        parts = mixture.log_parts(inside)
        members = np.exp(parts - _log_sum(parts))
    return replace(mixture, covariances=covariances * (1 + 0.6 / (rank + 1))).widened(0.03)


def with_tangents(mixture: Mixture, points: Array, slopes: Array) -> Mixture:
    """`mixture`, with a Gaussian for the half-space behind each distinct tangent plane at `points`.

    Each needs only a gradient, so they serve where there are too many regions for the points to outline.
    """
    inside, normals = points @ mixture.basis, unit(slopes @ mixture.basis)
    means = np.sum(inside * normals, axis=1, keepdims=True) * normals
    free = np.ones(len(points), dtype=bool)
    groups: list[Array] = []
    while free.any() and len(groups) < _TANGENTS:
        leader = np.argmin(np.where(free, np.sum(means**2, axis=1), np.inf))
        groups.append(free & (normals @ normals[leader] > 0.8))
        groups[-1][leader] = True
        free &= ~groups[-1]
    members = np.array(groups, dtype=float)
    centres = members @ means / members.sum(axis=1, keepdims=True)
    axes = unit(centres)
    covariances = np.eye(axes.shape[1]) - 0.6 * axes[:, :, None] * axes[:, None]
    shares = np.sqrt(members.sum(axis=1))
    joined = replace(
        mixture,
        shares=np.r_[mixture.shares, shares / shares.sum()] / 2,
        means=np.vstack([mixture.means, centres]),
        covariances=np.vstack([mixture.covariances, covariances]),
    )
    parts = joined.log_parts(inside)
    earned = np.exp(parts - _log_sum(parts)).mean(axis=1)
    return replace(joined, shares=0.8 * earned + 0.2 * joined.shares)


def unit(rows: Array) -> Array:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))


def subspace(slopes: Array) -> Array:
    """A basis of the directions that most of these gradients lie in: all directions, when there are few."""
    dimension = slopes.shape[1]
    if dimension <= FEW:
        return np.eye(dimension)
    _, sizes, axes = np.linalg.svd(unit(slopes), full_matrices=False)
    chance = np.median(sizes) ** 2 * 5 if dimension > _DIRECTIONS else 0
    count = np.count_nonzero(sizes**2 > max(0.004 * len(slopes), chance))
    return np.asarray(axes[: np.clip(count, 1, _DIRECTIONS)].T)


def clusters(points: Array, weights: Array, count: int, rng: np.random.Generator, sweeps: int = 0) -> Array:
    """Each point's nearest of `count` centres, drawn far apart and then moved by `sweeps` of k-means."""
    nearest, labels = np.full(len(points), 1e6), np.zeros(len(points), dtype=int)
    for label in range(count):
        chances = np.cumsum(weights * nearest**2 + 1e-300)
        distances = np.sum((points - points[np.searchsorted(chances, rng.random() * chances[-1])]) ** 2, axis=1)
        labels[distances < nearest] = label
        nearest = np.minimum(nearest, distances)
    for _ in range(sweeps):
        members = (labels == np.unique(labels)[:, None]) * weights
        centres = members @ points / members.sum(axis=1, keepdims=True)
        labels = np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
    return labels


def _portions(shares: Array, count: int, rng: np.random.Generator) -> list[slice]:
    """Splits `count` rows by `shares`, rounding at random so that each portion is right on average."""
    ends = np.minimum(np.cumsum(shares) * count + rng.random(), count).astype(int)
    ends[-1] = count
    return [slice(start, end) for start, end in zip([0, *ends[:-1]], ends, strict=True)]


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(np.maximum(logs - top, -100)).sum(axis=0)))
