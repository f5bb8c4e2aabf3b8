"""Put the rows of a load file on one time line, through daylight saving, gaps and repeated hours."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
from numpy.typing import NDArray

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt, suggest, warn
from closedform.runtime.fitting.load_files import LoadFile
from closedform.runtime.reading.dates import Stamp

_HOUR = 3600
_OFFSET = re.compile(r"(?:UTC|GMT)?\s?([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
Seconds = NDArray[np.float64]  # since 1970 in UTC. NaN for a time that the clock skipped


def zone_named(name: str, place: str) -> tzinfo:
    """An IANA name, UTC, or a fixed offset."""
    if offset := _OFFSET.fullmatch(name):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        close = suggest(name, sorted(available_timezones()))
        remedy = close if close.startswith("Did") else "Give a name such as America/Chicago, or an offset: UTC-6."
        raise ModelError(place, f"the time zone '{excerpt(name)}' is not known", remedy) from None


@dataclass(frozen=True)
class Hours:
    """Every hour from the first to the last. The load is NaN in a gap."""

    starts: list[datetime]  # on the local clock
    loads: NDArray[np.float64]
    clock: str  # that the file's times were read on
    is_hour_ending: bool
    repeats: int  # rows for an hour that had one already
    impossible: int  # rows at a time that the clock skipped

    @property
    def longest_gap(self) -> int:
        return int(np.diff(np.flatnonzero(np.concatenate([[True], ~np.isnan(self.loads), [True]]))).max() - 1)

    @property
    def clock_changes(self) -> int:
        offsets = [start.utcoffset() for start in self.starts]
        return sum(before != after for before, after in pairwise(offsets))


def on_time_line(file: LoadFile, zone: tzinfo, clock: tzinfo | None, is_hour_ending: bool | None) -> Hours:
    """`zone` is where the load is. `clock` and `is_hour_ending` are None if the user has not stated them."""
    if is_hour_ending is None and (is_hour_ending := file.is_hour_ending) is None:
        is_hour_ending = True
        cause = "nothing says whether a time is the start of its hour or the end, and it is read as the end"
        warn(file.place, cause, "State it with --hour-ending or --hour-beginning.")
    stamps, loads = file.stamps, np.array(file.loads)
    if _wall(stamps[0]) > _wall(stamps[-1]):  # newest first. The order tells the two autumn hours apart
        stamps, loads = stamps[::-1], loads[::-1]
    has_zones = all(stamp.zone for stamp in stamps)
    clock = clock or (UTC if has_zones else _likely_clock(file, stamps, zone, is_hour_ending))
    starts = _starts(stamps, clock, zone, is_hour_ending, file.place)
    is_present = ~np.isnan(loads)
    if impossible := int(np.sum(np.isnan(starts) & is_present)):
        cause = f"skipped {impossible:,} of the rows, at times that the clocks of {clock} jumped over"
        warn(file.place, cause, "If the file keeps another time, name it with --file-zone.")
    index, first = _hour_numbers(starts[~np.isnan(starts)], file.place)
    line, repeats = _averaged(index, loads[~np.isnan(starts)], file.place)
    local = [datetime.fromtimestamp(first + _HOUR * number, zone) for number in range(len(line))]
    hours = Hours(local, line, "as each states" if has_zones else str(clock), is_hour_ending, repeats, impossible)
    if missing := int(np.isnan(line).sum()):
        cause = f"{missing:,} of {len(line):,} hours have no load, and the longest gap is {hours.longest_gap:,} h"
        warn(file.place, cause, "They are left out of the demands, and count in the peak's share of time.")
    return hours


def _wall(stamp: Stamp) -> datetime:
    return datetime.combine(stamp.day, time()) + stamp.time


def _likely_clock(file: LoadFile, stamps: Sequence[Stamp], zone: tzinfo, is_ending: bool) -> tzinfo:
    """Local time shows itself by skipping an hour in spring, and repeating one in autumn."""
    heading = " ".join(file.time_columns).lower()
    if ("utc" in heading or "gmt" in heading) != ("local" in heading):
        return zone if "local" in heading else UTC
    as_local, as_utc = (_faults(_starts(stamps, clock, zone, is_ending, file.place)) for clock in (zone, UTC))
    if as_local < as_utc or zone is UTC:
        return zone
    reason = "do not follow the local clock changes" if as_utc < as_local else "name no zone"
    warn(file.place, f"the times {reason}, and are read as UTC", "State it with --file-zone: UTC, local or UTC-6.")
    return UTC


def _faults(starts: Seconds) -> int:
    """How many times are impossible, or do not follow the one before by an hour."""
    return int(np.isnan(starts).sum() + np.sum(np.diff(np.sort(starts[~np.isnan(starts)])) != _HOUR))


def _starts(stamps: Sequence[Stamp], clock: tzinfo, zone: tzinfo, is_ending: bool, place: str) -> Seconds:
    """An ending hour is labelled by the clock at its end, or by its start plus one. They differ at a clock change."""
    instants = _instants(stamps, clock, zone, timedelta(), place)
    if not is_ending:
        return instants
    return min(instants - _HOUR, _instants(stamps, clock, zone, timedelta(hours=1), place), key=_faults)


def _instants(stamps: Sequence[Stamp], clock: tzinfo, zone: tzinfo, earlier: timedelta, place: str) -> Seconds:
    written = {
        text: _written_zone(text, zone, stamps[0].day.year, place) for text in {one.zone for one in stamps} if text
    }
    seen, instants = set[datetime](), np.empty(len(stamps))
    for row, stamp in enumerate(stamps):
        wall, own = _wall(stamp) - earlier, written.get(stamp.zone, clock)
        first, second = (wall.replace(tzinfo=own, fold=fold).timestamp() for fold in (0, 1))
        instants[row] = np.nan if first > second else second if wall in seen else first
        seen.add(wall)
    return instants


def _written_zone(text: str, zone: tzinfo, year: int, place: str) -> tzinfo:
    """An abbreviation such as CST names several zones, so it must be one of the stated zone's."""
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=zone)
        if moment.tzname() == text:
            return timezone(moment.utcoffset() or timedelta())
    if text.isalpha() and text not in ("UTC", "GMT", "Z"):
        raise ModelError(place, f"the times are in '{text}', which {zone} does not use", "Check --time-zone.")
    return zone_named(text, place)


