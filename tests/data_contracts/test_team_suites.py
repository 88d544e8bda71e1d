"""A data team's own suites, against a book small enough to check by eye."""
# ruff: noqa: E501

import json
import re
from datetime import date
from hashlib import sha256

import pytest

from data_contracts import read_segments
from data_contracts.checkpoints import great_expectations
from data_contracts.team_suites import NEED_A_DATABASE
from reserveflow.errors import InputError
from schemas.config import Config
from schemas.request import Request
from schemas.source import DataOptions
from tests.data_contracts.teams import expect, save_suite, where
from tests.pipeline import reserveflow

BOOK = """segment,origin,age_months,paid,incurred,premium
Motor,2020,12,100,200,
Motor,2020,24,150,210,
Motor,2020,36,170,170,
Motor,2021,12,110,220,
Motor,2021,24,160,230,
Motor,2022,12,120,240,
Home,2021,12,400,700,1000
Home,2021,24,690,710,1000
Home,2022,12,500,900,1100
"""
COLUMNS = ["segment", "origin", "origin_year", "age_months", "valuation", "valuation_date", "latest"]
COLUMNS += ["paid", "incurred", "premium"]
PAID, SEGMENT, AGE = {"column": "paid"}, {"column": "segment"}, {"column": "age_months"}
BOTH, AMOUNTS = {"column_A": "incurred", "column_B": "paid"}, {"column_list": ["paid", "incurred"]}
MOTOR, OLDEST = where("segment", "==", "Motor"), where("origin_year", "==", 2020)
YEARS = [["2020", 2020], ["2021", 2021], ["2022", 2022]]
SHARES = {"values": ["Home", "Motor"], "weights": [1 / 3, 2 / 3]}

