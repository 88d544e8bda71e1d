"""What the reserves for issued and for promised tails share (Forray)."""

from reserveflow.components.claims_made.options import ClaimsMadeOptions
from reserveflow.components.claims_made.pure_premium import EXPERIENCE, PurePremium, select_pure_premium
from reserveflow.components.claims_made.reporting import (
    REPORTED_COUNTS,
    Reporting,
    count_pattern,
    developed_counts,
    reporting_exhibits,
)
from reserveflow.components.claims_made.sensitivity import sensitivity_exhibit
from reserveflow.components.claims_made.years import Calendar

__all__ = [
    "EXPERIENCE",
    "REPORTED_COUNTS",
    "Calendar",
    "ClaimsMadeOptions",
    "PurePremium",
    "Reporting",
    "count_pattern",
    "developed_counts",
    "reporting_exhibits",
    "select_pure_premium",
    "sensitivity_exhibit",
]
