"""Hold a close's tail factors against its baseline's.

This comes after the segments are valued, so that no cached result depends on the baseline.
"""

from collections.abc import Iterator

import pandas as pd

from reserveflow.backtesting.tails import component_tails, has_bare_factor, moved_tails, segment_tails
from reserveflow.components import Terms
from reserveflow.errors import InputError
from reserveflow.notes import Note
from reserveflow.valuation import Tables, notes_table
from schemas.config import Config
from tasks.store import Run

__all__ = ["compare_tails", "one_offer_each"]


def compare_tails(config: Config, current: Run, baseline: Run) -> list[Tables]:
    """A baseline's selections may be ones that this release refuses. That stops no close."""
    found: list[tuple[str | None, list[Note]]] = []
    for compare in (_segments, _components):
        try:
            found += compare(config, current, baseline)
        except InputError as error:
            message = f"The tail factors are not compared with the baseline's, whose selections are refused. {error}"
            found.append((None, [Note("not-compared", message)]))
    return [{"notes": notes_table(name, notes)} for name, notes in found if notes]


def one_offer_each(notes: pd.DataFrame) -> pd.DataFrame:
    """Where the baseline shows the age that a factor was meant for, drop the note that guesses at another."""
    keys = notes["message"].astype("str").str.extract(r"replace it with (.*) = \{", expand=False)
    known = keys.isin(keys[notes["code"] == "moved-tail"].dropna())
    return notes[~(known & (notes["code"] == "tail-start"))]


def _segments(config: Config, current: Run, baseline: Run) -> Iterator[tuple[str, list[Note]]]:
    models, then = _models(baseline), None
    former = {new: old for old, new in config.data.renamed.items() if old in models}
    for name, labels in _models(current).items():
        selections, old = config.selections_for(name), former.get(name, name)
        if old in models and has_bare_factor(selections, labels):
            recorded = baseline.manifest.config
            then = then or Config.parse({key: recorded.get(key, {}) for key in ("defaults", "segments")})
            earlier = segment_tails(baseline.data_of(old), then.selections_for(old), models[old])
            yield name, moved_tails(segment_tails(current.data_of(name), selections, labels), earlier)


def _components(config: Config, current: Run, baseline: Run) -> Iterator[tuple[str, list[Note]]]:
    recorded = baseline.manifest.config.get("components", {})
    for name in sorted(_valued(current) & _valued(baseline)):
        if now := list(component_tails(current.component(name, config.components[name]))):
            terms = Terms.parse(
                {key: recorded[name][key] for key in ("method", "options") if key in recorded[name]}
            )
            yield name, moved_tails(now, component_tails(baseline.component(name, terms)))


def _models(run: Run) -> dict[str, list[str]]:
    """The models with weight, of each segment that was valued."""
    rows = run["segments"].dropna(subset="models")
    return dict(zip(rows["segment"], rows["models"].str.split(", "), strict=True))


def _valued(run: Run) -> set[str]:
    return set(run["component_lines"]["component"])
