"""Who may read, and who may give commands. Tokens are known only by their digests."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from aiohttp import web


def token_digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class RefusedError(Exception):
    """A request gets this status, and the text as the reason."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Holder(NamedTuple):
    who: str
    read_only: bool


_NO_TOKEN = "the token is missing or wrong; send it as Authorization: Bearer TOKEN"


class Gate:
    """Anything but reading needs one of `tokens`. With `guards_reading`, reading needs one of those or of `readers`.

    Both give the holder's name by the token's digest. A token that is in both only reads.
    """

    def __init__(self, tokens: Mapping[str, str], readers: Mapping[str, str], guards_reading: bool) -> None:
        self.guards_reading = guards_reading
        self._tokens: dict[str, Holder] = {}
        self._streams: dict[int, web.Request] = {}
        self.admit(tokens, readers)

    def admit(self, tokens: Mapping[str, str], readers: Mapping[str, str]) -> None:
        """Replaces the tokens. A stream is one long request, so one whose token has gone is cut off here."""
        self._tokens = {digest: Holder(who=who, read_only=False) for digest, who in tokens.items()}
        self._tokens |= {digest: Holder(who=who, read_only=True) for digest, who in readers.items()}
        for request in self._streams.values():
            if self.holder(request) is None and request.transport is not None:
                request.transport.abort()

    def holder(self, request: web.Request) -> Holder | None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return self._tokens.get(token_digest(token.strip())) if scheme.lower() == "bearer" else None

    def may_read(self, request: web.Request) -> bool:
        return not self.guards_reading or self.holder(request) is not None

    def check_reader(self, request: web.Request) -> None:
        """Raises RefusedError."""
        if not self.may_read(request):
            raise RefusedError(401, f"reading needs a token here, and {_NO_TOKEN}")

    def commander(self, request: web.Request) -> str:
        """The name for the journal. Raises RefusedError."""
        if not self._tokens:
            raise RefusedError(403, "this gateway takes no commands; start it with --tokens, or with OVM_TOKEN set")
        if (holder := self.holder(request)) is None:
            raise RefusedError(401, _NO_TOKEN)
        if holder.read_only:
            raise RefusedError(403, f"the token of {holder.who} only reads; use one made without --read-only")
        return holder.who

    @contextmanager
    def streaming(self, request: web.Request) -> Iterator[None]:
        """Inside, the request lasts only as long as its token, if it has one."""
        if self.holder(request) is not None:
            self._streams[id(request)] = request
        try:
            yield
        finally:
            self._streams.pop(id(request), None)
