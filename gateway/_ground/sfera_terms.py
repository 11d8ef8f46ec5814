"""What a site says of SFERA."""

from typing import NamedTuple

from lxml import etree


class Terms(NamedTuple):
    """docs/sfera.md explains each. Where `companies` or `recipients` is empty, all are served."""

    companies: tuple[str, ...] = ()
    recipients: tuple[str, ...] = ()
    country: str = "ZZ"
    report_s: float = 5.0
    window_s: int = 6
    advised_speeds: bool = True
    voltage_v: int = 15_000
    frequency_hz: float = 16.7
    schema: etree.XMLSchema | None = None
