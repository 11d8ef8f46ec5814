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
    profile: str = "standard"
    brake_series: str = "R150"

    @property
    def is_sbb(self) -> bool:
        return self.profile == "sbb"

    @property
    def wording(self) -> tuple[object, ...]:
        """All that bears on what a profile says. Recordings hold a digest of it."""
        standard = self[: self._fields.index("schema")]
        return (*standard, self.profile, self.brake_series) if self.is_sbb else standard
