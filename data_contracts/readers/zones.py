"""Times that carry a zone. The day on which one falls, and so its period, depends on the calendar used."""

import pandas as pd

from data_contracts.account import Account
from data_contracts.readers.grid import Grid
from reserveflow.errors import listed

__all__ = ["in_zone"]

_ZONED = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)"
_BEFORE_ZONE = r"^.{11}[\d:.]+ ?"
_MIDNIGHT = r".{11}00:00(?::00(?:\.0+)?)?(?![\d:.])"
_AT_QUARTER_END = r"\d{4}-(?:(?:03-31|06-30|09-30|12-31).(?:1[2-9]|2)|(?:01|04|07|10)-01.(?:0|1[01]))"


def in_zone(column: "pd.Series[str]", zone: str | None, grid: Grid, account: Account) -> "pd.Series[str]":
    """With zoned times as days of `zone`. Without one, each keeps the day that it is stored with."""
    if not column.str.contains(":", regex=False).any():
        return column
    zoned = column.str.fullmatch(_ZONED).to_numpy(bool)
    times = column[zoned]
    if times.empty:
        return column
    if zone:
        account.say("Time zone", f"times are dated in {zone}, as time_zone says")
        instants = pd.to_datetime(
            times.str.replace(" ?UTC", "Z", regex=True), "coerce", utc=True, format="ISO8601"
        )
        days = instants.dt.tz_convert(zone).dt.tz_localize(None).to_numpy("datetime64[D]").astype(str)
        column = column.copy()
        column[zoned] = pd.Series(days).where(days != "NaT", times.to_numpy()).to_numpy()
        return column
    offsets = times.str.replace(_BEFORE_ZONE, "", regex=True).unique()
    names = listed(sorted({"UTC" + own * bool(own.strip("ZUTC+-0:")) for own in offsets}), most=3)
    account.say("Time zone", f"times are dated as they are stored, in {names}")
    near = times[times.str.match(_AT_QUARTER_END)]
    if len(near) and not times.str.match(_MIDNIGHT).all():
        account.warn(
            "time-zone",
            f'Times in {grid.source} are dated in {names}. In another zone, {len(near):,} such as "{near.iloc[0]}" '
            f"({grid.place(near.index[0])}) could fall in another quarter or year. Give the zone of your books "
            "under time_zone.",
        )
    return column
