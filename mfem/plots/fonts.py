"""Fonts for names in scripts that matplotlib's own font lacks."""

import logging

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text


def cover_letters(figure: Figure) -> None:
    """Let the figure's text fall back on installed fonts, and warn of letters that none has."""
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if not letter.isascii()}
    missing = _lacking(findfont(FontProperties()), letters)
    for font in fontManager.ttflist:
        if not missing:
            return
        # Last Resort has a placeholder for every letter.
        if font.style == "normal" and not font.name.startswith("Last Resort"):
            lacking = _lacking(font.fname, missing)
            if lacking != missing:
                missing = lacking
                for text in texts:
                    text.set_fontfamily([*text.get_fontfamily(), font.name])
    if missing:
        logging.getLogger("mfem").warning(
            "no installed font has %s, so the picture shows boxes there; install one that does",
            " ".join(sorted(missing)),
        )


def _lacking(path: str, letters: set[str]) -> set[str]:
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # removed or broken since matplotlib listed it
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
