"""Writes that are learned together get the replies that they would have got alone."""

import json
from itertools import pairwise

import pytest

from prstream import Model
from prstream.engine.state import State
from prstream_service.models.applying import apply_all
from prstream_service.wire.entries import Write
from tests.examples import all_examples
from tests.support.items import as_items
from tests.support.specs import discrete

pytestmark = pytest.mark.equal_bits

EXAMPLES = all_examples()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_grouping_changes_neither_replies_nor_the_model(example):
    items = as_items(example.data(120))
    cuts = [0, 60, 61, 62, 65, 66, 90, 91, 120]
    options = {"include": [example.include]}

    def writes():
        batches = (start.method.shape.read_json(items[a:b]) for a, b in pairwise(cuts))
        return [Write.decode(Write.of_batch(batch, options, "").encode()) for batch in batches]

    start = State.from_bytes(example.model().to_bytes())
    alone, expected = start, []
    for write in writes():
        alone, outcomes = apply_all(alone, [write], revisions=True)
        expected += outcomes
    together, outcomes = apply_all(start, writes()[:1], revisions=True)
    together, rest = apply_all(together, writes()[1:], revisions=True)
    assert [each.reply.status for each in expected] == [200] * len(expected)
    assert outcomes + rest == expected
    assert together.to_bytes() == alone.to_bytes()


def test_an_impossible_item_fails_only_its_own_write():

    writes = [Write("observe", body) for body in (b"1", b"[2, 3]", b"[]", b"2")]
    model = Model({"kernel": "uniform", "parameters": {"edge": discrete(1.5, 2.5)}})
    start = State.from_bytes(model.to_bytes())
    assert len(apply_all(start, writes, revisions=False)[1]) == 1  # a refusal must be stored
    state, outcomes = apply_all(start, writes, revisions=True)
    assert [each.reply.status for each in outcomes] == [200, 422, 200, 200]
    assert json.loads(outcomes[1].reply.body)["index"] == 1
    model.observe([1, 2])
    assert state.to_bytes() == model.to_bytes()
