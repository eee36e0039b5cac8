"""`stream-od convert`."""

import sys

from stream_od.cli.options import ConfigFiles, Failure, read_settings
from stream_od.cli.readers import ERRORS_SHOWN, InputFiles, read_input, takes_reader_options
from stream_od.formats.options import ReadOptions


@takes_reader_options
def convert(files: InputFiles, reading: ReadOptions, config: ConfigFiles = None) -> None:
    """Turn files of observations and seeds into input messages, as JSON Lines on stdout."""
    from stream_od.formats.conversion import converted

    settings = read_settings(config)
    refused = 0
    for delivery in read_input(files, settings, reading):
        try:
            sys.stdout.buffer.write(converted(delivery, settings) + b"\n")
        except ValueError as error:
            refused += 1
            if refused <= ERRORS_SHOWN:
                print(f"{delivery.source}: {error}", file=sys.stderr)
    if refused:
        shown = f"; the first {ERRORS_SHOWN} are shown" if refused > ERRORS_SHOWN else ""
        raise Failure(f"{refused} {'record' if refused == 1 else 'records'} could not be used{shown}")
