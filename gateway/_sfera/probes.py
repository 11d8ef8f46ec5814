"""Empty messages by which the gateway finds out whether the broker's access rules let it work.

A broker may grant a subscription and then deliver nothing, and MQTT 3.1.1 also acknowledges a message that it drops.
MQTT 5 says when a write is denied. A denied read shows only in a message that does not arrive, so the gateway sends
itself one as if it were a train. That train is named after its user, which docs/mosquitto.acl lets every user write.
"""

import re
import uuid
from typing import NamedTuple

from gateway._sfera.topics import MAJOR, Topic

_PROBE = re.compile(r"90940/[^/]+/B2G/[^/]+/[^/]+/ovm-[0-9a-f]{16}")


class Probes(NamedTuple):
    upward: str
    reply: str
    event: str


def client_id() -> str:
    return f"ovm-{uuid.uuid4().hex[:16]}"


def probes_for(company: str, user: str | None, client: str) -> Probes:
    train = user if user and not re.search("[/+#]", user) else "ovm"
    upward = Topic(major=MAJOR, way="B2G", company=company, train=train, client=client)
    return Probes(upward=str(upward), reply=str(upward.reply), event=str(upward.event))


def is_probe(topic: str, data: bytes) -> bool:
    """Of this gateway, or of another on the same broker."""
    return not data and _PROBE.fullmatch(topic) is not None
