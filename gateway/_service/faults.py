"""What is wrong with the things around the advice. None of them stops it."""

import logging

_log = logging.getLogger("ovm.gateway")
_TEXTS = {
    "priorities": "the priorities are not kept up to date",
    "broker": "the SFERA broker cannot be used",
    "forecast": "a forecast cannot be made",
    "listener": "an event could not be passed on",
    "logbook": "the figures for the report cannot be kept",
    "timetable": "the trains of another day cannot be made",
}


def fault_text(what: str) -> str:
    return _TEXTS.get(what, f"the {what} cannot be written")


class Faults(dict[str, str]):
    """The cause of each, by what has failed. The log has its beginning and its end."""

    def begin(self, what: str, error: Exception) -> None:
        if what not in self:
            _log.error(fault_text(what), extra={"fields": {"cause": str(error)}})
        self[what] = str(error)

    def end(self, what: str) -> None:
        if self.pop(what, None) is not None:
            _log.info("a fault has ended", extra={"fields": {"fault": fault_text(what)}})
