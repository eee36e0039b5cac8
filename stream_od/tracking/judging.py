"""The verdict on a tracklet, reached as a whole before any of it moves the track."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from stream_od.astro.constants import DAY_S
from stream_od.compiled.kernels import Array
from stream_od.config.custody import Editing
from stream_od.determination.observations import Observations
from stream_od.determination.orbit import Orbit
from stream_od.filters import Forecast, MeasurementNoise, ModelError
from stream_od.filters.algebra import dense
from stream_od.tracking.editing import HOPELESS_GATES, Edit, against_track, edit, is_surprising
from stream_od.tracking.express import take_if_plain
from stream_od.tracking.updating import Subject

LEAST_OF_A_KIND = 2

BELOW_HORIZON = "it points below the horizon (editing.least_elevation_deg)"
PAST_GAP = "it is further from the track than the limit (limits.gap_days); kept towards a new initial orbit"
NO_PREDICTION = "the track comes down or escapes before this time"
DISAGREES = "the tracklet as a whole disagrees with the track"
DISABLED = "the sensor is not enabled"


@dataclass(slots=True, eq=False)
class Judgement:
    """Filled in stretch by stretch. Its arrays have the shape of the tracklet's."""

    orbit: Orbit | None
    """With the tracklet taken in; None if it was not."""
    sigmas: Array
    """As used; infinite for a measurement that was not."""
    numbers: Array
    """Three such arrays: the innovations, the residuals and their ratios."""
    gate: float
    reasons: dict[int, str] = field(default_factory=dict)
    """By row, for an observation that was left out for more than a ratio."""
    cost: float = 0.0
    surprise: float = 0.0
    freedom: float = 0.0
    is_whole: bool = False
    """Whether it is already known that every measurement was used."""
    prediction: Orbit | None = None
    """The orbit carried to the last stretch, if nothing of the tracklet had been taken in by then."""

    @property
    def sigmas_of_surprise(self) -> float:
        """How much further than expected the tracklet moved the state, in standard deviations of that."""
        return (self.surprise - self.freedom) / math.sqrt(2 * max(self.freedom, 1.0))

    @classmethod
    def blank(cls, observations: Observations, gate: float = np.inf, reason: str | None = None) -> "Judgement":
        """Nothing used, and nothing known."""
        shape = observations.values.shape
        reasons = dict.fromkeys(range(shape[0]), reason) if reason else {}
        sigmas, numbers = np.empty(shape), np.empty((3, *shape))
        sigmas.fill(math.inf)
        numbers.fill(math.nan)
        return cls(None, sigmas, numbers, gate, reasons)


def judge(subject: Subject, orbit: Orbit, observations: Observations, gate_factor: float = 1.0) -> Judgement:
    """Physical limits first, then residual ratios. If most observations fail either, none is used."""
    rules, sensor = subject.settings.editing, subject.settings.sensor_by_id.get(observations.sensor_id)
    if gate_factor != 1:
        rules = rules.model_copy(update={"gate": rules.gate * gate_factor})
    if sensor is None:
        return Judgement.blank(observations, reason=DISABLED)
    verdict = Judgement.blank(observations, rules.gate)
    rows, times = _possible_rows(subject, orbit, observations, verdict)
    for start, stop in subject.stretches(times):
        stretch = _Stretch(observations, rows[start:stop], rules, verdict)
        verdict.orbit = stretch.take(subject, verdict.orbit or verdict.prediction or orbit) or verdict.orbit
    if not sensor.enabled or _is_mostly_bad(observations, verdict):
        reason = DISAGREES if sensor.enabled else DISABLED
        verdict.orbit, verdict.sigmas, verdict.is_whole = None, np.full(verdict.sigmas.shape, np.inf), False
        verdict.reasons = dict.fromkeys(range(len(observations.tai_s)), reason) | verdict.reasons
    return verdict


def _possible_rows(
    subject: Subject, orbit: Orbit, observations: Observations, verdict: Judgement
) -> tuple[list[int], list[float]]:
    """With their times. The verdict gets a reason for each of the others."""
    settings, times = subject.settings, observations.tai_s.tolist()
    gap_s = settings.limits.gap_days * DAY_S
    near = range(bisect_left(times, orbit.epoch_tai_s - gap_s), bisect_right(times, orbit.epoch_tai_s + gap_s))
    if len(near) < len(times):
        verdict.reasons |= {row: PAST_GAP for row in range(len(times)) if row not in near}
        observations = observations.rows(slice(near.start, near.stop))
    if near:
        underground = subject.model.sensing.below_horizon(observations, settings.editing.least_elevation_deg).tolist()
        verdict.reasons |= dict.fromkeys(compress(near, underground), BELOW_HORIZON)
    if not verdict.reasons:
        return list(near), times
    rows = [row for row in near if row not in verdict.reasons]
    return rows, [times[row] for row in rows]


