"""A worker on Kafka, transactions included, against `replay`. The broker runs on the same machine."""

import time
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.replaying import pooled
from benchmarks.serving import values_and_keys, warm_service
from benchmarks.session import Session


def measure(session: Session) -> Iterator[Figure]:
    before = session.replay(session.larger_case)
    with warm_service(session, session.larger_case) as (service, messages):
        encoded, start_s = values_and_keys(messages), time.perf_counter()
        service.produce(*encoded)
        service.drain(timeout_s=120 + 10 * before.seconds)
        rate = before.tracklets / (time.perf_counter() - start_s)
        states = len(service.records("states"))
    replay = before if session.short else pooled([before, session.replay_again(session.larger_case)])
    basis = (
        f"{rate:.0f} tracklets/s from the first send until no lag is left, giving {states:,} states; replay {replay}"
    )
    yield Figure("a worker's rate, against replay's", rate / replay.rate, "×", basis, at_least=0.6)
