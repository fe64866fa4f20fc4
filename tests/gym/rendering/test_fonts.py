import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

from restime_gym.rendering import picture
from restime_gym.rendering.names import shortened
from restime_gym.support import fonts, plotting


@pytest.fixture
def install(tmp_path, monkeypatch):
    """The one font on the system, newer than Matplotlib's cache, has a sign as a solid block."""

    def only(sign):
        pen, path = TTGlyphPen(None), tmp_path / "block.ttf"
        pen.moveTo((0, 0))
        for corner in ((0, 900), (900, 900), (900, 0)):
            pen.lineTo(corner)
        pen.closePath()
        font = FontBuilder(1000)
        font.setupGlyphOrder([".notdef", "block"])
        font.setupCharacterMap({ord(sign): "block"})
        font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": pen.glyph()})
        font.setupHorizontalMetrics({".notdef": (1000, 0), "block": (1000, 0)})
        font.setupHorizontalHeader(ascent=900, descent=-100)
        font.setupNameTable({"familyName": f"Block {ord(sign)}", "styleName": "Regular"})
        font.setupOS2()
        font.setupPost()
        font.save(path)
        (tmp_path / "broken.ttf").write_text("no font")
        found = [str(tmp_path / "broken.ttf"), str(path)]
        monkeypatch.setattr(font_manager, "findSystemFonts", lambda: found)
        monkeypatch.setattr(
            font_manager.fontManager, "ttflist", font_manager.fontManager.ttflist[:]
        )

    yield only
    fonts._covering.cache_clear()
    picture._glyphs.cache_clear()


def test_a_chart_takes_a_sign_from_an_installed_font(install, tmp_path):
    @plotting.styled
    def chart(name):
        figure = Figure((3, 2))
        axes = figure.add_subplot()
        axes.plot([name], [0], alpha=0)
        axes.tick_params("x", labelsize=60, labelcolor="red")
        return figure

    install("灌")
    filled = []
    for name in "灌装":
        plotting.save_figure(chart(name), tmp_path / "chart.png")
        red = (np.array(Image.open(tmp_path / "chart.png"))[..., :3] == (255, 0, 0)).all(axis=2)
        filled.append(red[red.any(axis=1)][:, red.any(axis=0)].mean())
    assert filled[0] > 0.95 > 0.8 > filled[1]


def test_a_frame_does_too_and_shortens_wide_names(install):
    install("封")
    filled = [np.array(picture._glyphs(sign, 40, "mm")[0]).mean() / 255 for sign in "封盖"]
    assert filled[0] > 0.8 > 0.5 > filled[1]
    assert shortened(("全自动灌装封盖机", "Depalletiser")) == ("全自动灌装…", "Depalletiser")


def test_shortened_names_keep_what_tells_them_apart():
    names = ("Dielectric_BE_20", "Dielectric_FE_20", "Diffusion_FE_100", "Diffusion_FE_101", "EPI")
    cut = ("Diele…_BE_20", "Diele…_FE_20", "Diffu…FE_100", "Diffu…FE_101", "EPI")
    assert shortened(names) == cut
    names = tuple(f"Plasma etcher {letter} of the north bay" for letter in "AB")
    assert shortened(names) == ("Plasma e… #1", "Plasma e… #2")
