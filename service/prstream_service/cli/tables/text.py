"""From bytes to lines."""

import codecs
import gzip
import os
import queue
import re
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from prstream_service.cli.tables.options import TableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NOT_TEXT = {b"%PDF": "a PDF", b"\x93NUMPY": "a NumPy file"}
_LINE_END = re.compile(r"\r*\n|\r")  # \r\r\n is what Python's csv module leaves on Windows
_QUIET_SECONDS = 0.05
_LONGEST_BURST_SECONDS = 0.5
_CHUNK_BYTES = 2**16
_CHUNKS_PER_BURST = 16


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("prstream_windows", _as_windows)


def is_parquet(start: bytes) -> bool:
    return start.startswith(b"PAR1") and start[4:5] < b" " and start[4:5] not in b"\t\r\n"


class _Lines:
    """Decodes chunks as they come. Bytes that are not UTF-8 are read as Windows-1252."""

    def __init__(self, start: bytes, encoding: str | None) -> None:
        if start.startswith(ZIP) or is_parquet(start):
            kind = "a workbook" if start.startswith(ZIP) else "a Parquet file"
            raise TableError(f"{kind} cannot be read as it comes down a pipe; give the file's name")
        if start.startswith(_OLD_EXCEL):
            raise TableError(
                "this is an old Excel workbook (.xls), or one with a password; "
                "save it as .xlsx with no password, or as CSV"
            )
        for magic, kind in _NOT_TEXT.items():
            if start.startswith(magic):
                raise TableError(f"this is {kind}, not text; save the table as CSV")
        self._encoding = encoding or _encoding_of(start)
        errors = "prstream_windows" if encoding is None and self._encoding == "utf-8" else "strict"
        try:
            "".encode(self._encoding)  # also refuses codecs that are not for text
            self._decoder = codecs.getincrementaldecoder(self._encoding)(errors)
        except LookupError:
            raise TableError(f"--encoding: {encoding!r} is unknown; try cp1251, say") from None
        self._unended = ""

    def of(self, chunk: bytes, *, last: bool) -> list[str]:
        try:
            text = self._unended + self._decoder.decode(chunk, last)
        except UnicodeError:
            problem = f"the text is not {self._encoding}; name its encoding with --encoding"
            raise TableError(problem) from None
        # Files that were joined have byte-order marks inside; DOS ends a file with Ctrl-Z.
        text = text.replace("\ufeff", "").replace("\x1a", "").replace("\0", "\ufffd")
        whole = text if last else text.rstrip("\r")  # its \n may be in the next chunk
        *lines, rest = _LINE_END.split(whole)
        self._unended = rest + text[len(whole) :]
        return [*lines, rest] if last and rest else lines


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > max(len(head) / 100, 1):
        raise TableError("this is not text; save the table as CSV")
    return "utf-8"


def read_bytes(file: str) -> bytes:
    """The whole of a file, which may be gzipped, or of standard input for "-"."""
    try:
        data = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise TableError(f"cannot read {file}: {getattr(error, 'strerror', '') or error}") from None
    return data


def lines_of(data: bytes, encoding: str | None = None) -> list[str]:
    return _Lines(data, encoding).of(data, last=True)


class Burst(NamedTuple):
    lines: list[str]
    is_last: bool


def bursts_of_lines(descriptor: int, encoding: str | None = None) -> Iterator[Burst]:
    """The whole lines that have come down a pipe, each time that it pauses."""
    chunks: queue.Queue[bytes] = queue.Queue(_CHUNKS_PER_BURST)

    def read() -> None:
        with suppress(OSError):
            while chunk := os.read(descriptor, _CHUNK_BYTES):
                chunks.put(chunk)
        chunks.put(b"")

    threading.Thread(target=read, daemon=True).start()
    lines, ended = None, False
    while not ended:
        burst = [chunks.get()]
        deadline = time.monotonic() + _LONGEST_BURST_SECONDS
        with suppress(queue.Empty):
            while burst[-1] and len(burst) < _CHUNKS_PER_BURST and time.monotonic() < deadline:
                burst.append(chunks.get(timeout=_QUIET_SECONDS))
        data, ended = b"".join(burst), not burst[-1]
        lines = lines or _Lines(data, encoding)
        yield Burst(lines.of(data, last=ended), ended)
