"""Numbers as spreadsheets print them: 1,234.5 and 1.234,5 and 1 234,5 and $12 and 5%."""

import re
from decimal import Decimal

POINT, COMMA = ".", ","


class Stored(str):
    """A number that a workbook holds as a number, so that no convention applies to it."""

    __slots__ = ()


_CURRENCY = r"(?:(?:US|[ACR])?[$€£¥₹₩₽]\s?)"
_DRESSED = re.compile(
    rf"(?P<sign>[-+−–]?){_CURRENCY}?(?P<inner>[-−]?)(?P<digits>[0-9.,][0-9.,'’\s]{{0,2000}}?)"
    rf"(?:[eE](?P<exponent>[-+−]?[0-9]{{1,6}}))?\s?(?:(?P<percent>%)|{_CURRENCY})?"
)


def _digits_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other}'’\s])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == POINT else ""
    return re.compile(rf"(?=.*[0-9])(?P<whole>[0-9]*|{grouped}{lakhs})(?:[{mark}](?P<part>[0-9]*))?")


_DIGITS = {POINT: _digits_pattern(POINT, COMMA), COMMA: _digits_pattern(COMMA, POINT)}


def read_numeral(cell: str, mark: str) -> str | None:
    """The number in `cell` as a plain decimal, if it is one when `mark` is the decimal mark."""
    if isinstance(cell, Stored):
        return str(cell)
    dressed = _DRESSED.fullmatch(cell)
    digits = dressed and _DIGITS[mark].fullmatch(dressed["digits"])
    if not dressed or not digits or (dressed["sign"] and dressed["inner"]):
        return None
    sign = "" if dressed["sign"] + dressed["inner"] in ("", "+") else "-"
    text = sign + (re.sub(r"\D", "", digits["whole"]) or "0") + (f".{digits['part']}" if digits["part"] else "")
    power = int((dressed["exponent"] or "0").replace("−", "-")) - (2 if dressed["percent"] else 0)
    return str(Decimal(f"{text}e{power}")) if power else text


def is_numeral(cell: str) -> bool:
    return any(read_numeral(cell, mark) is not None for mark in _DIGITS)


def mark_shown_by(cell: str) -> str | None:
    """The decimal mark, if `cell` is a number under only one. 1,5 shows a comma, and 1,500 shows nothing."""
    if POINT not in cell and COMMA not in cell:
        return None
    possible = [mark for mark in _DIGITS if read_numeral(cell, mark) is not None]
    return possible[0] if len(possible) == 1 else None
