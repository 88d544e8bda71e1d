"""The arguments and options that commands share, each spelled once."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from reserveflow.errors import InputError

if TYPE_CHECKING:
    from schemas.request import Request
    from tasks import store

Source = Annotated[Path, Argument(metavar="SOURCE", help="A TOML configuration, or a data file on its own.")]
RunName = Annotated[str, Argument(metavar="RUN", help="A run's identifier or number, or `latest`.")]
AsOf = Annotated[str | None, Option(metavar="DATE", help="The valuation date. Default: the data's latest.")]
Workspace = Annotated[Path | None, Option(metavar="DIR", help="The folder of runs. Default: `workspace`.")]
Sims = Annotated[int | None, Option(metavar="N", help="Iterations. Default: 10,000.")]
Seed = Annotated[int | None, Option(metavar="N", help="The random seed. Default: 0.")]
Model = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="One model for every segment and origin, in place of weights and manual ultimates.",
    ),
]
Tail = Annotated[
    str | None,
    Option(metavar="none|auto|FACTOR", help="The tail of every segment, in place of all selected tails."),
]
Incremental = Annotated[bool, Option("--incremental", help="The amounts are incremental, not cumulative.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A line of TOML that changes the configuration."),
]
Baseline = Annotated[str | None, Option(metavar="RUN", help="The close to test against.")]
Reason = Annotated[str | None, Option(metavar="TEXT", help="Why, for the record.")]
Report = Annotated[Path | None, Option(metavar="DIR", help="Also write the report and workbook here.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document; all else goes to standard error.")]

# A back-test fits nothing, but takes the options of a close so that one script can drive both.
Unused = Annotated[int | None, Option(hidden=True)]
UnusedText = Annotated[str | None, Option(hidden=True)]

DEFAULT_WORKSPACE = Path("workspace")


def request_of(arguments: dict[str, Any]) -> "Request":
    """The request among a command's arguments: pass `locals()`."""
    from schemas.request import Request

    given = {
        name: value for name, value in arguments.items() if name in Request.model_fields and value is not None
    }
    if text := given.get("as_of"):
        given["as_of"] = date_of(text)
    return Request(**given)


def date_of(text: str) -> date:
    try:
        return date(int(text), 12, 31) if len(text) == 4 else date.fromisoformat(text)
    except ValueError:
        raise InputError(f'--as-of: "{text}" is not a date. Write it like 2025-12-31.') from None


def workspace_of(folder: Path | None) -> "store.Workspace":
    from tasks import store

    return store.Workspace((folder or DEFAULT_WORKSPACE).absolute())
