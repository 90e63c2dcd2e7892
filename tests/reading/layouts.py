"""One set of values in many layouts, each of which must read the same.

`python -m tests.reading.layouts FIRST COUNT` tries more seeds than the tests do.
"""

import datetime
import itertools
import json
import random
import sys
import tempfile
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np

from hbvmodels import InputError
from hbvmodels.sections.strategies.economics.icer import icer_table
from hbvmodels.study.loading import load_study
from tests.planning import calibration_of, sweeps_of
from tests.reading.saving import Number, save

SEXES = {
    "female": ["female", "Female", "F", "Women", "Females"],
    "male": ["male", "Male", "M", "Men", "Males"],
}
# A closed band, the first, and the last.
AGES = [
    ("{}-{}", "0-{1}", "{}+"),
    ("{}–{}", "0–{1}", "{}+"),
    ("{}-{} years", "<{2} years", "{}+ years"),
    ("{} to {}", "Under {2}", "{} plus"),
    ("Y{}T{}", "Y_LT{2}", "Y_GE{}"),
    ("[{0},{2})", "[0,{2})", "[{},Inf)"),
    ("{:02}-{:02}", "00-{1:02}", "≥{}"),
    ("age_{}_{}", "age_0_{1}", "age_{}_plus"),
    ("Ages {} - {}", "Ages 0 - {1}", "{} and over"),
]
TIMES = {
    "year": [
        lambda d: {"Year": d.year},
        lambda d: {"Time": d.year},
        lambda d: {"year": f"{d.year}.0"},
        lambda d: {"Date": d},
        lambda d: {"TIME_PERIOD": d.year},
    ],
    "month": [
        lambda d: {"Month": f"{d:%Y-%m}"},
        lambda d: {"month": f"{d:%Y.%m}"},
        lambda d: {"Month": f"{d:%Y%m}"},
        lambda d: {"period": f"{d:%YM%m}"},
        lambda d: {"Month": f"{d:%b %Y}"},
        lambda d: {"Month": f"{d:%b-%y}"},
        lambda d: {"time": f"{d:%m/%Y}"},
        lambda d: {"Year": d.year, "Month": d.month},
        lambda d: {"Month": f"{d:%B}", "Year": d.year},
        lambda d: {"Date": d},
    ],
    "week": [
        lambda d: {"week": f"{d:%G-W%V}"},
        lambda d: {"year_week": f"{d:%G-%V}"},
        lambda d: {"Week": f"{d:%G%V}"},
        lambda d: {"ISO_YEAR": d.isocalendar().year, "ISO_WEEK": d.isocalendar().week},
        lambda d: {"YEAR": d.isocalendar().year, "WEEK": f"W{d:%V}"},
        lambda d: {"Date": d},
        lambda d: {"date": f"{d:%d/%m/%Y}"},
        lambda d: {"date": f"{d.month}/{d.day}/{d:%y}"},
        lambda d: {"Date": f"{d:%d.%m.%Y}"},
        lambda d: {"Day": f"{d:%B} {d.day}, {d.year}"},
        lambda d: {"date": f"{d:%d-%b-%y}"},
        lambda d: {"date": f"{d:%Y%m%d}"},
        lambda d: {"date": f"{d}T00:00:00Z"},
        lambda d: {"year": d.year, "month": d.month, "day": d.day},
    ],
}
YEAR_HEADERS = [lambda y: y, str, "{0} [YR{0}]".format, "X{}".format]
TITLES = [
    [],
    [["Estimates for the year, by age and sex"], []],
    [["Data Source", "Made-up indicators"], [], ["Last Updated Date", "2024-06-28"], []],
    [["Statistics Division"], ["File 2: 1990-2020"], ["© 2024, all rights reserved"], []],
]
NOTES = [[], [], [[], ["Source: a survey, 2021"]], [[], [], ["Data from database: Made up"]]]


def age_label(spelling, low, high):
    closed, first, last = spelling
    if high is None:
        return last.format(low)
    return low if high == low + 1 else (closed if low else first).format(low, high - 1, high)


def bands(cuts):
    return list(zip(cuts, [*cuts[1:], None], strict=True))


