"""What both pages are written with. Every name is escaped, and a page may load and run nothing."""

import html
from collections.abc import Iterable, Sequence
from pathlib import Path

from tools._show.terminal import note, plain, writing

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2028; background: #fff }
body { max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin-top: 1.8em; border-bottom: 1px solid #d5d9e0 } p, td.note { color: #505866 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums } .scroll { overflow-x: auto }
th, td { padding: .25em .7em; text-align: right; white-space: nowrap }
tbody tr:nth-child(odd) { background: #f3f5f8 }
th:first-child, td:first-child { text-align: left }
thead th { border-bottom: 1px solid #8a93a3; white-space: normal; vertical-align: bottom }
th[colspan] { text-align: center }
summary { cursor: pointer; font-weight: 600; margin: .4em 0 } svg { width: 100%; height: auto }
details { break-inside: avoid }
svg text { font-family: "DejaVu Sans", system-ui, sans-serif !important }
th.left, td.left { text-align: left } h3 { margin: 1.2em 0 .3em } .scroll + svg, svg + .scroll { margin-top: 1em }
p.lead { color: inherit; font-size: 1.1em }
p.notice { color: inherit; background: #fff4dc; border-left: 4px solid #d58a00; padding: .5em 1em }
.method { font-size: .92em; border-left: 4px solid #d5d9e0; padding-left: 1em; margin-top: 1.2em }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(11em, 1fr)); gap: .7em; margin: 1.4em 0 }
.tiles div { background: #f3f5f8; padding: .7em 1em; color: #505866 }
.tiles b { display: block; font-size: 1.6em; color: #1c2028; white-space: nowrap }
"""


def text(value: object) -> str:
    return "–" if value is None else html.escape(plain(str(value)))


def table(heads: Sequence[str], rows: Iterable[Iterable[object]], above: str = "") -> str:
    """The first column is aligned to the left, and so is any whose heading begins with <."""
    sides = [' class="left"' * head.startswith("<") for head in heads]

    def line(tag: str, cells: Iterable[object]) -> str:
        joined = "".join(f"<{tag}{side}>{text(cell)}</{tag}>" for side, cell in zip(sides, cells, strict=True))
        return f"<tr>{joined}</tr>"

    head = line("th", (head.removeprefix("<") for head in heads))
    body = "\n".join(line("td", row) for row in rows)
    return f'<div class="scroll"><table><thead>{above}{head}</thead><tbody>\n{body}</tbody></table></div>'


def fold(title: str, content: str, unfolded: bool) -> str:
    return f"<details{' open' * unfolded}><summary>{text(title)}</summary>{content}</details>"


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    lines = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        f'<meta name="viewport" content="width=device-width"><title>OVM: {text(title)}</title><style>{_STYLE}</style>',
        f"</head><body><h1>{text(title)}</h1>",
        *parts,
        "</body></html>\n",
    ]
    with writing(path) as file:
        file.write("\n".join(lines))
    note(f"Wrote {path}.")
