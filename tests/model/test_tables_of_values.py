"""Parameters from tables and schedules, against their integrals."""

import contextlib
import datetime

import numpy as np
import openpyxl
import pytest
from scipy import stats

import hbvmodels
from hbvmodels import InputError, simulate
from hbvmodels.study.loading import load_study
from tests.planning import comparison_of

FILLING = "compartments: {{X: 0}}\nparameters:\n  u: {}\nflows: {{f: {{to: X, rate: u}}}}\n"
BY_AGE = "groups: {{age: [0-4, 5+]}}\n" + FILLING
YEARS = {"start": 2000, "end": 2030}


def filled(model, **keys):
    return simulate(model, **{"time": YEARS} | keys)["X"].isel(time=-1).squeeze().to_numpy()


@pytest.mark.parametrize(
    ("entry", "integral"),
    [
        ("{steps: {1990: 1, 2010: 3, 2020: 0}}", 40),
        ("{linear: {1990: 0, 2010: 2, 2020: 0}}", 25),
        ("{value: 5, linear: {2010: 2, 2020: 4}}", 120),
    ],
)
def test_schedules_in_place(model_of, entry, integral):
    assert filled(model_of(FILLING.format(entry))) == pytest.approx(integral, rel=1e-10)


@pytest.mark.parametrize("kind", ["ode", "sde", "jump"])
def test_a_week_in_a_century(model_of, kind):
    model = model_of(FILLING.format("{steps: {0: 0, 37.01: 500, 37.03: 0}}"))
    engine = {"kind": kind} | {"ode": {}, "sde": {"dt": 1}, "jump": {"replicates": 2000}}[kind]
    finals = simulate(model, time={"end": 100}, engine=engine)["final_state"].to_numpy().ravel()
    assert abs(finals.mean() - 10) < 1e-9 + (4 * stats.sem(finals) if kind == "jump" else 0)


@pytest.mark.parametrize(
    ("keys", "table"),
    [
        ("u.csv", "year,age,value\n2000,0-4,1\n2000,5+,2\n2010,0-4,0.5\n"),
        (
            "u.csv",
            "\ufeffRates\r\n\r\nAge;YEAR;U\r\n0–4;2010;0,5\r\nall;2000;2\r\n0 - 4;2000;1\r\n",
        ),
        ("u.csv", "time\t0-4\t5+\n2000\t1\t2\n2010\t1/2\t2\n"),
        ("u.csv", "date,0-4,5+\n2000-01-01,1,2\n01/01/2010,50%,2\n"),
        ("u.csv", '```csv\ndate,0-4,5+\n01-Jan-2000,1,2\n"January 1, 2010",50%,2\n```\n'),
        (
            "{file: u.csv, time: when, value: rate, columns: {age: band}, "
            "where: {place: b}, scale: 0.01}",
            "place,when,band,rate\na,2000,all,9\nb,2000,0-4,100\nb,2000,5+,200\nb,2010,0-4,50\n",
        ),
    ],
)
def test_tables_as_people_save_them(model_of, write, keys, table):
    write("u.csv", table)
    model = model_of(BY_AGE.format(f"{{by: age, steps: {keys}}}"))
    np.testing.assert_allclose(filled(model), [20, 60], rtol=1e-10)


def test_a_workbook_with_dates(model_of, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Date", "u"], [datetime.date(2020, 3, 1), 1], [datetime.date(2020, 3, 11), 0]):
        book.active.append(row)
    book.save(tmp_path / "u.xlsx")
    entry = "{value: 0, steps: {file: u.xlsx, origin: 2020-02-01}}"
    model = model_of("time_unit: day\n" + FILLING.format(entry))
    assert filled(model, time={"end": 34}) == pytest.approx(5)  # February had 29 days


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on u, by year"])
    for title, header, value in (("North", "u (%)", 0.8), ("South", "u", 2), ("Other", "w", 3)):
        sheet = book.create_sheet(title)
        sheet.append(["year", header])
        sheet.append([2000, value])
    book["North"]["B2"].number_format = "0.0%"
    book.save(tmp_path / "u.xlsx")


@pytest.mark.parametrize(("keys", "rate"), [("sheet: north", 0.8), ("value: w", 3)])
def test_a_sheet_is_named_or_found_by_its_columns(model_of, workbook, keys, rate):
    model = model_of(FILLING.format(f"{{steps: {{file: u.xlsx, {keys}}}}}"))
    assert model.schedules["u"].values == [rate]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("value: u", "sheets 'North' and 'South' could both be meant"),
        ("sheet: Nort", "no sheet 'Nort'; did you mean 'North'"),
        ("sheet: North, scale: 0.01", "already divide by 100"),
    ],
)
def test_a_workbook_is_not_guessed_at(model_of, workbook, keys, cause):
    with pytest.raises(InputError, match=cause):
        model_of(FILLING.format(f"{{steps: {{file: u.xlsx, {keys}}}}}"))


@pytest.mark.parametrize(
    ("rows", "time", "reason"),
    [
        ("{2002: 1, 2010: 2}", "{end: 50}", "begins at 2002, but the run ends at 50"),
        ("{0: 1, 10: 2}", "{start: 2000, end: 2050}", "ends at 10, long before the run starts"),
        ("{1990: 1, 1995: 2}", "{start: 2000, end: 2050}", None),
    ],
)
def test_a_schedule_on_another_clock_than_the_run(write, rows, time, reason):
    write("model.yaml", FILLING.format(0))
    head, setting = f"model: model.yaml\ntime: {time}\n", f"{{u: {{steps: {rows}}}}}"
    warnings = load_study(write("a.yaml", f"{head}parameters: {setting}")).warnings
    assert [reason in each for each in warnings] == [True] * bool(reason)
    with pytest.raises(InputError, match=reason) if reason else contextlib.nullcontext():
        load_study(write("b.yaml", f"{head}strategies: {{a: {setting}}}"))


