"""What `--model` and `--tail` put in place of a configuration's selections."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from reserveflow.development import TailOptions
from reserveflow.models import split_label

__all__ = ["Overrides", "SetAside"]


class SetAside(BaseModel):
    """The `selections` of a segment's table, or of `defaults` if there is no `segment`, that a `flag` displaced."""

    model_config = ConfigDict(frozen=True)

    segment: str | None
    flag: str
    selections: list[str]


class Overrides(BaseModel):
    model_config = ConfigDict(frozen=True)

    model: str | None = None
    tail: str | None = None
    set_aside: list[SetAside] = []

    def apply(self, values: dict[str, Any]) -> Self:
        """Change a configuration's `values` in place, and return a copy that lists what they lost."""
        found = []
        for segment, selections in (
            (None, values.setdefault("defaults", {})),
            *values.get("segments", {}).items(),
        ):
            lost = {"model": list(self._apply_model(selections)), "tail": list(self._apply_tail(selections))}
            found += [
                SetAside(segment=segment, flag=flag, selections=keys) for flag, keys in lost.items() if keys
            ]
        return self.model_copy(update={"set_aside": found})

    def _apply_model(self, selections: dict[str, Any]) -> Iterator[str]:
        if not self.model:
            return
        if split_label(self.model) != split_label(selections.get("model") or self.model):
            yield "model"
        yield from (key for key in ("weights", "ultimates") if selections.get(key))
        selections.update(model=self.model, weights={}, ultimates={})

    def _apply_tail(self, selections: dict[str, Any]) -> Iterator[str]:
        if not self.tail:
            return
        wanted = TailOptions.parse(self.tail, "--tail").model_dump()  # type: ignore[arg-type]
        tables = {"": selections} | {f"{name}.": selections.get(name, {}) for name in ("paid", "incurred")}
        tables |= {f"options.{label}.": table for label, table in selections.get("options", {}).items()}
        for place, table in tables.items():
            if TailOptions.parse(table.pop("tail", self.tail)).model_dump() != wanted:
                yield f"{place}tail"
        selections["tail"] = self.tail
