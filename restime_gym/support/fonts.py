"""The installed fonts that have what Matplotlib's own font lacks, such as Chinese."""

import contextlib
import functools
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

USUAL = str(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"))


def fonts_for(text: str) -> list[str]:
    """The files of few fonts that fill the usual one's gaps, the most useful first."""
    usual = font_manager.get_font(USUAL)
    lacking = {c for c in set(text) if c.isprintable() and not usual.get_char_index(ord(c))}
    return list(_covering(frozenset(lacking))) if lacking else []


@functools.lru_cache(maxsize=256)
def _covering(lacking: frozenset[str]) -> tuple[str, ...]:
    has = {}
    for path in font_manager.findSystemFonts():  # Matplotlib's cache misses newer fonts
        with contextlib.suppress(OSError, RuntimeError):
            font = FT2Font(path)
            if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
                rank = (font.style_name in ("Regular", "Book"), "Serif" not in font.family_name)
                has[rank, path] = {c for c in lacking if font.get_char_index(ord(c))}
    found = []
    while any(has.values()):
        best = max(has, key=lambda font_key: (len(has[font_key]), font_key))
        found.append(best[1])
        has = {font_key: signs - has[best] for font_key, signs in has.items()}
    return tuple(found)


@functools.cache
def family_of(path: str) -> str:
    """The name under which Matplotlib now knows this font."""
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name
