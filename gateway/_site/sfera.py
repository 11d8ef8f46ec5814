"""The site's terms for SFERA."""

from pathlib import Path

from lxml import etree

from gateway._ground import Terms
from gateway._site.settings import Settings
from railml import InputError


def terms_of(settings: Settings, xsd: Path | None) -> Terms:
    schema = None
    if xsd is not None:
        try:
            schema = etree.XMLSchema(etree.parse(xsd, etree.XMLParser(resolve_entities=False, no_network=True)))
        except (etree.LxmlError, OSError) as error:
            raise InputError(f"{xsd}: this is no XML schema: {error}; give your copy of SFERA.xsd") from error
    values = settings.sfera.model_dump(exclude={"xsd"})
    values |= {name: tuple(values[name]) for name in ("companies", "recipients")}
    return Terms(**values, report_s=settings.equipment.report_s, schema=schema)
