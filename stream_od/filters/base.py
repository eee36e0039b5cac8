"""What every filter offers."""

from abc import ABC, abstractmethod

from stream_od.compiled.kernels import Array
from stream_od.filters.estimate import Estimate, Forecast
from stream_od.filters.models import FLAT, MeasurementNoise, Motion, Observe, Space


class Filter(ABC):
    """An estimator. It holds no state: estimates go in and come out.

    An update is a `forecast` and then a `correct`, so that measurements can be judged in between.
    """

    @abstractmethod
    def predict(self, estimate: Estimate, motion: Motion) -> Estimate:
        """Carry the estimate through one step. Raises ModelError."""

    @abstractmethod
    def forecast(
        self, estimate: Estimate, observe: Observe, space: Space = FLAT, about: Estimate | None = None
    ) -> Forecast:
        """What the estimate expects to be measured. Raises ModelError.

        With `about`, a trial posterior, the measurement is linearised there instead. Repeating that is
        iterated posterior linearisation, which lets a wide prior meet a sharp, curved measurement.
        """

    @abstractmethod
    def correct(self, estimate: Estimate, forecast: Forecast, measured: Array, noise: MeasurementNoise) -> Estimate:
        """Take in the measurements that this filter's `forecast` was of."""

    def update(
        self,
        estimate: Estimate,
        observe: Observe,
        measured: Array,
        noise: MeasurementNoise,
        space: Space = FLAT,
        iterations: int = 1,
    ) -> Estimate:
        """Take in measurements, linearising `iterations` times."""
        posterior = None
        for _ in range(iterations):
            posterior = self.correct(estimate, self.forecast(estimate, observe, space, posterior), measured, noise)
        return posterior or estimate