def _is_mostly_bad(observations: Observations, verdict: Judgement) -> bool:
    """Whether more than half of the observations have a measurement that failed."""
    if verdict.is_whole:
        return False
    failed = observations.present & np.isinf(verdict.sigmas)
    return bool(2 * np.count_nonzero(failed.any(axis=1)) > len(failed))


class _Stretch:
    """Some rows of a tracklet, judged and taken in together."""

    def __init__(self, whole: Observations, rows: Sequence[int], rules: Editing, verdict: Judgement) -> None:
        self._is_all = len(rows) == len(whole.tai_s)
        self._piece = whole if self._is_all else whole.rows(np.array(rows))
        self._rows, self._rules, self._verdict = rows, rules, verdict
        self._alone: tuple[Array, Array] | None = None
        self._edit: Edit | None = None

    @cached_property
    def _cells(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Each measurement's row in the whole tracklet, and its kind."""
        within, kinds = self._piece.present.nonzero()
        return np.array(self._rows)[within], kinds

    def take(self, subject: Subject, orbit: Orbit) -> Orbit | None:
        """The orbit after the stretch, or None if it is rejected. Either way the verdict is filled in."""
        verdict, end_s = self._verdict, self._piece.end_tai_s
        try:
            prior = subject.carry(subject.model.sensing.prepared(orbit, [self._piece]), end_s)
            verdict.prediction = None if verdict.orbit else prior
            if self._is_all and (plain := take_if_plain(subject, prior, self._piece, self._rules)):
                verdict.sigmas, verdict.numbers, verdict.is_whole = self._piece.sigmas, plain.numbers, True
                verdict.cost, verdict.surprise, verdict.freedom = plain.scores
                return plain.orbit
            posterior = subject.update(prior, [self._piece], self._weigh)
        except ModelError:
            posterior = None
        if self._alone is None:
            verdict.reasons |= dict.fromkeys(self._rows, NO_PREDICTION)
            return None
        if posterior and self._edit and self._holds(self._edit):
            self._record(self._alone[0], self._edit)
            return posterior
        self._note(self._alone[0], *self._alone)
        verdict.reasons |= dict.fromkeys(self._rows, DISAGREES)
        return None

    def _weigh(self, forecast: Forecast, noise: MeasurementNoise) -> MeasurementNoise | None:
        if self._alone is None:
            innovations, ratios, worst = against_track(dense(forecast.expected), dense(forecast.spread), noise.sigma)
            self._alone, hopeless = (innovations, ratios), HOPELESS_GATES * self._rules.gate
            if worst > hopeless and self._fails_most(np.abs(ratios) > hopeless):
                return None
        self._edit = edit(forecast, noise, self._cells[1], self._rules)
        return self._edit.noise

    def _holds(self, result: Edit) -> bool:
        is_surprise = is_surprising(result.surprise, result.freedom, self._rules.gate)
        return not is_surprise and not self._fails_most(np.isinf(result.noise.sigma))

    def _fails_most(self, failed: NDArray[np.bool_]) -> bool:
        """Most observations, or most of one kind of measurement: all the ranges cannot be wild by chance."""
        if not np.count_nonzero(failed):
            return False
        rows, kinds = self._cells
        counts, failures = np.bincount(kinds, minlength=6), np.bincount(kinds[failed], minlength=6)
        is_kind_lost = bool(np.any((failures >= LEAST_OF_A_KIND) & (2 * failures > counts)))
        return is_kind_lost or 2 * len(set(rows[failed].tolist())) > len(self._rows)

    def _record(self, innovations: Array, result: Edit) -> None:
        verdict = self._verdict
        verdict.sigmas[self._cells] = result.noise.sigma
        self._note(innovations, result.residuals, result.ratios)
        verdict.cost += result.cost
        verdict.surprise += result.surprise
        verdict.freedom += result.freedom

    def _note(self, *numbers: Array) -> None:
        for index, values in enumerate(numbers):
            self._verdict.numbers[index][self._cells] = values


def as_judged(observations: Observations, sigmas: Array) -> Observations:
    """The measurements that were used, with the noise that they were used with.

    An angle stays, with no weight, if its partner was used: only the two together give a direction.
    """
    used = np.isfinite(sigmas)
    used[:, :4] |= used[:, [1, 0, 3, 2]]
    return replace(observations, values=np.where(used, observations.values, np.nan), sigmas=sigmas).rows(
        np.count_nonzero(used, axis=1) > 0
    )
