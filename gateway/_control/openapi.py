"""The OpenAPI document, made from the same table that routes the requests."""

import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, NamedTuple

from aiohttp import web
from pydantic import TypeAdapter

from gateway._control.views import Problem

_ERRORS = {
    "400": "The request is malformed",
    "401": "The token is missing or wrong",
    "403": "The token only reads, or the gateway has no tokens",
    "404": "There is no such thing",
    "409": "The proposal can no longer be decided",
    "422": "The command cannot be carried out",
    "503": "The command cannot be journalled, and has not been carried out",
}
_ACCESS = (
    "The port speaks HTTPS if the gateway has a certificate, and plain HTTP otherwise. Anything but GET needs a full "
    "token. Beyond loopback, or with --readers token, GET needs a token too, and a read-only one is enough. "
    "The security of each operation below is that of this gateway, as it runs now."
)
_TOKEN = {
    "type": "http",
    "scheme": "bearer",
    "description": "Made by ovm tokens add. One that was made with --read-only gets 403 for anything but GET.",
}


class Route(NamedTuple):
    """`answer` is a type, or the media type of an answer that is not JSON. `query` describes each parameter.

    One that `is_open` can be read without a token, even where reading needs one.
    """

    method: str
    path: str
    summary: str
    handler: Callable[[web.Request], Awaitable[Any]]
    answer: Any
    body: Any = None
    query: Mapping[str, str] = {}
    is_open: bool = False

    @property
    def may_be_stale(self) -> bool:
        return self.path.startswith("/v1/proposals/") or (self.method, self.path) == ("POST", "/v1/commands")

    @property
    def status(self) -> int:
        return 201 if self.method == "POST" else 200


def document(routes: Sequence[Route], guards_reading: bool) -> dict[str, Any]:
    types = {"problem": Problem} | {
        f"{part} {number}": kind
        for number, route in enumerate(routes)
        for part, kind in (("answer", route.answer), ("body", route.body))
        if kind is not None and not isinstance(kind, str)
    }
    schemas, shared = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(kind)) for name, kind in types.items()],
        ref_template="#/components/schemas/{model}",
    )

    def content(name: str) -> dict[str, Any]:
        return {"content": {"application/json": {"schema": schemas[name, "validation"]}}}

    paths: dict[str, dict[str, Any]] = {}
    for number, route in enumerate(routes):
        guarded = route.method != "GET" or (guards_reading and not route.is_open)
        answer = {"content": {route.answer: {}}} if isinstance(route.answer, str) else content(f"answer {number}")
        errors = _errors(route, guarded)
        parameters = [{"name": name, "in": "path", "required": True} for name in re.findall(r"{(\w+)}", route.path)]
        parameters += [{"name": name, "in": "query", "description": text} for name, text in route.query.items()]
        paths.setdefault(route.path, {})[route.method.lower()] = {
            "summary": route.summary,
            "operationId": route.handler.__name__.strip("_"),
            "parameters": [parameter | {"schema": {"type": "string"}} for parameter in parameters],
            "security": [{"token": []}] * guarded,
            "responses": {str(route.status): {"description": "Done"} | answer}
            | {code: {"description": _ERRORS[code]} | content("problem") for code in errors},
        } | ({"requestBody": {"required": True} | content(f"body {number}")} if route.body else {})
    return {
        "openapi": "3.1.0",
        "info": {"title": "OVM control API", "version": "1", "description": _ACCESS},
        "paths": paths,
        "components": {"schemas": shared["$defs"], "securitySchemes": {"token": _TOKEN}},
    }


def _errors(route: Route, guarded: bool) -> list[str]:
    if route.method != "GET":
        codes = [code for code in _ERRORS if code != "409"]
    else:
        codes = ["400", "404"] if route.query or "{" in route.path else []
        codes += ["401"] * guarded
    return codes + ["409"] * route.may_be_stale
