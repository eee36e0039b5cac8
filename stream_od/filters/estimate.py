"""What filters take and return."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stream_od.compiled.kernels import Array
from stream_od.filters.models import Space


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """A state and its uncertainty. Any filter can carry on from any other's estimate, or from a bare Gaussian."""

    mean: Array
    sqrt_covariance: Array
    """Lower triangular."""
    shape: Mapping[str, Array] = field(default_factory=dict)
    """What the filter knows beyond two moments, such as `skewness` and `kurtosis`."""

    @property
    def covariance(self) -> Array:
        return self.sqrt_covariance @ self.sqrt_covariance.T


@dataclass(frozen=True, slots=True, eq=False)
class Forecast:
    """What an estimate expects of some measurements, before their noise.

    Each row of the two spreads is the effect of one standardised source of doubt, on the state and on the
    measurements. Side by side they are a factor of the joint covariance.
    """

    expected: Array
    state_spread: Array
    spread: Array
    curvature: Array
    """The standard deviation of each measurement's departure from a straight line in the state."""
    space: Space
    """Of the measurements."""
