"""Running an earlier release, from the repository's history."""

import io
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path

from filelock import FileLock

from tests.support.paths import ROOT

_PACKAGES = ("prstream", "service/prstream_service", "clients/python/prstream_client")


class MissingReleaseError(Exception):
    pass


@cache
def environment_of(commit):
    """Variables under which Python imports that commit's packages, and not this tree's."""
    # In a lasting place, so that its compiled code is kept too.
    folder = Path(tempfile.gettempdir(), f"prstream-{commit}")
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            command = ["git", "-C", ROOT, "archive", commit, *_PACKAGES]
            done = subprocess.run(command, capture_output=True, check=False)
            if done.returncode:
                raise MissingReleaseError(f"{commit} is not in this clone's history")
            with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
                archive.extractall(folder.with_suffix(".part"), filter="data")
            folder.with_suffix(".part").rename(folder)
    search = ":".join(str((folder / package).parent) for package in _PACKAGES)
    return {"PYTHONPATH": search, "PYTHONSAFEPATH": "1"}
