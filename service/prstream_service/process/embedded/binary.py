"""Finding a Valkey or Redis server, or installing one for this user."""

import asyncio
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock
from platformdirs import user_cache_path

_OLDEST = (7, 0)  # script flags arrived in Redis 7
_LAST_COMMON = (7, 2)  # Valkey reads what Redis wrote up to this version, where the two parted
_VALKEY_VERSIONS = ">=8,<10"
_OTHER_WAYS = "Install Valkey or Redis 7+, or pass --redis-url."


class EmbeddedServerError(Exception):
    """The embedded server cannot run. The message says what to do."""


class Build(NamedTuple):
    family: str  # "valkey" or "redis"
    version: tuple[int, int]

    def __str__(self) -> str:
        return f"{self.family.title()} {self.version[0]}.{self.version[1]}"


def server_binary(maker: Build | None = None) -> Path:
    """One that can read the data of `maker`: where possible of its family, and no older."""
    on_path = [
        Path(found) for name in ("valkey", "redis") if (found := shutil.which(f"{name}-server"))
    ]
    usable = [(binary, build) for binary in on_path if (build := _build_of(binary))]
    if maker is None:
        return usable[0][0] if usable else installed("valkey", _VALKEY_VERSIONS)
    for binary, build in usable:
        if build.family == maker.family and build.version >= maker.version:
            return binary
    if maker.family == "valkey":
        try:
            return installed("valkey", f">={maker.version[0]}.{maker.version[1]}", maker.version)
        except EmbeddedServerError as error:
            cure = f"The data needs {maker} or later, so put its valkey-server on PATH."
            raise EmbeddedServerError(str(error).replace(_OTHER_WAYS, cure)) from None
    if maker.version <= _LAST_COMMON:
        return server_binary(Build("valkey", _LAST_COMMON))
    raise EmbeddedServerError(
        f"The data was written by {maker}, and no other server can read it. "
        "Put that redis-server, or a later one, back on PATH."
    )


def installed(server: str, versions: str, oldest: tuple[int, int] = _OLDEST) -> Path:
    """conda-forge's build of "valkey" or "redis", in the user's cache."""
    prefix = user_cache_path("prstream") / server
    binary = prefix / "bin" / f"{server}-server"
    try:
        prefix.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(prefix.with_suffix(".lock")):
            if not _build_of(binary, oldest):
                _install(prefix, binary.name, versions)
    except OSError as error:
        if not _build_of(binary, oldest):  # a read-only cache will do if it has one
            raise EmbeddedServerError(
                f"Cannot install a server in {prefix.parent}: {error.strerror}. {_OTHER_WAYS}"
            ) from None
    if not _build_of(binary):
        raise EmbeddedServerError(f"The server installed at {binary} does not run. {_OTHER_WAYS}")
    return binary


def _build_of(binary: Path, oldest: tuple[int, int] = _OLDEST) -> Build | None:
    """None if it does not run, or is too old. Valkey also installs itself as redis-server."""
    try:
        banner = subprocess.run([binary, "--version"], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    if not (found := re.search(rb"v=(\d+)\.(\d+)", banner)):
        return None
    family = "redis" if banner.startswith(b"Redis") else "valkey"
    build = Build(family, (int(found[1]), int(found[2])))
    return build if build.version >= oldest else None


def _install(prefix: Path, package: str, versions: str) -> None:
    print(f"Installing {package} from conda-forge into {prefix}", file=sys.stderr, flush=True)
    shutil.rmtree(prefix, ignore_errors=True)  # what an interrupted install left
    # In a process of its own, so that the installer's threads do not live on in the service.
    done = subprocess.run(
        [sys.executable, "-m", __name__, prefix, f"{package} {versions}"],
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode and not _build_of(prefix / "bin" / package):
        cause = (done.stderr.strip().splitlines() or ["no reason was given"])[-1]
        raise EmbeddedServerError(f"{package} could not be installed: {cause}\n{_OTHER_WAYS}")


async def _download(prefix: str, requirement: str) -> None:
    import rattler

    machine = rattler.VirtualPackage.detect()
    records = await rattler.solve(["conda-forge"], [requirement], virtual_packages=machine)
    await rattler.install(records, target_prefix=prefix, show_progress=False)


if __name__ == "__main__":
    asyncio.run(_download(*sys.argv[1:]))
