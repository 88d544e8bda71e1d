"""Hindcasts: cut the data at a past date, fit models, and score them against what happened."""

from reserveflow.hindcast.experiment import cuts_for, score_segment, selection_warnings, with_sizes
from reserveflow.hindcast.options import HindcastOptions

__all__ = ["HindcastOptions", "cuts_for", "score_segment", "selection_warnings", "with_sizes"]
