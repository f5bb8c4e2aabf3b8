"""Dates and times as people write them. The whole column decides whether the day or the month comes first."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

from closedform.runtime.errors import ModelError, excerpt

ORDERS = ("ymd", "dmy", "mdy")
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:\*|DST|(?P<zone>(?:UTC|GMT)?\s?[-+]\d\d(?::?\d\d)?|[A-Z]{1,5}))?"
)
_DAY = (
    r"(?:[a-z]{3,9}\.?,?\s+)??(?P<day>\d{1,4}([-/.])\s?\d{1,2}\2\s?\d{1,4}|\d{8}"
    r"|\d{1,2}(?:st|nd|rd|th|\.)?[-\s]?[a-z]{3,9}\.?[-,\s]*(?:\d{4}|\d\d)|\d{4}[-\s][a-z]{3,9}[-\s]\d{1,2}"
    r"|[a-z]{3,9}\.?\s\d{1,2}(?:st|nd|rd|th)?,?\s\d{4})"
)
_STAMP = re.compile(rf"{_DAY}(?:(?:[T_:]|,?\s+(?:at\s)?){_CLOCK})?", re.IGNORECASE)
_HOUR = re.compile(rf"(?:HE\s?)?{_CLOCK}", re.IGNORECASE)
_COUNT = re.compile(r"\d{5}(?:[.,]\d+)?|\d{10}")  # a spreadsheet's days, or Unix seconds
_SPREADSHEET_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
_REMEDY = "Write it like 2024-03-31 14:00."


@dataclass(frozen=True)
class Stamp:
    day: date
    time: timedelta  # since midnight, up to 24 hours
    zone: str = ""  # an offset or an abbreviation, as written


def is_date(cell: str, *, may_be_count: bool = False) -> bool:
    return bool(_STAMP.fullmatch(_first_of_range(cell)) or (may_be_count and _COUNT.fullmatch(cell)))


def is_range(cell: str) -> bool:
    return _first_of_range(cell) != cell


def _first_of_range(cell: str) -> str:
    return " ".join(cell[:100].split()).partition(" - ")[0]


def read_stamps(cells: Sequence[str], place: Callable[[int], str], order: str | None = None) -> list[Stamp]:
    """`place` names the row of a cell. `order` is one of ORDERS, if the user has stated it."""
    matches = [_STAMP.fullmatch(_first_of_range(cell)) for cell in cells]
    rows = {match["day"]: row for row, match in reversed(list(enumerate(matches))) if match}
    days = _days(sorted(rows, key=rows.__getitem__), lambda text: place(rows[text]), order)
    stamps = []
    for row, (cell, match) in enumerate(zip(cells, matches, strict=True)):
        if match:
            stamps.append(Stamp(days[match["day"]], _time(match, place(row)), (match["zone"] or "").upper()))
        elif _COUNT.fullmatch(cell):
            stamps.append(_counted(cell))
        else:
            raise ModelError(place(row), f"'{excerpt(cell, 40)}' is not a date", _REMEDY)
    return stamps


def read_hour(cell: str, place: str) -> timedelta:
    """A time of day in a column of its own: 7, 07:00, 7 AM or HE 7."""
    if not (match := _HOUR.fullmatch(_first_of_range(cell))) or match["zone"]:
        raise ModelError(place, f"'{excerpt(cell, 40)}' is not an hour", "Write it like 14 or 14:00.")
    return _time(match, place)


def _counted(cell: str) -> Stamp:
    is_unix = len(cell) == 10 and cell.isdigit()
    minutes = float(cell.replace(",", ".")) * (1 / 60 if is_unix else 1440)
    moment = (_UNIX_EPOCH if is_unix else _SPREADSHEET_EPOCH) + timedelta(minutes=round(minutes))
    return Stamp(moment.date(), timedelta(hours=moment.hour, minutes=moment.minute), "UTC" if is_unix else "")


def _time(match: re.Match[str], place: str) -> timedelta:
    """To the minute, since a spreadsheet's hours drift into 00:59:59.99."""
    hour, minute, second = (float((match[part] or "0").replace(",", ".")) for part in ("hour", "minute", "second"))
    if minute >= 60 or second > 60 or (match["half"] and not 1 <= hour <= 12) or hour + minute / 60 > 24:
        raise ModelError(place, f"'{excerpt(match[0], 40)}' has no valid time of day", _REMEDY)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return timedelta(hours=hour, minutes=round(minute + second / 60))


def _days(texts: Sequence[str], place: Callable[[str], str], stated: str | None) -> dict[str, date]:
    readings = {order: [_day(text, order) for text in texts] for order in ([stated] if stated else ORDERS)}
    valid = {order: list(filter(None, days)) for order, days in readings.items() if all(days)}
    if not valid:
        order = min(readings, key=lambda order: readings[order].count(None))
        text = texts[readings[order].index(None)]
        cause = f"'{text}' is not a date in the order {order}{'' if stated else ', which fits the others best'}"
        raise ModelError(place(text), cause, _REMEDY)
    different = {tuple(days): order for order, days in valid.items()}
    consecutive = [days for days in different if days[1:] and all(abs(b - a).days == 1 for a, b in pairwise(days))]
    if len(different) > 1 and len(consecutive) != 1:
        text = next(text for text, *days in zip(texts, *different, strict=True) if len(set(days)) > 1)
        either = " or ".join(str(_day(text, order)) for order in different.values())
        remedy = f"State the order: --date-order {' or '.join(different.values())}."
        raise ModelError(place(text), f"the dates are ambiguous: '{text}' could be {either}", remedy)
    return dict(zip(texts, consecutive[0] if len(different) > 1 else next(iter(different)), strict=True))


@lru_cache(maxsize=4096)
def _named_day(text: str) -> date:
    from dateutil import parser

    return parser.parse(text, dayfirst=not text[:4].isdigit()).date()


def _day(text: str, order: str) -> date | None:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    with suppress(ValueError, OverflowError):
        if any(map(str.isalpha, text)):
            found = _named_day(text)
        else:
            numbers = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
            if len(numbers["y"]) not in (2, 4) or len(numbers["d"]) > 2:
                return None
            year = int(numbers["y"]) if len(numbers["y"]) == 4 else 1970 + (int(numbers["y"]) - 70) % 100
            found = date(year, int(numbers["m"]), int(numbers["d"]))
        return found if 1880 < found.year < 2200 else None
    return None
