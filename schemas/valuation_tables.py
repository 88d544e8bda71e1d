"""Artifacts of the valuation. A null `segment` is the company; a null `origin` is the total over origins."""

from schemas.table import Table, day, flag, integer, number, text

__all__ = ["DISTRIBUTION", "NOTES", "ORIGIN", "SEGMENT", "TABLES", "TOTALS"]

SEGMENT = text("segment", "The segment; null for the company", optional=True)
ORIGIN = text("origin", "The origin, such as `2014` or `2019Q3`; null for the total", optional=True)
MODEL = text("model", "A model, or `weighted` or `selected`")
DISTRIBUTION = (
    number("mean", "Mean"),
    number("sd", "Standard deviation"),
    number("minimum", "Least draw"),
    *(number(f"p{level}", f"{level}th percentile") for level in (5, 25, 50, 75, 95, 99)),
    number("p995", "99.5th percentile"),
    number("maximum", "Greatest draw"),
)

SEGMENTS = Table(
    "segments",
    "What became of each segment.",
    (
        text("segment", "The segment"),
        text("status", "`ok`, `fallback`, `empty` or `failed`"),
        text("reason", "Why, unless `ok`", optional=True),
        text("models", "The models that have weight", optional=True),
        flag("earned_only", "Whether an unfinished origin is valued on its earned part alone"),
        text(
            "mapping",
            "With location mapping, the shape shared by the segments mapped together",
            optional=True,
        ),
    ),
)

UNPAID = Table(
    "unpaid",
    "The distribution of unpaid claims, reconciled to case reserves and IBNR. `mean` is the selection.",
    (
        SEGMENT,
        ORIGIN,
        number("paid", "Paid to date"),
        *DISTRIBUTION,
        number("incurred", "Incurred to date", optional=True),
        number("case", "Incurred less paid", optional=True),
        number("ibnr", "Ultimate less incurred", optional=True),
        number("ultimate", "Paid plus mean unpaid"),
        number("premium", "The origin's premium", optional=True),
        flag("complete", "False in the company's rows when a failed segment is missing from them"),
    ),
)

TOTALS = Table(
    "totals",
    "Every iteration's totals, re-sorted so that the segments add up to the company.",
    (
        SEGMENT,
        integer("iteration", "The company's iteration, from 0"),
        number("unpaid", "All future payments"),
        number("next_paid", "Payments of the next twelve months, on existing origins"),
        number("next_incurred", "Incurred movement of the same", optional=True),
        number("closing_reserve", "The reserve re-estimated after those twelve months", optional=True),
        integer("draw", "The position of this iteration in the segment's own draws", optional=True),
    ),
)

MODELS = Table(
    "models",
    "The models side by side, with their weights.",
    (
        SEGMENT,
        ORIGIN,
        MODEL,
        number("weight", "The model's weight in this origin", optional=True),
        number("ultimate", "Its ultimate; null where it has none", optional=True),
        number("unpaid", "Ultimate less paid", optional=True),
        number("sd", "Standard deviation of its own simulation", optional=True),
        *(number(f"p{level}", f"Its {level}th percentile", optional=True) for level in (5, 50, 95)),
        number("p995", "Its 99.5th percentile", optional=True),
    ),
)

EXPECTED = Table(
    "expected",
    "Expected future increments, by model and cell. The last cell of a fitted tail holds all later ones.",
    (
        SEGMENT,
        MODEL,
        text("origin", "The origin"),
        integer("age_months", "The age at the end of the period"),
        day("valuation", "The end of the period"),
        number("paid", "Expected payments", optional=True),
        number("incurred", "Expected incurred movement", optional=True),
    ),
)

CASH_FLOW = Table(
    "cash_flow",
    "The distribution of payments in each year after the valuation.",
    (SEGMENT, day("year_end", "The end of the twelve months"), *DISTRIBUTION),
)

RESIDUALS = Table(
    "residuals",
    "The paid residuals on which correlation is measured.",
    (
        SEGMENT,
        text("origin", "The origin"),
        integer("age_months", "The age"),
        number("residual", "The standardised residual"),
    ),
)

CORRELATION = Table(
    "correlation",
    "Rank correlation of each pair of segments.",
    (
        text("segment_a", "One segment"),
        text("segment_b", "The other"),
        number("measured", "Of their residuals", optional=True),
        number("p_value", "Two-sided, against no correlation", optional=True),
        integer("common_cells", "Cells in which both have a residual"),
        number("selected", "Shrunk, or as selected"),
        number("used", "The target: `selected`, repaired if no such matrix can exist"),
        number("achieved", "Of the re-sorted totals", optional=True),
    ),
)

CAPITAL = Table(
    "capital",
    "Risk measures of unpaid claims, and capital allocated to segments.",
    (
        SEGMENT,
        number("level", "The probability"),
        number("mean", "Mean unpaid"),
        number("value_at_risk", "The percentile at that level"),
        number("tail_value_at_risk", "The mean beyond it"),
        number("standalone_capital", "VaR less the mean; for the company, the segments' sum"),
        number("allocated_capital", "The company's VaR less its mean, shared in proportion"),
        number("diversification", "Stand-alone less allocated capital"),
        number("co_tvar_capital", "The company's TVaR less its mean, shared by contribution"),
        number("one_year_capital", "The adverse one-year development result at that level", optional=True),
    ),
)

MARGINS = Table(
    "margins",
    "The discounted best estimate and the risk margins.",
    (SEGMENT, text("figure", "The figure's name"), number("value", "Its value", optional=True)),
)

NOTES = Table(
    "notes",
    "Every fallback, exclusion, floor and repair.",
    (
        SEGMENT,
        text("model", "The model that it concerns", optional=True),
        text("level", "`warning` or `info`"),
        text("code", "The kind of note"),
        text("message", "What happened"),
    ),
)

TABLES = (
    SEGMENTS,
    UNPAID,
    TOTALS,
    MODELS,
    EXPECTED,
    CASH_FLOW,
    RESIDUALS,
    CORRELATION,
    CAPITAL,
    MARGINS,
    NOTES,
)
