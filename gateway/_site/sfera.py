"""The site's terms for SFERA."""

from pathlib import Path

from lxml import etree

from gateway._ground import Terms
from gateway._site.settings import Settings
from railml import InputError


def terms_of(settings: Settings, xsd: Path | None) -> Terms:
    own = settings.sfera
    schema = None
    if xsd is not None:
        try:
            schema = etree.XMLSchema(etree.parse(xsd, etree.XMLParser(resolve_entities=False, no_network=True)))
        except (etree.LxmlError, OSError) as error:
            raise InputError(f"{xsd}: this is no XML schema: {error}; give your copy of SFERA.xsd") from error
    return Terms(
        tuple(own.companies),
        tuple(own.recipients),
        own.country,
        settings.equipment.report_s,
        own.window_s,
        own.advised_speeds,
        own.voltage_v,
        own.frequency_hz,
        schema,
    )
