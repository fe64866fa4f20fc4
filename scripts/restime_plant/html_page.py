"""One self-contained HTML page. Every text that goes in is escaped."""

import base64
from collections.abc import Sequence
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from restime_gym.support import storage
from restime_gym.support.plotting import as_svg

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem;
  color: #1c2430; background: #fff }
div { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #dde2e8; text-align: left }
th { background: #f2f5f8; vertical-align: bottom }
td.short { white-space: nowrap }
img { max-width: 100% }
figure { margin: 1.5rem 0 }
figcaption, footer { color: #566070 }
.striking { font-size: 1.2em; font-weight: 600; border-left: .3rem solid #0072b2;
  background: #eef6fb; list-style: none; padding: .6rem 1rem }
.striking li + li { margin-top: .3em }
.striking.long { font-size: 1em }
.alarming { border-left: .3rem solid #d55e00; background: #fdf1e8; padding: .6rem 1rem .6rem 2rem }
@media print {
  body { font-size: 10pt; line-height: 1.3; margin: 0 }
  h1 { font-size: 1.6em; margin: 0 0 .4rem }
  h2 { font-size: 1.2em; margin: .7rem 0 .3rem }
  p, ul { margin: .45rem 0 }
  .striking.long { font-size: .9em; font-weight: 500 }
  .new-side { break-before: page }
  div { overflow: visible; margin: .5rem 0 }
  th, td { padding: .15rem .35rem; font-size: 9pt }
  tr, figure, .striking { break-inside: avoid }
  h2, h2 + p, tr:first-child { break-after: avoid }
}
"""
_LONG_LIST = 8
Box = Literal["", "striking", "striking long", "alarming"]


class Page:
    """A page that is built from top to bottom, and then written."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = escape(title), [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str, new_side: bool = False) -> None:
        """Start a section, which in print may start a `new_side`."""
        tag = '<h2 class="new-side">' if new_side else "<h2>"
        self._parts.append(f"{tag}{escape(text)}</h2>")

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._parts.append(f"<p>{escape(text)}</p>")

    def points(self, texts: Sequence[str], box: Box = "") -> None:
        """Add a list, which may stand out in a `box`."""
        items = "".join(f"<li>{escape(text)}</li>" for text in texts)
        style = f"{box} long" if len(texts) > _LONG_LIST else box
        self._parts.append(f'<ul class="{style}">{items}</ul>' if box else f"<ul>{items}</ul>")

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """The first row is the header."""
        head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
        body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows[1:])
        self._parts.append(f"<div><table><tr>{head}</tr>\n{body}</table></div>")

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a chart."""
        source = "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
        image = f'<img src="{source}" alt="{escape(caption)}">'
        self._parts.append(f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>")

    def failures(self, failures: dict[str, str]) -> None:
        """Add a section with each failed job's error, if there are any."""
        if failures:
            self.heading("Failed jobs")
            self.table([("job", "error"), *sorted(failures.items())])

    def write(self, path: Path) -> None:
        """Write the file, atomically."""
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<title>{self._title}</title><style>{_STYLE}</style>"
        )
        footer = f"<footer>restime-gym {escape(metadata.version('restime-gym'))}</footer>"
        body = "\n".join([*self._parts, footer])
        storage.write_text(
            path,
            f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>{body}</body></html>\n',
        )


def _cell(text: str) -> str:
    return (
        f'<td class="short">{escape(text)}</td>' if len(text) < 32 else f"<td>{escape(text)}</td>"
    )
