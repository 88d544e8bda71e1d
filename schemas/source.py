"""The `[data]` table of the configuration: where the data is, and how to read it."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from reserveflow.errors import did_you_mean
from reserveflow.options import Options

__all__ = ["ControlTotal", "DataOptions", "FileOptions", "Grain", "SqlOptions", "TransactionOptions"]

Grain = Literal["year", "half-year", "quarter", "month"]
Measure = Literal["paid", "incurred", "reported_count", "closed_count"]
Holding = Literal[Measure, "case", "premium", "exposure", "ignore"]
Scale = Annotated[float, Field(ge=1e-9, le=1e9)]
_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str | Path) else value)
Names = Annotated[tuple[str, ...], _ONE_OR_MORE]

_PASSWORD = re.compile(r"://[^/:]*:[^@]+@|(passw(or)?d|pwd|token|secret)\s*(=|%3d)", re.IGNORECASE)
_SQLITE_FILE = re.compile(r"(sqlite[+\w]*:///)(?!file:|:memory:)(.+)")


class SqlOptions(Options):
    """A query whose result is read as a file would be."""

    query: str
    """The SELECT statement."""
    url: str | None = None
    """A SQLAlchemy URL without a password, such as `sqlite:///claims.db`."""
    url_env: str | None = None
    """The environment variable that holds the URL, in place of `url`."""
    password_env: str | None = None
    """The environment variable that holds the password."""

    def resolved(self, base: Path) -> Self:
        """These options with a SQLite file's path taken from the folder `base`."""
        match = _SQLITE_FILE.fullmatch(self.url or "")
        return self.model_copy(update={"url": f"{match[1]}{(base / match[2]).absolute()}"}) if match else self

    @model_validator(mode="before")
    @classmethod
    def _is_table(cls, values: object) -> object:
        if isinstance(values, str):  # pydantic's own message would quote it, password and all
            raise ValueError("give a table with query, and url or url_env")
        return values

    @model_validator(mode="after")
    def _one_url_without_secret(self) -> Self:
        if bool(self.url) == bool(self.url_env):
            raise ValueError("give either url or url_env")
        if "://" in (self.url_env or ""):
            raise ValueError("url_env is the name of an environment variable, not the URL itself")
        if _PASSWORD.search(self.url or ""):
            raise ValueError("the url holds a password. Keep it in the environment: password_env or url_env")
        return self


class FileOptions(Options):
    """One source, and how it is written. What is not set is found from the source itself."""

    path: Path | None = None
    """A CSV, TSV, Excel or Parquet file, or a folder of Parquet parts, relative to the configuration."""
    sql: SqlOptions | None = None
    """A query, in place of `path`."""
    label: str | None = None
    """What messages call the source. Default: the file's name."""
    sheet: Names = ()
    """The sheet or sheets of a workbook. Default: every visible sheet that holds data."""
    range: str | tuple[str, ...] | None = None
    """The cells to read, header included: `B4:L14`, `Paid!B4:L14` or a defined name, or a list of these."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`."""
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between fields."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024."""
    columns: dict[str, str] = {}
    """The file's header for each of our names, such as `{ paid = "Net Pd" }`. `""` reads no such column."""
    segment_columns: Names | None = None
    """The headers whose values together name the segment. Default: those that are recognised."""

    @property
    def source_name(self) -> str:
        return self.label or (self.path.name if self.path else "the query's result")

    @property
    def ranges(self) -> tuple[str, ...]:
        return (self.range,) if isinstance(self.range, str) and self.range else tuple(self.range or ())

    @property
    def holdings(self) -> dict[str, str]:
        """What the user says that each title, sheet, header or label holds."""
        return {}

    def resolved(self, base: Path) -> Self:
        """These options with every relative path taken from the folder `base`."""
        changes: dict[str, object] = {
            name: value.resolved(base) for name, value in self if isinstance(value, FileOptions | SqlOptions)
        }
        if self.path:
            changes["path"] = (base / self.path.expanduser()).absolute()
        return self.model_copy(update=changes)

    def files(self) -> list[Path]:
        """Every file that is read."""
        nested = [file for _, value in self if isinstance(value, FileOptions) for file in value.files()]
        return [self.path, *nested] if self.path else nested

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, values: object) -> object:
        return {"path": values} if isinstance(values, str | Path) else values

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.path and self.sql:
            raise ValueError("give path or sql, not both")
        if re.match(r"[\w+]{2,}:[/\\]", str(self.path)):
            raise ValueError("path is a file, not a URL. A database goes under [data.sql]")
        return self


