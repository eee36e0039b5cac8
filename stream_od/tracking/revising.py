"""Changing a track's history, and telling of it: a state, the verdicts that changed, and the alerts that are new."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stream_od.astro.constants import DAY_S
from stream_od.determination.observations import Observations, TrackletKey
from stream_od.determination.orbit import Orbit
from stream_od.filters import ModelError
from stream_od.messages.outputs import Alert, Residuals, State
from stream_od.tracking.alerting import raise_alerts, rejection_alerts
from stream_od.tracking.decay import reentry
from stream_od.tracking.history import Entry, History, place_of
from stream_od.tracking.life import live_through
from stream_od.tracking.records import residuals_record, state_record
from stream_od.tracking.restlessness import MOST_REVIEWED
from stream_od.tracking.stage import Outcome
from stream_od.tracking.track import Event, Track
from stream_od.tracking.updating import Subject


@dataclass(frozen=True, slots=True)
class Stepped:
    """All that came of one message."""

    track: Track | None
    """None if the object is unknown, or was dropped."""
    outcome: Outcome
    states: Sequence[State] = ()
    residuals: Sequence[Residuals] = ()
    alerts: Sequence[Alert] = ()
    stray: str | None = None
    """Why the message's tracklet was not taken, if another object might want it."""
    taken: Sequence[TrackletKey] = ()
    """Earlier strays that the track has now accepted."""
    disowned: Sequence[Observations] = ()
    """Earlier tracklets that it had accepted, and now rejects."""


def revise(
    subject: Subject,
    track: Track,
    kept: History,
    tracklets: Sequence[Observations],
    new: Observations | None = None,
    events: Sequence[Event] = (),
) -> Stepped:
    """Replace all that follows `kept` by a fold over `tracklets`. `new` is the one that has just come, if any."""
    history, found = live_through(subject, kept, sorted(tracklets, key=place_of), track.candidate)
    found, judged = [*events, *found], [entry for entry in history.entries if entry.judgement]
    again = [entry for entry in judged if entry.observations is not new]
    before = {e.observations.key: e.sigmas for e in track.history.entries} if again and track.history else {}
    changed = [entry for entry in again if _has_changed(entry, before)]
    arrival = next((entry for entry in judged if entry.observations is new), None)
    has_moved = bool(changed or found) or history.standing.status != track.status
    orbit, told = _orbit_to_publish(subject, history, arrival, has_moved), [*changed, *([arrival] if arrival else [])]
    if orbit and (decay := reentry(subject, history.standing.orbit, orbit.epoch_tai_s)):
        found.append(decay)
    revised, alerts = raise_alerts(track, _tidied(subject, track, history, track.revision + bool(orbit)), found)
    return Stepped(
        revised,
        "kept" if arrival and arrival.sigmas is None else "applied",
        [state_record(subject, revised, orbit, new.key if new else None)] if orbit else [],
        [residuals_record(track.object_id, entry.observations, entry.judgement) for entry in told if entry.judgement],
        [*rejection_alerts(track.object_id, told), *alerts],
        _why_stray(subject, arrival),
        [entry.observations.key for entry in changed if entry.sigmas is not None],
        [entry.observations for entry in changed if entry.sigmas is None and entry.observations.key in before],
    )


def _has_changed(entry: Entry, before: dict[TrackletKey, np.ndarray | None]) -> bool:
    if entry.observations.key not in before:
        return True
    old, new = before[entry.observations.key], entry.sigmas
    return (old is not new) if old is None or new is None else not np.array_equal(np.isinf(old), np.isinf(new))


def _tidied(subject: Subject, track: Track, whole: History, revision: int) -> Track:
    """The track with a new history, less its judgements, and less what is too old to be gone over again."""
    horizon_s = whole.standing.newest_tai_s - subject.settings.limits.lateness_days * DAY_S
    history = whole.pruned(horizon_s, MOST_REVIEWED, subject.settings.recovery.history_tracklets)
    sunk = [entry.observations for entry in whole.entries[: len(whole.entries) - len(history.entries)]]
    forgotten = track.forgotten_with(sunk) if sunk else track.forgotten
    entries = tuple([entry.reported() if entry.judgement else entry for entry in history.entries])
    oldest_s = -math.inf if history.base.is_fresh else (history.base.anchor or history.base.orbit).epoch_tai_s
    return replace(
        track,
        history=History(history.base, entries, history.floor_tai_s),
        revision=revision,
        gathered=(),
        forgotten={key: end_s for key, end_s in forgotten.items() if end_s >= horizon_s},
        burns=tuple(burn for burn in track.burns if burn.epoch_tai_s >= oldest_s),
    )


def _orbit_to_publish(subject: Subject, history: History, arrival: Entry | None, has_moved: bool) -> Orbit | None:
    """At the new tracklet's last observation, unless the track is past that, or cannot be carried there."""
    standing = history.standing
    if arrival is None or arrival.judgement is None:
        return standing.orbit if has_moved else None
    end_s, prediction = arrival.observations.end_tai_s, arrival.judgement.prediction
    if end_s <= standing.newest_tai_s:
        return standing.orbit
    is_next = arrival is history.entries[-1] and arrival.observations.start_tai_s > standing.newest_tai_s
    if is_next and prediction and prediction.epoch_tai_s == end_s:
        return prediction
    if abs(end_s - standing.orbit.epoch_tai_s) > subject.settings.limits.gap_days * DAY_S:
        return standing.orbit if has_moved or arrival.sigmas is not None else None
    with suppress(ModelError):
        return subject.carry(standing.orbit, end_s)
    return standing.orbit


def _why_stray(subject: Subject, arrival: Entry | None) -> str | None:
    if arrival is None or arrival.judgement is None or arrival.sigmas is not None:
        return None
    if not subject.settings.sensor_by_id[arrival.observations.sensor_id].enabled:
        return None
    return next(iter(arrival.judgement.reasons.values()))
