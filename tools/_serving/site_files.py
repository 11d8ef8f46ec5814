"""The site's files, which can be read again while the gateway runs, and the copy of what was built from them."""

import gc
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gateway._ground import CommandError, Timetable
from gateway._service import remember_pickle, undisturbed
from ovm import Railway
from railml import InputError
from railml._keeping import Keeping
from tools._commands.loading import require_trains
from tools._input.site import open_site

_log = logging.getLogger("ovm.gateway")


class SiteFiles:
    """All of it is slow, and is called in a thread. With a `state` file, the built railway is kept beside that.

    `found` is given the kept railway's pickle, if there is one, before that is unpickled here.
    """

    def __init__(self, inputs: Sequence[str], state: Path | None, found: Callable[[bytes], object]) -> None:
        self._inputs = inputs
        self._kept_in = None if state is None else Path(f"{state}.railway")
        self._keeping = threading.Lock()
        self._railway: Railway | None = None
        self.site = open_site(inputs, None if self._kept_in is None else Keeping(self._kept_in, found))

    def at(self, time_s: float) -> Timetable:
        site = self.site
        railway = site.railway_at(time_s)
        # A country's kilometres take a moment to count, which no answer should wait for.
        _ = railway._kilometrage
        earlier = self._railway
        self._railway = railway
        if earlier is not None and railway is not earlier:
            # It is a new day, or there has been a reload. Whoever waits for this timetable need not wait for the file.
            threading.Thread(target=self.keep, name="keep", daemon=True).start()
        return site.timetable(railway)

    def reload(self, time_s: float) -> Callable[[], None]:
        try:
            with _made_old():
                site = open_site(self._inputs, None if self._kept_in is None else Keeping(self._kept_in))
            require_trains(site, site.railway_at(time_s))
        except InputError as error:
            raise CommandError(f"the timetable in use stays: {error}") from error
        return lambda: setattr(self, "site", site)

    def keep(self) -> None:
        """Saves the railway in use for the next start. If that fails, the next start is slow, and no more."""
        with self._keeping:
            site = self.site
            try:
                undisturbed(site.keep)
            except Exception as error:
                fields = {"file": str(self._kept_in), "cause": str(error)}
                _log.warning("the railway cannot be kept, so a restart will build it again", extra={"fields": fields})
            if site.pickled is not None:
                remember_pickle(*site.pickled)


@contextmanager
def _made_old() -> Iterator[None]:
    """Reading makes millions of objects. Searching them for young garbage would stop the gateway for a second."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()
        gc.enable()
