"""Small inputs with known answers, over HTTP.

The "authors-" cases hold figures from quadrature in Dixit and Martin's R package.
"""

import json
from functools import reduce
from operator import getitem

import pytest

from tests.support.paths import ROOT

CASES = [
    json.loads(line)
    for file in sorted((ROOT / "tests" / "cases").glob("*.jsonl"))
    for line in file.read_text().splitlines()
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(http, path, case):
    assert http.put(path, json=case["spec"]).status_code == 201
    if "refused_body" in case:
        assert http.post(f"{path}/observations", content=case["refused_body"]).status_code == 422
        assert http.get(path).json()["n"] == 0
        return

    def close_to(value):
        if isinstance(value, list):
            return [close_to(each) for each in value]
        return None if value is None else pytest.approx(value, rel=case["tolerance"], abs=0)

    reply = http.post(f"{path}/observations", json=case["observations"])
    assert reply.status_code == 200
    expected = case["expect"]
    if "log_predictive" in expected:
        assert reply.json()["log_predictive"] == close_to(expected["log_predictive"])
    if "masses" in expected:
        assert http.get(f"{path}/particles").json()["masses"] == close_to(expected["masses"])
    for read in expected.get("reads", []):
        method = "POST" if "body" in read else "GET"
        found = http.request(method, path + read["path"], json=read.get("body")).json()
        assert reduce(getitem, read["field"], found) == close_to(read["value"])
