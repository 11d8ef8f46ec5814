"""What all pictures share."""

from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ovm import Railway
from ovm._railway import places_of
from railml import InputError

matplotlib.rcParams.update(
    {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "svg.hashsalt": "ovm"}
)

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#666666"
"""Told apart by readers with any common colour blindness."""
_MOST_POSTS = 12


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


def mark_kilometres(axes: Axes, railway: Railway, key: str) -> None:
    """For a plot whose x is the distance that one train has run, in km. The axis reads in line kilometres."""
    posts = places_of(railway).posts(key, _MOST_POSTS)
    axes.set_xticks([post.run_m / 1000 for post in posts], [f"{post.km:g}" for post in posts])
    axes.set_xlabel("line kilometre")