def _hour_numbers(starts: Seconds, place: str) -> tuple[NDArray[np.intp], float]:
    steps = Counter(np.diff(np.unique(starts)).tolist())
    if not steps or steps.most_common(1)[0][0] != _HOUR or any(step % _HOUR for step in steps):
        odd = next(
            (step for step, _ in steps.most_common() if step % _HOUR), max(steps, key=steps.__getitem__, default=0)
        )
        cause = f"the rows are not hourly: some are {odd / 60:,.0f} minutes apart"
        raise ModelError(place, cause, "Give one row for each hour. If the hour has a column, name it: --time-column.")
    index = ((starts - starts.min()) // _HOUR).astype(np.intp)
    if index.max() >= limits.LOAD_HOURS:
        raise ModelError(place, f"the times span {index.max() + 1:,} hours", "Look for a mistyped year.")
    return index, float(starts.min())


def _averaged(index: NDArray[np.intp], loads: NDArray[np.float64], place: str) -> tuple[NDArray[np.float64], int]:
    """One load for each hour, and the number of rows beyond one."""
    size, index, loads = index.max() + 1, index[~np.isnan(loads)], loads[~np.isnan(loads)]
    counts = np.bincount(index, minlength=size)
    line = np.where(counts, np.bincount(index, loads, size) / np.maximum(counts, 1), np.nan)
    repeats = int(counts.sum() - np.count_nonzero(counts))
    if repeats > len(index) / 3:
        cause = f"{repeats:,} of {len(index):,} rows repeat an hour"
        raise ModelError(place, cause, "Keep the rows of one region or meter, with a 24-hour clock.")
    if repeats:
        differing = len(np.unique(index[~np.isclose(loads, line[index], rtol=1e-12, atol=0)]))
        cause = f"{repeats:,} of the rows repeat an hour, and in {differing:,} of those hours the loads differ"
        warn(place, cause, "Each hour counts once, at the mean of its rows.")
    return line, repeats
