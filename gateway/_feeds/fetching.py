"""Asks a feed's server, as politely as the standards expect.

An address or a header may hold a key, so neither ever goes into an error, and a header goes to no other server.
"""

import asyncio
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Literal

import aiohttp
from yarl import URL

from gateway._feeds.message import FeedError
from gateway._feeds.siri import siri_request

MAX_BYTES = 32_000_000
MAX_WAIT_S = 3600.0
_REDIRECTS = 5
_MOVED = {301, 302, 303, 307, 308}
_TOO_LARGE = f"the answer is larger than {MAX_BYTES // 1_000_000} MB, which is the limit; ask for fewer lines"


@dataclass(frozen=True, kw_only=True)
class Source:
    """With `request`, that SIRI service is asked for by POST."""

    name: str
    kind: Literal["gtfs-rt", "siri"]
    url: str = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    poll_s: float = 30.0
    timeout_s: float = 20.0
    request: Literal["ET", "VM"] | None = None
    requestor: str = field(default="OVM", repr=False)


class BusyError(FeedError):
    """The server has asked not to be asked again for `wait_s`, which may be 0."""

    def __init__(self, text: str, wait_s: float) -> None:
        super().__init__(text)
        self.wait_s = wait_s


class Fetcher:
    def __init__(self, source: Source, session: aiohttp.ClientSession) -> None:
        self._source = source
        self._session = session
        self._conditions: dict[str, str] = {}

    def forget(self) -> None:
        """The next request is unconditional, as it must be after an answer that could not be used."""
        self._conditions = {}

    async def fetch(self) -> bytes | None:
        """None if nothing has changed. Raises FeedError."""
        try:
            async with asyncio.timeout(self._source.timeout_s):
                return await self._follow()
        except TimeoutError:
            raise FeedError(f"there was no whole answer within {self._source.timeout_s:g} s") from None
        except aiohttp.ClientSSLError:
            raise FeedError("the server's certificate or encryption is not accepted") from None
        except aiohttp.ClientConnectorError:
            raise FeedError("the server cannot be reached") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise FeedError(f"the answer is broken ({type(error).__name__})") from None

    async def _follow(self) -> bytes | None:
        source = self._source
        url = first = URL(source.url)
        for _ in range(_REDIRECTS + 1):
            headers = {"User-Agent": "OVM", **self._conditions}
            body = None
            if url.origin() == first.origin():
                headers |= source.headers
                if source.request is not None:
                    headers["Content-Type"] = "application/xml"
                    body = siri_request(source.request, source.requestor, datetime.now(UTC))
            method = "GET" if body is None else "POST"
            async with self._session.request(method, url, headers=headers, data=body, allow_redirects=False) as answer:
                if answer.status not in _MOVED or "Location" not in answer.headers:
                    return await self._read(answer)
                url = url.join(URL(answer.headers["Location"]))
        raise FeedError(f"the server redirects more than {_REDIRECTS} times")

    async def _read(self, answer: aiohttp.ClientResponse) -> bytes | None:
        status = answer.status
        if status in (HTTPStatus.NOT_MODIFIED, HTTPStatus.NO_CONTENT):
            return None
        if status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise BusyError(f"the server answers {status}", _wait_s(answer.headers.get("Retry-After", "")))
        if status != HTTPStatus.OK:
            cure = "the key in its headers" if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN) else "the url"
            raise FeedError(f"the server answers {status}; check {cure}")
        if (answer.content_length or 0) > MAX_BYTES:
            raise FeedError(_TOO_LARGE)
        data = bytearray()
        async for piece in answer.content.iter_chunked(1 << 16):
            data += piece
            if len(data) > MAX_BYTES:
                raise FeedError(_TOO_LARGE)
        names = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
        self._conditions = {asked: answer.headers[given] for given, asked in names.items() if given in answer.headers}
        return bytes(data)


def unpacked(data: bytes) -> bytes:
    """Some servers send a gzip file and do not say so."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = zlib.decompressobj(wbits=31).decompress(data, MAX_BYTES + 1)
    except zlib.error as error:
        raise FeedError("the answer is a damaged gzip file") from error
    if len(data) > MAX_BYTES:
        raise FeedError(_TOO_LARGE)
    return data


def _wait_s(retry_after: str) -> float:
    """The header has seconds, or a date."""
    try:
        wait_s = (
            int(retry_after)
            if retry_after.isdecimal()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(max(wait_s, 0.0), MAX_WAIT_S)
