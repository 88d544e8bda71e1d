"""What Great Expectations made of one expectation, and the words in which its Data Docs say so."""

import copy
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from string import Template
from typing import Any

from data_contracts.findings import Finding

__all__ = ["SEVERITIES", "ExpectationVerdict", "as_text"]

SEVERITIES = {"critical": "error", "warning": "warning", "info": "info"}
MOST_CHARACTERS = 400


@dataclass(frozen=True)
class ExpectationVerdict:
    """`result` is Great Expectations' own. `rows` are the positions of the rows that made it fail.

    `no_rows` says that no row meets the expectation's condition. Whoever ran the suite adds the `findings`.
    """

    result: Any
    rows: Sequence[int]
    no_rows: bool
    findings: list[Finding] = field(default_factory=list)

    @property
    def severity(self) -> str:
        """That of a failure. It is always an error not to have run."""
        return "error" if self.fault else SEVERITIES[self.result.expectation_config.severity.value]

    @property
    def fault(self) -> str | None:
        """Why it did not run. That is reported for the expectation, or for each metric that it needs."""
        info = self.result.exception_info or {}
        reports = [info] if "raised_exception" in info else info.values()
        causes = (
            each["exception_message"] or "no cause is given" for each in reports if each["raised_exception"]
        )
        return next(map(as_text, causes), None)

    @property
    def sentence(self) -> str:
        """What is expected, from the renderer of Data Docs. Its arguments follow where the words omit some."""
        from great_expectations.render.renderer.content_block import ExpectationStringRenderer

        config = copy.copy(self.result.expectation_config)
        config.description = None  # the renderer would give it in place of the sentence
        block, *tables = ExpectationStringRenderer.render(config)
        words = block["string_template"] if isinstance(block, dict) else block.string_template
        text = as_text(Template(words["template"]).safe_substitute(words.get("params", {})).strip())
        arguments = as_text({key: value for key, value in config.kwargs.items() if key != "batch_id"})
        if text.startswith(config.type):
            return arguments
        omits = tables or (config.kwargs.get("row_condition") and not text.lower().startswith("if "))
        return f"{text} {arguments}" if omits else text

    @property
    def observed(self) -> str:
        found = self.result.result
        if self.no_rows:
            return "no row meets its condition"
        if found.get("unexpected_count") is not None and "element_count" in found:
            judged = found["element_count"] - (found.get("missing_count") or 0)
            return f"{found['unexpected_count']:,} of {judged:,} rows unexpected"
        if words := [word for word in ("unexpected", "missing") if found.get(f"partial_{word}_list")]:
            return ", ".join(_distinct(word, found) for word in words)
        if found.get("observed_value") is not None:
            return as_text(found["observed_value"])
        return "as expected" if self.result.success else "no such value"


def _distinct(word: str, found: dict[str, Any]) -> str:
    """A long list is only counted: which part of it is given differs from run to run, and a replay must not."""
    values = sorted(found[f"partial_{word}_list"], key=str)
    count = found.get(f"{word}_count", len(values))
    return f"{word} {as_text(values)}" if count == len(values) else f"{count:,} values {word}"


def as_text(value: object) -> str:
    """A value for a message, of bounded length."""
    if isinstance(value, float):
        return "blank" if value != value else f"{value:,.12g}"
    text = (
        json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, list | dict) else str(value)
    )
    return text if len(text) <= MOST_CHARACTERS else f"{text[:MOST_CHARACTERS]}..."
