"""Users' text in a picture: kept as text, and broken into lines by its printed width."""

import re
import warnings

_SLACK = 1.04  # hinting widens small letters


def literal(text: str) -> str:
    """Not to be read as mathematics."""
    return text.replace("$", r"\$")


def inches(text: str, size: float) -> float:
    """The width of its longest line, at that size in points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size)
    with warnings.catch_warnings(action="ignore"):  # a missing glyph is told of when it is drawn
        widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n")]
    return float(max(widths)) * _SLACK / 72


def wrapped(text: str, width: float, size: float) -> str:
    """Ready to draw. A line breaks within a word, or before a number's unit, only if it must."""
    return "\n".join(_wrapped_line(line, width, size) for line in text.split("\n"))


def _wrapped_line(text: str, width: float, size: float) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if inches(text, size) <= width:
        return literal(text)
    lines = [""]
    for word in re.findall(r".+?(?:[/:] *|(?<![0-9]) +| +(?![a-zµA-Z]{1,4}\b)|(?<=\w)\(|$)", text):
        for piece in [word] if inches(word.rstrip(), size) <= width else word:
            if lines[-1] and inches((lines[-1] + piece).rstrip(), size) > width:
                lines.append("")
            lines[-1] += piece
    return literal("\n".join(line.strip() for line in lines))


def height_of(text: str, size: float) -> float:
    """In inches, with the gaps between its lines."""
    return len(text.splitlines()) * size * 1.25 / 72
