"""The anytime search: it takes a few trains out of a schedule, and puts them back where they cost least."""

from ovm._dispatch.strategies.search.search import Search

__all__ = ["Search"]
