"""Plain text made safe to show, and broken into lines."""

import re
import unicodedata

_CONTROLS = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]",
)
# `N = 325` counts as one word, and so does what stands in brackets, if it is short
_WORDS = re.compile(r"(?:[nNp] [=<] (?=\d))?(?:\([^()]{0,44}\)|\[[^\[\]]{0,44}\]|[^ ])+ *| +")
_SYLLABLES = re.compile(r"[\d.,]*\d[^\W_]*[_()/:,]*|[^\W_]+[_()/:,.-]*|.")
_IN_ASCII = {
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "−": "-",
    "–": "-",
    "—": "--",
    "×": "x",
    "±": "+/-",
    "…": "...",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "²": "^2",
    "½": "1/2",
    "·": "*",
    "→": "->",
    "∞": "inf",
}


def harmless(text: str) -> str:
    """Show control characters by their code, so that a name in a file cannot steer the terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(text: str) -> str:
    """Return harmless text without tabs and line ends."""
    return re.sub(r"[\t\n]", " ", harmless(text))


def run_in(label: str, text: str) -> tuple[str, str]:
    """Return a labelled line for a list with its own bullets: no dash for a label, and its lines joined."""
    return "" if label == "-" else label, text.replace("\n", "; ")


def encodable(text: str, encoding: str) -> str:
    """Spell out what an encoding lacks: `≤` as `<=`, `χ` as `chi`, and most other characters by code."""
    if text.isascii():
        return text
    return "".join(c if c.encode(encoding, "ignore") else _spelled(c) for c in text)


def _spelled(character: str) -> str:
    if "α" <= character <= "ω":
        return unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
    return _IN_ASCII.get(character) or ascii(character)[1:-1]


def width_of(text: str) -> int:
    """Return the columns that text takes in a terminal."""
    if text.isascii():
        return len(text)
    visible = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


def wrap(text: str, width: int) -> list[str]:
    """Break text between words; a word that is too long after `_` and the like; failing that, anywhere."""
    if width_of(text) <= width:
        return [text]
    lines = [""]
    for piece in _pieces(text, width):
        if lines[-1] and width_of(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _pieces(text: str, width: int) -> list[str]:
    pieces = _WORDS.findall(text)
    for finer in (re.compile(r"[^ ]+ *| +"), _SYLLABLES, re.compile(".")):
        pieces = [
            part
            for piece in pieces
            for part in (finer.findall(piece) if width_of(piece.rstrip()) > width else [piece])
        ]
    return pieces
