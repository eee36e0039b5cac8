"""`stream-od predict`."""

import sys
from typing import Annotated

import typer

from stream_od.cli.options import ConfigFiles, Failure, build_model, read_settings, read_time
from stream_od.cli.readers import StatesFile, read_states


def predict(
    states: StatesFile,
    at: Annotated[str, typer.Option("--at", metavar="TIME", help="ISO 8601; UTC unless it has an offset.")],
    config: ConfigFiles = None,
) -> None:
    """Carry each object's latest state and covariance to a time, as JSON Lines."""
    from stream_od.determination.prediction import predict_state
    from stream_od.filters import ModelError
    from stream_od.messages.encoding import encode

    tai_s, settings = read_time("--at", at), read_settings(config)
    (latest, problems), model = read_states(states, settings), build_model(settings)
    for record in latest:
        try:
            sys.stdout.buffer.write(encode(predict_state(model, record, tai_s), "json") + b"\n")
        except ModelError as error:
            problems.append(f"object {record['object_id']!r}: {error}")
    for problem in problems:
        print(problem, file=sys.stderr)
    if problems:
        raise Failure(f"{len(problems)} of the states could not be predicted")