class TransactionOptions(Options):
    """How claim transactions become triangles."""

    basis: Literal["accident", "report", "policy"] = "accident"
    """The date that puts a claim in an origin period: its loss, report or policy date."""
    cap: PositiveFloat | None = None
    """The most that one claim counts for, in paid and in incurred."""
    paid: Literal["movement", "balance"] | None = None
    """Whether a row gives a payment, or the claim's total so far. Default: as the headers say."""
    reserves: Literal["movement", "balance"] | None = None
    """Whether a row gives the change in case reserve (or incurred), or its new level. Default: detected."""
    blanks: Names = ()
    """Texts, such as `n/a`, that stand for no amount in that row. Other texts in place of one are errors."""


class ControlTotal(Options):
    """A figure from the ledger that the data must add up to."""

    measure: Literal["paid", "incurred", "case", "premium", "reported_count", "closed_count"] = "paid"
    """What is added up over the origins. `case` is incurred less paid."""
    total: float
    """The ledger's figure, in the data's unit."""
    segment: str | None = None
    """Default: all segments together."""
    as_of: date | None = None
    """The date of the figure; a close of an earlier date skips it. Default: the valuation date."""
    since: date | None = None
    """Compare the movement since this date, such as the year's payments, and not the total to date."""
    tolerance: NonNegativeFloat = 1.0
    """The difference that is put down to rounding, in the data's unit."""


class DataOptions(FileOptions):
    """The loss data."""

    segment_name: str = "All"
    """The segment's name, where the file gives none."""
    measure: Measure | dict[str, Holding] | None = None
    """What each table, sheet or column holds, by its title, name or header: `{ Pagos = "paid", Old = "ignore" }`.
    One word alone serves every wide triangle. Default: what the titles and the numbers show.
    """
    amounts: Literal["money", "ratios", "percentages"] | None = None
    """Whether amounts are money, or shares of premium such as 0.65 or 65. Default: money, if they look it."""
    scale: dict[Literal["paid", "incurred", "case", "premium"], Scale] = {}
    """Multipliers that bring the measures to one unit: `{ incurred = 0.001 }`."""
    incremental: bool = False
    """Amounts and counts are each period's own, not cumulative."""
    trust_cumulative: bool = False
    """Accept amounts as cumulative although they fall as increments do."""
    dashes: Literal["zero", "missing"] | None = None
    """What a dash means. Default: zero, except where an amount cannot be zero."""
    duplicates: Literal["error", "sum"] = "error"
    """What to do with several rows for one segment, origin and age."""
    time_zone: str | None = None
    """The zone whose calendar dates a time, such as `Europe/Zurich`. Default: the one that it is stored in."""
    fiscal_year_end: Annotated[int, Field(ge=1, le=12)] = 12
    """The month in which the year ends. A fiscal year is named for the calendar year in which it ends."""
    age_unit: Grain | None = None
    """What the ages or lags count. Default: found from the header and the shape of the triangle."""
    origin_grain: Grain | None = None
    """Sum the origins into periods of this length. Default: as in the file; years for transactions."""
    development_grain: Grain | None = None
    """Keep valuations this far apart, counted back from the valuation date. Default: as `origin_grain`."""
    premium: FileOptions | None = None
    """A source of its own for premium or exposure by origin: a path, or a table with these same keys."""
    transactions: TransactionOptions = TransactionOptions()
    """Settings for a file of claim transactions, which is recognised by its claim column."""
    control_totals: tuple[ControlTotal, ...] = ()
    """Figures from the ledger. One that does not match stops the close."""
    renamed: dict[str, str] = {}
    """Segments renamed since the previous close: `{ "Old name" = "New name" }`."""
    suites: Annotated[tuple[Path, ...], _ONE_OR_MORE] = ()
    """Great Expectations suites of your own, as JSON files relative to the configuration."""

    @property
    def holdings(self) -> dict[str, str]:
        return dict(self.measure) if isinstance(self.measure, dict) else {}

    def resolved(self, base: Path) -> Self:
        suites = tuple(dict.fromkeys((base / path.expanduser()).absolute() for path in self.suites))
        return super().resolved(base).model_copy(update={"suites": suites} if suites else {})

    def files(self) -> list[Path]:
        return [*super().files(), *self.suites]

    @model_validator(mode="after")
    def _suites_have_data(self) -> Self:
        if self.suites and not (self.path or self.sql):
            raise ValueError("suites check the triangles' data, so give path or sql too")
        return self

    @field_validator("measure", mode="before")
    @classmethod
    def _known_measures(cls, value: object) -> object:
        """One message, where pydantic would give one for each form of the key."""
        given, kind = (value.values(), Holding) if isinstance(value, dict) else ([value], Measure)
        for word in given:
            if value is not None and word not in get_args(kind):
                raise ValueError(f'"{word}" is not a measure. {did_you_mean(str(word), get_args(kind))}')
        return value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None and zone not in available_timezones():
            raise ValueError(f'"{zone}" is not a time zone. {did_you_mean(zone, available_timezones())}')
        return zone
