"""A Gaussian process for g: linear terms, a quadratic, and Matern kernels with a scale for each input.

A run that only says safe or failed enters by expectation propagation, as a value with a variance of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.special import log_ndtr

from limen.methods.guided import warp
from limen.methods.guided.features import View
from limen.probability.types import Array

# The logarithms that lead the parameter vector, with their prior means and standard deviations:
# six kinds of term, the inputs' common scale, quadratic, smooth, rough, noise, noise far from g = 0.
_MEANS = np.array([-3.0, -3.0, -5.0, -12.0, -6.0, -4.0, -2.0, -3.0, -1.0, -4.0, -10.0, -8.0])
_SPREADS = np.array([4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 2.0, 4.0, 3.0, 4.0, 5.0, 4.0])
_WAVE, _LEVEL, _QUADRATIC, _LEAD = 3, 6, 7, 12
_OWN_SPREAD, _FREEDOM = 0.9, 4
"""How far one term's or input's logarithm strays from its kind's: Student's t, so that a few may stray far."""
_CONSTANT = 4.0
_JITTER = 1e-11


class Data(NamedTuple):
    """Runs to learn from."""

    view: View
    g: Array
    """Of order 1."""
    exact: Array
    """False where only the sign of g is known."""

    def rows(self, chosen: Array | slice) -> "Data":
        return Data(self.view.rows(chosen), self.g[chosen], self.exact[chosen])


class Process:
    """Its `parameters` end with the shape of the warp. Call `tune` if wanted, `condition`, then `predict`."""

    def __init__(self, kinds: Array, inputs: int) -> None:
        self._kinds = kinds
        own = len(kinds) + inputs
        self._means = np.r_[_MEANS, np.zeros(own), warp.START]
        self._means[: _LEVEL + 1] -= np.log(max(inputs / 4, 1))
        self._spreads = np.r_[_SPREADS, np.full(own, _OWN_SPREAD), 3.0, 3.0]
        self._bounds = np.array([(-24.0, 7.0)] * _LEAD + [(-10.0, 10.0)] * own + warp.BOUNDS)
        self._bounds[[_LEVEL, _LEAD - 1], 1] = 3.0, -3.5
        self._set(self._means)

    def _set(self, parameters: Array) -> None:
        self.parameters = parameters
        own = parameters[_LEAD:-2]
        self._term_weights = np.exp(parameters[self._kinds] + own[: len(self._kinds)])
        self._input_weights = np.exp(parameters[_LEVEL] + own[len(self._kinds) :])
        self._quadratic, self._smooth, self._rough, self._noise, self._far_noise = np.exp(parameters[_QUADRATIC:_LEAD])

    def start_from(self, parameters: Array) -> None:
        self._set(np.clip(parameters, *self._bounds.T))

    def shorten(self, change: float) -> None:
        """Shorten every length scale and raise the waves: a start from which a fast g is not taken for noise."""
        parameters = self.parameters.copy()
        parameters[[_WAVE, _LEVEL, _QUADRATIC]] += [8, change, -2 * change]
        self._set(parameters)

    def tune(self, data: Data, steps: int) -> float:
        """Move the parameters towards their posterior mode. Returns minus the log posterior there."""
        sites = self._propagate(data)
        if data.exact.sum() > 4:
            self._choose_warp(data, sites)
        # Unit steps suit the parameters that all runs bear on less than those of a single input.
        scale = np.r_[np.ones(len(self.parameters) - 2), 0.2, 0.5]

        def cost(scaled: Array) -> tuple[float, Array]:
            value, slope = self._cost(scaled * scale, data, sites)
            return value, slope * scale

        options = {"maxfun": steps, "maxiter": steps, "maxls": 6, "ftol": 1e-4}
        bounds = self._bounds / scale[:, None]
        found = minimize(cost, self.parameters / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        self._set(found.x * scale)
        return float(found.fun)

    def condition(self, data: Data) -> None:
        y, noise = self._targets(data, self._propagate(data))
        factor = _factor(self._covariance(data.view)[0], noise)
        self._whitener = lapack.dtrtri(factor, lower=1)[0]
        self._coefficients = self._whitener.T @ (self._whitener @ y)
        self._terms = np.ascontiguousarray((data.view.terms * self._term_weights).T)
        self._inputs = np.ascontiguousarray((data.view.inputs * self._input_weights).T)
        self._lengths = data.view.inputs**2 @ self._input_weights
        self.errors = np.abs(self._coefficients) / np.einsum("ij,ij->j", self._whitener, self._whitener)
        """Of each exact run's g, as predicted from the others."""
        if data.exact.any():
            self.errors[data.exact] *= warp.stretch(data.g[data.exact], self.parameters[-2:])

    def slopes(self, view: View) -> View:
        """The derivatives of the mean by each column of `view`."""
        products = view.inputs @ self._inputs
        distance = _distance(products, view.inputs**2 @ self._input_weights, self._lengths)
        radial = (self._smooth / 3 * (1 + distance) + self._rough) * np.exp(-distance) * self._coefficients
        by_input = (radial + 2 * self._quadratic * products * self._coefficients) @ self._inputs.T
        by_input -= radial.sum(axis=1, keepdims=True) * view.inputs * self._input_weights
        return View(np.tile(self._terms @ self._coefficients, (len(products), 1)), by_input)

    def predict(self, view: View, *, spread: bool = True) -> tuple[Array, Array]:
        """The mean of the warped g and its standard deviation, which is left at 1 without `spread`."""
        lengths = view.inputs**2 @ self._input_weights
        products = view.inputs @ self._inputs
        distance = _distance(products, lengths, self._lengths)
        cross = distance * (self._smooth / 3)
        cross += self._smooth + self._rough
        cross *= distance
        cross += self._smooth + self._rough
        cross *= np.exp(np.negative(distance, out=distance), out=distance)
        products *= products
        products *= self._quadratic
        cross += products
        cross += view.terms @ self._terms
        cross += _CONSTANT
        mean = cross @ self._coefficients
        if not spread:
            return mean, np.ones_like(mean)
        prior = _CONSTANT + view.terms**2 @ self._term_weights + self._quadratic * lengths**2
        prior += self._smooth + self._rough
        white = blas.dtrmm(1.0, self._whitener, cross.T, lower=1, overwrite_b=1)
        return mean, np.sqrt(np.maximum(prior - np.einsum("ij,ij->j", white, white), _JITTER * prior) + self._noise)

    def _covariance(self, view: View) -> tuple[Array, Array, Array, Array, Array]:
        """The covariance, and the parts of it that its derivatives need."""
        products = (view.inputs * self._input_weights) @ view.inputs.T
        lengths = products.diagonal()
        distance = _distance(products, lengths, lengths)
        decay = np.exp(-distance)
        rough = (1 + distance) * decay
        smooth = rough + distance * distance * decay / 3
        covariance = (view.terms * self._term_weights) @ view.terms.T + _CONSTANT
        covariance += self._quadratic * products * products + self._smooth * smooth + self._rough * rough
        return covariance, products, decay, smooth, rough

    def _targets(self, data: Data, sites: Array) -> tuple[Array, Array]:
        """The values to fit, and their variances."""
        y, noise = sites[0].copy(), sites[1] + self._noise
        if data.exact.any():
            y[data.exact] = warp.warped(data.g[data.exact], self.parameters[None, -2:])[0][0]
        return y, noise + self._far_noise * data.exact * y * y

    def _propagate(self, data: Data) -> Array:
        """Shape (2, runs): the value and the variance that stand in for each run of which only the sign is known."""
        signed = ~data.exact
        sign = np.where(data.g[signed] < 0, -1.0, 1.0)
        sites = np.zeros((2, len(data.g)))
        if not signed.any():
            return sites
        covariance = self._covariance(data.view)[0]
        precision, shift = np.ones(len(sign)), sign.copy()
        for _ in range(10):
            sites[:, signed] = shift / precision, 1 / precision
            y, noise = self._targets(data, sites)
            whitener = lapack.dtrtri(_factor(covariance, noise), lower=1)[0]
            diagonal = np.einsum("ij,ij->j", whitener, whitener)[signed]
            mean = y[signed] - (whitener.T @ (whitener @ y))[signed] / diagonal
            variance = np.maximum(1 / diagonal - 1 / precision, 1e-9)
            score = np.clip(sign * mean / np.sqrt(variance), -6, 6)
            hazard = np.exp(-score * score / 2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
            shrink = hazard * (hazard + score)
            fresh = np.maximum(shrink / (1 - shrink) / variance, 1e-5)
            shift += 0.7 * (fresh * (mean + sign * np.sqrt(variance) / (hazard + score)) - shift)
            precision += 0.7 * (fresh - precision)
        sites[:, signed] = shift / precision, 1 / precision
        return sites

    def _choose_warp(self, data: Data, sites: Array) -> None:
        """Jump to a very different warp if it suits the present covariance better."""
        y, noise = self._targets(data, sites)
        shapes = np.vstack([self.parameters[-2:], warp.candidates(data.g[data.exact])])
        table = np.tile(y, (len(shapes), 1))
        table[:, data.exact], jacobians = warp.warped(data.g[data.exact], shapes)
        white = lapack.dtrtrs(_factor(self._covariance(data.view)[0], noise), table.T, lower=1)[0]
        costs = len(y) / 2 * np.log(np.sum(white * white, axis=0) + 1e-300) - jacobians
        self._set(np.r_[self.parameters[:-2], shapes[np.argmin(costs)]])

    def _cost(self, parameters: Array, data: Data, sites: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        self._set(parameters)
        terms, inputs = data.view
        y, noise = self._targets(data, sites)
        covariance, products, decay, smooth, rough = self._covariance(data.view)
        factor = _factor(covariance, noise)
        coefficients = lapack.dpotrs(factor, y, lower=1)[0]
        value = y @ coefficients / 2 + np.log(factor.diagonal()).sum()
        half = lapack.dpotri(factor, lower=1)[0]
        pull = half + half.T
        np.fill_diagonal(pull, half.diagonal())
        pull -= np.outer(coefficients, coefficients)
        pull /= 2

        by_term = self._term_weights * np.einsum("ij,ij->j", terms, pull @ terms)
        radial = pull * (self._smooth / 3 * rough + self._rough * decay)
        curved = pull * products
        by_input = np.einsum("ij,ij->j", inputs, (radial + 2 * self._quadratic * curved) @ inputs)
        by_input = self._input_weights * (by_input - radial.sum(axis=1) @ inputs**2)
        far = self._far_noise * data.exact * pull.diagonal() * y
        by_shape = np.zeros(2)
        if data.exact.any():
            nudge = 1e-6
            ys, jacobians = warp.warped(data.g[data.exact], parameters[-2:] + nudge * np.eye(3, 2, -1))
            value -= jacobians[0]
            by_shape = ((ys[1:] - ys[0]) @ (coefficients + 2 * far)[data.exact] - jacobians[1:] + jacobians[0]) / nudge
        lead = [
            by_input.sum(),
            self._quadratic * np.vdot(curved, products),
            self._smooth * np.vdot(pull, smooth),
            self._rough * np.vdot(pull, rough),
            self._noise * pull.trace(),
            far @ y,
        ]
        slope = np.concatenate([np.bincount(self._kinds, by_term, _LEVEL), lead, by_term, by_input, by_shape])
        strayed = (parameters - self._means) / self._spreads
        penalty, push = strayed**2 / 2, strayed / self._spreads
        tails = 1 + strayed[_LEAD:-2] ** 2 / _FREEDOM
        penalty[_LEAD:-2] = (_FREEDOM + 1) / 2 * np.log(tails)
        push[_LEAD:-2] *= (_FREEDOM + 1) / _FREEDOM / tails
        return float(value + penalty.sum()), slope + push


def _distance(products: Array, left: Array, right: Array) -> Array:
    squares = products * -2
    squares += left[:, None]
    squares += right
    return np.asarray(np.sqrt(np.abs(squares, out=squares), out=squares))


def _factor(covariance: Array, noise: Array) -> Array:
    """The lower Cholesky factor, with as little added to the diagonal as will do."""
    for jitter in _JITTER * 100.0 ** np.arange(7):
        matrix = covariance.copy()
        np.fill_diagonal(matrix, covariance.diagonal() * (1 + jitter) + noise)
        factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if not failed:
            break
    return np.asarray(factor)
