"""From a tracklet's sending until its committed state is read, under a steady load."""

import math
import time
from collections import deque
from collections.abc import Iterator

import numpy as np
from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.case import Fields
from benchmarks.figure import Figure
from benchmarks.serving import values_and_keys, warm_service
from benchmarks.session import Session
from stream_od.messages.encoding import decode
from tests.kafka import Service

TRACKLETS_PER_S = 50
WARM_UP_S, TIMED_S = 15, 30
"""A new broker is slow until Java has compiled it."""
PATIENCE_S = 10.0
"""A state that has not come this long after the last send counts as never coming."""


def measure(session: Session) -> Iterator[Figure]:
    with (
        warm_service(session, session.case) as (service, messages),
        service.consumer(**{"fetch.wait.max.ms": 10}) as consumer,
    ):
        tracklets = [message for message in messages if message["type"] == "tracklet"]
        ends = [(each, consumer.get_watermark_offsets(each, timeout=30)[1]) for each in service.partitions("states")]
        consumer.assign([TopicPartition(each.topic, each.partition, end) for each, end in ends])
        consumer.poll(1.0)  # connects
        early, timed = (TRACKLETS_PER_S * seconds for seconds in ((1, 2) if session.short else (WARM_UP_S, TIMED_S)))
        delays_ms = 1000 * _delays_s(service, consumer, tracklets[: early + timed])[early:]
    middle, tail = np.percentile(delays_ms, [50, 99], method="higher")
    basis = f"{len(delays_ms)} tracklets: median {middle:.0f} ms; {np.isinf(delays_ms).sum()} gave no state"
    yield Figure(f"sent to readable at {TRACKLETS_PER_S} a second, 99th percentile", tail, "ms", basis, at_most=250)


def _delays_s(service: Service, consumer: Consumer, tracklets: list[Fields]) -> np.ndarray:
    """Each is counted from when it was due to be sent, so a stall of the sender cannot hide a delay."""
    producer = Producer({"bootstrap.servers": service.servers, "enable.idempotence": True, "linger.ms": 0})
    producer.list_topics(service.topic("input"), timeout=30)
    time.sleep(1.0)  # an idempotent producer first waits for its id
    due_s = time.perf_counter() + np.arange(len(tracklets)) / TRACKLETS_PER_S
    waiting, read_s = deque(zip(due_s, *values_and_keys(tracklets), strict=True)), {}
    wanted = set(map(_name, tracklets))
    while len(read_s) < len(wanted) and time.perf_counter() < due_s[-1] + PATIENCE_S:
        while waiting and waiting[0][0] <= time.perf_counter():
            producer.produce(service.topic("input"), *waiting.popleft()[1:])
        record = consumer.poll(0.002)
        if (
            record is not None
            and not record.error()
            and record.value()
            and (name := _name(decode(record.value()))) in wanted
        ):
            read_s.setdefault(name, time.perf_counter())
    producer.flush(PATIENCE_S)
    return np.array([read_s.get(_name(tracklet), math.inf) for tracklet in tracklets]) - due_s


def _name(message: Fields) -> tuple[str, str]:
    return message["sensor_id"], message["tracklet_id"]
