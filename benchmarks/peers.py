"""Tracklets a second against Orekit's filters, with both sides' errors."""

from collections.abc import Iterator
from typing import NamedTuple

import jpype

from benchmarks.case import Case, Fields, median, read_lines
from benchmarks.figure import Figure
from benchmarks.orekit_filter import Follower
from benchmarks.replaying import pooled
from benchmarks.session import Session
from stream_od.config import load_settings
from stream_od.determination.seeds import seed_orbit
from stream_od.determination.tables import tables_for
from stream_od.messages.inputs import Seed

WARM_UP_TRACKLETS = 2  # while Java compiles


class _Followed(NamedTuple):
    states: list[Fields]
    seconds: float
    lost: bool


def measure(session: Session) -> Iterator[Figure]:
    """Orekit would need half an hour for a hundred objects, so it gets a sample; its unscented filter half of that."""
    case = session.case
    our_errors_m = case.errors_m(read_lines(session.replay(case).results / "states.jsonl"))
    wanted = session.options.peer_objects or (1 if session.short else 4)
    for kind, objects, target in (("extended", wanted, 200), ("unscented", (wanted + 1) // 2, None)):
        sample = case.sample(objects)
        _follow(case, kind, sample[len(sample) // 2], WARM_UP_TRACKLETS)
        timings, runs = [], []
        for object_id in sample:  # the two sides take turns, so that a machine whose speed drifts favours neither
            timings.append(session.replay(case) if session.short else session.replay_again(case))
            runs.append(_follow(case, kind, object_id, WARM_UP_TRACKLETS if session.short else None))
        ours, states = pooled(timings), [state for run in runs for state in run.states]
        rate, errors_m = len(states) / sum(run.seconds for run in runs), case.errors_m(states)
        basis = (
            f"ours {ours}; Orekit {rate:.2f} over {len(states)} of {len(sample)} objects, "
            f"{sum(run.lost for run in runs)} lost\n      median error of the same {len(errors_m)} states: "
            f"ours {median({k: our_errors_m.get(k, float('inf')) for k in errors_m}):.1f} m, "
            f"Orekit {median(errors_m):.1f} m; of all ours, {median(our_errors_m):.1f} m"
        )
        yield Figure(f"replay, against Orekit's {kind} filter", ours.rate / rate, "×", basis, at_least=target)


def _follow(case: Case, kind: str, object_id: str, most: int | None = None) -> _Followed:
    settings, messages, states = load_settings(case.config), list(case.messages({object_id})), []
    seed = Seed.model_validate(next(message for message in messages if message["type"] == "seed"))
    follower = Follower(kind, seed_orbit(seed, settings, tables_for(settings).earth))
    for tracklet in [message for message in messages if message["type"] == "tracklet"][:most]:
        try:
            position_m = follower.take(tracklet, settings.sensor_by_id[tracklet["sensor_id"]])
        except jpype.JException:
            return _Followed(states, follower.seconds, lost=True)
        if position_m:
            epoch = tracklet["observations"][-1]["time"]
            states.append({"object_id": object_id, "epoch": epoch, "position_m": position_m})
    return _Followed(states, follower.seconds, lost=False)
