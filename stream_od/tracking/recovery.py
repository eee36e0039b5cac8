"""The ladder that a suspect track climbs.

A rung holds only if the tracklets that were rejected are accepted under it. The first four keep the orbit, and
a burn can pass for noise, so of those the likeliest wins. The rest throw the orbit away, and are tried in
turn only if none of the four holds.
"""

from stream_od.determination.observations import TrackletKey
from stream_od.determination.orbit import Orbit
from stream_od.tracking.history import JUNK_COST, Standing
from stream_od.tracking.maneuvers import try_burn_at_any_time, try_single_burn
from stream_od.tracking.restarting import from_batch_fit, from_initial_orbit
from stream_od.tracking.restlessness import INFLATIONS, MOST_REVIEWED, inflated, is_restless
from stream_od.tracking.trials import Explanation, Hypothesis, Rung, Trials

WIDER_GATE = 2.0
INFLATION_COST = 3.0
"""Minus the log of the odds that an object's noise has changed."""
MOST_ROLLED_BACK = 2
MOST_BLAMED = 4
"""Of the last accepted tracklets, this many may each have been a biased sensor's first."""
SAME_FAULT_COST = 8.0
"""What each further tracklet of that sensor costs in place of JUNK_COST: a bias of some fifty sigmas in two kinds."""


def climb(trials: Trials, candidate: Orbit | None) -> Explanation | None:
    """The best explanation of a run of rejections, if one is proven. `candidate` is the newest unused seed."""
    trials.attempt(Hypothesis("widen_gate", trials.first, trials.history.until(trials.first), gate_factor=WIDER_GATE))
    try_burn_at_any_time(trials)  # out of turn: it holds most often, and a good score cuts the other trials short
    _try_inflating(trials)
    _try_rolling_back(trials)
    try_single_burn(trials)
    if trials.best is None:
        _try_starting_again(trials, candidate)
    elif trials.best.is_proven:
        _try_blaming_a_sensor(trials)
    return trials.best if trials.best and trials.best.is_proven else None


def _try_inflating(trials: Trials) -> None:
    """A seed can only have been too sure of itself. So can a recent recovery, which had few tracklets to go by."""
    history = trials.history
    start = min([trials.first, *(trials.accepted if is_restless(history) else trials.accepted[:2])])
    if history.until(start).standing.is_fresh:
        _try_factors(trials, start, [(factor, 1.0) for factor in INFLATIONS])
        return
    if history.settled and trials.first - history.settled < MOST_REVIEWED:
        _try_factors(trials, start, [(factor, 1.0) for factor in INFLATIONS[1:3]])
    _try_factors(trials, start, [(INFLATIONS[0], factor) for factor in INFLATIONS])


def _try_factors(trials: Trials, start: int, factors: list[tuple[float, float]]) -> None:
    """In rising order, until they stop getting better."""
    before, has_held = trials.history.until(start), False
    for on_covariance, on_noise in factors:
        assumed = before.with_standing(inflated(before.standing, on_covariance, on_noise))
        is_large = max(on_covariance, on_noise) > INFLATIONS[1]
        details = {"covariance_factor": on_covariance, "noise_factor": on_noise}
        holds = trials.attempt(
            Hypothesis("inflate", start, assumed, INFLATION_COST, extra_witnesses=is_large, details=details)
        )
        if has_held and not holds:
            break
        has_held = holds


def _try_rolling_back(trials: Trials) -> None:
    for count, start in enumerate(trials.accepted[:MOST_ROLLED_BACK], 1):
        wrong = [trials.history.entries[index].observations.key for index in trials.accepted[:count]]
        _try_without(trials, start, wrong)


def _try_blaming_a_sensor(trials: Trials) -> None:
    """A biased tracklet that slipped through bends the orbit, and to straighten it again looks like a burn."""
    for start in trials.accepted[:MOST_BLAMED]:
        keys = [entry.observations.key for entry in trials.history.entries[start:]]
        wrong = [key for key in keys if key[0] == keys[0][0]]
        _try_without(trials, start, wrong, (len(wrong) - 1) * (SAME_FAULT_COST - JUNK_COST))


def _try_without(trials: Trials, start: int, wrong: list[TrackletKey], prior_cost: float = 0.0) -> None:
    before, details = trials.history.until(start), {"tracklets": [tracklet_id for _, tracklet_id in wrong]}
    trials.attempt(Hypothesis("roll_back", start, before, prior_cost, wrong=wrong, details=details))


def _try_starting_again(trials: Trials, candidate: Orbit | None) -> None:
    subject, before = trials.subject, trials.history.until(trials.first)
    kept = [trials.history.entries[index].observations for index in trials.rejected]

    def holds(rung: Rung, orbit: Orbit | None, extra_witnesses: int) -> bool:
        if orbit is None:
            return False
        seeded = before.with_standing(Standing(orbit, before.standing.status))
        return trials.attempt(Hypothesis(rung, trials.first, seeded, extra_witnesses=extra_witnesses))

    if holds("seed", candidate, 0) or len(kept) <= subject.settings.recovery.suspect_after:
        return
    if not holds("batch_refit", from_batch_fit(subject, before.standing.orbit, kept), 1):
        holds("initial_orbit", from_initial_orbit(subject, kept), 1)
