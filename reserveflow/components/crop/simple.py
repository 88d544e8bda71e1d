"""Forecasts that need no yields: a selection, claims to date (sections 3.3, 3.8), or another crop (3.5)."""

import numpy as np
import pandas as pd

from reserveflow.components.crop.book import totals_by_month
from reserveflow.components.crop.options import Scope
from reserveflow.components.crop.season import BookLine, Forecast, Season
from reserveflow.components.frames import matching, numbers, totalled, with_ratio
from reserveflow.errors import InputError, ModelError, listed
from reserveflow.exhibits import Exhibit
from reserveflow.notes import Note

__all__ = ["by_comparison", "by_expected_paid", "by_paid_to_case", "by_selection"]


def by_selection(line: BookLine, _: Season) -> Forecast:
    selected = line.selection.loss_ratio
    losses = numbers(line.rows, "expected") if selected is None else selected * line.premium
    if np.isnan(losses).any():
        raise InputError(
            "It has no loss ratio. Give one in inputs.book, or a forecast in options.selections."
        )
    return Forecast(losses)


def by_expected_paid(line: BookLine, season: Season) -> Forecast:
    """Bornhuetter-Ferguson, for crop-hail and for crops that wait on a hurricane season."""
    _require(season, "paid")
    expected, share = by_selection(line, season).losses, line.selection.paid_share or 0.0
    losses = numbers(line.rows, "paid") + (1 - share) * expected
    row = {"Expected ultimate": expected.sum(), "Usually paid by now": share, "Paid": line.rows["paid"].sum()}
    table = pd.DataFrame([row | {"Ultimate": losses.sum()}])
    exhibit = Exhibit(f"{line.label}: expected payments", table, formats={"Usually paid by now": "percent"})
    return Forecast(losses, exhibits=(exhibit,))


def by_paid_to_case(line: BookLine, season: Season) -> Forecast:
    _require(season, "paid", "case_reserve")
    past, factor = _run_off(line, season), line.selection.factor
    if factor is None:
        if not past["Case reserves"].sum() > 0:
            raise ModelError(
                "The book has no earlier crop year with case reserves at this time of year and a later "
                "valuation. Add those extracts, or select a factor."
            )
        factor = float(past["Paid to case"].iloc[-1])
    paid, case = numbers(line.rows, "paid"), numbers(line.rows, "case_reserve")
    caption = (
        f"Earlier years at the same point. What they still reserve counts as paid. {factor:.3f} is used."
    )
    exhibit = Exhibit(f"Paid to case: {line.selection.label}", past, caption, {"Paid to case": "factor"})
    notes = () if (paid + case).any() else (Note("no-claims", "It has no claims yet, so it has no reserve."),)
    return Forecast(paid + factor * case, exhibits=(exhibit,) if len(past) > 1 else (), notes=notes)


def _require(season: Season, *columns: str) -> None:
    if missing := [name for name in columns if name not in season.extracts]:
        raise InputError(f"Its forecast needs the column {listed(missing)} in inputs.book.")


def _run_off(line: BookLine, season: Season) -> pd.DataFrame:
    """What the case reserves of all the selection's lines came to, in each earlier year and in total."""
    rows, month = [], int(line.rows["month"].iloc[0])
    for year, totals in totals_by_month(matching(season.extracts, **line.selection.named)).items():
        if year < season.year and (then := month - 12 * (season.year - year)) in totals.index[:-1]:
            paid, case = totals.loc[then].to_numpy()
            rows.append((year, case, totals.iloc[-1].sum() - paid))
    amounts = ["Case reserves", "Paid since"]
    table = totalled(pd.DataFrame(rows, columns=["Crop year", *amounts]), amounts)
    return with_ratio(table, "Paid to case", "Paid since", "Case reserves")


def by_comparison(line: BookLine, season: Season, major: pd.DataFrame) -> Forecast:
    """`major` is the book's other lines, with their forecast `loss`."""
    selection = line.selection
    like = Scope(**line.scope.named | (selection.like or Scope()).named)
    rows = matching(major, **like.named)
    if not rows["premium"].sum() > 0:
        raise InputError(
            f"Its comparison, {like.label}, must be a line of the book that is not minor itself."
        )
    own, other = _historical(season, (line.scope, selection.historical), (like, selection.like_historical))
    if not other > 0:
        raise ModelError(f"Its comparison, {like.label}, has no losses in its history. Choose another.")
    current = rows["loss"].sum() / rows["premium"].sum()
    ratio = own * current / other
    row = {"Comparison": like.label, "Own history": own, "Comparison's history": other}
    table = pd.DataFrame([row | {"Comparison's forecast": current, "Forecast": ratio}])
    exhibit = Exhibit(f"{line.label}: {ratio:.0%} in {season.year}", table, default="percent")
    return Forecast(ratio * line.premium, exhibits=(exhibit,))


def _historical(season: Season, *lines: tuple[Scope, float | None]) -> list[float]:
    """Each line's selected mean loss ratio, or else its history's over the years that they share."""
    histories = {
        scope.label: season.table("history", **scope.named) for scope, given in lines if given is None
    }
    years = [set(rows["crop_year"][numbers(rows, "weight", 1.0) > 0]) for rows in histories.values()]
    shared = [year for year in set.intersection(*years or [set()]) if year < season.year]
    if histories and not shared:
        raise InputError(
            f"inputs.history has no past year for {listed(histories)}. Add some, or select the means."
        )

    def mean(history: pd.DataFrame) -> float:
        rows = history[history["crop_year"].isin(shared)]
        return float(np.average(numbers(rows, "loss_ratio"), weights=numbers(rows, "weight", 1.0)))

    return [mean(histories[scope.label]) if given is None else given for scope, given in lines]
