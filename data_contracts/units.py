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
    """Where few segments of a file look like ratios, they are taken to be merely small."""
    small = cells.groupby("segment")["paid"].transform("max") < 100 * MOST_RATIO * 2
    kinds = {
        str(name): kind for name, rows in cells[small].groupby("segment") if (kind := _kind_of_ratios(rows))
    }
    count, money = cells["segment"].nunique(), setting(amounts="money")
    if len(kinds) < count / 10:
        return
    if "premium" not in cells or cells["premium"].isna().all():
        message = f"The amounts of {source} are all small. If they are loss ratios, so is the reserve"
        account.warn("small-amounts", f"{message}: give the premium. If not, set {money}.")
        return
    name, kind = next(iter(kinds.items()))
    own = cells[cells["segment"] == name]
    paid, premium = (by_origin(own, measure).median() for measure in ("paid", "premium"))
    remedy = (
        f"set {setting(amounts=kind)}" if small.mean() > 0.9 else "turn them into money, as the others are"
    )
    raise InputError(
        f"In {source if count == 1 else name}, the amounts are around {paid:.3g} beside premiums of {premium:,.0f}, "
        f"so they look like loss ratios and not money. If they are, {remedy}. If not, set {money}."
    )


def _kind_of_ratios(rows: pd.DataFrame) -> str | None:
    """Loss ratios have decimals, end near 0.7 or 70 whatever the premium is, and lie far below it."""
    paid = rows["paid"][rows["paid"] > 0]
    if len(paid) < LEAST_CELLS:
        return None
    latest = by_origin(rows, "paid")
    decimals, mature = (paid % 1 != 0).mean() > 0.5, latest.quantile(0.75)
    kind = (
        "ratios" if decimals and 0.1 < mature < MOST_RATIO else "percentages" if 15 < mature < 130 else None
    )
    if "premium" not in rows or not (premium := by_origin(rows, "premium")).median() > 0:
        return kind if kind == "ratios" else None
    shares = (latest / premium)[premium > 0]
    oldest = paid[rows["origin_start"] == rows["origin_start"][paid.index].min()].to_numpy()
    settled = decimals and len(oldest) > 2 and oldest[-1] < 1.1 * oldest[-2]  # so low a share will stay low
    far_below = shares.quantile(0.75) < (1 / 5 if settled else 1 / APART)
    return kind if far_below and (latest > 0).mean() > 0.9 else None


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
    ratios = (both["incurred"] / both["paid"]).groupby(both["segment"])
    judged = ratios.median()[ratios.size() >= LEAST_CELLS]
    low = (ratios.median() if measure == "case" else ratios.quantile(0.05))[judged.index]
    apart = judged[(low > APART) | (judged < 1 / APART)]
    if measure == "case":
        _check_small_case(both, options, account)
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


def _check_small_case(cells: pd.DataFrame, options: DataOptions, account: Account) -> None:
    young = cells[cells["age_months"] == cells["age_months"].min()]
    case = young["incurred"] - young["paid"]
    if (case > 0).sum() > 2 and 0 < (share := case.sum() / young["paid"].sum()) < 1 / (2 * APART):
        scale = setting(scale=options.scale | {"case": 1000})
        message = (
            f"Case reserves are only {share:.2%} of paid at the first age, so they may be in another unit."
        )
        account.warn("mixed-units", f"{message} If they are in thousands, set {scale}.")


def _factor(ratio: float, least: float) -> int:
    """The largest usual unit that leaves at least `least` of the ratio."""
    return max((unit for unit in UNITS if ratio / unit >= least), default=UNITS[0])
