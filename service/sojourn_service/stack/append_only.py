"""The embedded server's append-only file, after a power cut or worse."""

import logging
import os
import shlex
from contextlib import suppress
from pathlib import Path

from sojourn_workers import logs

_MANIFEST = Path("appendonlydir/appendonly.aof.manifest")
_BLOCK_BYTES = 2**20


def _last_file(folder: Path) -> Path:
    """Each line of the manifest is pairs of words: `file NAME seq N type i`."""
    lines = [line.split() for line in (folder / _MANIFEST).read_text().splitlines()]
    entries = [dict(zip(words[::2], words[1::2], strict=False)) for words in lines]
    names = [entry["file"] for entry in entries if entry.get("type") == "i"]
    return folder / _MANIFEST.with_name(names[-1])


def drop_zeroed_tail(folder: Path) -> None:
    """A power cut can leave a file longer than what reached the disk, and the rest reads as zeros.

    Every whole command ends in a line break, so none is lost. The server drops a partial one.
    """
    with suppress(OSError, ValueError, LookupError), _last_file(folder).open("r+b") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(end - _BLOCK_BYTES, 0))
            if (end := start + len(file.read(end - start).rstrip(b"\0"))) > start:
                break
        if end < size:
            file.truncate(end)
            logs.event("zeroed tail dropped", logging.WARNING, file=file.name, bytes=size - end)


def repair_command(folder: Path, server: Path) -> str:
    """The server is its own repair tool when it is run under that name, so link it as such.

    The tool is given the last file, because through the manifest it misreads the snapshot.
    """
    tool = folder / "valkey-check-aof"
    with suppress(OSError):
        tool.unlink(missing_ok=True)
        tool.symlink_to(server)
    return shlex.join([str(tool), "--fix", str(_last_file(folder))])
