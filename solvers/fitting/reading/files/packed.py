"""Compressed files and archives, unpacked within the memory limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any

from solvers.errors import InvalidRequest, quoted
from solvers.fitting.reading.files.text import make_room
from solvers.fitting.reading.parsing.cells import refuse

ZIP = b"PK\x03\x04"
_STREAMS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": "an OpenDocument workbook",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb".{257}ustar[\0 ]": "a tar archive",
    rb"%PDF-": "a PDF document",
}
_BESIDE = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)|(/|\.md|\.pdf)$", re.IGNORECASE)
_DEEPEST = 3


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ):
        raise refuse(
            f"The file starts as {kind} does, but is cut short, damaged or encrypted. Send it "
            "again, or save it as CSV."
        ) from None


def _drained(stream: Any, before: int) -> bytes:
    """All of a stream. The sizes that a file states for itself are not trusted."""
    parts = []
    with stream:
        while part := stream.read(2**20):
            parts.append(part)
            make_room(before + 2**20 * (len(parts) - 1) + len(part))
    return b"".join(parts)


def which_part(names: Sequence[str], asked: str | None, what: str) -> InvalidRequest:
    listed = ", ".join(map(quoted, names[:8])) + ", …" * (len(names) > 8)
    start = f"`sheet` is {quoted(asked)}, but the" if asked else "The"
    return refuse(f"{start} {what} are {listed or 'none'}. Set `sheet` to one of them.")


def _members(names: list[str], asked: str | None) -> list[str]:
    files = [name for name in names if not _BESIDE.search(name)]
    if len(files) == 1:
        return files
    chosen = [n for n in files if asked and (n == asked or fnmatchcase(n.lower(), asked.lower()))]
    if not chosen:
        refusal = which_part(files, asked, "files in the archive")
        raise refuse(f"{refusal.detail} A pattern such as `*.log` joins several.")
    return sorted(chosen)


def unpack(
    data: bytes, sheet: str | None, depth: int = 0, before: int = 0
) -> tuple[bytes, list[str]]:
    """The file within, and what it was packed in. A workbook is left as it is."""
    for mark, kind in _UNREAD.items():
        if re.match(mark, data, re.DOTALL):
            raise refuse(f"The file is {kind}. Save it as CSV or xlsx, plain or in gzip or zip.")
    if depth > _DEEPEST:
        raise refuse("The file is packed many times over. Unpack it first.")
    for kind, (mark, opened) in _STREAMS.items():
        if re.match(mark, data):
            with _opening(kind):
                inner = _drained(opened(io.BytesIO(data)), before)
            inner, wrapping = unpack(inner, sheet, depth + 1, before)
            return inner, [*wrapping, kind]
    if not data.startswith(ZIP):
        return data, []
    with _opening("a workbook or a ZIP archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # The library stops each member at the size that it states.
        make_room(before + sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in archive.namelist():
            return data, []
        names, parts = _members(archive.namelist(), sheet), []
        for name in names:
            parts.append(unpack(_drained(archive.open(name), before), sheet, depth + 1, before)[0])
            before += len(parts[-1])
    return b"\n".join(parts), [
        f"{', '.join(map(quoted, names[:3]))}{', …' * (len(names) > 3)} in a ZIP archive"
    ]
