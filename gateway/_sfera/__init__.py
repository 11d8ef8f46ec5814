"""The ground's side of SFERA 4 (UIC IRS 90940), without I/O. A message's address is its topic, with port 0."""

from gateway._sfera.comparing import differences
from gateway._sfera.describe import Gist, gist
from gateway._sfera.documents import NOBODY
from gateway._sfera.edge import Edge
from gateway._sfera.handshake import can_be_named
from gateway._sfera.probes import client_id, is_probe, probes_for
from gateway._sfera.reading import MAX_BYTES
from gateway._sfera.segment import warm_up
from gateway._sfera.sessions import Feed, Session, Sessions
from gateway._sfera.topics import UPWARD, topic_of

__all__ = [
    "MAX_BYTES",
    "NOBODY",
    "UPWARD",
    "Edge",
    "Feed",
    "Gist",
    "Session",
    "Sessions",
    "can_be_named",
    "client_id",
    "differences",
    "gist",
    "is_probe",
    "probes_for",
    "topic_of",
    "warm_up",
]
