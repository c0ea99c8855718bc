"""Finding a Valkey or Redis server, or installing one for this user."""

import asyncio
import re
import shutil
import subprocess
import sys
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

_OLDEST_MAJOR_VERSION = 7  # script flags arrived in Redis 7
_VALKEY_VERSIONS = ">=8,<10"
_OTHER_WAYS = "Install Valkey or Redis 7+, or pass --redis-url."


class EmbeddedServerError(Exception):
    """The embedded server cannot run. The message says what to do."""


def server_binary() -> Path:
    for name in ("valkey-server", "redis-server"):
        if (found := shutil.which(name)) and _is_usable(Path(found)):
            return Path(found)
    return installed("valkey", _VALKEY_VERSIONS)


def installed(server: str, versions: str) -> Path:
    """conda-forge's build of "valkey" or "redis", in the user's cache."""
    prefix = user_cache_path("prstream", ensure_exists=True) / server
    binary = prefix / "bin" / f"{server}-server"
    with FileLock(prefix.with_suffix(".lock")):
        if not _is_usable(binary):
            _install(prefix, binary.name, versions)
    if not _is_usable(binary):
        raise EmbeddedServerError(f"The server installed at {binary} does not run. {_OTHER_WAYS}")
    return binary


def _is_usable(binary: Path) -> bool:
    try:
        banner = subprocess.run([binary, "--version"], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    version = re.search(rb"v=(\d+)", banner)
    return version is not None and int(version[1]) >= _OLDEST_MAJOR_VERSION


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
    if done.returncode and not _is_usable(prefix / "bin" / package):
        cause = (done.stderr.strip().splitlines() or ["no reason was given"])[-1]
        raise EmbeddedServerError(f"{package} could not be installed: {cause}\n{_OTHER_WAYS}")


async def _download(prefix: str, requirement: str) -> None:
    import rattler

    machine = rattler.VirtualPackage.detect()
    records = await rattler.solve(["conda-forge"], [requirement], virtual_packages=machine)
    await rattler.install(records, target_prefix=prefix, show_progress=False)


if __name__ == "__main__":
    asyncio.run(_download(*sys.argv[1:]))
