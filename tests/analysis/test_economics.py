import itertools
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from hbvmodels import InputError, cost_effectiveness, net_benefit
from hbvmodels.output.latex import as_latex
from hbvmodels.sections.strategies.economics.icer import icer_table


def brute_force_status(point, points):
    cost, effect = point
    if any(c <= cost and e >= effect and (c, e) != point for c, e in points):
        return "dominated"
    for (c0, e0), (c1, e1) in itertools.permutations(points, 2):
        if e0 < effect < e1 and c0 + Fraction(effect - e0, e1 - e0) * (c1 - c0) < cost:
            return "extended"
    return "frontier"


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(-6, 6), st.integers(-4, 6)), min_size=1, max_size=9))
@example([(0, 0), (1, 1), (2, 2), (1, 1)])
@example([(-3, 9), (1, 1), (2, 2)])
def test_frontier_equals_brute_force(points):
    # Tenths are not exact in binary, so this also shows that rounding breaks no tie.
    cost, effect = np.array(points).T * 0.1
    table = cost_effectiveness(list(map(str, range(len(points)))), cost, effect)
    statuses = [brute_force_status(point, points) for point in points]
    frontier = {
        point for point, status in zip(points, statuses, strict=True) if status == "frontier"
    }
    for row in table.itertuples():
        c, e = points[int(row.strategy)]
        assert row.status == statuses[int(row.strategy)]
        ratios = [(c - c0) / (e - e0) for c0, e0 in frontier if e0 < e and row.status == "frontier"]
        assert row.icer == pytest.approx(max(ratios, default=np.nan), nan_ok=True)


def test_acceptability_and_evpi_of_a_normal_net_benefit():
    draws = 40_000
    gain = np.random.default_rng(0).normal(1, 2, draws)
    table = net_benefit("ab", np.zeros((draws, 2)), np.column_stack([0 * gain, gain]), 1).iloc[1]
    assert abs(table["p_best"] - stats.norm.cdf(0.5)) < 4 * table["p_best_se"]
    assert (
        abs(table["evpi"] - (2 * stats.norm.pdf(0.5) - stats.norm.sf(0.5))) < 4 * table["evpi_se"]
    )
    assert net_benefit("ab", np.ones((3, 2)), np.ones((3, 2)), 5)["p_best"].tolist() == [0.5, 0.5]


TABLE_3 = [
    ("Status quo", 148799, 24.686),
    ("Vaccination", 152401, 24.781),
    ("Treatment", 152527, 24.785),
    ("Both", 152566, 24.785),
]


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("strategy,cost,effect", "{},{},{}".format),
        ("Table 3\n\nStrategy,Cost ($),Deaths,QALYs", '{},"${:,}",7,{}'.format),
        ("strategy,cost,effect", '{},"{:,}",{}'.format),
        ("strategy;cost;effect", lambda s, c, e: f"{s};{c};{german(e)}"),
        ("strategy;cost;effect", lambda s, c, e: f"{s};{german(c)},00 €;{german(e)}"),
        ("strategy\tcost\teffect", "{}\t${:,}\t{}".format),
        ("xlsx", None),
    ],
)
def test_wiahs_table_3_however_it_was_saved(write, tmp_path, header, line):
    if line:
        path = write("t.csv", "\n".join([header, *itertools.starmap(line, TABLE_3)]))
    else:
        book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
        for row in [("Strategy", "Cost", "Effect"), *TABLE_3]:
            book.active.append(row)
        book.save(path)
    table = icer_table(path, 50_000)
    assert table["status"].tolist() == ["frontier", "extended", "frontier", "dominated"]
    assert round(table["icer"][2]) == 37_657
    assert table["net_benefit"][0] == pytest.approx(50_000 * 24.686 - 148_799)


def test_a_table_of_draws(write):
    path = write("t.csv", "draw,strategy,cost,effect\n1,a,0,0\n1,b,1,3\n2,b,1,0\n2,a,0,0\n")
    table = icer_table(path, 1)
    assert table[["net_benefit", "p_best", "evpi"]].to_numpy().tolist() == [
        [0, 0.5, 0.5],
        [0.5] * 3,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strategy,cost,effect\na,1,2\nb,,3\n", ":3: column 'cost': a number is missing"),
        ("strategy,cost,effect\na,1,2\nb,NA,3\n", ":3: column 'cost': 'NA' is not a number"),
        ("strategy,cost,dalys\na,1,2\n", ":1: there is no column 'effect'"),
        ("strategy,cost,effect\na,1,2\na,2,3\n", ":3: strategy 'a' is given twice"),
        ("strategy;cost;effect\na;148.799;24,686\n", ":2: column 'cost': .*could mean"),
        (
            "draw,strategy,cost,effect\n1,a,0,0\n1,b,1,3\n2,a,0,0\n",
            ":4: draw 2 has no row for strategy 'b'",
        ),
    ],
)
def test_faults_in_a_table(write, text, message):
    with pytest.raises(InputError, match=message):
        icer_table(write("t.csv", text), None)


def test_names_stay_text_in_latex():
    text = as_latex(pd.DataFrame({"strategy": [r"50% & \input{x}"], "icer_x": [-12345.6]}))
    assert r"50\% \& \textbackslash{}input\{x\} & $-12{,}346$ \\" in text
