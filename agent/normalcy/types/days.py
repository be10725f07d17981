"""Local days. Bands are learned at each local midnight and judge the day that follows."""

from datetime import date, datetime, time, timedelta, tzinfo

from normalcy.types.series import HOUR


def local_date(moment: float, timezone: tzinfo) -> date:
    return datetime.fromtimestamp(moment, timezone).date()


def day_start(day: date, timezone: tzinfo) -> int:
    return int(datetime.combine(day, time(), timezone).timestamp())


def midnight(moment: float, timezone: tzinfo, days_later: int = 0) -> int:
    """The start of the local day that holds `moment`, or of a day before or after it."""
    return day_start(local_date(moment, timezone) + timedelta(days_later), timezone)


def hour_start(moment: int, timezone: tzinfo) -> int:
    """The start of the hour that holds `moment`, counting from local midnight."""
    return moment - (moment - midnight(moment, timezone)) % HOUR


def local_days(start: float, end: float, timezone: tzinfo) -> list[tuple[int, int]]:
    """The start and end of each local day that overlaps `[start, end)`."""
    days = []
    begin = midnight(start, timezone)
    while begin < end:
        following = midnight(begin, timezone, 1)
        days.append((begin, following))
        begin = following
    return days
