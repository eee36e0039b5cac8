"""What burns, outliers, wrong tags and late data cost."""

from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.session import Session


def measure(session: Session) -> Iterator[Figure]:
    clean, faulty = session.in_turns(
        lambda: session.replay_again(session.case), lambda: session.replay_again(session.faulty_case)
    )
    basis = f"{faulty} with faults; {clean} without"
    yield Figure("replay's rate with faults, against without", faulty.rate / clean.rate, "×", basis, at_least=1 / 3)
