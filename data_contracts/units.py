"""Amounts must be money, and all in one unit. Ratios to premium are turned into money where they are declared."""

import numpy as np
import pandas as pd

from data_contracts.account import Account
from data_contracts.reconciliation import AMOUNTS, by_origin, to_date
from data_contracts.settings import setting
from reserveflow.errors import InputError, listed
from reserveflow.triangles import period_label
from reserveflow.triangles.cells import ORIGIN_KEYS
from schemas.source import DataOptions

__all__ = ["check_units", "in_money"]

WHOLE = {"ratios": 1, "percentages": 100}
MOST_RATIO = 3  # of premium; more than this is a percentage
LEAST_CELLS = 6
APART = 50  # times; paid and incurred of one unit are closer than this in most cells
UNITS = (100, 1_000, 1_000_000)


def in_money(cells: pd.DataFrame, options: DataOptions, account: Account) -> pd.DataFrame:
    """Refuses amounts that look like loss ratios, unless `amounts` says what they are."""
    source, kind = options.source_name, options.amounts
    if kind is None:
        _check_not_ratios(cells, source, account)
    if kind not in WHOLE:
        return cells
    premium = cells.get("premium", pd.Series(np.nan, cells.index))
    if len(bare := cells[premium.isna() & cells["paid"].notna()]):
        segment, start, months = bare[ORIGIN_KEYS].iloc[0]
        raise InputError(
            f"{source} holds loss ratios, but {segment}, origin {period_label(start, months)} has no premium "
            "to turn them into money. Give it in a column beside the origins, or in a file named under premium."
        )
    typical = by_origin(cells, "paid").median()
    if typical > MOST_RATIO if kind == "ratios" else 0 < cells["paid"].max() < MOST_RATIO:
        other = setting(amounts=next(name for name in WHOLE if name != kind))
        raise InputError(
            f"The amounts of {source} are around {typical:.3g}, so they are not {kind}. Set {other}."
        )
    account.say("Amounts", f"{kind} of premium, turned into money")
    money = cells.assign(**{name: cells[name] * premium / WHOLE[kind] for name in AMOUNTS if name in cells})
    account.source, account.left_out = to_date(money), {}
    return money


def _check_not_ratios(cells: pd.DataFrame, source: str, account: Account) -> None:
    """Loss ratios keep to a narrow band around 0.7 or 70, far below the premium that stands beside them."""
    paid = cells["paid"][cells["paid"] > 0]
    if len(paid) < LEAST_CELLS:
        return
    latest = by_origin(cells, "paid")
    small = paid.quantile(0.9) < MOST_RATIO and (paid % 1 != 0).mean() > 0.5
    if "premium" not in cells or not (premium := by_origin(cells, "premium").median()) > 0:
        if small:
            message = f"The amounts of {source} are all small. If they are loss ratios, so is the reserve"
            account.warn(
                "small-amounts", f"{message}: give the premium. If not, set {setting(amounts='money')}."
            )
        return
    first = cells.dropna(subset="paid").groupby(ORIGIN_KEYS)["paid"].first()
    mature = by_origin(cells, "paid").groupby("segment").max().median()
    steady = (first > 0).mean() > 0.8 and mature > 15 and paid.quantile(0.9) < 100 * MOST_RATIO
    kind = "ratios" if small and mature > 0.1 else "percentages" if steady else None
    if kind and premium > APART * latest.quantile(0.9):
        raise InputError(
            f"The amounts of {source} are around {latest.median():.3g} beside premiums of {premium:,.0f}, so "
            f"they look like loss ratios and not money. If they are, set {setting(amounts=kind)}. "
            f"If not, set {setting(amounts='money')}."
        )


def check_units(cells: pd.DataFrame, from_case: bool, options: DataOptions, account: Account) -> None:
    """`from_case` says that incurred is paid plus case reserves. A measure named under `scale` is trusted."""
    measure = "case" if from_case else "incurred"
    if "incurred" in cells and not {measure, "paid"} & set(options.scale):
        _check_incurred(cells, measure, options, account)
    if "premium" in cells and "premium" not in options.scale:
        paid, premium = (by_origin(cells[cells["premium"] > 0], name) for name in ("paid", "premium"))
        ratio = paid.sum() / premium.sum() if paid.sum() > 0 and (paid > 0).mean() > 0.8 else 1
        if not 1 / (4 * APART) < ratio < APART:
            factor = _factor(1 / ratio, 0.1) if ratio < 1 else _factor(ratio, 0.05)
            scale = setting(scale=options.scale | {"premium": 1 / factor if ratio < 1 else factor})
            account.warn(
                "premium-unit",
                f"Paid is {ratio:,.3g} times premium, so the two may be in different units. That misleads any "
                f"method that uses premium. If they are, set {scale}.",
            )


def _check_incurred(cells: pd.DataFrame, measure: str, options: DataOptions, account: Account) -> None:
    both = cells[(cells["paid"] > 0) & (cells["incurred"] > 0)]
    ratios = (both["incurred"] / both["paid"]).groupby(both["segment"]).agg(["median", "size"])
    judged = ratios["median"][ratios["size"] >= LEAST_CELLS]
    apart = judged[(judged > APART) | (judged < 1 / APART)]
    if apart.empty:
        return
    ratio = float(apart.median())
    cause = f"incurred is about {ratio:,.4g} times paid, so {measure} and paid seem to be in different units"
    same = setting(scale=options.scale | {measure: 1})
    if len(apart) < len(judged) / 10:
        account.warn("mixed-units", f"In {listed(apart.index, most=5)}, {cause}. Check them.")
    elif len(apart) < len(judged):
        raise InputError(
            f"In {listed(apart.index, most=5)}, {cause}. Correct them or, if they are not, set {same}."
        )
    else:
        factor = (
            _factor(1 / ratio, 0.2) if ratio < 1 else 1 / _factor(ratio, 0.02 if measure == "case" else 0.7)
        )
        scale = setting(scale=options.scale | {measure: factor})
        raise InputError(f"In {options.source_name}, {cause}. If they are, set {scale}. If not, set {same}.")


def _factor(ratio: float, least: float) -> int:
    """The largest usual unit that leaves at least `least` of the ratio."""
    return max((unit for unit in UNITS if ratio / unit >= least), default=UNITS[0])