# For each type: arguments that the book meets, the change that it breaks, and the lines of the file at fault.
CASES = {
    "column_distinct_values_to_be_in_set": (SEGMENT | {"value_set": ["Home", "Motor"]}, {"value_set": ["Home"]}, []),
    "column_distinct_values_to_contain_set": (AGE | {"value_set": [12]}, {"value_set": [48]}, []),
    "column_distinct_values_to_equal_set": (AGE | {"value_set": [12, 24, 36]}, {"value_set": [12]}, []),
    "column_kl_divergence_to_be_less_than": (SEGMENT | {"partition_object": SHARES, "threshold": 0.01}, {"partition_object": SHARES | {"weights": [0.9, 0.1]}}, []),
    "column_max_to_be_between": ({"column": "valuation_date", "min_value": "2022-12-31"}, {"min_value": "2023-01-01"}, []),
    "column_mean_to_be_between": (PAID | {"min_value": 266, "max_value": 267}, {"max_value": 266.5}, []),
    "column_median_to_be_between": (PAID | {"min_value": 160}, {"min_value": 161}, []),
    "column_min_to_be_between": (PAID | {"min_value": 100}, {"strict_min": True}, []),
    "column_most_common_value_to_be_in_set": (AGE | {"value_set": [12]}, {"value_set": [24]}, []),
    "column_pair_values_a_to_be_greater_than_b": (BOTH | {"or_equal": True}, {"or_equal": False}, [4]),
    "column_pair_values_to_be_equal": (BOTH | {"row_condition": where("age_months", ">", 24)}, {"row_condition": OLDEST}, [2, 3]),
    "column_pair_values_to_be_in_set": ({"column_A": "origin", "column_B": "origin_year", "value_pairs_set": YEARS}, {"value_pairs_set": YEARS[:2]}, [7, 10]),
    "column_proportion_of_non_null_values_to_be_between": (PAID | {"max_value": 1}, {"max_value": 0.5}, []),
    "column_proportion_of_unique_values_to_be_between": (PAID | {"min_value": 1}, SEGMENT, []),
    "column_quantile_values_to_be_between": (PAID | {"quantile_ranges": {"quantiles": [0.5], "value_ranges": [[160, 160]]}}, {"column": "incurred"}, []),
    "column_stdev_to_be_between": (PAID | {"max_value": 300}, {"max_value": 100}, []),
    "column_sum_to_be_between": (PAID | {"min_value": 1640, "max_value": 1640, "row_condition": where("latest", "==", True)}, {"row_condition": None}, []),
    "column_to_exist": (PAID, {"column": "exposure"}, []),
    "column_type_to_be": (PAID | {"type_": "float64"}, SEGMENT, []),
    "column_unique_value_count_to_be_between": (SEGMENT | {"max_value": 2}, {"max_value": 1}, []),
    "column_value_lengths_to_be_between": (SEGMENT | {"min_value": 4}, {"min_value": 5}, [8, 9, 10]),
    "column_value_lengths_to_equal": ({"column": "origin", "value": 4}, SEGMENT, [2, 3, 4, 5, 6, 7]),
    "column_value_z_scores_to_be_less_than": (PAID | {"threshold": 3, "double_sided": True}, {"threshold": 1.5}, [9]),
    "column_values_to_be_between": (PAID | {"max_value": 500, "mostly": 0.85}, {"mostly": 0.9}, [9]),
    "column_values_to_be_dateutil_parseable": ({"column": "valuation"}, SEGMENT | {"row_condition": OLDEST}, [2, 3, 4]),
    "column_values_to_be_decreasing": ({"column": "origin_year", "row_condition": OLDEST}, PAID, [3, 4]),
    "column_values_to_be_in_set": ({"column": "valuation", "value_set": ["2020-12-31", "2021-12-31", "2022-12-31"]}, {"value_set": ["2021-12-31", "2022-12-31"]}, [2]),
    "column_values_to_be_in_type_list": (AGE | {"type_list": ["int64"]}, PAID, []),
    "column_values_to_be_increasing": (PAID | {"row_condition": OLDEST}, {"column": "incurred"}, [4]),
    "column_values_to_be_json_parseable": ({"column": "origin"}, SEGMENT | {"row_condition": OLDEST}, [2, 3, 4]),
    "column_values_to_be_null": (PAID | {"mostly": 0}, {"mostly": 1, "row_condition": OLDEST}, [2, 3, 4]),
    "column_values_to_be_of_type": (SEGMENT | {"type_": "str"}, PAID, []),
    "column_values_to_be_unique": (AGE | {"row_condition": OLDEST}, {"row_condition": where("valuation", "==", "2021-12-31")}, [5, 8]),
    "column_values_to_match_json_schema": ({"column": "origin", "json_schema": {"minimum": 2020}}, {"json_schema": {"minimum": 2021}}, [2, 3, 4]),
    "column_values_to_match_regex": ({"column": "origin", "regex": "^202"}, {"regex": "[01]$"}, [7, 10]),
    "column_values_to_match_regex_list": (SEGMENT | {"regex_list": ["^H", "^M"]}, {"regex_list": ["^M"]}, [8, 9, 10]),
    "column_values_to_match_strftime_format": ({"column": "valuation", "strftime_format": "%Y-%m-%d"}, {"strftime_format": "%Y", "row_condition": OLDEST}, [2, 3, 4]),
    "column_values_to_not_be_in_set": (AGE | {"value_set": [48]}, {"value_set": [36]}, [4]),
    "column_values_to_not_be_null": (PAID, {"column": "premium"}, [2, 3, 4, 5, 6, 7]),
    "column_values_to_not_be_outliers": (PAID | {"multiplier": 3}, {"multiplier": 1}, [9]),
    "column_values_to_not_match_regex": (SEGMENT | {"regex": "Total"}, {"regex": "Home"}, [8, 9, 10]),
    "column_values_to_not_match_regex_list": (SEGMENT | {"regex_list": ["Total"]}, {"regex_list": ["me"]}, [8, 9, 10]),
    "compound_columns_to_be_unique": ({"column_list": ["segment", "origin", "age_months"]}, {"column_list": ["origin", "age_months"]}, [5, 6, 7, 8, 9, 10]),
    "multicolumn_sum_to_equal": (AMOUNTS | {"sum_total": 340, "row_condition": where("age_months", "==", 36)}, {"row_condition": OLDEST}, [2, 3]),
    "multicolumn_values_to_be_equal": (AMOUNTS | {"row_condition": where("age_months", "==", 36)}, {"row_condition": OLDEST}, [2, 3]),
    "select_column_values_to_be_unique_within_record": ({"column_list": ["paid", "age_months"]}, AMOUNTS, [4]),
    "table_column_count_to_be_between": ({"min_value": 10}, {"min_value": 11}, []),
    "table_column_count_to_equal": ({"value": 10}, {"value": 9}, []),
    "table_columns_to_match_ordered_list": ({"column_list": COLUMNS}, {"column_list": [*COLUMNS, "exposure"]}, []),
    "table_columns_to_match_set": ({"column_set": COLUMNS}, {"column_set": ["paid"]}, []),
    "table_row_count_to_be_between": ({"min_value": 9}, {"row_condition": MOTOR}, []),
    "table_row_count_to_equal": ({"value": 9}, {"value": 10}, []),
}  # fmt: skip


