"""What the library's results and the client's both do."""

from typing import TYPE_CHECKING, Any

from prstream_common import display, tables
from prstream_common.levels import ByLevel

if TYPE_CHECKING:
    from pandas import DataFrame

_KEYED_BY_NUMBER = ("quantiles", "quantile_intervals", "coverage", "count")


class Shown:
    """A dataclass that prints briefly, and displays in a notebook."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # The dataclass decorator writes its own, unless the class itself already has one.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return display.text(type(self).__name__, display.facts_of(self))

    def _repr_html_(self) -> str:
        table = tables.table_of(self) if isinstance(self, Tabular) else None
        return display.html(type(self).__name__, display.facts_of(self), table)


class Tabular(Shown):
    def to_frame(self, index: Any = None) -> "DataFrame":
        """Give the result as a table. This needs pandas.

        Args:
            index: labels for the rows, such as the index of the data that were scored.

        Returns:
            A `DataFrame`, with any times in UTC.

        >>> model = prstream.fit(np.random.default_rng(0).normal(50, 5, 100))
        >>> scored = model.score([50, 90], include="cdf")
        >>> scored.to_frame(index=["usual", "odd"])["cdf"].round(1).to_dict()
        {'usual': 0.5, 'odd': 1.0}
        """
        return tables.table_of(self).to_frame(index)


class WithLevels(Shown):
    """Its levels can be looked up by number, whatever dicts it was made from."""

    def __post_init__(self) -> None:
        own = vars(self)
        for name in _KEYED_BY_NUMBER:
            if isinstance(own.get(name), dict):
                own[name] = ByLevel(own[name])
