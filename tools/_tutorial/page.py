"""What the tutorial tells its reader to do, read from the page itself.

| The page has                               | The reader                                          |
|--------------------------------------------|-----------------------------------------------------|
| `**terminal 2**`                           | goes to that terminal                               |
| a block fenced as `sh`                     | types each line                                     |
| `<kbd>Enter</kbd>`                         | presses that key, or types that word                |
| `**wait until 07:30**`                     | lets the monitor's clock get that far               |
| a paragraph that begins **You should see** | looks until the terminal shows each `quoted phrase` |
| a picture                                  | names what was last looked at                       |
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "tutorial.md"

_MARKS = re.compile(
    r"^```sh\n(?P<lines>.*?)^```"
    r"|^\*\*You should see\*\*(?P<promise>.*?)\n\n"
    r"|\*\*[Tt]erminal\s(?P<terminal>\d)\*\*"
    r"|\*\*[Ww]ait\suntil\s(?P<clock>\d\d:\d\d)\*\*"
    r"|<kbd>(?P<key>.+?)</kbd>"
    r"|^!\[[^\]]*\]\(tutorial/(?P<picture>[^)]+)\)",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Turn:
    terminal: int


@dataclass(frozen=True)
class Type:
    line: str


@dataclass(frozen=True)
class Press:
    key: str


@dataclass(frozen=True)
class Wait:
    clock: str


@dataclass(frozen=True)
class Look:
    phrases: tuple[str, ...]


@dataclass(frozen=True)
class Picture:
    name: str


Action = Turn | Type | Press | Wait | Look | Picture


def actions_of(page: str) -> Iterator[Action]:
    for mark in _MARKS.finditer(page):
        if mark["lines"]:
            yield from map(Type, mark["lines"].splitlines())
        elif mark["promise"]:
            yield Look(tuple(re.findall(r"`([^`]+)`", mark["promise"].replace("\n", " "))))
        elif mark["terminal"]:
            yield Turn(int(mark["terminal"]))
        elif mark["clock"]:
            yield Wait(mark["clock"])
        elif mark["key"]:
            yield Press(mark["key"])
        else:
            yield Picture(mark["picture"])