@pytest.fixture
def team(desk):
    """The validation of the book under a suite of these expectations."""

    def validated(*expectations, as_of=None, **fields):
        suite = save_suite(desk.folder / "team.json", *expectations, **fields)
        return desk.read(BOOK, suites=[suite], as_of=as_of)

    return validated


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.slow
def test_a_built_in_expectation_passes_and_fails_where_it_should(team, desk, kind):
    met, change, lines = CASES[kind]
    validation = team(expect(kind, **met), expect(kind, **met | change))
    findings = validation.findings
    assert len(findings) == max(len(lines), 1) == len(validation.errors)
    assert (
        findings["message"]
        .str.contains(f'Suite "team", expectation 2 (expect_{kind}) failed', regex=False)
        .all()
    )
    assert sorted(findings["row"].dropna()) == lines
    page = validation.write_data_docs(desk.folder).read_text()
    assert "1 of 2 expectations failed" in page and "$" not in page.replace("[01]$", "")


def test_those_cases_are_all_the_expectations_that_need_no_database():
    known = great_expectations().expectations.registry.list_registered_expectation_implementations()
    in_memory = {kind for kind in known if not any(part in kind for part in NEED_A_DATABASE)}
    assert in_memory == {f"expect_{kind}" for kind in CASES}


def test_a_finding_names_the_place_the_suite_the_expectation_and_the_value(team):
    findings = team(
        expect("column_values_to_be_between", "warning", **PAID, max_value=600),
        expect(
            "column_sum_to_be_between", "info", "Motor is small.", **PAID, max_value=800, row_condition=MOTOR
        ),
    ).findings
    assert findings["severity"].tolist() == ["warning", "info"]
    assert findings.iloc[0][["segment", "origin", "age_months", "row"]].tolist() == ["Home", "2021", 24, 9]
    assert findings["message"].tolist() == [
        'Home, origin 2021, age 24 (row 9): Suite "team", expectation 1 (expect_column_values_to_be_between) failed: '
        "paid values must be less than or equal to 600.0. Observed: paid 690 (1 of 9 rows unexpected).",
        'Suite "team", expectation 2 (expect_column_sum_to_be_between) failed: Motor is small. Observed: 810.',
    ]


