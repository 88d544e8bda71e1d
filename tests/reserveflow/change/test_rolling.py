from datetime import date

import pandas as pd

from reserveflow.change.rolling import roll_forward_table


def test_the_roll_forward_keeps_changes_of_scope_apart():
    def unpaid(*rows):
        return pd.DataFrame(rows, columns=["segment", "origin", "mean"])

    opening = unpaid(("A", "2001", 100), ("Gone", "2001", 7))
    closing = unpaid(("A", "2001", 70), ("A", "2002", 90), ("New", "2002", 5))
    tested = pd.DataFrame(
        [{"segment": "A", "origin": "2001", "measure": "paid", "actual": 40, "restated": 3}]
    )
    company = roll_forward_table(opening, closing, tested, date(2001, 12, 31)).iloc[-1].drop("segment")
    assert company.to_dict() == {
        "opening": 107,
        "paid": 40,
        "prior_change": 10,
        "new_origins": 90,
        "scope_change": -2,
        "closing": 165,
        "restated_paid": 3,
    }


def test_an_origin_that_was_part_earned_and_not_tested_rolls_forward_as_new():
    def unpaid(*means):
        return pd.DataFrame({"segment": "A", "origin": ["2001", "2002"], "mean": means})

    tested = pd.DataFrame(
        [{"segment": "A", "origin": "2001", "measure": "paid", "actual": 40, "restated": 0}]
    )
    company = roll_forward_table(unpaid(100, 30), unpaid(70, 90), tested, date(2002, 6, 30)).iloc[-1]
    assert list(company[["prior_change", "new_origins", "scope_change"]]) == [10, 60, 0]
