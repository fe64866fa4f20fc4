"""What every chart shares: one style, names that stay plain text, and atomic files."""

import functools
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, ParamSpec

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from restime_gym.errors import InputError
from restime_gym.support import fonts
from restime_gym.support.storage import PathLike, atomic_file

P = ParamSpec("P")
# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
SKY = "#56b4e9"
PINK = "#cc79a7"
GREY = "#b8bec6"
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_STYLE: Any = {
    "text.parse_math": False,  # a machine may be called $x$
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": f"cycler('color', {[BLUE, ORANGE, GREEN, RED, SKY, PINK, '#555555']})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "savefig.dpi": 130,
    "svg.hashsalt": "restime",
}


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Make a function draw its figure in the project's style."""

    @functools.wraps(draw)
    def in_style(*args: P.args, **keywords: P.kwargs) -> Figure:
        with matplotlib.rc_context(_STYLE):
            return _with_fonts(draw(*args, **keywords))

    return in_style


def _with_fonts(figure: Figure) -> Figure:
    for axes in figure.axes:  # which fills in the tick labels
        axes.get_xticklabels()
        axes.get_yticklabels()
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    families = list(map(fonts.family_of, fonts.fonts_for("".join(t.get_text() for t in texts))))
    if families:
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *families])
    return figure


def picture_format(path: PathLike) -> str:
    """The format that a picture's file name asks for."""
    suffix = Path(path).suffix.lower()[1:]
    if suffix not in _FORMATS:
        raise InputError(f"{path} is not a picture's name; end it in .png, .svg, .pdf or .jpg.")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that its file name asks for."""
    kind = picture_format(path)
    with atomic_file(path) as file:
        _write(figure, file, kind)


def as_svg(figure: Figure) -> bytes:
    """A figure as the content of an SVG file."""
    file = io.BytesIO()
    _write(figure, file, "svg")
    return file.getvalue()


def _write(figure: Figure, file: IO[bytes], kind: str) -> None:
    # Tick labels are made while drawing, so the style is needed here too.
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, metadata={"Date": None} if kind == "svg" else None)
