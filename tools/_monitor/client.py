"""The control API, from the outside."""

import json
import ssl
from http import HTTPStatus
from typing import Any

import aiohttp

Json = dict[str, Any]
_PATIENCE_S = 5.0
_COMMAND_PATIENCE_S = 300.0


class UnreachableError(Exception):
    pass


class RefusedError(Exception):
    """The text is the gateway's."""


class NoTokenError(RefusedError):
    """The gateway wants a token, and has been sent none that it knows."""


class Client:
    """Without `tls`, an https address must have a certificate from one of the system's authorities."""

    def __init__(self, url: str, token: str = "", tls: ssl.SSLContext | None = None) -> None:
        self.url = url
        self._tls = tls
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
            request = self._session.request(method, self.url + route, json=body, timeout=timeout, ssl=self._tls or True)
            async with request as answer:
                data = await answer.read()
                # The gateway builds a large state seldom, and an unchanged one need not be read again.
                if route == "/v1/state" and data == self._state[0]:
                    return self._state[1]
                document = json.loads(data)
                if answer.status == HTTPStatus.UNAUTHORIZED:
                    cause = "the gateway does not know this token" if self.has_token else "the gateway wants a token"
                    raise NoTokenError(f"{cause}; give one with --token-file or OVM_TOKEN")
                if answer.status >= 400:
                    raise RefusedError(document["error"])
        except (aiohttp.ClientError, OSError) as error:
            raise UnreachableError(self._cause(error)) from error
        except (ValueError, KeyError, TypeError) as error:
            raise UnreachableError("what answers is no OVM gateway") from error
        self._state = (data, document) if route == "/v1/state" else self._state
        return document

    def _cause(self, error: Exception) -> str:
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            why = getattr(error.certificate_error, "verify_message", "").rstrip(".")
            cure = "; name its authority with --ca" if "issuer" in why or "self" in why else ""
            return f"its certificate is not trusted: {why}{cure}"
        if isinstance(error, aiohttp.ClientSSLError):
            return "no TLS there; try http://"
        if isinstance(error, aiohttp.ServerDisconnectedError) and self.url.startswith("http:"):
            return "it hung up; if it has TLS, use https://"
        return "no answer" if isinstance(error, TimeoutError) else "no connection"

    async def close(self) -> None:
        if self._session is not None:
            await self._session.close()