def test_a_suite_sees_nothing_after_the_valuation_date(team):
    latest = where("latest", "==", True)
    total = expect("column_sum_to_be_between", **PAID, min_value=660, max_value=660, row_condition=latest)
    assert team(total, expect("table_row_count_to_equal", value=4), as_of=date(2021, 12, 31)).errors.empty


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_suites_are_read_as_the_library_writes_them(desk):
    gx = great_expectations()
    column, between = gx.expectations.row_conditions.Column, gx.expectations.ExpectColumnValuesToBeBetween
    young_motor = (column("segment") == "Motor") & (column("age_months") < 24)
    expectations = [
        between(**PAID, max_value={"$PARAMETER": "cap"}, row_condition=young_motor),
        between(**PAID, max_value=450, row_condition='origin == "2022"', condition_parser="pandas"),
        between(
            column="valuation_date", min_value=date(2021, 1, 1), severity="warning", meta={"owner": "IT"}
        ),
    ]
    suite = gx.ExpectationSuite("claims.v2", expectations, suite_parameters={"cap": 115})
    (plain := desk.folder / "plain.json").write_text(json.dumps(suite.to_json_dict()))
    gx.get_context(mode="file", project_root_dir=desk.folder).suites.add(suite)
    (stored,) = (desk.folder / "gx" / "expectations").rglob("*.json")
    for path in (plain, stored):
        findings = desk.read(BOOK, suites=path).findings
        assert findings[["severity", "row"]].to_numpy().tolist() == [
            ["error", 7],
            ["error", 10],
            ["warning", 2],
        ]


@pytest.mark.parametrize(
    ("expectation", "words"),
    [
        (expect("column_values_to_not_be_null", column="payd"), 'no column "payd". Did you mean "paid"'),
        (expect("column_values_to_be_null", column="exposure"), 'no column "exposure"'),
        (expect("compound_columns_to_be_unique", column_list=["paid", "age"]), 'no column "age"'),
        (expect("column_values_to_be_betwen", **PAID), 'Did you mean "expect_column_values_to_be_between"'),
        (expect("column_values_to_be_between", **PAID, minimum=0), "minimum"),
        (expect("column_values_to_be_between", **PAID), "min_value and max_value"),
        (expect("column_values_to_be_between", **PAID, min_value=0, mostly=2), "mostly"),
        (expect("column_values_to_not_be_null", "fatal", **PAID), "fatal"),
        (expect("column_values_to_not_be_null", **PAID) | {"severty": "warning"}, "severty"),
        (expect("column_values_to_not_be_null", **PAID, row_condition={"type": "maybe"}), "not valid"),
        (
            expect("column_values_to_be_between", **PAID, min_value={"$PARAMETER": "low"}),
            '"low" has no value',
        ),
        (expect("column_values_to_not_be_in_set", column="origin", value_set=[2020]), "never equal 2020"),
        (expect("column_values_to_not_be_in_set", **AGE, value_set=["12"]), 'never equal "12"'),
        (
            expect("column_values_to_not_be_in_set", column="valuation_date", value_set=["2022-12-31"]),
            '"valuation"',
        ),
        (expect("column_max_to_be_between", column="valuation", min_value="2022-12-31"), '"valuation_date"'),
        (expect("column_values_to_match_like_pattern", **SEGMENT, like_pattern="%"), "SQL"),
        ({"type": "unexpected_rows_expectation", "kwargs": {"unexpected_rows_query": "select 1"}}, "SQL"),
        ({"expectation_type": "expect_column_to_exist", "kwargs": PAID}, "format of Great Expectations 1"),
        (
            expect("column_pair_values_to_be_in_set", **BOTH, value_pairs_set=[], row_condition=MOTOR),
            "ignores",
        ),
        ("paid > 0", "no type"),
    ],
)
@pytest.mark.slow
def test_an_expectation_that_cannot_suit_the_table_is_refused(team, expectation, words):
    with pytest.raises(InputError, match=f"team.json, expectation 2: .*{re.escape(words)}"):
        team(expect("column_to_exist", **PAID), expectation)


@pytest.mark.parametrize(
    "expectation",
    [
        expect("column_values_to_be_between", "info", **SEGMENT, min_value=0),
        expect("column_mean_to_be_between", "warning", **SEGMENT, min_value=0),
        expect("column_values_to_match_regex", "warning", **SEGMENT, regex="("),
        expect("column_values_to_not_be_null", "warning", **PAID, row_condition=where("line", "==", "Motor")),
    ],
)
def test_an_expectation_that_cannot_run_rejects_the_data_whatever_its_severity(team, desk, expectation):
    validation = team(expectation)
    (message,) = validation.errors["message"]
    assert f"expectation 1 ({expectation['type']}) cannot run: " in message
    for path in validation.write_data_docs(desk.folder).parent.iterdir():
        assert not re.search("Traceback|site-packages", path.read_text())


