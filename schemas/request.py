"""A request: a source, and the options of the command line that override it."""

import calendar
import tomllib
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from reserveflow.errors import InputError
from schemas.config import Config
from schemas.overrides import Overrides

__all__ = ["Request"]

MAIL_KEYS = ("company", "workspace", "roles", "mail")


class Request(BaseModel):
    """What a flow is asked to do. Plain values only, so that Prefect can show and schedule it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    source: Path | None = None
    as_of: date | None = None
    workspace: Path | None = None
    sims: int | None = None
    seed: int | None = None
    model: str | None = None
    tail: str | None = None
    incremental: bool = False
    settings: list[str] = []
    baseline: str | None = None
    reason: str | None = None

    @property
    def folder(self) -> Path:
        """Where the source's relative paths start."""
        return self.source.parent if self.source else Path.cwd()

    def config(self) -> Config:
        """The source's configuration with the overrides applied, and every path absolute."""
        if self.source is None:
            return self.applied_to({}).resolved(Path.cwd())
        if not self.source.exists():
            raise InputError(f"There is no file {self.source}. `reserveflow init FOLDER` writes an example.")
        if self.source.suffix.lower() != ".toml":
            return self.applied_to({"data": {"path": self.source}}).resolved(Path.cwd())
        return self.applied_to(_read_toml(self.source), self.source.name).resolved(self.folder)

    def mail_config(self) -> Config:
        """Only the keys by which the operator can be told that the rest is wrong."""
        values = _read_toml(self.source) if self.source else {}
        values = {key: value for key, value in values.items() if key in MAIL_KEYS}
        values.get("mail", {}).pop("templates", None)
        values["roles"] = {role: to for role, to in values.get("roles", {}).items() if role == "operator"}
        return self.applied_to(values).resolved(self.folder)

    def applied_to(self, values: dict[str, Any], place: str = "") -> Config:
        """The configuration `values`, changed by `settings` (lines of TOML) and the other overrides."""
        for line in self.settings:
            values = _merged(values, _parse_toml(line, f"--set {line}"))
        given = {
            key: getattr(self, key) for key in ("as_of", "sims", "seed") if getattr(self, key) is not None
        }
        if self.workspace:
            given["workspace"] = self.workspace.absolute()
        if self.incremental:
            given["data"] = {"incremental": True}
        config = Config.parse(_merged(values, given), place)
        if config.as_of and config.as_of.day != calendar.monthrange(config.as_of.year, config.as_of.month)[1]:
            raise InputError(f"The valuation date {config.as_of} is not the last day of a month.")
        if not (self.model or self.tail):
            return config
        values = config.model_dump(exclude_unset=True)
        overrides = Overrides(model=self.model, tail=self.tail).apply(values)
        return Config.parse(values, place).under(overrides)


def _read_toml(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path.name}, line {line}, is not UTF-8 text. Save the file as UTF-8.") from None
    return _parse_toml(text, path.name)


def _parse_toml(text: str, place: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:  # also an integer of thousands of digits
        hint = (
            " Put text in quotes, and a Windows path in single quotes."
            if "\\" in text or "=" in place
            else ""
        )
        raise InputError(f"{place} is not valid TOML: {error}.{hint}") from None


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    both = (key for key in changes if isinstance(changes[key], dict) and isinstance(base.get(key), dict))
    return base | changes | {key: _merged(base[key], changes[key]) for key in both}
