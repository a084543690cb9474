"""Parses dates and times, however they were written. An ambiguous one is refused.

General parsers such as dateutil do not serve here: they swap day and month without notice to make a date
fit, reverse the sign of `UTC+2`, and refuse 24:00.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from numbers import Real

from cases.errors import quoted
from cases.reading.cells import BadCell

DATE_ORDERS = ("dmy", "mdy", "ymd")
_YEARS = range(1900, 2201)
_SERIALS = (10_000, 80_000)  # 1927 to 2119; a smaller number is more likely a year or a count of hours
_SERIAL_ZERO = datetime(1899, 12, 30)
_AS_ISO = "Write it as 2020-04-23 14:30."
SET_DATE_ORDER = "Set --date-order (date_order in Python) to dmy, mdy or ymd."
CHECK_DATE_ORDER = f"Check the dates against their source. {SET_DATE_ORDER}"
WRITE_OFFSET = "Write an offset such as +01:00, or drop it and set --time-zone (time_zone in Python)."

_LOCALES = ("en", "es", "es_PE", "de", "fr", "pt")  # whose month names are read; Peru writes "setiembre"
_LINKING_WORDS = ("of", "de", "del", "at", "st", "nd", "rd", "th")
_ZONE = r"(?P<zone>z|utc|gmt|(?:utc|gmt)? ?(?P<sign>[+-])(?P<zone_h>\d\d?)(?::?(?P<zone_m>[0-5]\d))?)?"
_CLOCK = re.compile(
    r"(?<![\d:])(?P<h>\d\d?)(?:[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap]\.? ?m))"
    rf" ?(?:(?P<half>[ap])\.? ?m\.?)? ?{_ZONE}$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?(z|[+-][\d:]+)?)?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")


@dataclass(frozen=True)
class Written:
    """What a cell says, before the file's order of day and month is known."""

    text: str
    days: dict[str, date]  # under each order that can read it
    clock: timedelta | None = None
    offset: tzinfo | None = None
    needs_order: bool = False
    serial: bool = False


def _plain(cell: object) -> str:
    text = unicodedata.normalize("NFKD", str(cell)[:100].replace("−", "-").replace("–", "-")).lower()
    return " ".join("".join(letter for letter in text if not unicodedata.combining(letter)).split())


@cache
def _month_numbers() -> dict[str, int]:
    """The month of each name, whole or cut to three or four letters."""
    from babel.dates import get_month_names

    months = {
        _plain(name)[:length]: number
        for locale in _LOCALES
        for number, name in get_month_names(locale=locale).items()
        for length in (3, 4, None)
    }
    del months["jui"]  # juin or juillet
    return months | {"mrz": 3}  # as German Excel writes March


@cache
def _ignored_words() -> set[str]:
    """Words that add nothing to a date: linking words, and English weekdays such as Thu, Thurs or Weds."""
    from babel.dates import get_day_names

    days = map(_plain, get_day_names(locale="en").values())
    return {
        *_LINKING_WORDS,
        *(form for day in days for form in (day[:3], day[:3] + "s", day[:4], day[:5], day)),
    }


def _clock(match: re.Match[str], cell: object) -> tuple[timedelta, tzinfo | None]:
    hour, seconds = int(match["h"]), float((match["s"] or "0").replace(",", "."))
    shift = timedelta(hours=int(match["zone_h"] or 0), minutes=int(match["zone_m"] or 0))
    possible = shift <= timedelta(hours=14) and (not match["half"] or 1 <= hour <= 12)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    clock = timedelta(hours=hour, minutes=int(match["m"] or 0), seconds=seconds)
    if not possible or clock > timedelta(days=1):
        raise BadCell(f"{quoted(cell)} has an impossible time of day or offset", _AS_ISO)
    return clock, timezone(-shift if match["sign"] == "-" else shift) if match["zone"] else None


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    # Two digits follow POSIX: 69 is 1969 and 68 is 2068.
    number = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    try:
        return date(number, int(month), int(day)) if number in _YEARS else None
    except ValueError:
        return None


def _days(text: str) -> tuple[dict[str, date | None], bool]:
    """The date under each order, and whether its spelling leaves the order open."""
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) < 3 or re.search(r"[^0-9a-z ,./-]", text):
        return {}, False
    parts = [part for part in parts if part.isdigit() or part not in _ignored_words()]
    names = [part for part in parts if part.isalpha()]
    if len(parts) != 3 or len(names) > 1:
        return {}, False
    if names:
        if names[0] not in _month_numbers() or parts[2] == names[0]:
            return {}, False
        month, (a, b) = str(_month_numbers()[names[0]]), (part for part in parts if part.isdigit())
        usual = _day(a, month, b) if len(a) == 4 else _day(b, month, a)
        year_first = _day(a, month, b) if parts[1] == names[0] and len(b) <= 2 else usual
        return {"dmy": usual, "mdy": usual, "ymd": year_first}, False
    a, b, c = parts
    if len(a) == 4:
        return dict.fromkeys(DATE_ORDERS, _day(a, b, c)), False
    return {"dmy": _day(c, b, a), "mdy": _day(c, a, b), "ymd": _day(a, b, c)}, True


def _known(text: str, moment: datetime, serial: bool = False) -> Written:
    if moment.year not in _YEARS:
        raise BadCell(f"{text} is not between {_YEARS[0]} and {_YEARS[-1]}", "Correct the year.")
    clock = moment.replace(tzinfo=None) - datetime.combine(moment.date(), time())
    shift = moment.utcoffset()
    offset = None if shift is None else timezone(shift)
    return Written(text, dict.fromkeys(DATE_ORDERS, moment.date()), clock, offset, serial=serial)


