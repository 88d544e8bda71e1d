"""The baseline's selection beside a close's own, and `estimate --factors`."""

import math
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from reserveflow import Segment, Selections
from reserveflow.reports.factors import link_ratio_exhibits
from reserveflow.valuation.factors import factor_tables
from schemas.selection_tables import FACTORS
from tasks.factors import with_prior
from tasks.store import Workspace
from tests.data import ROOT
from tests.pipeline import Project, reserveflow

AUTO, COMP = "Commercial Auto", "Workers Compensation"
FORMAT_1 = ROOT / "tests" / "workspaces" / "format-1"


def row(factors, segment, name):
    rows = factors.query("segment == @segment and measure == 'paid' and row == @name")
    return dict(zip(rows["age_months"], rows["factor"], strict=True))


def first_factor(data, segment, year):
    """Volume-weighted, from 12 to 24 months, as known at the end of `year`."""
    paid = data.query("segment == @segment and origin < @year").groupby("age_months")["paid"].sum()
    return paid[24] / paid[12]


def factors_of(ages, name=AUTO):
    cells = [(2001 + i, age, 10.0 + age) for i in range(3) for age in ages if age + 12 * i <= ages[-1]]
    segment = Segment.from_frame(pd.DataFrame(cells, columns=["origin", "age_months", "paid"]), name)
    return FACTORS.conform(factor_tables(segment, Selections())["factors"]).to_pandas()


def paid_exhibit(run, factors):
    results = run.results()
    tables = {"factors": factors, "link_ratios": factors[:0]}
    return link_ratio_exhibits(replace(results, tables=tables), AUTO)[0]


@pytest.fixture
def released():
    """The close of 2007, which stored no factors."""
    return Workspace(FORMAT_1 / "kept").open("0002-close-2007-12-31")


def test_a_second_year_shows_the_firsts_selection_under_a_new_name_and_replays(closed):
    new = closed.data.query("segment == @COMP").assign(segment="New")
    closed.save(pd.concat([closed.data.replace({"segment": {AUTO: "Motor"}}), new]))
    closed.configure(f'data.renamed = {{ "{AUTO}" = "Motor" }}\nsegments.Motor.paid.factors.12 = 2.0')
    close = closed.run("close", 1997)
    factors, then = close.table("factors"), pd.read_parquet(closed.runs()[0] / "factors.parquet")
    prior = row(factors, "Motor", "prior")
    assert (prior[12], row(factors, "Motor", "selected")[12]) == (
        pytest.approx(first_factor(closed.data, AUTO, 1996)),
        2.0,
    )
    assert list(prior.items())[:8] == list(row(then, AUTO, "selected").items())[:8]
    to_ultimate = {age: row(then, AUTO, "cumulative")[age] for age in range(12, 121, 12)}
    assert row(factors, "Motor", "prior-cumulative") == pytest.approx(to_ultimate)
    assert math.prod(prior.values()) == pytest.approx(to_ultimate[12])
    assert row(factors, "Motor", "prior-implied") == row(then, AUTO, "implied")
    assert row(factors, "New", "prior") == {}
    page = (close.folder / "report.html").read_text("utf-8")
    assert page.count("The baseline has no such triangle.") == 2
    assert page.count("Baseline&#39;s selection") == page.count("Baseline&#39;s, for comparison") == 2
    closed.audit("replay", "latest")


def test_a_baseline_of_format_1_is_worked_out_from_its_cells(prefect, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    factors = reserveflow("close", folder / "close.toml", "--json").table("factors")
    data = pd.read_csv(folder / "data.csv")
    for segment in data["segment"].unique():
        assert row(factors, segment, "prior")[12] == pytest.approx(first_factor(data, segment, 2007))


def test_it_takes_the_selections_that_it_recorded(released):
    config = released.manifest.config | {"defaults": {"paid": {"factors": {"12": 9.0}}}}
    baseline = replace(released, manifest=released.manifest.model_copy(update={"config": config}))
    assert row(with_prior(factors_of([12, 24, 36]), baseline, {}), AUTO, "prior")[12] == 9.0


@pytest.mark.parametrize("defaults", [{"tail": {"factor": 1e9}}, {"paid": {"factors": {"13": 2.0}}}])
def test_selections_that_this_release_refuses_are_left_out_and_the_caption_says_so(released, defaults):
    config = released.manifest.config | {"defaults": defaults}
    baseline = replace(released, manifest=released.manifest.model_copy(update={"config": config}))
    exhibit = paid_exhibit(released, with_prior(factors_of([12, 24, 36]), baseline, {}))
    assert "This release refuses the selections that it recorded." in exhibit.caption
    assert not exhibit.table["Origin"].str.startswith("Baseline").any()


def test_a_years_factor_never_stands_under_a_quarters_ratios(released):
    annual = with_prior(factors_of([12, 24, 36]), released, {})
    factors = with_prior(factors_of(range(3, 37, 3)), released, {})
    assert not factors.query("row == 'prior'")["to_age_months"].notna().any()
    assert row(factors, AUTO, "prior-cumulative")[24] == row(annual, AUTO, "prior-cumulative")[24]
    assert "only its factors to ultimate are shown" in paid_exhibit(released, factors).caption


def test_longer_steps_multiply_the_baselines(released):
    annual = row(with_prior(factors_of([12, 24, 36]), released, {}), AUTO, "prior")
    two_yearly = (
        factors_of([12, 24, 36]).query("row == 'volume' and age_months == 12").assign(to_age_months=36)
    )
    factors = with_prior(two_yearly, released, {})
    rest = row(factors, AUTO, "prior-cumulative")[12] / (annual[12] * annual[24])
    assert row(factors, AUTO, "prior") == pytest.approx({12: annual[12] * annual[24], 36: rest})


def test_other_ages_are_not_interpolated(released):
    factors = with_prior(factors_of([6, 18, 30]), released, {})
    assert "Its factors run from other ages" in paid_exhibit(released, factors).caption
    assert factors.query("row.str.startswith('prior')")["factor"].isna().all()


def test_estimate_prints_one_segments_exhibit_and_gives_its_tables(tmp_path):
    project = Project(tmp_path)
    project.configure(f'segments."{AUTO}".paid.exclude = [{{ origin = 1992, age = 12 }}]', "chain-ladder")
    paid = project.data.query("segment == @AUTO and origin == 1992").set_index("age_months")["paid"]
    out = reserveflow("estimate", project.config, "--factors", AUTO).out
    assert f" x{paid[24] / paid[12]:.4f} " in out
    assert "x excluded" in out.replace("\n", " ")
    document = project.run("estimate", None, "--factors", AUTO).json
    assert {each["segment"] for name in ("link_ratios", "factors") for each in document[name]} == {AUTO}
    assert [(each["origin"], each["reason"]) for each in document["link_ratios"] if not each["used"]] == [
        ("1992", "excluded")
    ]
    assert (
        f'Did you mean "{AUTO}"' in project.run("estimate", None, "--factors", "comercial auto", expect=2).err
    )
