"""Two tracker processes against one."""

import filecmp
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.replaying import timed_pair
from benchmarks.session import Session
from stream_od.replay.results import result_files


def measure(session: Session) -> Iterator[Figure]:
    case = session.larger_case
    one, two = session.in_turns(lambda: session.replay_again(case), lambda: session.replay_again(case, jobs=2))
    pairs = zip(result_files(one.results), result_files(two.results), strict=True)
    same = all(filecmp.cmp(*pair, shallow=False) for pair in pairs)
    basis = f"{two} against {one.rate:.0f}; {'the same bytes' if same else 'THE RESULTS DIFFER'}"
    yield Figure("--jobs 2, against --jobs 1", two.rate / one.rate, "×", basis, at_least=1.7)

    together = sum(timing.rate for timing in timed_pair(case, session.folder()))
    basis = f"{together:.0f} tracklets/s between them: the most that two jobs could reach"
    yield Figure("two separate replays at once, against one", together / one.rate, "×", basis)
