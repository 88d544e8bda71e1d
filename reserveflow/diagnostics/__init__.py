"""Does a model suit the data? Exhibits of its residuals, checks of its simulation, and signs of change."""

from reserveflow.diagnostics.exhibits import fit_exhibits
from reserveflow.diagnostics.reasonableness import reasonableness_notes

__all__ = ["fit_exhibits", "reasonableness_notes"]
