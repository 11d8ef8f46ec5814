"""Reads a site file and the files that it names, with errors that say where the mistake is."""

from gateway._site.instants import instant
from gateway._site.names import Stations, known
from gateway._site.opening import OpenSite, open_site
from gateway._site.priorities import day_of
from gateway._site.settings import Energy, LiveFeed, RandomDelays, Settings
from gateway._site.site import Site, read_site
from gateway._site.table import Row, Skip, read_rows
from gateway._site.text import read_text
from gateway._site.toml import Table, Text, Texts, read_toml, readable, suggestion, toml_text

__all__ = [
    "Energy",
    "LiveFeed",
    "OpenSite",
    "RandomDelays",
    "Row",
    "Settings",
    "Site",
    "Skip",
    "Stations",
    "Table",
    "Text",
    "Texts",
    "day_of",
    "instant",
    "known",
    "open_site",
    "read_rows",
    "read_site",
    "read_text",
    "read_toml",
    "readable",
    "suggestion",
    "toml_text",
]
