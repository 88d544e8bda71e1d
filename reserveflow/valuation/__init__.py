"""A valuation: a `Book` gives each segment's tables, draws and exhibits, and then the company's."""

from reserveflow.valuation.book import Book, estimate
from reserveflow.valuation.jobs import ComponentJob, Job, SegmentJob
from reserveflow.valuation.parts import Part, Valued, stored_baseline

__all__ = ["Book", "ComponentJob", "Job", "Part", "SegmentJob", "Valued", "estimate", "stored_baseline"]
