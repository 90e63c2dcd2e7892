"""Invented models with groups, schedules and odd scales, each solved again with SciPy."""

import itertools
import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.slow

YEARS = {"day": 1 / 365.25, "month": 1 / 12, "year": 1.0}


class Invented:
    """SIS with deaths in two groups. Rates are for the whole run, so any span will do."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.unit = str(random.choice(list(YEARS)))
        self.start = float(random.choice([0, -7, 2020]))
        self.span = float(np.round(random.uniform(5, 40) / YEARS[self.unit]))
        self.size = 10 ** random.uniform(-9, 12) * random.uniform(0.2, 1, 2)
        self.money = 10 ** random.uniform(-9, 12)
        self.beta = random.uniform(4, 20, 2) / self.span
        self.rates = random.uniform(0, 0.08, 2)
        self.is_burden = bool(random.integers(2))
        self.times = self.start + self.span * np.sort(random.uniform(0.05, 0.95, 6))
        self.since = self.times[0] if random.integers(2) else self.start
        self.cure, self.level = random.uniform(10, 30) / self.span, random.uniform(0.005, 0.3)

    def model(self):
        infection = "beta*S*sum(I)/sum(S + I)"
        return {
            "time_unit": self.unit,
            "groups": {"risk": ["low", "high"]},
            "compartments": {"S": "0.99*people", "I": "0.01*people"},
            "parameters": {
                "people": list(self.size),
                "beta": list(self.beta),
                "mu": 0.5 / self.span,
                "cure": 2 / self.span,
                "drug": self.money,
                "weight": 0.3,
                "wage": {"linear": {self.start: self.money, self.times[4]: 3 * self.money}},
            },
            "define": {"visit": "wage/10 + drug/5"},
            "flows": {
                "infect": {"from": "S", "to": "I", "rate": infection, "new_infection": True},
                "treat": {"from": "I", "to": "S", "rate": "cure*I"},
                "mortality": {"from": "I", "rate": "mu*I"},
            },
        }

    def study(self):
        _, a, b, c, d, e = self.times
        effects = {"I": "weight", "mortality": 9} if self.is_burden else {"S": 1, "I": "1 - weight"}
        return {
            "time": {"start": self.start, "end": self.start + self.span},
            "parameters": {"weight": {"steps": {c: 0.2}}},
            "strategies": {
                "none": {},
                "scale up": {
                    "cure": {"value": self.cure, "from": a, "ramp": b - a},
                    "drug": {"steps": {b: self.money / 2, d: self.money / 9}},
                },
                "for a while": {
                    "cure": {"value": self.cure, "from": b, "until": e},
                    "wage": {"value": 0, "from": a, "ramp": c - a, "until": d},
                    "weight": 0.1,
                },
            },
            "target": {"of": "I/(S + I)", "below": self.level},
            "economics": {
                "comparator": "none",
                "from": self.since,
                "discount": dict(zip(("costs", "effects"), self.rates, strict=True)),
                "costs": {"treat": "2*drug + wage", "I": f"visit*(t - {self.start})/{self.span}^2"},
                "burden" if self.is_burden else "utilities": effects,
            },
        }

    def values(self, strategy, t, piece):
        """Cure, drug, wage and weight. `piece` is a time that settles each jump."""
        _, a, b, c, d, e = self.times
        cure, drug, weight = 2 / self.span, self.money, 0.3 if piece < c else 0.2
        wage = self.money * np.interp(t, [self.start, d], [1, 3])
        if strategy == "scale up":
            cure = np.interp(t, [a, b], [cure, self.cure])
            drug /= 1 if piece < b else 2 if piece < d else 9
        if strategy == "for a while":
            cure, weight = self.cure if b < piece < e else cure, 0.1
            wage *= np.interp(t, [a, c], [1, 0]) if piece < d else 1
        return cure, drug, wage, weight

    def solve(self, strategy, end):
        """Cases, deaths, cost, effect, and when the target is met for good."""
        years, people = YEARS[self.unit], self.size.sum()

        def slopes(t, y, piece):
            cure, drug, wage, weight = self.values(strategy, t, piece)
            well, ill = y[:2], y[2:4]
            infect, dying = self.beta * well * ill.sum() / y[:4].sum(), 0.5 / self.span * ill
            visits = (wage / 10 + drug / 5) * (t - self.start) / self.span**2
            cost = ((2 * drug + wage) * cure + visits) * ill.sum() / self.money
            effect = years * (well.sum() + (1 - weight) * ill.sum())
            if self.is_burden:
                effect = -years * weight * ill.sum() - 9 * dying.sum()
            worth = (1 + self.rates) ** (-years * (t - self.since))
            totals = [infect.sum(), dying.sum(), *(worth * [cost, effect])]
            moves = np.r_[cure * ill - infect, infect - cure * ill - dying]
            return np.r_[moves, np.multiply(totals, piece > self.since)]

        def above(_, y, *__):
            return y[2:4].sum() / y[:4].sum() - self.level

        y, last = np.r_[0.99 * self.size, 0.01 * self.size, 0, 0, 0, 0] / people, self.start
        options = {"method": "DOP853", "events": above, "rtol": 1e-11, "atol": 1e-22}
        for span in itertools.pairwise([self.start, *self.times, end]):
            solved = solve_ivp(slopes, span, y, args=[np.mean(span)], **options)
            y, last = solved.y[:, -1], max([last, *solved.t_events[0]])
        return *(y[4:] * people * [1, 1, self.money, 1]), last if above(end, y) < 0 else np.nan


@pytest.mark.parametrize("seed", range(4))
def test_outcomes_economics_and_targets(compared, seed):
    invented = Invented(seed)
    study = "".join(f"{key}: {json.dumps(each)}\n" for key, each in invented.study().items())
    result = compared(json.dumps(invented.model()), study)
    outcomes, target = result.table("strategies"), result.table("target")
    for table, spans in (("cost_effectiveness", 1), ("cost_effectiveness_longer", 2)):
        end, found = invented.start + spans * invented.span, result.table(table)
        expected = {name: invented.solve(name, end) for name in found.index}
        for name, (cases, deaths, cost, effect, stays_from) in expected.items():
            base = expected["none"][3]
            assert found.loc[name, "cost"] == pytest.approx(cost, rel=1e-7, abs=0)
            gain = pytest.approx(effect - base, abs=1e-7 * abs(base))
            assert found.loc[name, "incremental_effect"] == gain
            if spans == 1:
                assert list(outcomes.loc[name, "value"]) == pytest.approx([cases, deaths], 1e-7, 0)
                time = pytest.approx(stays_from, abs=1e-6 * invented.span, nan_ok=True)
                assert target.loc[name, "stays_from"] == time
