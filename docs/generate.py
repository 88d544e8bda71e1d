"""Write the reference pages from the code: `make reference`. A test fails if they are out of date."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pyarrow as pa
import typer.main
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from reserveflow import get_model, model_names
from reserveflow.components import METHODS, get_method
from reserveflow_app.cli import app
from schemas.config import Config
from schemas.manifest import Manifest
from schemas.tables import TABLES

__all__ = ["commands", "keys_of", "pages"]

FOLDER = Path(__file__).parent / "reference"
EXIT_CODES = {
    "0": "Done, breaches or not",
    "1": "An internal fault, or a lost server or worker",
    "2": "Bad input or configuration, a file that cannot be written, or a damaged workspace",
    "3": "Finished, but a segment, a component or a delivery failed",
}
GENERATED = "`make reference` writes this page from the code."


def pages() -> dict[Path, str]:
    writers = {
        "commands": _commands,
        "configuration": _configuration,
        "options": _options,
        "artifacts": _artifacts,
    }
    return {FOLDER / f"{name}.md": "\n\n".join(write()) + "\n" for name, write in writers.items()}


def commands() -> dict[str, Any]:
    return typer.main.get_command(app).commands  # type: ignore[attr-defined]


def keys_of(options: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every key, with those of its tables under it. `NAME` stands for any name, and `[]` for a list."""
    for name, field in sorted(options.model_fields.items(), key=lambda item: item[0] == "components"):
        yield prefix + name, field
        for nested, suffix in _tables_in(field.annotation):
            yield from keys_of(nested, f"{prefix}{name}{suffix}.")


def _tables_in(annotation: Any) -> Iterator[tuple[type[BaseModel], str]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, ""
    suffix = {dict: ".NAME", tuple: "[]", list: "[]"}.get(get_origin(annotation), "")
    for argument in get_args(annotation):
        yield from ((nested, suffix + rest) for nested, rest in _tables_in(argument))


def _commands() -> Iterator[str]:
    yield f"# Commands\n\n{GENERATED}"
    yield _table(("Exit code", "Meaning"), EXIT_CODES.items())
    for name, command in commands().items():
        shown = [each for each in command.params if not getattr(each, "hidden", False)]
        arguments = [each.metavar for each in shown if each.param_type_name == "argument"]
        yield f"## `reserveflow {' '.join([name, *arguments])}`\n\n{command.help}"
        yield _table(("Argument", "Meaning"), map(_parameter, shown))


def _parameter(parameter: Any) -> tuple[str, str]:
    flag = parameter.opts[0] if parameter.param_type_name == "option" else ""
    usage = f"{flag} {parameter.metavar or ''}".strip()
    return f"`{usage}`", parameter.help + (" Required." if flag and parameter.required else "")


def _configuration() -> Iterator[str]:
    yield f"# Configuration keys\n\n{GENERATED} [Configuration](../configuration.md) explains how they fit together."
    yield "`NAME` stands for a name of your own, and `[]` for a list of tables."
    yield "Single models and components have further [options](options.md)."
    tables: dict[str, list[tuple[str, str, str]]] = {"": []}
    for key, row in _rows(Config):
        table, _, rest = key.partition(".")
        tables.setdefault(table if rest else "", []).append(row)
    for table, rows in tables.items():
        yield f"## `{table}`" if table else "## Top level"
        yield _table(("Key", "Default", "Meaning"), rows)


def _rows(options: type[BaseModel]) -> Iterator[tuple[str, tuple[str, str, str]]]:
    """A kind of table is spelled out once, and referred to after that."""
    first: dict[type[BaseModel], str] = {}
    repeats: list[str] = []
    for key, field in keys_of(options):
        if key.startswith(tuple(repeats)):
            continue
        meaning = _meaning(field)
        for nested, suffix in _tables_in(field.annotation):
            if first.setdefault(nested, key + suffix) != key + suffix:
                repeats.append(f"{key}{suffix}.")
                meaning += f" Its keys are those of `{first[nested]}`."
        yield key, (f"`{key}`", _default(field), meaning)


def _options() -> Iterator[str]:
    yield f"# Options of models and components\n\n{GENERATED}"
    yield "## Models\n\nSet them under `defaults.options.MODEL` or `segments.NAME.options.MODEL`."
    shared = {
        key.rpartition("defaults.")[2].removeprefix("paid.")
        for key, _ in keys_of(Config)
        if "defaults." in key
    }
    yield "Shared ones are described among the [configuration keys](configuration.md#defaults)."
    families: dict[tuple[tuple[str, str, str], ...], list[str]] = {}
    for name in model_names():
        rows = tuple(
            row
            for key, row in _rows(get_model(name).options)
            if key.partition(".")[0] not in shared or "." not in key
        )
        families.setdefault(rows, []).append(name)
    for rows, names in families.items():
        yield f"### {', '.join(f'`{name}`' for name in names)}"
        common = [row[0] for row in rows if row[0].strip("`") in shared]
        yield f"Shared: {', '.join(common) or 'none'}."
        if own := [row for row in rows if row[0] not in common]:
            yield _table(("Option", "Default", "Meaning"), own)
    yield "## Components\n\nSet them under `components.NAME.options`, and tables under `components.NAME.inputs`."
    for name in METHODS:
        method = get_method(name)
        yield f"### `{name}`"
        inputs = [
            (
                f"`{key}`",
                ", ".join(f"`{column}`" for column in table.columns),
                table.about + " Optional." * (not table.required),
            )
            for key, table in method.inputs.items()
        ]
        yield _table(("Input", "Columns", "Meaning"), inputs)
        yield _table(("Option", "Default", "Meaning"), (row for _, row in _rows(method.options)))


def _artifacts() -> Iterator[str]:
    yield f"# Artifacts\n\n{GENERATED} [Architecture](../architecture.md) shows where they lie."
    yield "A null `segment` is the company, and a null `origin` the total. `?` marks a column that may be null."
    for table in TABLES.values():
        yield f"## `{table.file}`\n\n{table.about}"
        rows = [
            (f"`{f.name}`", _type(f.type) + "?" * f.nullable, f.metadata[b"meaning"].decode())
            for f in table.fields
        ]
        yield _table(("Column", "Type", "Meaning"), rows)
    yield "## `manifest.json`"
    yield _table(("Field", "Meaning"), ((row[0], row[2]) for _, row in _rows(Manifest)))


def _type(kind: pa.DataType) -> str:
    return "list" if pa.types.is_list(kind) else str(kind).partition("[")[0]


def _meaning(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split())
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    if any(str(choice) not in text for choice in choices):
        text += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    return text


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default in (None, {}, (), [], "") or isinstance(default, BaseModel):
        return ""
    text = json.dumps(
        to_jsonable_python(default.get("..", default) if isinstance(default, dict) else default)
    )
    return f"`{text}`" if len(text) < 40 else ""


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = (headings, ("---",) * len(headings), *rows)
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
