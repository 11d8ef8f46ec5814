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
    "403": "The gateway has no tokens",
    "404": "There is no such thing",
    "409": "The proposal can no longer be decided",
    "422": "The command cannot be carried out",
    "503": "The command cannot be journalled, and has not been carried out",
}


class Route(NamedTuple):
    """`answer` is a type, or the media type of an answer that is not JSON. `query` describes each parameter."""

    method: str
    path: str
    summary: str
    handler: Callable[[web.Request], Awaitable[Any]]
    answer: Any
    body: Any = None
    query: Mapping[str, str] = {}

    @property
    def may_be_stale(self) -> bool:
        return self.path.startswith("/v1/proposals/") or (self.method, self.path) == ("POST", "/v1/commands")

    @property
    def status(self) -> int:
        return 201 if self.method == "POST" else 200


def document(routes: Sequence[Route]) -> dict[str, Any]:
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
        guarded = route.method != "GET"
        answer = {"content": {route.answer: {}}} if isinstance(route.answer, str) else content(f"answer {number}")
        errors = _ERRORS if guarded else ["400", "404"] if route.query or "{" in route.path else []
        errors = [code for code in errors if code != "409"] + ["409"] * route.may_be_stale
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
        "info": {"title": "OVM control API", "version": "1"},
        "paths": paths,
        "components": {"schemas": shared["$defs"], "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }
