"""What each origin still has open at each age: the amount that its next increment is proportional to."""

from dataclasses import dataclass, replace

import numpy as np

from reserveflow.arrays import Floats, Ints, Mask, divide
from reserveflow.development import CapeCodOptions, TailOptions, cape_cod_ratios, name_origins
from reserveflow.errors import ModelError
from reserveflow.models.bayesian.tails import tail_pattern
from reserveflow.notes import Note
from reserveflow.triangles import VOLUMES, Segment, Triangle

__all__ = ["Outstanding", "estimate_outstanding"]

LOSS_RATIO_DECAY = 0.75  # the weight of an origin one year away: short enough to follow a pricing cycle
SIZE_DECAY = 0.25  # the same without premium, where neighbours may differ in size as well
TREND_TRUST = 0.5  # the part of past growth that is taken to go on, without premium
FLOOR = 0.15  # odd data can take a base down to this share of its usual size, but not to nothing
FASTEST_RUN_OFF = 0.25  # the least part of the unpaid share that is left a year later
LEAST_UNPAID = 0.01  # share at the first age


@dataclass(frozen=True, eq=False)
class Outstanding:
    """`prior` ultimates, (origin,), and the shares `reported` and `unpaid`, (age,).

    `incurred` is None where the segment has none to use. Paid then stands in for it, with no case reserves.
    """

    paid: Triangle
    incurred: Triangle | None
    prior: Floats
    reported: Floats
    unpaid: Floats
    case_weight: float
    notes: tuple[Note, ...]

    def bases(self, paid: Floats, incurred: Floats, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        """The bases of the next paid and incurred increments, given the amounts to date in these cells.

        Incurred develops on the expected unpaid: a Bornhuetter-Ferguson ultimate times the age's unpaid
        share. Paid develops on a blend of that and the case reserves.
        """
        prior, weight = self.prior[rows], self.case_weight
        ultimate = np.maximum(incurred + (1 - self.reported[columns]) * prior, FLOOR * prior)
        expected = ultimate * self.unpaid[columns]
        return np.maximum(weight * (incurred - paid) + (1 - weight) * expected, FLOOR * expected), expected

    def moves(self, paid: Floats, incurred: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """How far the `bases` move when the amounts to date move this far, (cell, iteration)."""
        weight, expected = self.case_weight, incurred * self.unpaid[columns, None]
        return weight * (incurred - paid) + (1 - weight) * expected, expected


def estimate_outstanding(data: Segment, case_weight: float) -> Outstanding:
    paid = data["paid"]
    if (blank := paid.latest_column < 0).any():
        raise ModelError(f"There is no paid amount for {name_origins(paid, blank)}.")
    unfit = _why_not_incurred(data)
    incurred = None if unfit else data["incurred"]
    lead = incurred or paid
    growth = np.cumprod(np.append(1.0, tail_pattern(lead, TailOptions(method="none")).factors))
    reported = growth / growth[-1]
    prior, notes = _prior(data, np.maximum(lead.latest, 0.0), reported[lead.latest_column])
    if unfit:
        message = f"{unfit}, so payments are projected without case reserves, and the range is wider."
        notes.append(Note("no-incurred", message, "warning" if "incurred" in data else "info"))
    unpaid = _unpaid_shares(paid, lead, prior)
    return Outstanding(
        paid, incurred, prior, reported, unpaid, case_weight if incurred else 0.0, tuple(notes)
    )


def _why_not_incurred(data: Segment) -> str | None:
    if "incurred" not in data:
        return "The data has no incurred"
    paid, incurred = data["paid"], data["incurred"]
    if (apart := paid.latest_column != incurred.latest_column).any():
        return f"Paid and incurred end at different ages for {name_origins(paid, apart)}"
    known, paid_known = (~np.isnan(triangle.increments[:, 1:]) for triangle in (incurred, paid))
    if 2 * (known & paid_known).sum() < paid_known.sum():
        return "Incurred is missing for most of the history"
    if np.nansum(incurred.values - paid.values) <= 0:
        return "Incurred is no larger than paid on the whole"
    return None


def _prior(data: Segment, to_date: Floats, reported: Floats) -> tuple[Floats, list[Note]]:
    """Cape Cod ultimates on premium or exposure, or on the trend of the losses where there is neither."""
    if not to_date.any():
        raise ModelError("No origin has a positive amount to date.")
    triangle = data.triangle

    def cape_cod(volume: Floats, decay: float = LOSS_RATIO_DECAY) -> Floats:
        sized, options = replace(data, volumes={"premium": volume}), CapeCodOptions(decay=decay)
        return volume * cape_cod_ratios(sized, to_date, reported, options)

    trended = cape_cod(_trend(triangle, to_date, reported), SIZE_DECAY)
    for name in VOLUMES:
        volume = data.volumes.get(name, np.full(len(to_date), np.nan))
        usable = (volume > 0) & (triangle.earned_share == 1)
        if not to_date[usable].any():
            continue
        own = np.where(volume <= 0, np.minimum(to_date / reported, to_date + trended), trended)
        prior = np.where(usable, cape_cod(np.where(usable, volume, np.nan)), own)
        origins = name_origins(triangle, ~usable)
        message = f"{name.capitalize()} is missing, part-earned or not positive for {origins}"
        return prior, [Note(name, f"{message}, whose size is judged from losses.")] if origins else []
    message = "There is no usable premium or exposure, so each origin's size is judged from losses."
    return trended, [Note("no-premium", message, "info")]


def _trend(triangle: Triangle, to_date: Floats, reported: Floats) -> Floats:
    """A stand-in for volume: damped growth through the chain ladder's ultimates, trusting the mature."""
    known, years = to_date > 0, (triangle.origins - triangle.origins[-1]) / 12
    if known.sum() < 3:
        return np.ones(len(years))
    logs, trust = np.log(to_date[known] / reported[known]), np.minimum(reported[known], 1.0)
    slope = np.polyfit(years[known], logs, 1, w=np.sqrt(trust))[0]
    return np.exp(TREND_TRUST * slope * np.clip(years, years[known][0], years[known][-1]))


def _unpaid_shares(paid: Triangle, incurred: Triangle, prior: Floats) -> Floats:
    """The share of the prior ultimate that is still to pay at each age, counting recoveries as movement."""

    def per_prior(amounts: Floats) -> Floats:
        known: Mask = ~np.isnan(amounts)
        return np.abs(divide(np.nansum(amounts, axis=0), prior @ known, 0.0))

    payments = per_prior(paid.increments[:, 1:])
    last_years = payments[1:][-2 * max(1, 12 // paid.development_months) :]
    beyond = max(per_prior(incurred.values - paid.values)[-1], last_years.sum() / 2)
    unpaid = np.append(np.cumsum(payments[::-1])[::-1], 0.0) + beyond
    unpaid[0] = max(unpaid[0], LEAST_UNPAID)
    least_kept = FASTEST_RUN_OFF ** (paid.development_months / 12)
    for age in range(1, len(unpaid)):
        unpaid[age] = max(unpaid[age], least_kept * unpaid[age - 1], np.finfo(float).eps)
    return unpaid
