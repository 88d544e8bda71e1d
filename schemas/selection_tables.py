"""Artifacts that hold the selections as data. Exhibits, and anything else that shows a factor, read these."""

from schemas.table import Table, flag, integer, number, text

__all__ = ["FACTORS", "LINK_RATIOS", "TABLES"]

SEGMENT = text("segment", "The segment")
MEASURE = text("measure", "`paid` or `incurred`")
AGE = integer("age_months", "The age that it develops from")

LINK_RATIOS = Table(
    "link_ratios",
    "Each origin's age-to-age ratios, on the triangle that the models are fitted to.",
    (
        SEGMENT,
        MEASURE,
        text("origin", "The origin"),
        AGE,
        integer("to_age_months", "The age that it develops to"),
        number("from_amount", "The cumulative amount at the first of those ages"),
        number("to_amount", "That at the second"),
        number("ratio", "The second amount over the first; null where the first is zero", optional=True),
        flag("used", "Whether it counts in the average that is selected"),
        text(
            "reason",
            "Why not: `excluded`, `older` than the selected `periods`, or from `zero`",
            optional=True,
        ),
        flag("estimated", "Whether `to_amount` is a short last diagonal, made whole"),
    ),
)

FACTORS = Table(
    "factors",
    "Averages of the link ratios, the selected factors and the baseline's, and those that the estimate implies.",
    (
        SEGMENT,
        MEASURE,
        text(
            "row",
            "An average such as `volume` or `simple-5`, or `selected`, `cumulative`, `tail`, `made-whole`, "
            "`implied`, `prior`, `prior-cumulative` or `prior-implied`",
        ),
        AGE,
        integer("to_age_months", "The age that it develops to; null for ultimate", optional=True),
        number("factor", "The factor; null where one was due and `reason` says why not", optional=True),
        text(
            "source",
            "Of a `selected` factor: an average's row, `typed`, `pattern`, `tail`, `bridged`, `undefined` "
            "or `adjusted`",
            optional=True,
        ),
        text(
            "models",
            "Of a selected factor, or the baseline's: the models with weight that take it",
            optional=True,
        ),
        number(
            "latest",
            "Of a `cumulative` or `implied` factor: the latest amounts at this age, which it takes to ultimate",
            optional=True,
        ),
        text("reason", "Why there is no factor", optional=True),
    ),
)

TABLES = (LINK_RATIOS, FACTORS)
