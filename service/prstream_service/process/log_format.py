"""Logs on standard error: a JSON object on each line, or plain text at a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level, message = record.levelname.lower(), record.getMessage().strip()
        facts = {name: value for name, value in vars(record).items() if name not in _BUILT_IN}
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if sys.stderr.isatty():
            listed = "".join(f" {name}={value!r}" for name, value in facts.items())
            return "\n".join(filter(None, [f"{level}: {message}{listed}", trace]))
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": level, "message": message, "pid": record.process, **facts}
        return json.dumps(line | ({"exception": trace} if trace else {}), default=str)


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`, which uvicorn calls in each worker."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": {"()": f"{__name__}.Formatter"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "lines"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {"prstream": {"level": level.upper()}},
    }
