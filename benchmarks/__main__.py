"""Measure stream-od's speed. Each benchmark prints its figures as it ends."""

import argparse
import os
import platform
import shutil
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    # Each is a module here with a function `measure`, and these are the programs that it needs.
    "peers": ("java",),
    "faults": (),
    "propagation": (),
    "gravity": (),
    "filters": (),
    "jobs": (),
    "worker": ("java", "mvn"),
    "latency": ("java", "mvn"),
    "scaling": (),
    "memory": (),
    "startup": (),
}


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported
    options = _parse()
    from benchmarks.session import Session

    print(f"{_machine()}; load average {os.getloadavg()[0]:.1f}{'; short form, not to be quoted' * options.short}")
    with tempfile.TemporaryDirectory(prefix="benchmarks-") as scratch, Session(Path(scratch), options) as session:
        for name in options.only or BENCHMARKS:
            if missing := [program for program in BENCHMARKS[name] if not shutil.which(program)]:
                print(f"\n{name}: skipped, for want of {' and '.join(missing)}")
                continue
            start_s = time.perf_counter()
            figures = list(import_module(f"benchmarks.{name}").measure(session))
            print(f"\n{name} (took {time.perf_counter() - start_s:.0f} s)", *figures, sep="\n", flush=True)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("case", nargs="?", type=_case, help="a folder as `simulate` writes it (default: simulate one)")
    parser.add_argument("--faults", type=_case, metavar="CASE", help="a like case with faults (default: simulate one)")
    parser.add_argument("--only", action="append", choices=BENCHMARKS, help="run this benchmark; may be repeated")
    parser.add_argument("--short", action="store_true", help="small sizes, only to see that everything runs")
    parser.add_argument("--peer-objects", type=_count, metavar="N", help="how many objects Orekit follows (default: 4)")
    parser.add_argument("--objects", type=_count, metavar="N", help="the larger size for scaling and memory (5000)")
    return parser.parse_args()


def _case(text: str) -> Path:
    for name in ("config.toml", "input.jsonl", "truth.jsonl", "objects.jsonl", "case.json"):
        if not Path(text, name).is_file():
            raise argparse.ArgumentTypeError(f"{text} has no {name}")
    return Path(text).resolve()


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number above zero")
    return int(text)


def _machine() -> str:
    from llvmlite.binding import get_host_cpu_name

    return f"{get_host_cpu_name()}, {os.cpu_count()} cores, {sys.platform}, Python {platform.python_version()}"


if __name__ == "__main__":
    main()
