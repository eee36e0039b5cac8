"""One worker on a real broker, with default settings, past its warm-up."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from benchmarks.case import Case, Fields
from benchmarks.session import Session
from stream_od.config import Settings
from tests.kafka import Service


@contextmanager
def warm_service(session: Session, case: Case) -> Iterator[tuple[Service, list[Fields]]]:
    """The service, and the messages of the case that it has not had yet."""
    messages, (early, _), folder = list(case.messages()), case.warm_up(), session.folder()
    folder.mkdir()
    with Service(session.broker.servers, folder) as service:
        service.configure(case.config.read_text(encoding="utf-8"))
        service.configure(partitions=Settings().kafka.partitions)
        service.start(environment=os.environ).ready()
        service.produce(*values_and_keys(messages[:early]))
        service.drain()
        yield service, messages[early:]


def values_and_keys(messages: Sequence[Fields]) -> tuple[list[str], list[str | None]]:
    return [json.dumps(message) for message in messages], [message.get("object_id") for message in messages]
