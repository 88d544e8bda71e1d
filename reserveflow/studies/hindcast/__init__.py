"""Hindcasts: cut the data at a past date, fit models, and score them against what happened."""

from reserveflow.studies.hindcast.experiment import cuts_for, score_segment, selection_warnings, with_sizes
from reserveflow.studies.hindcast.options import HindcastOptions

__all__ = ["HindcastOptions", "cuts_for", "score_segment", "selection_warnings", "with_sizes"]
