"""Structured logs: a fixed message, and fields. They go to standard error as JSON lines or as text."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stderr
from datetime import UTC, datetime
from typing import TextIO, cast

from gateway._ground import Event, Notice, Order
from gateway._service.outlet import Outlet

_log = logging.getLogger("ovm.gateway")
_REPEAT_S = 60.0


class Formatter(logging.Formatter):
    """Values are always written as JSON, so that no name can forge a line or drive the terminal."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps(
                {"time": time, "level": record.levelname.lower(), "message": record.getMessage(), **fields}
            )
        pairs = (f"{name}={json.dumps(value)}" for name, value in fields.items())
        return " ".join([time, record.levelname, record.getMessage(), *pairs])


@contextmanager
def logging_aside(as_json: bool) -> Iterator[Outlet]:
    """Inside, the log and all else that goes to standard error is written by a thread, and so cannot block."""
    formatter = Formatter(as_json)

    def gap(lines: int) -> str:
        message = "lines of the log were dropped, since standard error did not take them"
        record = logging.makeLogRecord({"msg": message, "levelname": "WARNING", "fields": {"lines": lines}})
        return formatter.format(record)

    root = logging.getLogger()
    level = root.level
    with closing(Outlet(sys.stderr, gap)) as outlet, redirect_stderr(cast(TextIO, outlet)):
        handler = logging.StreamHandler(outlet)
        handler.setFormatter(formatter)
        root.addHandler(handler)
        root.setLevel(logging.INFO)
        try:
            yield outlet
        finally:
            root.removeHandler(handler)
            root.setLevel(level)


def log_for_gateway() -> None:
    """In a worker, whose standard error the gateway reads and gives to `relay`."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_json=True))
    logging.basicConfig(handlers=[handler])
    _log.setLevel(logging.INFO)


def relay(line: str) -> None:
    """Logs a worker's line as the gateway's own. One that is not from its log is a warning or a crash."""
    try:
        fields = dict(json.loads(line))
        level = logging.getLevelNamesMapping()[fields.pop("level").upper()]
        message = fields.pop("message")
        del fields["time"]
    except (ValueError, TypeError, KeyError, AttributeError):
        _log.warning("a worker wrote", extra={"fields": {"text": line}})
    else:
        _log.log(level, "%s", message, extra={"fields": fields})


class EventLog:
    """Logs every command, and each kind of notice about a train once a minute."""

    def __init__(self) -> None:
        self._minute = 0
        self._said = set[tuple[str, str]]()

    def __call__(self, event: Event | Order) -> None:
        if isinstance(event, Order):
            _log.info("command", extra={"fields": {"id": event.id, "who": event.who, "text": event.text}})
        elif isinstance(event, Notice):
            if (minute := int(event.time_s / _REPEAT_S)) != self._minute:
                self._minute = minute
                self._said = set()
            if (event.kind, event.train.key) not in self._said:
                self._said.add((event.kind, event.train.key))
                _log.warning(event.kind, extra={"fields": {"train": event.train.number, "text": event.text}})