def some_dates(rng, step):
    year, count = rng.randint(1995, 2020), rng.randint(3, 7)
    if step == "year":
        return [datetime.date(year + index, 1, 1) for index in range(count)]
    if step == "month":
        months = range(first := rng.randint(0, 11), first + count)
        return [datetime.date(year + month // 12, month % 12 + 1, 1) for month in months]
    monday = datetime.date.fromisocalendar(year, rng.choice([1, 9, 30, 50]), 1)
    return [monday + datetime.timedelta(weeks=index) for index in range(count)]


def decimal_year(date):
    start, end = datetime.date(date.year, 1, 1), datetime.date(date.year + 1, 1, 1)
    return date.year + (date - start) / (end - start)


def study_of(folder, groups, parameter, **keys):
    model = {
        "groups": groups,
        "compartments": {"X": 1},
        "parameters": {"k": 1, "u": parameter},
        "flows": {"out": {"from": "X", "rate": "k*X"}},
    }
    study = {"model": "model.yaml", "time": {"start": 1990, "end": 2040}} | keys
    for name, content in (("model", model), ("study", study)):
        (folder / f"{name}.yaml").write_text(json.dumps(content, ensure_ascii=False), "utf-8")
    return load_study(folder / "study.yaml")


def values_by_time_and_group(rng, folder):
    """A schedule, constants or observations; counts in finer bands, or shares."""
    use = rng.choice(["steps", "linear", "table", "data"])
    step = rng.choice(["year", "year", "month", "week"]) if use != "table" else "year"
    dates, is_count = some_dates(rng, step), rng.random() < 0.6
    cuts = rng.choice([None, [0, 5, 15], [0, 1, 5, 20, 50]])
    by_sex = rng.random() < 0.4
    finer = cuts
    if is_count and rng.random() < 0.6 and cuts:
        finer = rng.choice([sorted({*cuts, *range(0, 65, 5)}), list(range(cuts[-1] + 3))])
    table_sexes = list(SEXES) if by_sex or (is_count and rng.random() < 0.2) else [None]
    unbegun = rng.randint(0, 2) if use in ("steps", "linear") else 0

    # What the table holds, and what the model must get.
    def drawn():
        if is_count:
            return Decimal(rng.randint(1, 10 ** rng.randint(2, 7)))
        return Decimal(rng.randint(1, 999)).scaleb(-3)

    cells = list(itertools.product(dates, bands(finer) if cuts else [None], table_sexes))
    held = {cell: drawn() if dates.index(cell[0]) >= unbegun else None for cell in cells}
    expected = Counter()
    for (date, band, sex), value in held.items():
        if value is not None and (use != "table" or date == dates[1]):
            group = [sum(cut <= band[0] for cut in cuts) - 1] if cuts else []
            group += [list(SEXES).index(sex)] if by_sex else []
            expected[(*group, decimal_year(date) if use != "table" else 0)] += float(value)

    # How it is spelled.
    spelling, which_sex, time_cells = rng.choice(AGES), rng.randrange(5), rng.choice(TIMES[step])
    age_header = rng.choice(["age", "Age", "AgeGrp", "age_name", "Age group"])
    unit, power, has_signs = rng.choice(
        [("", 0, False), ("", 0, False), (" (thousands)", 3, False), (" (millions)", 6, False)]
        if is_count
        else [("", 0, False), (" (%)", -2, False), (" (%)", 0, True), (" (per 100,000)", -5, False)]
    )
    keys = {"scale": 10.0**power} if power else {}
    if is_count and (finer != cuts or (table_sexes[0] and not by_sex) or rng.random() < 0.3):
        keys["additive"] = True
    blank = rng.choice([None, None, "..", "NA"])
    records = []
    for (date, band, sex), value in held.items():
        record = time_cells(date)
        record |= {age_header: age_label(spelling, *band)} if band else {}
        record |= {"Sex": SEXES[sex][which_sex]} if sex else {}
        records.append(
            (record, blank if value is None else Number(value.scaleb(-power), has_signs))
        )
    if cuts and rng.random() < 0.3:
        totals = {}
        for (date, _, sex), value in held.items():
            totals.setdefault((date, sex), []).append(value)
        for (date, sex), parts in totals.items():
            if None not in parts and (use != "data" or "additive" in keys):
                record = time_cells(date) | {age_header: rng.choice(["All ages"])}
                record |= {"Sex": SEXES[sex][which_sex]} if sex else {}
                total = sum(parts) if is_count else parts[0]
                records.append((record, Number(total.scaleb(-power), has_signs)))

    # How it is laid out.
    across = rng.choice([None, None, *([age_header] if cuts else []), *(["Sex"] if by_sex else [])])
    first_time = next(iter(records[0][0]))
    if first_time in ("Year", "Time") and step == "year" and rng.random() < 0.6:
        across = first_time
    value_header = rng.choice(["value", "val", "Estimate"])
    if across:
        heading = rng.choice(YEAR_HEADERS) if across == first_time else lambda label: label
        headings = list(dict.fromkeys(record[across] for record, _ in records))
        headings = headings[::-1] if across == first_time and rng.random() < 0.5 else headings
        down, wide = [key for key in records[0][0] if key != across], {}
        for record, value in records:
            wide.setdefault(tuple(record[key] for key in down), {})[record[across]] = value
        header = [*down, *map(heading, headings)]
        body = [[*labels, *map(row.get, headings)] for labels, row in wide.items()]
    else:
        header = [*records[0][0], value_header + unit]
        body = [[*record.values(), value] for record, value in records]
        keys |= {"value": value_header} if value_header == "Estimate" else {}
    if rng.random() < 0.3:
        rng.shuffle(body)
    where, has_countries = {}, rng.random() < 0.6
    if has_countries:
        other = [[Number(drawn()) if isinstance(c, Number) else c for c in row] for row in body]
        blocks = [[["Côte Nord", *row] for row in body], [["Isle, The", *row] for row in other]]
        rng.shuffle(blocks)
        header, body = ["Country Name", *header], blocks[0] + blocks[1]
        where = {"country name": "côte nord"}
    if use == "table":
        year = dates[1].year
        keys["where"] = {first_time: {"from": year, "to": year}}
    shared = {"where": where} if rng.random() < 0.5 else {}
    keys["where"] = keys.get("where", {}) | ({} if shared else where)
    rows = [*rng.choice(TITLES), header, *body, *rng.choice(NOTES)]
    saved = save(rng, folder, rows, merge_first_column=has_countries and rng.random() < 0.5)

    groups = {}
    if cuts:
        labels = [str(age_label(AGES[0], *band)) for band in bands(cuts)]
        groups["age"] = cuts if finer != cuts and rng.random() < 0.3 else labels
    groups |= {"sex": list(SEXES)} if by_sex else {}
    order = "mdy" if str(records[0][0][first_time]).count("/") == 2 else "dmy"
    order = "dmy" if len(str(records[0][0][first_time])) == 10 else order
    settling = {"decimal_mark": saved.decimal_mark, "date_order": order}

    def read(more):
        source = keys | {"file": saved.name} | more
        if use == "data":
            series = source | {"equals": "X", "error": {"normal": 1}}
            fit = {"fit": {"k": [0, 1]}, "data": series}
            return observed(study_of(folder, groups, 0, calibration=fit, **shared), groups)
        before = {} if use == "table" else {"value": 0}
        model = study_of(folder, groups, {"by": list(groups), use: source} | before, **shared).model
        places = itertools.product(*(range(len(labels)) for labels in groups.values()))
        found = {}
        for place, name in zip(places, model.groups.members("u"), strict=True):
            if schedule := model.schedules.get(name):
                pairs = zip(schedule.times, schedule.values, strict=True)
                found |= {(*place, time): value for time, value in pairs}
            else:
                found[*place, 0] = model.parameters[name].value
        return found

    return read, expected, settling


def observed(study, groups):
    names = study.model.groups.members("X")
    places = list(itertools.product(*(range(len(labels)) for labels in groups.values())))
    return {
        (*places[names.index(track.expression)], time): value
        for track in calibration_of(study).problem.tracks
        for time, value in zip(track.times, track.values, strict=True)
    }


def matrix(rng, folder):
    cuts, spelling = rng.choice([[0, 5, 15], [0, 5, 10, 20, 65]]), rng.choice(AGES)
    size, labels = len(cuts), [age_label(spelling, *band) for band in bands(cuts)]
    values = [[Decimal(rng.randint(0, 1500)).scaleb(-2) for _ in cuts] for _ in cuts]
    top = rng.choice([None, labels, [f"V{i + 1}" for i in range(size)], list(range(size))])
    side = rng.choice([None, labels, list(range(1, size + 1))])
    order = rng.sample(range(size), size) if top == side == labels else range(size)
    rows = [[*([side[i]] if side else []), *map(Number, values[i])] for i in order]
    corner = [rng.choice([None, "age"])] if side else []
    saved = save(rng, folder, [*rng.choice(TITLES[:2]), *([corner + top] if top else []), *rows])
    groups = {"age": [age_label(AGES[0], *band) for band in bands(cuts)]}

    def read(more):
        parameter = {"by": ["age", "age"], "table": {"file": saved.name} | more}
        model = study_of(folder, groups, parameter).model
        return {(i,): model.values[name] for i, name in enumerate(model.groups.members("u"))}

    expected = {(i,): float(value) for i, value in enumerate(itertools.chain(*values))}
    return read, expected, {"decimal_mark": saved.decimal_mark}


def strategies(rng, folder):
    names = rng.sample(["none", "NA", "Birth dose, timely", "001", "Tenofovir 50%", "both"], 4)
    draws = rng.choice([1, 1, 3])
    cost_header, cost_power = rng.choice(
        [("cost", 0), ("Cost ($)", 0), ("Costs (US$ millions)", 6), ("Cost (£'000)", 3)]
    )
    effect_header, effect_power = rng.choice(
        [("Effect", 0), ("QALYs", 0), ("DALYs (averted)", 0), ("QALYs (thousands)", 3)]
    )
    rows, expected = [], Counter()
    for draw, name in itertools.product(range(draws), names):
        cost, effect = Decimal(rng.randint(0, 10**8)), Decimal(rng.randint(0, 10**6)).scaleb(-2)
        expected[name, "cost"] += float(cost) / draws
        expected[name, "effect"] += float(effect) / draws
        amounts = Number(cost.scaleb(-cost_power)), Number(effect.scaleb(-effect_power))
        rows.append([draw + 1, name, *amounts])
    rows = [["Draw", "Strategy", cost_header, effect_header], *rows]
    columns = rng.sample(range(0 if draws > 1 else 1, 4), 4 if draws > 1 else 3)
    rows = [[row[index] for index in columns] for row in rows]
    saved = save(rng, folder, [*rng.choice(TITLES), *rows, *rng.choice(NOTES)])

    def read(_):
        table = icer_table(folder / saved.name, None).set_index("strategy")
        return {(name, key): table[key][name] for name in table.index for key in ("cost", "effect")}

    return read, expected, None


def points(rng, folder):
    values = [[Decimal(rng.randint(1, 9999)).scaleb(-4), Decimal(rng.randint(1, 10**6))]]
    values += [[Decimal(rng.randint(1, 99)).scaleb(-2), Decimal(n)] for n in (700, 12500)]
    has_signs = rng.random() < 0.3
    rows = [[f"row {i}", Number(k, has_signs), Number(x)] for i, (k, x) in enumerate(values)]
    header = [
        rng.choice(["label", "Scenario"]),
        rng.choice(["k", "K", "k (per year)"]),
        "initial_X",
    ]
    saved = save(rng, folder, [*rng.choice(TITLES), header, *rows, *rng.choice(NOTES)])

    def read(_):
        axes = sweeps_of(study_of(folder, {}, 0, sweeps={"a": {"points": saved.name}}))[
            "a"
        ].points.axes
        return {(i, j): axes[k][i] for i in range(3) for j, k in enumerate(["k", "initial_X"])}

    return read, {(i, j): float(values[i][j]) for i in range(3) for j in range(2)}, None


def try_layout(seed, folder):
    """`read`, or how an ambiguous table ended. Raises AssertionError for a wrong value."""
    rng = random.Random(seed)
    kind = rng.choice([values_by_time_and_group] * 7 + [matrix, strategies, points])
    read, expected, settling = kind(rng, folder)
    try:
        found, outcome = read({}), "read"
    except InputError as error:
        if "decimal_mark" not in error.cause and "date_order" not in error.cause:
            raise
        if settling is None:
            return "refused as ambiguous"
        found, outcome = read(settling), "read with the key that its refusal names"
    found, expected = (sorted(each.items()) for each in (found, expected))
    assert len(found) == len(expected), (found, expected)
    for (key, value), (expected_key, expected_value) in zip(found, expected, strict=True):
        assert key == expected_key or np.allclose(key, expected_key, 0, 1e-9), (key, expected_key)
        assert np.isclose(value, expected_value, 1e-12, 0), (key, value, expected_value)
    return outcome


def main(first, count):
    outcomes = Counter()
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder:
            try:
                outcomes[try_layout(seed, Path(folder))] += 1
            except Exception as error:
                outcomes[type(error).__name__] += 1
                print(seed, type(error).__name__, str(error).replace(folder, "")[:200])
    print(dict(outcomes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
