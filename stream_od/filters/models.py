"""What a filter is told of the world. Every function maps a whole array of points, one to a row."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from stream_od.compiled.kernels import Array

GAUSSIAN_KURTOSIS = 3.0

Observe: TypeAlias = Callable[[Array], Array]
"""From states to what would be measured of each, without noise. NaN where there is no answer."""


class ModelError(ArithmeticError):
    """The model has no finite answer at the estimate itself."""


@dataclass(frozen=True, slots=True)
class Space:
    """How points are subtracted, and so averaged. Angles wrap here and nowhere else."""

    angles: tuple[int, ...] = ()
    """The components that are in radians, and wrap."""

    def subtract(self, points: Array, origin: Array) -> Array:
        difference = points - origin
        for index in self.angles:
            difference[..., index] -= 2 * np.pi * np.round(difference[..., index] / (2 * np.pi))
        return difference


FLAT = Space()


@dataclass(frozen=True, slots=True)
class ProcessNoise:
    """Noise that a step adds to the state: each column of the factor times its own standardised variable."""

    sqrt_covariance: Array
    skewness: Array | float = 0.0
    kurtosis: Array | float = GAUSSIAN_KURTOSIS


@dataclass(frozen=True, slots=True)
class MeasurementNoise:
    """Noise that is added to the measurements."""

    sigma: Array
    """Of each measurement's own error. Infinite for a measurement that is to be ignored."""
    skewness: Array | float = 0.0
    kurtosis: Array | float = GAUSSIAN_KURTOSIS
    shared: Array | None = None
    """Errors that measurements have in common: a row for each, giving its effect at one standard deviation."""


class Motion(Protocol):
    """One step of the dynamics."""

    def __call__(self, points: Array, /) -> tuple[Array, ProcessNoise]:
        """Where the points go, NaN for any that cannot, and the noise along the way of the first."""