def _date(cell: object) -> Written:
    if isinstance(cell, datetime):
        return _known(quoted(str(cell)), cell)
    text = _plain(cell)
    if compact := _COMPACT.fullmatch(text.removesuffix(".0")):
        year, month, day, hour, minute, second, zone = compact.groups("")
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{zone}" if hour else "")
    elif _NUMBER.fullmatch(text):
        serial = float(text.replace(",", "."))
        if not _SERIALS[0] <= serial < _SERIALS[1]:
            raise BadCell(f"{quoted(cell)} is neither a date nor a spreadsheet's day number", _AS_ISO)
        return _known(quoted(cell), _SERIAL_ZERO + timedelta(seconds=round(serial * 86400)), serial=True)
    text = re.sub(r"(?<=[a-z]\d{4}):", " ", text)  # as in 23APR2020:14:30
    clock = offset = None
    if match := _CLOCK.search(text):
        clock, offset = _clock(match, cell)
        text = re.sub(r"(?<=\d)[t_]$", "", text[: match.start()])
    elif named := re.search(r":\d\d(?: ?[ap]m)? ([a-z]{3,5})$", text):
        raise BadCell(f"{named[1].upper()!r} in {quoted(cell)} does not name one time zone", WRITE_OFFSET)
    readings, needs_order = _days(text)
    days = {order: day for order, day in readings.items() if day}
    if not days:
        raise BadCell(f"{quoted(cell)} is not a date" + (" of the calendar" if readings else ""), _AS_ISO)
    return Written(quoted(cell), days, clock, offset, needs_order)


def _time_of_day(cell: object) -> tuple[timedelta, tzinfo | None]:
    text = _plain(cell)
    if re.fullmatch(r"0([.,]\d+)?", text) or (isinstance(cell, Real) and 0 <= float(cell) < 1):
        return timedelta(seconds=round(float(text.replace(",", ".")) * 86400)), None
    if match := _CLOCK.fullmatch(re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", text)):
        return _clock(match, cell)
    raise BadCell(f"{quoted(cell)} is not a time of day", "Write it as 14:30.")


def read_cell(cell: object, time_cell: object = None) -> Written:
    """A date with or without a time, or a date and the cell that holds its time. Raises BadCell."""
    written = _date(cell)
    if time_cell is None:
        return written
    clock, offset = _time_of_day(time_cell)
    if written.clock and written.clock != clock:
        raise BadCell(f"{written.text} has a time other than {quoted(time_cell)}", "Keep one of them.")
    text = f"{written.text} at {quoted(time_cell)}"
    return Written(text, written.days, clock, offset or written.offset, written.needs_order, written.serial)


@dataclass(frozen=True)
class CalendarWords:
    """How one file writes its dates."""

    orders: tuple[str, ...] = DATE_ORDERS  # those that remain possible
    zone: tzinfo | None = None
    needs_offsets: bool = False
    doubt: str = ""  # why its dates do not settle the order

    @classmethod
    def of(cls, cells: Iterable[Written], date_order: str | None, zone: tzinfo | None) -> "CalendarWords":
        """Settle a file's order of day and month: as declared, or else whichever reads all its dates."""
        cells = list(cells)
        needs_offsets = zone is None and any(cell.offset for cell in cells)
        if date_order:
            return cls((date_order,), zone, needs_offsets)
        numeric = [cell for cell in cells if cell.needs_order]
        orders = tuple(order for order in DATE_ORDERS if all(order in cell.days for cell in numeric))
        doubt = ""
        if not orders:
            examples = {next(iter(cell.days)): cell.text for cell in numeric if len(cell.days) == 1}
            doubt = f"the file mixes orders of day and month ({', '.join(examples.values())})"
        elif numeric and any(cell.serial for cell in cells):
            # A spreadsheet in another locale converts the dates that it can, swapping day and month.
            doubt = "the file mixes day numbers with dates as text, so day and month may have been swapped"
        return cls(orders, zone, needs_offsets, doubt)

    def seconds(self, cell: Written) -> float:
        """Whole seconds since 1970, in UTC if the zone or the offset is known. Raises BadCell."""
        if self.doubt and cell.needs_order:
            raise BadCell(self.doubt, CHECK_DATE_ORDER)
        # 03-Apr-20 has its year last, unless the file is known to put years first.
        orders = self.orders if cell.needs_order or self.orders == ("ymd",) else ("dmy",)
        days = sorted({cell.days[order] for order in orders if order in cell.days})
        if not days:
            raise BadCell(f"{cell.text} is not a date in the order {orders[0]}", "Correct it.")
        if len(days) > 1:
            readings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
            raise BadCell(f"{cell.text} is ambiguous: it may be {readings}", SET_DATE_ORDER)
        if self.needs_offsets and not cell.offset:
            remedy = "Add its offset, or set --time-zone (time_zone in Python)."
            raise BadCell(f"{cell.text} has no offset from UTC, while other times have one", remedy)
        moment = datetime.combine(days[0], time(), cell.offset or self.zone or UTC)
        moment += cell.clock or timedelta()
        early, late = moment.timestamp(), moment.replace(fold=1).timestamp()
        if early > late and cell.clock is not None:
            remedy = "Correct it. If the log ignores daylight saving, leave out the time zone."
            raise BadCell(f"{cell.text} does not exist in {self.zone}: the clocks went forward", remedy)
        if early < late and cell.clock is not None:
            remedy = f"Add the offset that applied: {moment:%z} or {moment.replace(fold=1):%z}."
            raise BadCell(f"{cell.text} came twice in {self.zone}: the clocks went back", remedy)
        return float(math.floor(early + 0.5))
