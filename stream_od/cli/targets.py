"""Checks on where a command is to write, made before it does any work."""

from collections.abc import Iterable
from pathlib import Path

from stream_od.cli.options import WrongCall


def check_folder(folder: Path) -> None:
    """`--out` may be a folder that is yet to be made."""
    if folder.exists() and not folder.is_dir():
        raise WrongCall(f"--out {folder}: not a folder")


def check_free(files: Iterable[Path], force: bool) -> None:
    """Nothing is replaced without `--force`."""
    if not force and (taken := next(filter(Path.exists, files), None)):
        raise WrongCall(f"{taken} is already there; name another place, or replace it with --force")
