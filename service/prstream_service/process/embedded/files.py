"""What a server leaves in its data directory: a base file, and the commands since."""

import mmap
import os
import re
from pathlib import Path

from prstream_service.process.embedded.binary import Build

_FOLDER = "appendonlydir"
_MAKER = re.compile(rb"(valkey|redis)-ver.(\d+)\.(\d+)", re.DOTALL)
_COMMAND = re.compile(rb"\*(\d{1,9})\r\n")
_ARGUMENT = re.compile(rb"\$(\d{1,12})\r\n")
_PART_OF_A_LENGTH = re.compile(rb"([*$]\d*\r?)?")
_BEGIN, _COMMIT = b"*1\r\n$5\r\nMULTI\r\n", b"*1\r\n$4\r\nEXEC\r\n"


def maker_of(directory: Path) -> Build | None:
    """The server that wrote the base file, which no other may be able to read."""
    for base in _listed(directory, "b"):
        with base.open("rb") as file:
            # Valkey may also claim to be some version of Redis.
            for family, major, minor in sorted(_MAKER.findall(file.read(200)), reverse=True):
                return Build(family.decode(), (int(major), int(minor)))
    return None


def cut_torn_write(directory: Path) -> int:
    """Remove a last transaction that was only partly written, and so never acknowledged.

    Redis's own repair cuts at the last whole command. That leaves the transaction open, to be
    committed along with the next. Returns the bytes removed; none if the damage is elsewhere.
    """
    for path in _listed(directory, "i")[-1:]:
        if not (size := path.stat().st_size):
            break
        with path.open("r+b") as file:
            with mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) as commands:
                whole = _whole_length(commands)
            file.truncate(whole)
            os.fsync(file.fileno())
        return size - whole
    return 0


def _whole_length(commands: mmap.mmap) -> int:
    end = len(commands)
    while end and not commands[end - 1]:  # a machine that fails can leave zeros
        end -= 1
    whole = at = 0
    is_open = False
    while header := _COMMAND.match(commands, at, end):
        start, at = at, header.end()
        left = int(header[1])
        while left and (argument := _ARGUMENT.match(commands, at, end)):
            at, left = argument.end() + int(argument[1]) + 2, left - 1
        if left or at > end:
            break
        name = commands[start : start + len(_BEGIN)]
        is_open = name == _BEGIN or (is_open and not name.startswith(_COMMIT))
        whole = whole if is_open else at
    stops_short = at > end or _PART_OF_A_LENGTH.fullmatch(commands, at, end)
    return whole if stops_short and commands.find(_COMMIT, whole) < 0 else len(commands)


def _listed(directory: Path, kind: str) -> list[Path]:
    """The files of one kind that the manifest lists, oldest first."""
    try:
        manifest = (directory / _FOLDER / "appendonly.aof.manifest").read_text(errors="replace")
    except OSError:
        return []
    names = re.findall(rf"^file (\S+) .*\btype {kind}\b", manifest, re.MULTILINE)
    return [path for name in names if (path := directory / _FOLDER / name).is_file()]
