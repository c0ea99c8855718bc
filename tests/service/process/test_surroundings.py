"""The machines that it starts on: read-only, without POSIX, and in Kubernetes."""

import json
import re
import subprocess
import sys

from tests.support.paths import ROOT
from tests.support.servers import clean_environment, free_port, run_command


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=clean_environment(**environment),
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_engine_runs_where_nothing_can_be_written():
    # Permissions do not bind root, so writing is refused where numba tries it.
    code = """if True:
        import tempfile
        def refuse(*_, **__): raise PermissionError
        tempfile.TemporaryFile = refuse
        import prstream, prstream.numerics.compiled
        model = prstream.Model({"parameters": {"mean": 0, "sd": 1}})
        print(prstream.numerics.compiled.cache_folder(), model.observe(0).log_predictive.round(3))
    """
    assert python(code) == "None [-0.919]"


def test_serving_from_redis_needs_no_fcntl():
    code = """if True:
        import sys
        sys.modules["fcntl"] = None
        import prstream_service.process.serving, prstream_service.process.worker
        print("imported")
    """
    assert python(code) == "imported"


def test_the_port_that_kubernetes_sets_is_not_taken_for_an_option(tmp_path):
    # It stops at the host, which is none of this machine's, and so names the port that it chose.
    options = ("--data-dir", tmp_path, "--host", "192.0.2.1")
    done = run_command("serve", *options, PRSTREAM_PORT="tcp://10.0.0.7:80")
    assert "Cannot listen on 192.0.2.1:8000" in done.stderr


def test_the_containers_health_check_takes_no_proxy(service):
    dockerfile = (ROOT / "service" / "Dockerfile").read_text()
    check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", dockerfile, re.DOTALL)[1])[-1]
    dead = f"http://127.0.0.1:{free_port()}"
    proxies = {"HTTP_PROXY": dead, "http_proxy": dead, "NO_PROXY": "", "no_proxy": ""}
    assert not python(check.replace("http://127.0.0.1:8000", service.url), **proxies)
