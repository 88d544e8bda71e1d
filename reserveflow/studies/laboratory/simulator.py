"""Complete claim histories from counts and severities (Boles and Staudt, section 2.1).

Arrays are (claim type, origin, age). Counts are expected numbers, so they need not be whole.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserveflow.arrays import Floats
from reserveflow.simulation.streams import stream
from reserveflow.studies.laboratory.environments import Disturbance, Environment, disturbance
from reserveflow.studies.laboratory.options import LabOptions
from reserveflow.studies.laboratory.portfolio import COMPONENTS, Portfolio
from reserveflow.triangles import Segment, Triangle

__all__ = ["SimulatedHistory", "simulate_history"]

YEAR_OF_PERIOD_0 = 2000


@dataclass(frozen=True, eq=False)
class SimulatedHistory:
    """Cumulative `squares` by measure, (origin, age), and `volumes` by origin, the future included.

    Testing period 0 is the last before any change; each later period adds an accident year.
    """

    name: str
    squares: Mapping[str, Floats]
    volumes: Mapping[str, Floats]
    visible: int

    def at(self, period: int) -> Segment:
        """The latest `visible` accident years, as known at the end of a testing period."""
        rows, first_year = slice(period, period + self.visible), YEAR_OF_PERIOD_0 + period + 1 - self.visible
        known = np.add.outer(np.arange(self.visible), np.arange(self.squares["paid"].shape[1])) < self.visible
        triangles = {
            measure: Triangle.annual(np.where(known, square[rows], np.nan), first_year)
            for measure, square in self.squares.items()
        }
        return Segment(self.name, triangles, {name: volume[rows] for name, volume in self.volumes.items()})

    def ultimate(self, period: int) -> float:
        """What the newest accident year of a testing period will cost in the end."""
        return float(self.squares["paid"][period + self.visible - 1, -1])


def simulate_history(options: LabOptions, environment: Environment, trial: int = 0) -> SimulatedHistory:
    """A trial has the same noise in every environment, however many periods are tested."""
    portfolio = options.book
    origin = np.arange(1 - portfolio.origins, options.testing_periods + 1)
    period = np.add.outer(origin, np.arange(portfolio.ages))
    exposure, prices = (
        portfolio.exposure * (1 + portfolio.growth) ** origin,
        (1 + portfolio.inflation) ** period,
    )

    def squares(environment: Environment, noise: Mapping[str, Floats]) -> dict[str, Floats]:
        change = disturbance(environment, options.changes, portfolio.inflation, period)
        return _run_off(portfolio, exposure, prices, change, noise, options.changes.settlement_saving)

    noise = options.noise.draw((len(origin), portfolio.ages), stream(options.seed, "laboratory", trial))
    expected = squares("stable", dict.fromkeys(COMPONENTS, np.ones(1)))["paid"][:, -1]
    volumes = {"exposure": exposure, "premium": expected / portfolio.loss_ratio}
    return SimulatedHistory(f"Trial {trial}", squares(environment, noise), volumes, portfolio.origins)


def _run_off(
    portfolio: Portfolio,
    exposure: Floats,
    prices: Floats,
    change: Disturbance,
    noise: Mapping[str, Floats],
    saving: float,
) -> dict[str, Floats]:
    part = {name: portfolio.by_age(name) * noise[name] for name in COMPONENTS}
    frequency = np.array([[portfolio.ordinary.frequency], [portfolio.serious.frequency]]) * change.frequency
    reported = (frequency * exposure)[:, :, None] * (1 - np.cumprod(1 - _rate(part["reporting"]), axis=2))
    new, still_open = np.diff(reported, prepend=0.0), np.zeros(reported.shape)
    usual, closing = np.zeros(reported.shape), np.zeros(reported.shape)
    rates = np.array([_rate(part[name] * np.ones(prices.shape)) for name in ("closing_new", "closing_open")])
    faster = _rate(rates * change.closing)
    for j in range(portfolio.ages):
        claims = np.array([new[..., j], still_open[..., j - 1]])  # the last column is empty until the end
        usual[..., j], closing[..., j] = ((claims * rate[..., j]).sum(axis=0) for rate in (rates, faster))
        still_open[..., j] = claims.sum(axis=0) - closing[..., j]

    # A claim that closes early is paid as an open one, and then a lump sum for what it would have cost.
    later, early = _cost_to_come(portfolio), closing - usual
    payments = (
        usual * part["paid_closed"] + (still_open + early) * part["paid_open"] + early * later * (1 - saving)
    )
    paid = np.cumsum(payments * prices * change.prices, axis=2)
    case = still_open * later * part["case_adequacy"] * prices * change.case
    by_type = {
        "paid": paid,
        "incurred": paid + case,
        "reported_count": reported,
        "closed_count": reported - still_open,
    }
    return {measure: values.sum(axis=0) for measure, values in by_type.items()}


def _rate(values: Floats) -> Floats:
    """Shares of at most 1, and exactly 1 at the last age."""
    return np.where(np.arange(values.shape[-1]) == values.shape[-1] - 1, 1.0, np.minimum(values, 1.0))


def _cost_to_come(portfolio: Portfolio) -> Floats:
    """What a claim open at each age goes on to cost in the stable portfolio, against that year's prices."""
    closing, paid_closed, paid_open = (
        _rate(portfolio.by_age("closing_open")),
        portfolio.by_age("paid_closed"),
        portfolio.by_age("paid_open"),
    )
    cost = np.zeros(closing.shape)
    for j in range(portfolio.ages - 1, 0, -1):
        next_year = closing * paid_closed + (1 - closing) * (paid_open + cost)
        cost[..., j - 1] = (1 + portfolio.inflation) * next_year[..., j]
    return cost
