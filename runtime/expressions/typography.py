"""The signs of a typeset formula, spelled as the grammar has them."""

import re
import unicodedata

_SIGNS = {
    "−–‐‑‒": "-",
    "×·⋅∙∗": "*",
    "÷∕⁄": "/",
    "≤⩽≦": "<=",
    "≥⩾≧": ">=",
    "≠": "!=",
    "∧": " and ",
    "∨": " or ",
    "¬": " not ",
    "⇒⟹": " implies ",
    "∼": "~",
    "ˆ": "^",
    "\u200b\u2060\ufeff\u00ad\u2061": "",  # invisible
    "\u2062": "*",  # the invisible product of MathML
}
_TABLE = {ord(sign): plain for signs, plain in _SIGNS.items() for sign in signs}
_QUOTED = re.compile(r"""("[^"\n]*"|'[^'\n]*'|[“„][^“”\n]*[”“]|‘[^’\n]*’)""")
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_FRACTION = re.compile("[¼-¾⅐-⅞]")
_STYLED = re.compile("[\U0001d400-\U0001d7ff！-～ℎℙ]")  # italic, bold and full-width letters, and 𝔼
# In √2x and √x^2 the reach of the root is unclear, so they are left to be refused.
_ROOT = re.compile(r"√\s*(?:(?=\()|([^\W\d]\w*|[0-9]+(?:\.[0-9]+)?)(?![\w.]|\s*(?:[(\[^]|\*\*)))")


def plain_formula(text: str) -> str:
    """What stands in quotes is kept as it is."""
    if text.isascii():
        return text
    parts = enumerate(_QUOTED.split(text))
    return "".join(_straight(part) if index % 2 else _plain(part) for index, part in parts)


def _straight(quoted: str) -> str:
    return quoted if quoted[0] in "\"'" else f'"{quoted[1:-1]}"'


def _unstyled(found: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", found[0])


def _plain(text: str) -> str:
    text = _STYLED.sub(_unstyled, text)
    text = _RAISED.sub(lambda found: f"^({_unstyled(found)})", text)
    text = _FRACTION.sub(lambda found: f"({_unstyled(found)})", text)
    return _ROOT.sub(lambda found: f" sqrt({found[1]})" if found[1] else " sqrt", text.translate(_TABLE))
