"""A user's program, written against the first release. Later releases must run it as it is.

    python script.py PART OUTPUT.json

It works in the current folder. `library` needs no server; `old_workspace` runs commands that need none;
`commands` and `deployments` use the one at PREFECT_API_URL.

The default model may improve, so only the shapes of its results are written.
"""

import json
import multiprocessing
import os
import pickle
import shutil
import sys
from datetime import date
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import PositiveInt

import reserveflow
from data_contracts import read_segments
from reserveflow import (
    Analysis,
    Basis,
    Component,
    Draws,
    Exhibit,
    Fit,
    InputError,
    Model,
    ModelError,
    Note,
    OperationError,
    Options,
    ReserveflowError,
    Results,
    Segment,
    Selections,
    Triangle,
    analyse,
    estimate,
    get_model,
    model_names,
)
from reserveflow.components import Terms
from reserveflow.development import Development
from reserveflow.reports import write_reports
from reserveflow.risk.margins import MarginOptions, value_liabilities
from reserveflow.risk.one_year import closing_reserves

OLD_WORKSPACE = Path(__file__).parents[1] / "workspaces" / "format-1"
MOST_VALUES = 12
nan = np.nan


def book(last_year=2020, years=8, step=12):
    """Two made-up segments. NumPy never changes the stream of `RandomState`."""
    random, rows = np.random.RandomState(1), []
    ages = np.arange(step, 12 * years + 1, step)
    for segment, decay in (("Motor", 0.5), ("Liability", 0.65)):
        for n in range(years):
            premium = random.randint(8000, 12000)
            shares = -np.diff(decay ** (ages / 12), prepend=1)
            paid = (0.7 * premium * shares * random.gamma(30, 1 / 30, len(ages))).cumsum()
            incurred = paid + (1.03 * paid[-1] - paid) * random.uniform(0.6, 1, len(ages))
            reported = random.poisson(600 * 0.3 ** (ages / 12)).cumsum()
            closed = reported * (1 - 0.55 ** (ages / 12))
            cells = pd.DataFrame(
                {"segment": segment, "origin": last_year - years + 1 + n, "age_months": ages}
            )
            cells = cells.assign(paid=paid, incurred=incurred, reported_count=reported, closed_count=closed)
            rows.append(cells.assign(premium=premium).round()[ages <= 12 * (years - n)])
    return pd.concat(rows, ignore_index=True)


