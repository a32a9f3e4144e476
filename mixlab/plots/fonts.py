"""Find installed fonts for the letters of users' names that matplotlib's own font lacks."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from typing import ParamSpec

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from mixlab.common.errors import listing, warn

Arguments = ParamSpec("Arguments")

_BOXES = "Last Resort"  # fonts whose names start so have a box for every letter
_REGULAR_WEIGHT = 400
_MOST_LISTED = 6


def with_fonts(plot: Callable[Arguments, Axes]) -> Callable[Arguments, Axes]:
    """Give a plot's texts the fonts that they need. They keep them, and rcParams are left alone."""

    @wraps(plot)
    def plot_with_fonts(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Axes:
        ax = plot(*args, **kwargs)
        _add_fonts(list(_texts(ax)))
        return ax

    return plot_with_fonts


def _texts(ax: Axes) -> Iterator[Text]:
    """Where a name may stand. `findobj` would make every tick, which is too slow for a slider."""
    yield ax.title
    yield from ax.texts
    for axis in ax.xaxis, ax.yaxis:
        yield axis.label
        for tick in axis.majorTicks:
            yield tick.label1
    legend = ax.get_legend()
    if legend is not None:
        yield from legend.get_texts()


def _add_fonts(texts: list[Text]) -> None:
    missing = sorted({letter for text in texts for letter in _missing_letters(text)})
    if not missing:
        return
    families, not_found = _families_for(missing)
    if not_found:
        warn(
            f"No installed font has {listing(map(repr, not_found), _MOST_LISTED)}, so the plot "
            "shows boxes instead.",
            "Install a font for that script, and restart Python. The Noto fonts cover nearly all: "
            "on Debian or Ubuntu, install fonts-noto-cjk for Chinese, Japanese and Korean, or "
            "fonts-noto-core for Thai and most others.",
            cause="font",
        )
        # Naming the font of boxes spares the user a warning from matplotlib for each letter.
        known = font_manager.get_font_names()
        families += [name for name in known if name.startswith(_BOXES)]
    for text in texts:  # all of them, so that a title that is set later has the fonts too
        own = text.get_fontfamily()
        text.set_fontfamily([*own, *(name for name in families if name not in own)])


def _missing_letters(text: Text) -> set[str]:
    """The letters that none of the text's fonts has."""
    letters = {letter for letter in text.get_text() if not letter.isascii()}
    letters = {letter for letter in letters if letter.isprintable() or letter.isspace()}
    for family in text.get_fontfamily() if letters else ():
        wanted = text.get_fontproperties().copy()
        wanted.set_family(family)
        with suppress(ValueError):  # rcParams may name a family that is not installed
            letters -= _letters_of(
                font_manager.findfont(wanted, fallback_to_default=False), letters
            )
    return letters


def _families_for(letters: list[str]) -> tuple[list[str], list[str]]:
    """A few families that have the letters between them, and the letters that none has."""
    families = []
    left = set(letters)
    while left:
        # One font for as many letters as possible, so that a word looks all of a piece.
        found = _coverage(frozenset(left))
        if not found:
            break
        family = max(found, key=lambda name: len(found[name]))
        families.append(family)
        left -= found[family]
    return families, sorted(left)


@cache
def _coverage(letters: frozenset[str]) -> dict[str, set[str]]:
    """Which of the letters each family has, if any. The plainest families come first."""
    _register_new_fonts()
    found: dict[str, set[str]] = {}
    for font in sorted(font_manager.fontManager.ttflist, key=_oddness):
        if font.name not in found and not font.name.startswith(_BOXES):
            found[font.name] = _letters_of(font.fname, set(letters))
    return {name: some for name, some in found.items() if some}


def _oddness(font: font_manager.FontEntry) -> tuple[bool, bool, bool, bool, str]:
    """Sorts upright, regular, proportional fonts without serifs first."""
    return (
        font.style != "normal",
        font.weight != _REGULAR_WEIGHT,
        "Mono" in font.name,
        "Sans" not in font.name,
        font.name,
    )


def _letters_of(path: str, letters: set[str]) -> set[str]:
    """Those of the letters that a font file has."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@cache
def _register_new_fonts() -> None:
    """matplotlib lists the fonts once and keeps that list, so it misses any installed since."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):  # matplotlib cannot read every font
            font_manager.fontManager.addfont(path)
