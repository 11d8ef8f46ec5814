"""Follows the tutorial and draws what it shows: python -m tools._show.tutorial_pictures FOLDER

The feed is the copy under OVM_REFERENCE_DATA. Without that variable, the tutorial's own command downloads it.
"""

import asyncio
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from tools._show.screen_picture import draw_screen, save_small
from tools._tutorial.clone import REFERENCE_FEED, make_clone
from tools._tutorial.page import PAGE, actions_of
from tools._tutorial.reader import follow

_PATIENCE_S = 900
_MOST_ROWS = 49
"""Of what `ovm check` prints, these reach to the end of its table of trains."""
_PLOT_PIXELS = 1000


def draw(folder: Path, feed: Path | None) -> None:
    with TemporaryDirectory() as temporary:
        clone = Path(temporary)
        make_clone(clone, feed)
        screens = asyncio.run(follow(actions_of(PAGE.read_text(encoding="utf-8")), clone, _PATIENCE_S))
        for name, screen in screens.items():
            # A picture that has the name of a file which a command wrote is that file.
            if plot := next(clone.rglob(name), None):
                with Image.open(plot) as picture:
                    picture.thumbnail((_PLOT_PIXELS, _PLOT_PIXELS), Image.Resampling.LANCZOS)
                    save_small(picture, folder / name)
            else:
                draw_screen(screen[:_MOST_ROWS], folder / name)


if __name__ == "__main__":
    reference = os.environ.get("OVM_REFERENCE_DATA")
    draw(Path(sys.argv[1]), Path(reference, REFERENCE_FEED).resolve() if reference else None)
