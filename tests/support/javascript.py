"""The JavaScript client, built with its own tools."""

import subprocess
from functools import cache

from tests.support.paths import ROOT
from tests.support.programs import missing, program

FOLDER = ROOT / "clients" / "js"


def run(*command, env=None):
    done = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, timeout=300, env=env)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@cache
def built():
    """The test is skipped where that cannot be done."""
    program("node")
    if not (FOLDER / "node_modules" / "typescript").exists():
        missing("the JavaScript client's tools are missing; run npm install in clients/js")
    run(program("npm"), "run", "build")
