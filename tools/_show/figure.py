"""What all pictures share."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from railml import InputError

matplotlib.rcParams.update(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "svg.hashsalt": "ovm"}
)

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#666666"
"""Told apart by readers with any common colour blindness."""


def require_picture(path: Path) -> None:
    """Call it before long work whose result is to be drawn."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name of a picture must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no such folder; choose another place")


def save(figure: Figure, path: Path) -> None:
    require_picture(path)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another place") from error
