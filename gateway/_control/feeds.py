"""Observations that are posted, and the health of their sources."""

import json

from gateway._control import views
from gateway._control.service import Desk
from gateway._ground import HARMLESS, CommandError, Delivery, Health, Observation, observation_of
from gateway._service import Server


class MalformedListError(Exception):
    """Nothing in a request's body is an observation."""


def feed_views(desk: Desk) -> list[views.FeedView]:
    now_s = desk.service.now_s()
    found = []
    for name, health in desk.service.gateway.sources.items():
        status, cause = health.status(now_s)
        found.append(
            views.FeedView(
                name=name,
                kind=health.kind,
                status=status,
                cause=cause,
                age_s=None if health.newest_s is None else round(now_s - health.newest_s, 1),
                observations=dict(health.counts),
                last_refusal=health.last_refusal,
            )
        )
    return found


async def take_posted(desk: Desk, body: bytes, who: str) -> views.Receipt:
    """An entry that cannot be used does not cost the others."""
    if not isinstance(server := desk.service, Server):
        raise CommandError("a demonstration or a replay takes no observations; post them to ovm serve")
    observations, refused = _read(body)
    source = f"posted by {who}"
    health = server.gateway.sources.setdefault(source, Health("posted"))
    outcomes = await server.observe(Delivery(source=source, observations=tuple(observations.values())))
    health.heard(max((seen.time_s for seen in observations.values()), default=None), server.now_s())
    refused += [
        views.Refused(index=index, verdict=outcome.verdict, why=outcome.why)
        for index, outcome in zip(observations, outcomes, strict=True)
        if outcome.verdict not in HARMLESS
    ]
    accepted = sum(outcome.verdict in HARMLESS for outcome in outcomes)
    return views.Receipt(accepted=accepted, refused=sorted(refused, key=lambda own: own.index))


def _read(body: bytes) -> tuple[dict[int, Observation], list[views.Refused]]:
    try:
        entries = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise MalformedListError("the body is not JSON; send a list of observations") from error
    if not isinstance(entries, list):
        raise MalformedListError("the body must be a list of observations; put it between [ and ]")
    observations = {}
    refused = []
    for index, entry in enumerate(entries):
        try:
            observations[index] = observation_of(entry)
        except ValueError as error:
            refused.append(views.Refused(index=index, verdict="malformed", why=str(error)))
    if refused and not observations:
        raise MalformedListError(f"no entry is an observation; of the first, {refused[0].why}")
    return observations, refused
