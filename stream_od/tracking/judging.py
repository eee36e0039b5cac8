"""Judging a tracklet as a whole, before any of it moves the track."""

from bisect import bisect_left, bisect_right
from itertools import compress

import numpy as np

from stream_od.astro.constants import DAY_S
from stream_od.determination.observations import Observations
from stream_od.determination.orbit import Orbit
from stream_od.tracking.judgement import BELOW_HORIZON, DISABLED, DISAGREES, PAST_GAP, Judgement
from stream_od.tracking.stretch import Stretch
from stream_od.tracking.updating import Subject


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
        stretch = Stretch(observations, rows[start:stop], rules, verdict)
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
