"""What the benchmarks of one run share. Each thing is made when it is first wanted, and once."""

import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from itertools import count
from pathlib import Path

from benchmarks.case import Case
from benchmarks.replaying import Timing, pooled, timed_replay
from broker.cluster import Cluster, free_ports

TURNS = 5
HISTORY_DAYS = 4
"""Longer than a track's history, so that every track has all that it will keep."""


def stream_od(*arguments: object, environment: dict[str, str] | None = None) -> None:
    """Run a command, and show its words only if it fails."""
    command = [sys.executable, "-m", "stream_od", *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")


class Session(ExitStack):
    def __init__(self, scratch: Path, options: Namespace) -> None:
        super().__init__()
        self.options, self.short = options, options.short
        self._folders = (scratch / str(number) for number in count())
        self._timings: dict[tuple[Case, str | None, int], Timing] = {}
        self._cases: dict[tuple[object, ...], Case] = {}

    def folder(self) -> Path:
        """A name that is not in use."""
        return next(self._folders)

    @cached_property
    def case(self) -> Case:
        return self._given_or_simulated(self.options.case)

    @cached_property
    def faulty_case(self) -> Case:
        return self._given_or_simulated(self.options.faults, "--faults")

    @cached_property
    def catalogues(self) -> dict[int, Case]:
        """By their numbers of objects, of which the second is ten times the first."""
        small = max((self.options.objects or (50 if self.short else 5_000)) // 10, 1)
        return {objects: self._simulated(objects, HISTORY_DAYS) for objects in (small, 10 * small)}

    @cached_property
    def larger_case(self) -> Case:
        """Long enough that each process's tables, and the filling of a pipeline, do not count."""
        return self._simulated(50 if self.short else 500, HISTORY_DAYS)

    @cached_property
    def broker(self) -> Cluster:
        return self.enter_context(Cluster(self.folder(), free_ports(1)))

    def part_of_case(self, objects: int) -> Case:
        return Case.write(self.folder(), self.case.config, self.case.messages(set(self.case.sample(objects))))

    def replay(self, case: Case, filter_name: str | None = None, jobs: int = 1) -> Timing:
        """The latest such replay, or else a new one."""
        return self._timings.get((case, filter_name, jobs)) or self.replay_again(case, filter_name, jobs)

    def replay_again(self, case: Case, filter_name: str | None = None, jobs: int = 1) -> Timing:
        """The first of a run is preceded by a small replay that compiles the kernels, if they are not cached."""
        if not self._timings:
            timed_replay(self._simulated(10, 2, "--faults"), self.folder(), None, 1)
        timing = self._timings[case, filter_name, jobs] = timed_replay(case, self.folder(), filter_name, jobs)
        return timing

    def in_turns(self, *replays: Callable[[], Timing]) -> list[Timing]:
        """Each replay several times, taking turns, so that a machine whose speed drifts favours none."""
        turns = [[replay() for replay in replays] for _ in range(1 if self.short else TURNS)]
        return [pooled(timings) for timings in zip(*turns, strict=True)]

    def _given_or_simulated(self, folder: Path | None, *options: str) -> Case:
        return Case(folder) if folder else self._simulated(*((20, 2) if self.short else (100, 7)), *options)

    def _simulated(self, objects: int, days: float, *options: str) -> Case:
        if (key := (objects, days, *options)) not in self._cases:
            stream_od("simulate", "--objects", objects, "--days", days, "--out", folder := self.folder(), *options)
            self._cases[key] = Case(folder)
        return self._cases[key]
