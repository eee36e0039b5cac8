"""A timed replay, in a process of its own, so that no run finds another's tables or memory."""

import gc
import resource
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from benchmarks.case import Case
from stream_od.cli import GARBAGE_THRESHOLD
from stream_od.cli.options import read_settings
from stream_od.formats.reading import read_files
from stream_od.replay.results import write_results
from stream_od.replay.run import Replay


class Timing(NamedTuple):
    """Of all that follows the warm-up, from reading the input to writing the results."""

    tracklets: int
    seconds: float
    peak_bytes: int
    results: Path

    @property
    def rate(self) -> float:
        return self.tracklets / self.seconds

    def __str__(self) -> str:
        return f"{self.rate:.0f} tracklets/s over {self.tracklets:,}"


def pooled(timings: Sequence[Timing]) -> Timing:
    """Several runs of one replay as one longer run."""
    tracklets, seconds, peaks, results = zip(*timings, strict=True)
    return Timing(sum(tracklets), sum(seconds), max(peaks), results[-1])


def timed_replay(case: Case, results: Path, filter_name: str | None, jobs: int) -> Timing:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_replay, case, results, filter_name, jobs).result()


def timed_pair(case: Case, results: Path) -> list[Timing]:
    """Two whole replays at once, which show what a second core adds on this machine."""
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        return list(processes.map(_replay, [case] * 2, [results / "a", results / "b"], [None] * 2, [1] * 2))


def _replay(case: Case, results: Path, filter_name: str | None, jobs: int) -> Timing:
    gc.set_threshold(GARBAGE_THRESHOLD)  # as the command does
    settings, (early, tracklets) = read_settings([case.config], filter={"name": filter_name}), case.warm_up()
    deliveries = read_files([case.input], settings)
    with Replay(settings, jobs) as replay:
        write_results(replay.records(islice(deliveries, early), finish=False), results / "warm-up")
        start_s = time.perf_counter()
        write_results(replay.records(deliveries), results)
        seconds = time.perf_counter() - start_s
    if letters := sum(count for (_, outcome), count in replay.outcomes.items() if outcome == "dead_letter"):
        raise RuntimeError(f"{letters} messages of {case.input} were dead letters, so the time would mean nothing")
    return Timing(tracklets, seconds, _peak_bytes(), results)


def _peak_bytes() -> int:
    """On Linux `getrusage` starts from the parent's peak, which may hold a Java machine."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
