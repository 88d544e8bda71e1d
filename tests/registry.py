"""A segment that every registered model can fit, and options that make each one quick."""

from reserveflow import get_model
from tests.closed_form import random_segment, with_counts

PLAIN = with_counts(random_segment(1))


def quick(label):
    """A sampler keeps only a few draws: enough to finish, not to converge."""
    return {key: 10 for key in ("draws", "warmup") if key in get_model(label).options.model_fields}
