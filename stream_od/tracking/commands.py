"""What seeds, planned burns and withdrawals do to a track."""

import math
from dataclasses import replace

from stream_od.astro.constants import DAY_S
from stream_od.determination.model import Burn
from stream_od.determination.observations import Observations
from stream_od.determination.seeds import seed_orbit
from stream_od.messages.encoding import BadMessage
from stream_od.messages.inputs import Maneuver, Seed
from stream_od.messages.internal import Withdrawal
from stream_od.tracking.history import History, Standing, absorb, place_of
from stream_od.tracking.judgement import Judgement
from stream_od.tracking.records import residuals_record, state_record
from stream_od.tracking.revising import Stepped, revise
from stream_od.tracking.track import Track
from stream_od.tracking.updating import Subject

MOST_BURNS = 256
MOST_WAITING = 12
"""Of the tracklets that a track had not used, a new seed is offered the latest this many."""
PLANNED_BURN_ERROR = 0.1
"""Of a planned burn that gives no `sigma_mps`, as a share of it."""
WITHDRAWN = "the correlator found that it is another object's"


def take_seed(subject: Subject, track: Track, seed: Seed) -> Stepped:
    """Start from it, with those of the waiting tracklets that it explains; or keep it for the recovery ladder."""
    orbit = seed_orbit(seed, subject.settings, subject.model.tables.earth)
    if track.status in ("tracking", "suspect") and not seed.restart:
        is_newest = track.candidate is None or orbit.epoch_tai_s >= track.candidate.epoch_tai_s
        return Stepped(replace(track, candidate=orbit) if is_newest else track, "not_needed")
    newest_s = track.history.standing.newest_tai_s if track.history else -math.inf
    floor_s = min(newest_s, orbit.epoch_tai_s) - subject.settings.limits.lateness_days * DAY_S  # repeats stay repeats
    history = History(Standing(orbit), floor_tai_s=floor_s)
    taken = _explained(subject, history, [each for each in track.held if each.start_tai_s > newest_s][-MOST_WAITING:])
    started = track.forgetting([each for each in track.held if each not in taken])
    first = _with_state(
        subject, Stepped(replace(started, history=history, gathered=(), candidate=None, votes=0), "applied")
    )
    if not taken or first.track is None:
        return first
    rest = revise(subject, first.track, history, taken)
    return replace(rest, states=[*first.states, *rest.states])


def burn_of(message: Maneuver) -> Burn:
    """The burn that a message plans, with the usual error unless it states its own."""
    usual_mps = PLANNED_BURN_ERROR * math.hypot(*message.delta_v_rtn_mps)
    return Burn(message.epoch, message.delta_v_rtn_mps, usual_mps if message.sigma_mps is None else message.sigma_mps)


def plan_burn(subject: Subject, track: Track, message: Maneuver) -> Stepped:
    """A later plan for the same instant replaces the earlier, so one of zero cancels it. Raises BadMessage."""
    burn, history = burn_of(message), track.history
    others = [each for each in track.burns if each.epoch_tai_s != burn.epoch_tai_s]
    planned = replace(track, burns=tuple(sorted([*others, burn])[-MOST_BURNS:]))
    if history is None:
        return Stepped(planned, "kept")
    if burn.epoch_tai_s < history.base.newest_tai_s:
        raise BadMessage("epoch: it is further behind the track than the limit (limits.lateness_days)")
    is_before_seed = burn.epoch_tai_s < history.base.orbit.epoch_tai_s
    index = next((k for k, each in enumerate(track.held) if is_before_seed or each.end_tai_s > burn.epoch_tai_s), None)
    if index is None:
        return Stepped(planned, "applied")
    start, subject = history.restart_index(index), replace(subject, burns=planned.burns)
    return _with_state(subject, revise(subject, planned, history.until(start), track.held[start:]))


def withdraw(subject: Subject, track: Track, message: Withdrawal) -> Stepped:
    """As if the tracklet had never come, but for its id."""
    key, history = (message.sensor_id, message.tracklet_id), track.history
    index = next((k for k, observations in enumerate(track.held) if observations.key == key), None)
    if index is None:
        return Stepped(track, "not_needed")
    gone, others = track.held[index], (*track.held[:index], *track.held[index + 1 :])
    if history is None:
        return Stepped(replace(track.forgetting([gone]), gathered=others), "applied")
    start = history.restart_index(index)
    stepped = revise(subject, track.forgetting([gone]), history.until(start), others[start:])
    if history.entries[index].sigmas is None:
        return stepped
    record = residuals_record(track.object_id, gone, Judgement.blank(gone, reason=WITHDRAWN))
    return _with_state(subject, replace(stepped, residuals=[record, *stepped.residuals]))


def _explained(subject: Subject, history: History, tracklets: list[Observations]) -> list[Observations]:
    for observations in sorted(tracklets, key=place_of):
        history = absorb(subject, history, observations)
    return [entry.observations for entry in history.entries if entry.sigmas is not None]


def _with_state(subject: Subject, stepped: Stepped) -> Stepped:
    """With a state at the track's own epoch, if it has none."""
    if stepped.states or stepped.track is None or stepped.track.history is None:
        return stepped
    track, orbit = replace(stepped.track, revision=stepped.track.revision + 1), stepped.track.history.standing.orbit
    return replace(stepped, track=track, states=[state_record(subject, track, orbit, None)])
