"""The control API, from the outside."""

import json
from typing import Any

import aiohttp

Json = dict[str, Any]
_PATIENCE_S = 5.0
_COMMAND_PATIENCE_S = 300.0


class UnreachableError(Exception):
    pass


class RefusedError(Exception):
    """The text is the gateway's."""


class Client:
    def __init__(self, url: str, token: str = "") -> None:
        self.url = url
        self.has_token = bool(token)
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._state: tuple[bytes, Any] = b"", None
        self._session: aiohttp.ClientSession | None = None

    async def ask(self, route: str, method: str = "GET", body: Json | list[Json] | None = None) -> Any:
        self._session = self._session or aiohttp.ClientSession(headers=self._headers)
        if self._session.closed:
            raise UnreachableError("closing")
        timeout = aiohttp.ClientTimeout(total=_PATIENCE_S if method == "GET" else _COMMAND_PATIENCE_S)
        try:
            async with self._session.request(method, self.url + route, json=body, timeout=timeout) as answer:
                data = await answer.read()
                # The gateway builds a large state seldom, and an unchanged one need not be read again.
                if route == "/v1/state" and data == self._state[0]:
                    return self._state[1]
                document = json.loads(data)
                if answer.status >= 400:
                    raise RefusedError(document["error"])
        except (aiohttp.ClientError, OSError) as error:
            raise UnreachableError("no answer" if isinstance(error, TimeoutError) else "no connection") from error
        except (ValueError, KeyError, TypeError) as error:
            raise UnreachableError("what answers is no OVM gateway") from error
        self._state = (data, document) if route == "/v1/state" else self._state
        return document

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