@pytest.mark.parametrize("kind", ["column_values_to_be_between", "column_sum_to_be_between"])
def test_a_condition_that_no_row_meets_is_no_silent_pass(team, kind):
    validation = team(expect(kind, **PAID, max_value=1, row_condition=where("segment", "==", "Motr")))
    (message,) = validation.warnings["message"]
    assert "checked nothing, as no row meets its condition" in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{"name": "team",\n}', "not JSON.*line 2"),
        (b"\x80\x81\x82\x83", "not JSON"),
        (b"[]", "no list of expectations"),
        (b'{"expectations": []}', "no list of expectations"),
        (b'{"expectations": [1], "suite_parameters": 3}', "suite_parameters"),
    ],
)
def test_a_file_that_is_no_suite_is_refused(desk, content, words):
    with pytest.raises(InputError, match=f"team.json.*{words}"):
        desk.read(BOOK, suites=desk.save(content, "team.json"))


def test_suites_need_their_file_and_data_to_check(desk):
    with pytest.raises(InputError, match=r"data\.suites: there is no file"):
        desk.read(BOOK, suites=desk.folder / "lost.json")
    with pytest.raises(InputError, match="give path or sql too"):
        DataOptions.parse({"suites": ["team.json"]})


def test_a_notebook_is_held_to_the_suites_too(desk):
    suite = save_suite(desk.folder / "team.json", expect("table_row_count_to_equal", value=1))
    with pytest.raises(InputError, match="Observed: 9"):
        read_segments(desk.save(BOOK), suites=[suite])


@pytest.mark.parametrize("command", ["validate", "estimate", "backtest", "close", "hindcast"])
def test_a_critical_failure_stops_every_command(project, command):
    project.configure('data.suites = ["checks/team.json"]')
    save_suite(project.folder / "checks" / "team.json", expect("table_row_count_to_equal", value=1))
    ran = reserveflow(command, project.config, expect=2)
    assert "expect_table_row_count_to_equal" in ran.out + ran.err
    assert not project.runs()


def test_a_run_keeps_its_suites_and_replays_them_as_they_were(project):
    project.configure('data.suites = ["a/team.json", "b/team.json"]')
    paths = [project.folder / name / "team.json" for name in "ab"]
    for path, rows in zip(paths, (1, 2), strict=True):
        save_suite(path, expect("table_row_count_to_equal", "warning", value=rows))
    assert set(paths) < set(Request(source=project.config).config().files())
    ran = project.run("close")
    assert (ran.folder / "inputs" / "suite-2" / "team.json").read_bytes() == paths[1].read_bytes()
    assert "Must have exactly 2 rows. Observed: 110." in (ran.folder / "report.html").read_text()
    assert str(project.folder) not in (ran.folder / "manifest.json").read_text()
    save_suite(paths[0], expect("table_row_count_to_equal", value=3))
    paths[1].unlink()
    project.audit("replay", "1")


def test_diff_shows_an_edit_inside_a_suite(project):
    project.configure('data.suites = ["team.json"]')
    hashes = []
    for rows in (1, 2):
        suite = save_suite(
            project.folder / "team.json", expect("table_row_count_to_equal", "warning", value=rows)
        )
        hashes.append(sha256(suite.read_bytes()).hexdigest()[:12])
        project.run("close")
    assert project.audit("diff", "1", "2").json["settings"] == [
        {"key": 'suites."suite-1/team.json"', "old": hashes[0], "new": hashes[1]}
    ]


def test_data_that_is_late_is_awaited_although_a_suite_would_reject_it(desk):
    from flows.unattended import _has_arrived

    suite = save_suite(desk.folder / "team.json", expect("table_row_count_to_equal", value=1))
    config = Config.parse({"data": {"path": desk.save(BOOK), "suites": [suite]}})
    assert _has_arrived(config, date(2022, 12, 31)) and not _has_arrived(config, date(2023, 12, 31))
