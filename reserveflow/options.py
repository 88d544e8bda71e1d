"""The base of every set of options: frozen, strict about names and sizes, and clear when refused."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, PydanticCustomError

from reserveflow.errors import InputError, did_you_mean
from reserveflow.triangles.periods import span_of

__all__ = [
    "ALL_ORIGINS",
    "OLDEST_AGE",
    "Age",
    "AgeLimit",
    "ByCalendarPeriod",
    "ByOrigin",
    "ByOriginOf",
    "CalendarKey",
    "Factors",
    "Names",
    "Options",
    "OriginKey",
    "Periods",
    "StartAge",
    "StartKey",
]

ALL_ORIGINS = ".."
SMALLEST, LARGEST = 1e-20, 1e20  # room for any amount in any currency, and far from overflow when squared
LARGEST_SEED = 2**128
OLDEST_AGE = 2400

T = TypeVar("T")


class Names(Enum):
    """What a value names in a triangle. A type that is marked with one is checked against the data."""

    ORIGIN = auto()
    CALENDAR_PERIOD = auto()
    START = auto()  # an origin or a calendar period from which something changes
    AGE = auto()
    START_AGE = auto()
    AGE_LIMIT = auto()
    CELL = auto()  # a table of `origin` and `age`
    RATIO = auto()  # the same, by the age that it develops from


def _by_origin(value: object) -> object:
    if isinstance(value, list | tuple):
        raise ValueError('give one number, or a table by origin such as { 2014 = 0.6, "2015.." = 0.7 }')
    return value if isinstance(value, Mapping) else {ALL_ORIGINS: value}


def _period_key(value: object) -> str:
    try:
        span_of(str(value))
    except InputError as error:
        raise ValueError(str(error)) from None
    return str(value)


_PeriodKey = Annotated[str, BeforeValidator(_period_key)]
_Months = Annotated[int, Field(gt=0, le=OLDEST_AGE)]

OriginKey = Annotated[_PeriodKey, Names.ORIGIN]
"""An origin (`2014`, `"2019Q3"`) or a range of them (`"2006..2011"`, `"2012.."`)."""

CalendarKey = Annotated[_PeriodKey, Names.CALENDAR_PERIOD]
"""A calendar period or a range of them, written as origins are."""

StartKey = Annotated[_PeriodKey, Names.START]
"""The origin or calendar period at whose start something changes."""

Age = Annotated[_Months, Names.AGE]
"""One of the triangle's ages, in months."""

StartAge = Annotated[_Months, Names.START_AGE]
"""The age that a factor or a tail develops from, which may lie beyond the data."""

AgeLimit = Annotated[_Months, Names.AGE_LIMIT]
"""An age that divides the triangle's ages, and need not be one of them."""

Periods = Annotated[int, Field(gt=0, le=1_000_000)]
"""A count of origins, diagonals or years."""

Factors = dict[StartAge, Annotated[float, Field(ge=1e-6, le=1e6)]]
"""Development factors by the age that they develop from."""

ByOriginOf = Annotated[dict[OriginKey, T], BeforeValidator(_by_origin)]
ByOrigin = ByOriginOf[float]
"""One number for all origins, or a table keyed by `OriginKey`. Read it with `Triangle.by_origin`."""

ByCalendarPeriod = Annotated[dict[CalendarKey, float], BeforeValidator(_by_origin)]
"""The same, by calendar period."""


class Options(BaseModel):
    """Subclasses declare fields, each followed by a docstring that the reference pages show."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: object) -> object:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, Mapping) else ():
            if key not in known:
                raise ValueError(f'unknown key "{key}". {did_you_mean(str(key), known)}')
        return values

    @field_validator("*")
    @classmethod
    def _refuse_absurd_numbers(cls, value: object, info: ValidationInfo) -> object:
        """A tiny number is as good as zero, so it is refused only where zero is."""
        name = info.field_name or ""
        for path, number in _numbers(value, (name,)):
            largest = LARGEST_SEED if path[-1] == "seed" else LARGEST
            if not abs(number) <= largest:
                message = f"A number's size must be at most {largest:.3g}"
            elif 0 < abs(number) < SMALLEST and not _valid(cls.model_fields[name], _zeroed(value)):
                message = f"This number's size must be at least {SMALLEST:g}"
            else:
                continue
            raise PydanticCustomError("absurd_number", message, {"within": path[1:], "number": number})
        return value

    @classmethod
    def parse(cls, values: Mapping[str, Any], place: str = "") -> Self:
        """Validate `values`, or raise an `InputError` that names each key at fault within `place`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = dict.fromkeys(_explain(problem, place) for problem in error.errors())
            raise InputError("\n".join(problems)) from None


def _numbers(value: object, path: tuple[object, ...]) -> Iterator[tuple[tuple[object, ...], float]]:
    """Every number in plain tables and lists, their keys included. Nested options check their own."""
    if isinstance(value, int | float):
        yield path, value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _numbers(key, path)
            yield from _numbers(item, (*path, key))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _numbers(item, path)


def _zeroed(value: object) -> object:
    if isinstance(value, Mapping):
        return {_zeroed(key): _zeroed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_zeroed(item) for item in value]
    return 0.0 if isinstance(value, float) and abs(value) < SMALLEST else value


def _valid(field: FieldInfo, value: object) -> bool:
    try:
        TypeAdapter(field.rebuild_annotation()).validate_python(value)
    except ValidationError:
        return False
    return True


def _explain(problem: ErrorDetails, place: str) -> str:
    context = problem.get("ctx", {})
    path = (part for part in (*problem["loc"], *context.get("within", ())) if part not in ("[key]", ".."))
    where = ": ".join(filter(None, [place, ".".join(map(str, path))]))
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] not in ("value_error", "missing"):
        message += f", not {context.get('number', problem['input'])!r}"
    return f"{where}: {message}" if where else message
