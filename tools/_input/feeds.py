"""The site's live feeds. An address or a header may hold a key, so neither is ever shown."""

import os
import re
from collections.abc import Sequence
from urllib.parse import urlsplit

from gateway._feeds import Source
from gateway._site import LiveFeed
from railml import InputError


def sources_of(site: str, feeds: Sequence[LiveFeed]) -> list[Source]:
    sources: list[Source] = []
    for number, feed in enumerate(feeds, 1):
        where = f"{site}: [[feeds]] number {number}"
        name = feed.name or f"{feed.kind} {number}"
        if any(name == other.name for other in sources):
            raise InputError(f'{where}: another feed has the name "{name}"; give each its own')
        if feed.request is not None and feed.kind != "siri":
            raise InputError(f'{where}: request is for kind = "siri"; remove it')
        url = _filled(where, feed.url).strip()
        if not _is_web_address(url):
            raise InputError(f"{where}: url must begin with http:// or https://, and name a host")
        headers = {header: _filled(where, value).strip() for header, value in feed.headers.items()}
        for header, value in headers.items():
            if not (re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", header, re.ASCII) and value.isprintable()):
                raise InputError(f"{where}: a header's name has a space or a colon, or its value a line break")
        sources.append(
            Source(
                name=name,
                kind=feed.kind,
                url=url,
                headers=headers,
                poll_s=feed.poll_s,
                timeout_s=feed.timeout_s,
                request=feed.request,
                requestor=_filled(where, feed.requestor),
            )
        )
    return sources


def _filled(where: str, text: str) -> str:
    """${NAME} stands for a variable of the environment."""

    def value(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            raise InputError(f"{where}: the variable {found[1]} is not set; set it before starting the gateway")
        return os.environ[found[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