def plain(value):
    """As JSON holds it. A long array is given by its shape, its sum, and values from all along it."""
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(column) for name, column in value.items()}
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        if value.size <= MOST_VALUES:
            return plain(value.tolist())
        flat = np.asarray(value).ravel()
        total = {"sum": np.nansum(flat)} if flat.dtype.kind in "biuf" else {}
        return plain({"shape": value.shape, "some": flat[:: -(-flat.size // MOST_VALUES)].tolist()} | total)
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if pd.isna(value):
        return None
    if isinstance(value, float):
        return float(f"{value:.10g}")
    return value if isinstance(value, int | str) else str(value).replace(os.sep, "/")


def shape(value):
    """The keys of a document and the columns of a table, with the kinds of their values."""
    if isinstance(value, pd.DataFrame):
        return {name: "number" if dtype.kind in "iuf" else "other" for name, dtype in value.dtypes.items()}
    if isinstance(value, dict):
        return {key: shape(each) for key, each in value.items()}
    return "number" if isinstance(value, int | float) else type(value).__name__


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def tables(named):
    """Notes and findings are in words, which may improve."""
    worded = ("notes", "findings", "mail_notes", "exhibits")
    return {name: dict.fromkeys(table, True) if name in worded else table for name, table in named.items()}


def raised(function, *arguments):
    try:
        function(*arguments)
    except ReserveflowError as error:
        return type(error).__name__


# The library


def triangles(motor):
    annual = Triangle.annual([[100, 170, 195], [110, 175, nan], [120, nan, nan]], 2011)
    made = {
        "annual": annual,
        "quarterly": Triangle([[5, 9, 12], [6, 11, nan]], [24120, 24123], 24128, 3, 3, 3),
        "fiscal": Triangle.from_frame(annual.to_frame(), 6),
        "doubled": annual.with_values(2 * annual.values),
    }
    for name, each in made.items():
        yield (
            name,
            attributes(
                each,
                "values origins valuation origin_months development_months first_age shape labels ages "
                "valuation_date observed latest_column latest increments diagonals earned_share",
            ),
        )
    yield "ages_to", annual.ages_to(5)
    yield "cell_months", [annual.cell_months(), annual.cell_months(4)]
    yield "future", [annual.future(), annual.future(4)]
    yield "rows_of", annual.rows_of("2012..")
    yield "by_origin", [annual.by_origin({"2012": 0.6}), annual.by_origin({"..2012": 0.6}, 0.7)]
    yield "to_frame", annual.to_frame().reset_index()

    own = Segment(
        "Own", {"incurred": annual}, {"premium": np.ones(3)}, "incurred", (Note("mine", "A note."),)
    )
    yield (
        "own segment",
        [own.name, own.measure, own.triangle.latest, own.volume("premium"), own.notes[0].code],
    )
    same = Segment.from_frame(motor.to_frame(), "Same", 12)
    yield "long", same.to_frame()
    yield "measures", [same.name, same["paid"].latest, same.on("incurred").triangle.latest, "premium" in same]
    yield "displayed", ["<table" in each._repr_html_() for each in (annual, motor)]


def models(motor):
    for name in model_names():
        model = get_model(name)
        quick = {key: 10 for key in ("draws", "warmup") if key in model.options.model_fields}
        selections = Selections.parse(
            {"model": name, "tail": "none", "loss_ratio": 0.7, "options": {name: quick}}
        )
        measure = model.measures[0]
        analysis = analyse(motor, selections, sims=20, seed=3)
        if not analysis.blend:  # a later release's model may need other data
            continue
        draws = analysis.blend.simulation.by_origin()
        figures = {"selected": analysis.blend.selected["paid"].sum(), "sd": draws.sum(axis=0).std()}
        figures = shape(figures) if name == "calibrated" else figures
        yield name, {"status": analysis.status, "gives": model.gives, "measure": measure} | figures


class MedianOptions(Options):
    latest: PositiveInt = 5


def fit_medians(data, options):
    """The model of the manual's page on adding one."""
    triangle, medians = data.triangle, []
    for age, column in zip(triangle.ages, triangle.increments.T, strict=True):
        if not len(known := column[~np.isnan(column)]):
            raise ModelError(f"No increment is known at age {age}.")
        medians.append(np.median(known[-options.latest :]))
    return Fit(data=data, expected=triangle.future() * medians)


class FactorOptions(Development):
    load: float = 1.0


def simulate_medians(fit, n, rng):
    return Draws(np.stack([fit.expected] * n), None, None, {"iterations were copied": n})


def own_models(motor):
    point = Model("Median increments", MedianOptions, fit_medians, gives="point")
    fit = point.fit(motor, point.options.parse({"latest": 3}, "options"))
    yield "point", [fit.reserve, fit.ultimate, fit.mapped(None)]
    yield "defaults", attributes(point, "title simulate gives spread_from measures shares_stream")
    drawn = Model("Medians", MedianOptions, fit_medians, simulate_medians, "draws", None, ("paid",), True)
    yield "draws", attributes(drawn.simulate(fit, 2, None), "increments other to_date tallies")
    options = FactorOptions.parse({"periods": 3, "factors": {12: 1.5}, "tail": 1.02, "load": 1.1})
    yield "development", [options.periods, options.factors, options.tail.factor, options.load]

    table = pd.DataFrame({"Origin": ["2020"], "Ratio": [1.5], "Claims": [3]})
    exhibit = Exhibit("Ratios", table, "A caption.", {"Ratio": "factor"}, "count", None)
    yield "formats", [exhibit.format_of(column) for column in table]
    note, cells = Note("mine", "A note.", "info", "medians"), motor.triangle.increments
    whole = Fit(
        data=motor,
        expected=fit.expected,
        other=fit.expected,
        fitted=cells,
        residuals=0 * cells,
        covariance=np.eye(len(cells)),
        parameters={"a": 1.0},
        statistics={"b": 2.0},
        exhibits=(exhibit,),
        notes=(note,),
    )
    yield "fit", [whole.parameters, whole.statistics, whole.exhibits[0].title]
    yield "note", attributes(whole.notes[0], "code message level model")


def one_segment(motor):
    mack = get_model("mack")
    fit = mack.fit(motor, mack.options.parse({"tail": "none"}))
    yield "mack", [fit.reserve, fit.ultimate, np.sqrt(fit.covariance.sum())]
    for tail in (1.03, "auto"):
        yield f"tail {tail}", mack.fit(motor, mack.options.parse({"tail": tail})).ultimate

    selections = Selections.parse({"weights": {"odp": 0.5, "odp:incurred": 0.5}, "tail": "none"})
    analysis = analyse(motor, selections, sims=50, seed=1, threads=2, map_locations=True)
    yield "analysis", [analysis.segment.name, analysis.status, analysis.reason]
    simulation = analysis.blend.simulation
    yield "by_origin", simulation.by_origin()
    yield "next year", simulation.by_origin("paid", months=12).sum(axis=0)
    yield "by_year", simulation.by_year()
    yield "failed", [(note.code, note.message) for note in Analysis(motor, "failed", "A reason.", None).notes]
    yield "default", analyse(motor).blend.simulation.by_origin().shape

    blend = analyse(motor, Selections(model="odp", tail="none"), sims=50, seed=1).blend
    closing = closing_reserves(blend, "B", seed=1).reserves
    result = blend.selected["paid"].sum() - (blend.simulation.by_origin(months=12) + closing).sum(axis=0)
    yield "one year", [closing, -np.quantile(result, 0.005)]
    by_year = np.random.RandomState(0).gamma(50, [[8], [5], [2]], (3, 1000))
    yield "margins", dict(value_liabilities(by_year, MarginOptions(rate=0.04, measure="tvar")).figures)


def component(name, method, options, as_of, **inputs):
    kinds = {"origin": str, "age_months": "Int64", "year": "Int64"}
    inputs = {
        key: table.astype({c: kinds.get(c, float) for c in table}).assign(row=range(2, len(table) + 2))
        for key, table in inputs.items()
    }
    return Component(name, Terms.parse({"method": method, "options": options}), inputs, as_of)


def components(motor):
    files = {"reported_counts": "reported.csv", "open_counts": "open.csv", "expenses": "expenses.csv"}
    inputs = {key: pd.read_csv(OLD_WORKSPACE / file) for key, file in files.items()}
    inputs["open_counts"]["closed_count"] = nan
    inputs["expenses"][["openings", "transactions", "loss_paid", "case_reserves", "ibnr"]] = nan
    handling = component("Handling", "aoe", {"relativity": 5, "tail": "none"}, date(2008, 12, 31), **inputs)
    layers = component(
        "Retained",
        "layers",
        {"data_limit": 100, "retention": 50, "policy_limit": 200, "tail": "none"},
        motor.triangle.valuation_date,
        losses=motor.to_frame()[["origin", "age_months", "paid", "incurred"]],
        sizes=pd.DataFrame({"age_months": motor.triangle.ages, "mean": np.linspace(10, 40, 8), "shape": nan}),
    )
    for each in (handling, layers):
        lines = [attributes(line, "name category amount") for line in each.appraise().lines]
        results = estimate([], None, Basis(sims=20), components=[each])
        yield each.name, {"lines": lines, "actuals": each.actuals(), "liabilities": results["liabilities"]}


def whole_book(segments):
    own = {
        "Motor": Selections.parse({"weights": {"odp": 0.5, "mack:incurred": 0.5}, "tail": "none"}),
        "Liability": Selections(model="bf", loss_ratio=0.7, tail=1.03),
    }
    basis = Basis(company="Ours", sims=100, seed=1, discounting={"rate": 0.03})
    results = estimate(segments.values(), own.get, basis, full=True)
    yield "tables", tables(results.tables)
    yield "company", results.rows("unpaid", None)
    yield "warnings", list(results["notes"].query("level == 'warning'").columns)[:5]
    yield "results", attributes(results, "kind as_of run_id baseline_as_of reading failed")
    yield "has", ["unpaid" in results, "backtest" in results, "<table" in results._repr_html_()]
    yield "sections", {str(name): dict.fromkeys(results.sections(name), True) for name in (None, "Motor")}

    copy = pickle.loads(pickle.dumps(results))
    yield (
        "pickled",
        [
            copy["unpaid"].equals(results["unpaid"]),
            list(copy.sections("Motor")) == list(results.sections("Motor")),
        ],
    )
    fields = (results.kind, results.as_of, results.basis, dict(results.tables), results.sections)
    rebuilt = Results(*fields, "mine", None, "A", results.bands, {"Made by": "Ann"})
    write_reports(rebuilt, Path("rebuilt"), ["Motor"])
    yield (
        "rebuilt",
        [rebuilt.run_id, rebuilt.reading, "Ann" in Path("rebuilt/report.html").read_text("utf-8")],
    )

    default = estimate(segments["Motor"], basis=Basis(sims=100))
    yield "default", {name: shape(default[name]) for name in ("segments", "unpaid", "models", "cash_flow")}
    write_reports(default, Path("trial"))
    yield "reports", {path.name: True for path in Path("trial").iterdir()}
    bare = Segment("Bare", {"paid": segments["Motor"]["paid"]})
    yield "failed", list(estimate([bare, segments["Motor"]], Selections(model="cape-cod"), basis).failed)


def library():
    book().to_csv("data.csv", index=False)
    segments = read_segments("data.csv")
    motor = segments["Motor"]
    earlier = read_segments("data.csv", date(2018, 12, 31), duplicates="sum")
    return {
        "names": dict.fromkeys(reserveflow.__all__, True),
        "read": {name: each.to_frame() for name, each in earlier.items()},
        "errors": [
            raised(get_model, "no-such-model"),
            raised(Selections.parse, {"modle": "odp"}),
            raised(motor.volume, "exposure"),
            [issubclass(each, ReserveflowError) for each in (InputError, ModelError, OperationError)],
        ],
        "book": dict(whole_book(segments)),
    } | {
        part.__name__: dict(part(motor)) for part in (triangles, models, own_models, one_segment, components)
    }


# The command line

CONFIG = """
sims = 100
data.path = "data.csv"
discounting.rate = 0.03
roles = { chief_actuary = "chief@example.com", reserving_actuary = "reserving@example.com" }
defaults = { model = "odp", tail = "none" }

[segments.Liability]
loss_ratio = 0.7
paid.exclude = [{ origin = 2015, age = 12 }]
weights = { "chain-ladder" = 0.5, "bf:incurred" = 0.5 }
"""


def execute(arguments):
    """What the `reserveflow` executable does."""
    with Path("stdout.txt").open("w") as file:
        os.dup2(file.fileno(), 1)
    sys.argv = ["reserveflow", *arguments]
    (executable,) = entry_points(group="console_scripts", name="reserveflow")
    sys.exit(executable.load()())


def run(line, expect=0):
    """Run a command in a process of its own, forked where possible, which saves seconds of imports each time."""
    os.environ.setdefault("DO_NOT_TRACK", "1")  # Prefect is imported before the command can say so
    context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    context.set_forkserver_preload(["flows.unattended", "great_expectations", "scipy.stats"])
    process = context.Process(target=execute, args=([*line.split(), "--json"],))
    process.start()
    process.join()
    assert process.exitcode == expect, f"reserveflow {line} ended with {process.exitcode}"
    here = json.dumps(f"{Path.cwd()}{os.sep}")[1:-1]
    return json.loads(Path("stdout.txt").read_text("utf-8").replace(here, "").replace("\\\\", "/"))


def stored(summary):
    return tables(
        {path.stem: pd.read_parquet(path) for path in sorted(Path(summary["run_dir"]).glob("*.parquet"))}
    )


def commands():
    data = book()
    data.loc[
        data.eval("segment == 'Motor' and origin == 2019 and age_months == 24"), ["paid", "incurred"]
    ] += 1500
    data.to_csv("data.csv", index=False)
    Path("close.toml").write_text(CONFIG)
    yield "init", run("init sample")
    yield "templates", run("templates templates")
    yield "validate", run("validate close.toml")
    yield (
        "estimate",
        run("estimate close.toml --model mack --sims 50 --seed 2 --tail 1.03 --set capital_level=0.99"),
    )
    default = run("estimate data.csv --sims 50")
    yield "estimate by default", shape(default | {"unpaid": pd.DataFrame(default["unpaid"])})
    yield "bad input", run("estimate close.toml --model no-such-model", expect=2)

    yield "close", run("close close.toml --as-of 2019-12-31")
    yield "approve", run("approve latest --by Ann --reason Reviewed")
    yield "preview", run("preview close.toml --out preview")
    yield "backtest", run("backtest close.toml")
    yield "breaches", run("breaches")
    yield "explain", run("explain Motor --by Bob --reason Hail")
    yield "second close", (second := run("close close.toml"))
    yield "tables", stored(second)

    data.loc[data.eval("segment == 'Motor' and origin == 2018 and age_months == 36"), "paid"] -= 100
    data.to_csv("data.csv", index=False)
    yield "data fix", run("close close.toml --reason Corrected --set segments.Motor.paid.periods=4")
    yield "diff", run("diff 3 4")
    yield "hindsight", run("hindsight 4 --model mack")
    yield "show", run("show 1")
    yield "runs", run("runs")
    yield "outbox", run("outbox")
    yield "verify", run("verify")
    yield "replay", run("replay 4")
    yield "prune", run("prune --superseded --dry-run")
    yield (
        "hindcast",
        run("hindcast close.toml --as-of 2019-12-31 --model mack --model odp --workspace studies"),
    )


def old_workspace():
    shutil.copytree(OLD_WORKSPACE / "kept", "workspace")
    yield "show", run("show 2")
    yield "diff", run("diff 1 2")
    yield "hindsight", run("hindsight 2 --model mack --tail none")
    yield "breaches", run("breaches --all")
    yield "runs", run("runs")


# The deployments, as the release's prefect.yaml declares them

DEPLOYMENTS = {
    "day-one": ("flows.unattended.scheduled", {"kind": "backtest", "months": 12}),
    "year-end": ("flows.unattended.scheduled", {"kind": "close", "months": 12}),
    "quarterly-backtest": ("flows.unattended.scheduled", {"kind": "backtest", "months": 3}),
    "quarterly-close": ("flows.unattended.scheduled", {"kind": "close", "months": 3}),
    "data-fixed": ("flows.unattended.data_fixed", {"fix": {}}),
}


def deployments():
    """They value the last period that has ended, so the data runs up to today."""
    from prefect.flows import load_flow_from_entrypoint

    today = pd.Timestamp.now("UTC").tz_localize(None)
    ends = {12: (today.to_period("Y") - 1).end_time.date(), 3: (today.to_period("Q") - 1).end_time.date()}
    book(today.year, years=6, step=3).query("segment == 'Motor'").to_csv("data.csv", index=False)
    config = Path("close.toml").absolute()
    config.write_text('sims = 20\ndata.path = "data.csv"\ndefaults = { model = "mack", tail = "none" }')
    run(f"close close.toml --as-of {today.year - 2}-12-31")
    for name, (entry_point, parameters) in DEPLOYMENTS.items():
        flow = load_flow_from_entrypoint(entry_point)
        run_id = flow(config=str(config), **parameters)
        end = ends[parameters.get("months", 3)]
        yield name, [flow.name, run_id.replace(str(end), "the period's end")]


if __name__ == "__main__":
    part = {each.__name__: each for each in (library, commands, old_workspace, deployments)}[sys.argv[1]]
    Path(sys.argv[2]).write_text(json.dumps(plain(dict(part()))), "utf-8")
