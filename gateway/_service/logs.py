"""Structured logs: a fixed message, and fields. They go to standard error as JSON lines or as text."""

import json
import logging
from datetime import UTC, datetime

from gateway._ground import Event, Notice, Order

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
