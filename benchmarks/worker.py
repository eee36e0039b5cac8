"""A worker on Kafka, transactions included, against `replay`. The broker runs on the same machine."""

import time
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.serving import values_and_keys, warm_service
from benchmarks.session import Session


def measure(session: Session) -> Iterator[Figure]:
    replay = session.replay(session.larger_case)
    with warm_service(session, session.larger_case) as (service, messages):
        encoded, start_s = values_and_keys(messages), time.perf_counter()
        service.produce(*encoded)
        service.drain(timeout_s=120 + 10 * replay.seconds)
        rate = replay.tracklets / (time.perf_counter() - start_s)
        states = len(service.records("states"))
    basis = (
        f"{rate:.0f} tracklets/s from the first send until no lag is left, giving {states:,} states; replay {replay}"
    )
    yield Figure("a worker's rate, against replay's", rate / replay.rate, "×", basis, at_least=0.6)