def test_a_matrix_and_constants_from_tables(model_of, write):
    write("c.csv", ",5+,0-4\n0-4,2,1\n5+,4,3\n")
    write("w.csv", "age,w\n5+,100\n0-4,10\n")
    text = BY_AGE.format("{by: [age, age], table: c.csv}\n  w: {table: w.csv}")
    model = model_of(text.replace("rate: u", "rate: mix(u, w)"))
    np.testing.assert_allclose(filled(model, time={"end": 1}), [210, 430])


@pytest.mark.parametrize(
    ("table", "line", "cause"),
    [
        ("date,u\n03/04/2001,1\n05/06/2002,2\n", 2, "day or the month first"),
        ("year,u\n2000,1\n2010-14,2\n", 3, "is not one time"),
        ("year,u\n2000,1\n2010/11,2\n", 3, "is not one time"),
        ("year,u\n2000,1\n2001-02-30,2\n", 3, "not a date in the calendar"),
        ("date,u\n1 Mar 2000,1\n1 Mai 2001,2\n", 3, "not a date in the calendar"),
        ("date,u\n01-Mar-02,1\n", 2, "is not one time"),
        ("year,u\n2000,#DIV/0!\n", 2, "'#DIV/0!' is not a number"),
        ("year,u\n2000,1\n2001-02-03,2\n", 3, "both dates and numbers"),
        ("year,date,u\n2000,2000-01-01,1\n", 1, "could be the time"),
        ("year,u,value\n2000,1,2\n", 1, "could be the value"),
        ("year,uu\n2000,1\n", 1, "no column 'u'; did you mean 'uu'"),
        ("year,u (%)\n2000,80\n", 1, "scale: 0.01"),
        ("year,u\n2000,1\n2001,NA\n", 3, "is missing"),
        ("year,u\n2000,10-20\n", 2, "a range or a date"),
        ("year;u\n2000;1.200\n", 2, "could mean 1200 or 1.2000"),
        ("year;u\n2000,5;1.200\n", 2, "u = 1200 is outside"),
        ("year,u\n2000,1\n2000,2\n", 3, "given twice at time 2000"),
        ("year,u\n2000,1\n2001,80\n", 3, "outside its bounds"),
    ],
)
def test_faults_name_the_tables_line(model_of, write, table, line, cause):
    write("u.csv", table)
    with pytest.raises(InputError, match=cause) as raised:
        model_of(FILLING.format("{steps: u.csv, bounds: [0, 2]}"))
    assert raised.value.place.file.endswith("u.csv") and raised.value.place.line == line


def test_one_late_day_settles_the_order_of_a_column_of_dates(model_of, write):
    write("u.csv", "date,u\n01/02/2000,1\n13/02/2000,0\n")
    model = model_of(FILLING.format("{value: 0, steps: u.csv}"))
    assert filled(model) == pytest.approx(12 / 366)


def test_a_schedule_is_neither_extended_backwards_nor_swept(model_of):
    model = model_of(FILLING.format("{steps: {2002: 1}}"))
    with pytest.raises(InputError, match="schedule of u begins at 2002"):
        filled(model)
    with pytest.raises(InputError, match="follows a schedule"):
        filled(model, grid={"u": [1, 2]})
    assert filled(model, parameters={"u": 2}) == pytest.approx(60)


def test_thresholds_take_a_schedule_as_it_is_at_their_time(model_of):
    model = model_of(
        "compartments: {S: 0.9, I: 0.1}\ninfected: I\nparameters: {b: {linear: {0: 1, 10: 3}}}\n"
        "flows: {f: {from: S, to: I, rate: b*S*I}, g: {from: I, to: S, rate: I}}"
    )
    row = hbvmodels.thresholds(model, time=5).iloc[0]
    assert row["R0"] == pytest.approx(2) and "frozen" in row["note"]


def test_optimal_control_follows_a_schedule(model_of):
    """The best u is the schedule itself, and leaves nothing of the objective."""
    model = model_of(FILLING.format("0\n  aim: {linear: {0: 0, 4: 2, 10: 1}}"))
    solution = hbvmodels.optimal_control(model, {"u": [0, 5]}, end=10, minimise="1 + (u - aim)^2")
    assert solution.objective == pytest.approx(10, rel=1e-6)
    assert solution.paths["X"].iloc[-1] == pytest.approx(13, rel=1e-3)


def test_strategies_start_from_the_models_schedule(write):
    write("model.yaml", BY_AGE.format("{by: age, linear: {2000: 0, 2030: 3}}"))
    write("more.csv", "year,age,u\n2020,0-4,10\n2025,5+,0\n")
    study = load_study(
        write(
            "study.yaml",
            """
            model: model.yaml
            time: {start: 2000, end: 2030}
            outcomes: {late: {total: f, from: 2020}}
            strategies:
              usual: {}
              fixed: {u: 1}
              ramp: {u_0_4: {value: 0, from: 2010, ramp: 10}}
              table: {u: {steps: more.csv}}
            """,
        )
    )
    runs = {k: v.simulations["main"].run() for k, v in comparison_of(study).strategies.items()}
    expected = {
        "usual": [45, 45],
        "fixed": [30, 30],
        "ramp": [5 + 20 / 3, 45],
        "table": [120, 31.25],
    }
    for name, finals in expected.items():
        np.testing.assert_allclose(runs[name].final_state[0], finals, rtol=1e-8)
    assert runs["usual"].outcomes[0] == pytest.approx([50])
