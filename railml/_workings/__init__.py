"""Works out which train's vehicles go on as which, and where they stand in between."""

from railml._workings.linking import linked
from railml._workings.links import End, Ends

__all__ = ["End", "Ends", "linked"]
