"""What can go wrong in watching, and saying it without repeating it at every step."""

from prstream_service.cli.common import say

_MOST_REMEMBERED = 1000


class WatchError(Exception):
    """Its message is for the user, and holds no secret."""


class UnreachableError(WatchError):
    """It may pass with nothing changed."""


class TooMuchError(WatchError):
    """A shorter stretch of the same query may do better."""


class EvaluationError(TooMuchError):
    """Prometheus understood the query, and failed on the data of some step."""


class Reporter:
    """Messages about one query."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._said: set[str] = set()
        self.has_failed = False

    def say(self, message: str, kind: str = "") -> None:
        say(f"{kind}{self._name}: {message}")

    def warn(self, message: str, topic: str = "") -> None:
        """Once for each topic, which is by default the message."""
        self._once(message, topic, "Warning: ")

    def fail(self, message: str, topic: str = "") -> None:
        self.has_failed = True
        self._once(message, topic, "Error: ")

    def recover(self) -> None:
        self._said.clear()
        self.say("working again.")

    def _once(self, message: str, topic: str, kind: str) -> None:
        if len(self._said) >= _MOST_REMEMBERED:
            self._said.clear()
        if (topic or message) not in self._said:
            self._said.add(topic or message)
            self.say(message, kind)
