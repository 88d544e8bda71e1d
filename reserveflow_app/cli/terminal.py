"""What the terminal shows: progress, tables, one JSON document, and errors without tracebacks."""

import json
import logging
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.text import Text

from reserveflow.errors import OperationError, ReserveflowError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["BAD_INPUT", "INCOMPLETE", "Terminal", "guarded", "progress", "records"]

FAULT, BAD_INPUT, INCOMPLETE = 1, 2, 3


class Terminal:
    """With `as_json`, standard output carries the document alone, and the rest goes to standard error."""

    def __init__(self, as_json: bool = False) -> None:
        self.as_json = as_json
        self._console = Console(stderr=as_json, highlight=False)
        if not self._console.is_terminal:
            self._console.width = 200

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(_plain(text, style), soft_wrap=True)

    def facts(self, facts: Mapping[str, object]) -> None:
        width = max(map(len, facts), default=0)
        for label, value in facts.items():
            self.say(f"{label:<{width}}  {value}")

    def table(self, frame: "pd.DataFrame", title: str = "", formats: Mapping[str, str] | None = None) -> None:
        """Numbers are amounts unless `formats` gives a column's format specification."""
        from rich import box
        from rich.table import Table

        from reserveflow.arrays import HALF_UP

        numeric = frame.select_dtypes("number").columns
        amounts = frame[numeric].drop(columns=list(formats or ()), errors="ignore")
        amount = "z,.0f" if (amounts.abs() >= 1000).any(axis=None) else "z,.2f"
        table = Table(title=_plain(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
        for column in frame:
            number = column in numeric
            table.add_column(
                _plain(str(column)), justify="right" if number else "left", no_wrap=number, overflow="fold"
            )
        frame = frame.assign(**{name: frame[name] * HALF_UP for name in frame.select_dtypes("float").columns})
        specs = [(formats or {}).get(str(column), amount) if column in numeric else "" for column in frame]
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
            table.add_row(
                *(_plain("" if v is None else format(v, spec)) for v, spec in zip(row, specs, strict=True))
            )
        self._console.print(table)

    def document(self, document: object) -> None:
        if self.as_json:
            print(json.dumps(document, indent=2, default=str, allow_nan=False), flush=True)


def records(frame: "pd.DataFrame") -> list[dict[Any, Any]]:
    """A table's rows for JSON, with null for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


@contextmanager
def progress() -> Iterator[None]:
    """Show the steps that the tasks announce: a spinner on a terminal, else a line for each. Warnings stay."""
    console, logger = Console(stderr=True), logging.getLogger("reserveflow")

    class Handler(logging.Handler):
        last = ""

        def emit(self, record: logging.LogRecord) -> None:
            message = record.getMessage()
            if self.last.startswith(message):
                return
            self.last = message
            if console.is_terminal and record.levelno < logging.WARNING:
                status.update(_plain(message))
            else:
                console.print(_plain(message), soft_wrap=True)

    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler := Handler())
    try:
        with console.status("Starting") as status:
            yield
    finally:
        logger.removeHandler(handler)


def guarded(command: Callable[..., int | None]) -> Callable[..., None]:
    """Turn a command's result or exception into the documented exit code."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
        try:
            code = command(**arguments)
        except Exception as error:
            if isinstance(error, BrokenPipeError) or os.environ.get("RESERVEFLOW_DEBUG"):
                raise
            code, message = _explain(error)
            Console(stderr=True).print(_plain(f"Error: {message}", "red"), soft_wrap=True)
            Terminal(arguments.get("as_json", False)).document({"status": "error", "error": message})
        raise typer.Exit(code or 0)

    return run


def _explain(error: Exception) -> tuple[int, str]:
    if isinstance(error, ReserveflowError):
        return FAULT if isinstance(error, OperationError) else BAD_INPUT, str(error)
    if isinstance(error, OSError) and error.strerror:
        return (
            BAD_INPUT,
            f"{error.filename or 'A file'} cannot be used: {error.strerror}. No earlier run is harmed.",
        )
    return FAULT, f"an internal fault: {error!r}. Set RESERVEFLOW_DEBUG=1 for the traceback, and report it."


def _plain(text: str, style: str = "") -> Text:
    """Users' text is never markup, and never a control sequence."""
    shown = (ascii(c)[1:-1] if c != "\n" and unicodedata.category(c) == "Cc" else c for c in text)
    return Text("".join(shown), style)
