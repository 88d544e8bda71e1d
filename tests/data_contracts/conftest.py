from datetime import date

import pytest

from data_contracts import dating
from tests.data_contracts.exports import desk

__all__ = ["desk", "in_2026"]


@pytest.fixture
def in_2026(monkeypatch):
    """Today is 15 June 2026, so that what is the future stays so."""

    class Fixed(date):
        @classmethod
        def today(cls):
            return date(2026, 6, 15)

    monkeypatch.setattr(dating, "date", Fixed)
