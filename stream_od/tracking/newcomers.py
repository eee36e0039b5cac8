"""Objects that have no seed: their tracklets are gathered until an initial orbit explains them."""

from dataclasses import replace

from stream_od.determination.observations import Observations
from stream_od.tracking.history import History, Standing, place_of
from stream_od.tracking.restarting import from_initial_orbit
from stream_od.tracking.revising import Stepped, revise
from stream_od.tracking.track import Event, Track
from stream_od.tracking.updating import Subject

MOST_GATHERED = 12


def gather(subject: Subject, track: Track, observations: Observations) -> Stepped:
    """Keep a tracklet, and start the track if an orbit now explains most of those kept, and this one."""
    if not subject.settings.sensor_by_id[observations.sensor_id].enabled:
        return Stepped(track, "uncorrelated")
    gathered = sorted([*track.gathered[1 - MOST_GATHERED :], observations], key=place_of)
    waiting = Stepped(replace(track, gathered=tuple(gathered)), "kept")
    needed = max(subject.settings.recovery.new_track_after, len(gathered) // 2 + 1)
    if len(gathered) < needed or (orbit := from_initial_orbit(subject, gathered)) is None:
        return waiting
    words, details = f"an initial orbit from {len(gathered)} tracklets", {"tracklets": len(gathered)}
    found = Event("new_track", observations.settled_tai_s, words, details)
    started = revise(subject, track, History(Standing(orbit)), gathered, observations, [found])
    holds = started.outcome == "applied" and len(started.taken) + 1 >= needed
    return (
        started
        if holds and {alert["kind"] for alert in started.alerts} <= {"new_track", "reentry", "track_rejected"}
        else waiting
    )


def expire(track: Track | None) -> Stepped:
    """Forget an object that never had an orbit. A burn that was planned for it stays planned."""
    if track is None or track.history is not None:
        return Stepped(track, "not_needed")
    return Stepped(replace(track, gathered=()) if track.burns else None, "applied")
