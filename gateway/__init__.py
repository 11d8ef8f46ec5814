"""The edge of OVM: the EETROP codec, the ground's side of the protocol, the service, sites and captures.

`__all__` is the public interface, and docs/library.md describes it. Everything else is private.
"""

from gateway._site import OpenSite, open_site
from gateway._wire import (
    Action,
    Advice,
    Frame,
    GnssLocation,
    MalformedError,
    Point,
    Refusal,
    RefusalCode,
    Report,
    RunLocation,
    SignOff,
    Targets,
    Unknown,
    decode,
    encode,
    verify,
)

__all__ = [
    "Action",
    "Advice",
    "Frame",
    "GnssLocation",
    "MalformedError",
    "OpenSite",
    "Point",
    "Refusal",
    "RefusalCode",
    "Report",
    "RunLocation",
    "SignOff",
    "Targets",
    "Unknown",
    "decode",
    "encode",
    "open_site",
    "verify",
]
