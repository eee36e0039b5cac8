"""Credible intervals that assume no distribution: Stojanovski's section 1.4.5."""

import math
from collections.abc import Callable

import numpy as np

from stream_od.compiled.kernels import Array
from stream_od.filters.estimate import Estimate
from stream_od.filters.gaussian_sum import components_of
from stream_od.filters.models import FLAT, GAUSSIAN_KURTOSIS, Space
from stream_od.filters.rules import House, PointRule


def credible_intervals(
    estimate: Estimate,
    function: Callable[[Array], Array],
    probability: float = 0.95,
    space: Space = FLAT,
    rule: PointRule | None = None,
) -> tuple[Array, Array]:
    """The low and high ends for each output of a function of the state, which holds at least `probability`.

    They follow from Chebyshev's inequality (eq. 1.75), and for the angles of `space` from Markov's (eq. 1.86).
    An angle that is too uncertain gets the whole circle.
    """
    if not 0 < probability < 1:
        raise ValueError(f"probability must be between 0 and 1, not {probability}")
    points, weights = _points(estimate, rule or House())
    values, outside = function(points), 1 - probability
    centres = weights @ values
    widths = np.sqrt(np.maximum(weights @ (values - centres) ** 2, 0.0) / outside)
    for index in space.angles:
        centres[index] = math.atan2(weights @ np.sin(values[:, index]), weights @ np.cos(values[:, index]))
        scatter = weights @ np.sin((values[:, index] - centres[index]) / 2) ** 2
        widths[index] = 2 * math.asin(math.sqrt(min(max(scatter / outside, 0.0), 1.0)))
    return centres - widths, centres + widths


def _points(estimate: Estimate, rule: PointRule) -> tuple[Array, Array]:
    """The rule's points on each component, with the estimate's skewness and kurtosis as far as it has them."""
    size = len(estimate.mean)
    skewness, kurtosis = np.zeros(size), np.full(size, GAUSSIAN_KURTOSIS)
    if "skewness" in estimate.shape:
        known = min(len(estimate.shape["skewness"]), size)
        skewness[:known], kurtosis[:known] = estimate.shape["skewness"][:known], estimate.shape["kurtosis"][:known]
    offsets, weights = rule.points(skewness, kurtosis)
    offsets, weights = np.vstack([np.zeros(size), offsets]), np.append(1 - weights.sum(), weights)
    parts = components_of(estimate)
    points = np.concatenate([each.mean + offsets @ each.sqrt_covariance.T for _, each in parts])
    return points, np.concatenate([weight * weights for weight, _ in parts])
