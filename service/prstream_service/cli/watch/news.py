"""One query's incidents, as the replies to its writes show them. A quiet step costs no request."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

import typer

from prstream_client import Client, ModelNotFoundError
from prstream_service.cli.incidents import line_of, openings
from prstream_service.cli.tables.wording import counted
from prstream_service.cli.watch.config import DIGEST

_MOST_SERIES, _MOST_EACH = 20, 3  # printed at once; each series takes a request


class News:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._open: set[str] = set()
        self._untold: Counter[str] = Counter()  # for each model, incidents that opened or ended
        self._found = 0

    def resume(self, with_one_open: Iterable[str]) -> None:
        self._open = set(with_one_open)

    def note(self, name: str, is_open: Sequence[bool | None]) -> None:
        """Given a model's part of a reply's column `incident`."""
        was_open = name in self._open
        if not (was_open or any(is_open)):
            return
        flags = [was_open, *map(bool, is_open)]
        opened = openings(flags)
        self._found += opened
        if changed := opened + (was_open and not all(flags)):
            self._untold[name] += changed
        (self._open.add if flags[-1] else self._open.discard)(name)

    def sum_up(self) -> str:
        """Of the backfill, whose incidents are then no news unless they are open."""
        self._untold = Counter(sorted(self._open))
        return f"{counted(self._found, 'incident')} found, {len(self._open) or 'none'} open now"

    def tell(self) -> None:
        untold, self._untold = self._untold, Counter()
        for name, count in islice(untold.items(), _MOST_SERIES):
            with suppress(ModelNotFoundError):
                latest = self._client.model(name).incidents(limit=min(count, _MOST_EACH))
                for each in reversed(latest.incidents):
                    kind = "incident" if each.status == "open" else "ended"
                    typer.echo(f"{kind}: {line_of(each, hidden=[DIGEST])}")
        if (others := len(untold) - _MOST_SERIES) > 0:
            typer.echo(f"Incidents opened or ended in {others:,} more series.")
