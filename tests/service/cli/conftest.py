import json
from functools import partial

import pytest
from typer.testing import CliRunner

from prstream_service.cli import app
from prstream_service.cli.tables import Format, Reader, Selection, read_file
from prstream_service.cli.timing import Needs, in_time_order


@pytest.fixture
def read(tmp_path):
    def read(data, *x, selection=None, encoding=None, sheet=None, **given):
        file = tmp_path / "table"
        file.write_bytes(data.encode() if isinstance(data, str) else data)
        content = read_file(str(file), encoding, sheet)
        reader = Reader(content, selection or Selection(x), Format(**given))
        reader.all_rows = list(reader.rows())
        reader.items = [row.item for row in reader.all_rows]
        reader.values = [item["x"] for item in reader.items if item["x"] is not None]
        return reader

    return read


@pytest.fixture
def learned(read):
    """The items of a file, with their times and in the order that a model gets them."""

    def learned(data, *x, metric=False, time=(), where=(), label=None, zone=None, **given):
        selection = Selection(x, label=label, time=time, where=where, needs_time=metric)
        reader = read(data, selection=selection, **given)
        needs = Needs(metric, bool(time), is_posted=True, timezone=zone)
        return [row.item for row in in_time_order(reader.all_rows, reader, needs)]

    return learned


@pytest.fixture
def on_file(tmp_path, monkeypatch):
    """Runs a command that needs no server."""
    monkeypatch.chdir(tmp_path)

    def on_file(command, table, *arguments, spec=None, status=0):
        (tmp_path / "in.csv").write_text(table)
        if spec:
            (tmp_path / "spec.json").write_text(json.dumps(spec))
            arguments = [*arguments, "--spec", "spec.json"]
        done = CliRunner().invoke(app, [command, "in.csv", *arguments], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return on_file


@pytest.fixture
def fit(on_file):
    return partial(on_file, "fit")


@pytest.fixture
def run(service):
    def run(*arguments, status=0, url=service.url, **options):
        done = CliRunner().invoke(
            app, [*map(str, arguments), "--url", url], catch_exceptions=False, **options
        )
        assert done.exit_code == status, done.output
        return done

    return run


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        is_spec = isinstance(content, dict)
        file = tmp_path / ("spec.json" if is_spec else "table.csv")
        file.write_text(json.dumps(content) if is_spec else content)
        return file

    return saved
