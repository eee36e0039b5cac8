"""The extended Kalman filter in square-root form. It differences the model, so no Jacobians need be written."""

from dataclasses import dataclass

import numpy as np

from stream_od.compiled.kernels import Array
from stream_od.filters.algebra import lower_factor
from stream_od.filters.base import Filter
from stream_od.filters.conditioning import Conditioned
from stream_od.filters.estimate import Estimate, Forecast
from stream_od.filters.models import FLAT, MeasurementNoise, Motion, Observe, Space
from stream_od.filters.probing import Moving, differences, extended_to

REACH = 0.1
"""Of the central differences, in standard deviations: on the tangent, and well above rounding."""


@dataclass(frozen=True)
class ExtendedFilter(Filter):
    """The model is replaced by its tangent at the mean."""

    space: Space = FLAT
    """Of the state."""
    counts_curvature: bool = False
    """Whether what the tangent leaves out of a prediction, its scatter and its bias, is added as noise."""

    def predict(self, estimate: Estimate, motion: Motion) -> Estimate:
        mean, slopes, bends = differences(moving := Moving(motion), estimate, REACH, self.space)
        left_out = [bends / np.sqrt(2), bends.sum(axis=0, keepdims=True) / 2] if self.counts_curvature else []
        return Estimate(mean, lower_factor(np.concatenate([slopes, moving.noise_rows, *left_out])))

    def forecast(
        self, estimate: Estimate, observe: Observe, space: Space = FLAT, about: Estimate | None = None
    ) -> Forecast:
        expected, slopes, bends = differences(observe, about or estimate, REACH, space)
        if about is not None:
            expected, slopes = extended_to(estimate, about, expected, slopes, self.space)
        return Forecast(expected, estimate.sqrt_covariance.T, slopes, np.sqrt((bends * bends).sum(axis=0) / 2), space)

    def correct(self, estimate: Estimate, forecast: Forecast, measured: Array, noise: MeasurementNoise) -> Estimate:
        return posterior(estimate, forecast, Conditioned.on(forecast, measured, noise))


def posterior(estimate: Estimate, forecast: Forecast, known: Conditioned) -> Estimate:
    """The Gaussian that a linear update leaves."""
    mean, _, factor = known.corrected(estimate.mean, forecast)
    return Estimate(mean, factor)
