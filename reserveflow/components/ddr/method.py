"""The DDR reserve: one method counted as unearned premium, and the other beside it."""

from datetime import date

from reserveflow.components.claims_made import Calendar, developed_counts, select_pure_premium
from reserveflow.components.ddr.current import by_current_method
from reserveflow.components.ddr.estimate import outcomes
from reserveflow.components.ddr.options import INPUTS, DdrOptions
from reserveflow.components.ddr.proposed import by_proposed_method
from reserveflow.components.frames import matching
from reserveflow.components.interface import Appraisal, Inputs, Method, Movements, ReserveLine
from reserveflow.errors import ReserveflowError
from reserveflow.notes import Note

__all__ = ["METHOD"]

APPROACHES = {"proposed": by_proposed_method, "current": by_current_method}


def appraise(inputs: Inputs, options: DdrOptions, as_of: date) -> Appraisal:
    calendar = Calendar.at(as_of, options.fiscal_year_end)
    premium = select_pure_premium(inputs, options, calendar.year)
    counted = APPROACHES[options.approach](inputs, options, calendar, premium)
    estimates, notes = {str(options.approach): counted}, list(premium.notes)
    other, selections = (
        ("current", options.current)
        if options.approach == "proposed"
        else ("proposed", options.occurrence_factor)
    )
    if selections:
        try:
            estimates[other] = APPROACHES[other](inputs, options, calendar, premium)
        except ReserveflowError as error:
            notes.append(Note("memo-left-out", f"The {other} method is not shown. {error}"))
    lines = tuple(
        ReserveLine(
            f"DDR reserve, {name} method",
            "unearned premium" if each is counted else "memo",
            float(each.reserve),
        )
        for name, each in estimates.items()
    )
    sections = {f"{name.capitalize()} method": each.exhibits for name, each in estimates.items()}
    notes += [note for each in estimates.values() for note in each.notes]
    expected = counted.expected if calendar.is_year_end else {}
    return Appraisal(lines, sections | {"Pure premium": [*premium.exhibits]}, expected, notes=tuple(notes))


def actuals(inputs: Inputs, options: DdrOptions, as_of: date) -> Movements:
    """What became of the insureds of the policy year before."""
    calendar = Calendar.at(as_of, options.fiscal_year_end)
    if "renewals" not in inputs or not calendar.is_year_end:
        return {}
    rows = matching(inputs["renewals"], policy_year=calendar.year - 1).dropna(subset=["renewed", "ddr_count"])
    return outcomes(rows["renewed"].iloc[0], rows["ddr_count"].iloc[0]) if len(rows) else {}


METHOD = Method(
    "Death, disability and retirement reserve (Forray)",
    DdrOptions,
    INPUTS,
    appraise,
    actuals,
    developed_counts,
)
