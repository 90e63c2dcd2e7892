"""Numbers, units, ages and dates, one spelling at a time."""

import datetime
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hbvmodels.reading.tables.amounts import parse_amount, stored
from hbvmodels.reading.tables.bands import parse_band, parse_bands
from hbvmodels.reading.tables.dates import parse_periods
from hbvmodels.reading.tables.units import unit_in, unit_in_caption


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1/4", 0.25),
        ("½", 0.5),
        ("2*10^-3", 0.002),
        ("2*10^(-3)", 0.002),
        ("1.5×10³", 1500),
        ("1.5 x 10^3", 1500),
        ("10⁻²", 0.01),
        ("−3,5 %", -0.035),
        ("1’234.5", 1234.5),
        ("1.234.567", 1234567),
        ("1,234,567", 1234567),
        ("1.234,5", 1234.5),
        ("$1,234", 1234),
        ("($1,234)", -1234),
        ("1,5E-3", 0.0015),
    ],
)
def test_numbers(cell, value):
    assert parse_amount(cell) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "cell",
    [
        *("(45.3)", "(12%)", "(12)%", "-(3)", "[45.3]", "12 (3)", "12 (10-14)", "12²", "10²"),
        *(
            "12.5¹",
            "12₂",
            "12①",
            "12ᵃ",
            "12*",
            "12**",
            "12†",
            "<5",
            ">95",
            "~7",
            "5+",
            "3k",
            "1 1/2",
        ),
        *(
            "12 ± 3",
            "12+/-3",
            "12+-3",
            "10%-20%",
            "10–20",
            "1,234",
            "1,2,3",
            "12 34",
            "1.2.3",
            "1e",
        ),
    ],
)
def test_what_is_not_one_plain_number_is_refused(cell):
    with pytest.raises(ValueError):
        parse_amount(cell)


@given(st.floats(allow_nan=False, allow_infinity=False), st.booleans(), st.sampled_from(".,?"))
def test_a_stored_number_keeps_every_digit_whatever_the_decimal_mark(value, is_percentage, mark):
    assert parse_amount(stored(value, is_percentage), mark) == value


@pytest.mark.parametrize(
    ("factor", "headers"),
    [
        (0.01, ["x (%)", "x_pct", "Percentage ill", "x per cent", "x per 100", "xPercent"]),
        (0.001, ["x (per 1,000 people)", "x ‰", "x/1000", "x per thousand", "x_per_1000"]),
        (1e-5, ["x per 100 000", "x (per 100k)", "x/10⁵", "x per hundred thousand", "xPer100000"]),
        (1e3, ["x ('000)", "x (000s)", "x (1000s)", "x (x1000)", "x (£k)", "x in 1,000", "x $000"]),
        (1e4, ["x (10,000s)", "x (tens of thousands)", "x (×10⁴)"]),
        (1e6, ["x ($m)", "x (US$ millions)", "x (mn)", "x_millions", "x (M€)", "x (10^6)"]),
        (1e9, ["x (bn)", "x (billion USD)"]),
        (None, ["2000", "x 2000", "x (2010 US$)", "x (95% CI)", "x (per year)", "5th percentile"]),
        (None, ["k", "m", "x (in 2000)", "1000", "x (F)", "HepB3", "x (per 1 person)"]),
    ],
)
def test_units_in_headers(factor, headers):
    found = {header: (unit := unit_in(header)) and unit.factor for header in headers}
    assert found == pytest.approx(dict.fromkeys(headers, factor))


def test_a_title_states_a_unit_only_in_so_many_words():
    assert unit_in_caption("Population by age (thousands)").factor == 1000
    assert unit_in_caption("All costs are in millions of cedis").factor == 1e6
    assert unit_in_caption("A cohort of one million births, discounted at 3%") is None
    assert unit_in_caption("Results in a cohort of one million (discounted at 3%)") is None


@pytest.mark.parametrize(
    ("band", "texts"),
    [
        ((0, 5), ["<5", "< 5 years", "0-4", "0 to 4", "≤4", "under 5", "0-59 months"]),
        ((0, 1), ["<1 year", "0", "0-11 months", "0-0", "Y0", "Y_LT1"]),
        ((1, 2), ["12-23 months", "12 to 23 months", "1 year", "1.0"]),
        (
            (5, 10),
            ["5–9", "05-09", "5-9 yrs", "Y5-9", "[5, 10)", "5 to <10", "Aged 5-9", "YEARS05-09"],
        ),
        (
            (65, math.inf),
            ["65+", "65+ years", "65 years and over", ">=65", "65 plus", "65 or older"],
        ),
        (None, ["2019", "-5", "9-5", "young", "6 months-4 years", "1 year-18 months", "0.5", ""]),
    ],
)
def test_bands(band, texts):
    assert {text: parse_band(text) for text in texts} == dict.fromkeys(texts, band)


@pytest.mark.parametrize(
    ("texts", "ends"),
    [
        (["0-5", "5-15", "15+"], [5, 15, math.inf]),
        (["0-1", "1-2", "2-5", "5-10"], [1, 2, 5, 10]),
        (["0-5", "6-15", "16+"], [6, 16, math.inf]),
        (["0", "1", "2", "0-1", "2-3"], [1, 2, 3, 2, 4]),
        (["0-4", "4", "3"], [5, 5, 4]),
        (["0-6 days", "7-27 days", "1-5 months", "6-11 months"], [7 / 365, 1 / 12, 0.5, 1]),
    ],
)
def test_bands_are_read_in_the_light_of_one_another(texts, ends):
    assert [band.high for band in parse_bands(texts).values()] == pytest.approx(ends)


@pytest.mark.parametrize("start", [64, 65])
def test_over_an_age_begins_where_the_band_before_it_ends(start):
    assert parse_bands(["0-64", f">{start}"])[f">{start}"] == (65, math.inf)


@given(
    st.dates(datetime.date(1970, 1, 1), datetime.date(2049, 1, 1)),
    st.sampled_from(
        [
            *(("%d/%m/%y", "dmy"), ("%m/%d/%y", "mdy"), ("%y-%m-%d", "ymd"), ("%d.%m.%Y", "dmy")),
            *(("%A, %B %d, %Y", None), ("%d%b%Y", None), ("%G-W%V-%u", None), ("%Y/%m/%d", "mdy")),
        ]
    ),
)
def test_a_date_is_read_right_or_not_at_all(date, way):
    text, order = date.strftime(way[0]), way[1]
    assert parse_periods([text], order=order)[text].start.date() == date
    try:
        assert parse_periods([text])[text].start.date() == date
    except ValueError as error:
        assert "date_order" in str(error)
