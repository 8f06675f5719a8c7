"""Fonts for labels in scripts that the report's own font lacks."""

import unicodedata
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

OWN = "DejaVu Sans"
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH", "BOPOMOFO")


def cover(figure: Figure) -> tuple[bool, set[str]]:
    """Give each label whatever installed fonts it needs. Return whether any did, and the characters that none has."""
    borrowed, lacking = False, set[str]()
    for text in figure.findobj(Text):
        foreign = {each for each in text.get_text() if each.isprintable() and ord(each) not in _own_characters()}
        if families := sorted(set(filter(None, map(_family_with, foreign)))):
            text.set(fontfamily=[OWN, *families, "sans-serif"], fontweight="normal")  # few such fonts have a bold face
            borrowed = True
        lacking |= {each for each in foreign if not _family_with(each)}
    return borrowed, lacking


def advice(characters: set[str]) -> str:
    """Return a warning that names the fonts to install for these characters."""
    names = " and ".join(sorted(set(map(_font_to_install, characters))))
    return (
        f"No installed font has some of the characters in your labels ({' '.join(sorted(characters)[:8])}), so the PDF "
        f"and Word figures show boxes in their place. Install the font {names}, and write the files again."
    )


def _font_to_install(character: str) -> str:
    """Unicode starts a letter's name with its script, and the Noto fonts are named after their scripts too."""
    script = unicodedata.name(character, "?").replace("-", " ").split()[0]
    if script in _EAST_ASIAN:
        return "Noto Sans CJK"
    is_of_a_script = unicodedata.category(character)[0] in "LM" and script != "?"
    return f"Noto Sans {script.title()}" if is_of_a_script else "Noto Sans Symbols 2"


@cache
def _own_characters() -> frozenset[int]:
    return frozenset(FT2Font(font_manager.findfont(OWN)).get_charmap())


@cache
def _family_with(character: str) -> str | None:
    """Return an installed font that has this character. Plain sans-serif fonts are tried first."""
    for family, font in _installed():
        if font.get_char_index(ord(character)):
            return family
    return None


@cache
def _installed() -> list[tuple[str, FT2Font]]:
    """Matplotlib lists the fonts only once, so a font that was installed on our advice has to be added to its list."""
    manager, found = font_manager.fontManager, {}
    for path in set(font_manager.findSystemFonts()) - {each.fname for each in manager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):  # a file that is no usable font
            manager.addfont(path)
    for each in manager.ttflist:
        # Last Resort has a box for every character.
        if each.style == "normal" and each.name not in found and "last resort" not in each.name.lower():
            with suppress(OSError, RuntimeError):
                found[each.name] = FT2Font(each.fname)
    return sorted(found.items(), key=lambda pair: ("Sans" not in pair[0], "Mono" in pair[0], pair[0]))
