"""Seeded models that are awkward but legitimate, each with its theory worked out by hand.

Nothing here uses the product. Closed forms are evaluated in mpmath, and stability comes from
SymPy's Jacobian of the same rates.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import mpmath
import numpy as np
import sympy
import yaml

DIGITS = 80


@dataclass
class Case:
    initial: dict
    infected: list
    values: dict
    flows: dict  # name: (source, target, rate); the names of new infections begin with "new"
    # From values in mpmath to R0 and every equilibrium, with empty compartments left out.
    theory: Callable
    totals: int = 0  # how many are conserved
    form: str = "flows"  # or "unmarked", "halves" or "net"
    grouped: dict = field(default_factory=dict)  # the same model written with `groups`

    def text(self):
        file = {"compartments": self.initial, "infected": self.infected, "parameters": self.values}
        return yaml.safe_dump(self.grouped or file | {"flows": self._written()}, sort_keys=False)

    def _written(self):
        flows = {}
        if self.form == "net":
            for name in self.initial:
                gains = [f" + {rate}" for _, target, rate in self.flows.values() if target == name]
                losses = [f" - {rate}" for source, _, rate in self.flows.values() if source == name]
                flows[f"d{name}"] = {"to": name, "rate": "".join(gains + losses).lstrip(" +")}
            return flows
        for name, (source, target, rate) in self.flows.items():
            ends = {key: end for key, end in (("from", source), ("to", target)) if end}
            if self.form == "halves" and len(ends) == 2:
                flows[f"{name}_out"] = {"from": ends.pop("from"), "rate": rate}
            is_marked = self.form == "flows" and name.startswith("new")
            flows[name] = ends | {"rate": rate, "new_infection": is_marked}
        return flows

    def solved(self, **factors):
        return self.theory(**{k: mpmath.mpf(v) * factors.get(k, 1) for k, v in self.values.items()})

    def linearised(self, state):
        """The Jacobian at an equilibrium, and the covariance of its flows' events."""
        texts = tuple(rate for _, _, rate in self.flows.values())
        evaluate = rates_and_slopes(texts, tuple(self.initial), tuple(self.values))
        known = [state.get(name, 0) for name in self.initial] + list(self.values.values())
        rates, slopes = evaluate(*map(mpmath.mpf, known))
        changes = mpmath.matrix(
            [[(f[1] == x) - (f[0] == x) for f in self.flows.values()] for x in self.initial]
        )
        gross = changes.apply(abs) * rates
        assert all(
            abs(net) <= 1e-40 * size for net, size in zip(changes * rates, gross, strict=True)
        )
        return changes * slopes, changes * mpmath.diag(rates) * changes.T


@functools.cache
def rates_and_slopes(texts, states, parameters):
    symbols = {name: sympy.Symbol(name) for name in (*states, *parameters)}
    rates = sympy.Matrix([sympy.parse_expr(text, symbols) for text in texts])
    slopes = rates.jacobian([symbols[name] for name in states])
    return sympy.lambdify(list(symbols.values()), [rates, slopes], "mpmath")


def between(rng, low, high):
    return float(10 ** rng.uniform(np.log10(low), np.log10(high)))


def some_r0(rng):
    excess = between(rng, 1e-4, 1e3)
    return 1 + excess if rng.random() < 0.7 else 1 / (1 + excess)


def some_form(rng):
    return str(rng.choice(["flows", "unmarked", "halves", "net"]))


def deaths(*names):
    return {f"death_{name}": (name, None, f"mu*{name}") for name in names}


def with_r0(case, r0, power=1):
    case.values["beta"] *= float((r0 / case.solved()[0]) ** power)
    return case


def staged(rng):
    """Stages of very different lengths, saturating incidence, vaccination and infected births."""
    size, mu, count = between(rng, 1e-9, 1e12), between(rng, 1e-6, 1), int(rng.integers(1, 4))
    stages = [f"I{k}" for k in range(count)]
    last, form = stages[-1], some_form(rng)
    values = {"beta": 1.0, "b": mu * size, "mu": mu, "nu": mu * between(rng, 1e-6, 1e6)}
    values |= {"w": mu * between(rng, 1e-3, 1e3), "a": between(rng, 1e-3, 1e9) / size}
    values |= {f"g{k}": mu * between(rng, 1e-2, 1e10) for k in range(count)}
    r0 = some_r0(rng)
    values["v"] = min(r0, 1) * between(rng, 1e-3, 0.5) * (mu + values["g0"])
    flows = {
        "births": (None, "S", "b"),
        "new": ("S", "I0", f"beta*S*{last}/(1 + a*{last})"),
        "new_born": (None, "I0", "v*I0"),
        "vaccination": ("S", "V", "nu*S"),
        "waning": ("V", "S", "w*V"),
    }
    for k, (stage, then) in enumerate(zip(stages, [*stages[1:], "R"], strict=True)):
        flows[f"leave{k}"] = (stage, then, f"g{k}*{stage}")

    def theory(beta, b, mu, nu, w, a, v, **g):
        shares = [mpmath.mpf(1)]
        for k in range(1, count):
            shares.append(shares[-1] * g[f"g{k - 1}"] / (g[f"g{k}"] + mu))
        leaving, loss, q = g["g0"] + mu, mu + nu * mu / (w + mu), shares[-1]
        states = [{"S": b / loss, "V": nu * b / loss / (w + mu)}]
        first = (b - loss * (leaving - v) / (beta * q)) / ((leaving - v) * (1 + loss * a / beta))
        if first > 0:
            s = (leaving - v) * (1 + a * q * first) / (beta * q)
            state = {"S": s, "V": nu * s / (w + mu), "R": g[f"g{count - 1}"] * q * first / mu}
            states.append(
                state | {x: first * share for x, share in zip(stages, shares, strict=True)}
            )
        return (beta * q * b / loss + v) / leaving, states

    initial = {"S": size * between(rng, 1e-3, 1e3), "V": 0, "R": 0} | dict.fromkeys(stages, 0)
    initial["I0"] = size * between(rng, 1e-15, 1)
    case = Case(initial, stages, values, flows | deaths(*initial), theory, form=form)
    vertical = values["v"] / (mu + values["g0"])
    values["beta"] *= float((r0 - vertical) / (case.solved(v=0)[0]))
    return case


def closed(rng):
    """A constant population, whose susceptible go in and out of shelter very fast."""
    size, mu = between(rng, 1e-9, 1e12), between(rng, 1e-5, 1)
    out = mu * between(rng, 1, 1e9)
    values = {"beta": 1.0, "mu": mu, "g": mu * between(rng, 1e-2, 1e7), "out": out}
    values |= {"back": out * between(rng, 1e-4, 1e4), "w": mu * between(rng, 1e-3, 1e3)}
    initial = {"S": size, "Q": 0, "I": size * between(rng, 1e-12, 1), "R": 0}
    flows = {
        "births": (None, "S", "mu*(S + Q + I + R)"),
        "new": ("S", "I", "beta*S*I/(S + Q + I + R)"),
        "hide": ("S", "Q", "out*S"),
        "emerge": ("Q", "S", "back*Q"),
        "recovery": ("I", "R", "g*I"),
        "waning": ("R", "S", "w*R"),
    }

    def theory(beta, mu, g, out, back, w):
        total, hidden = mpmath.fsum(initial.values()), out / (back + mu)
        s, r0 = total / (1 + hidden), beta / (g + mu) / (1 + hidden)
        i = total * (1 - 1 / r0) / (1 + g / (w + mu))
        endemic = {"S": s / r0, "Q": hidden * s / r0, "I": i, "R": g * i / (w + mu)}
        return r0, [{"S": s, "Q": hidden * s}] + ([endemic] if r0 > 1 else [])

    case = Case(initial, ["I"], values, flows | deaths(*initial), theory, 1, some_form(rng))
    return with_r0(case, some_r0(rng))


def strains(rng):
    """Strains on time scales of their own, which compete for one pool."""
    size, mu, count = between(rng, 1e-9, 1e12), between(rng, 1e-5, 1), int(rng.integers(2, 5))
    names, values = [f"I{k}" for k in range(count)], {"beta": 1 / size, "b": mu * size, "mu": mu}
    flows, initial = {"births": (None, "S", "b")}, {"S": size}
    for k, name in enumerate(names):
        values[f"g{k}"] = mu * between(rng, 1e-2, 1e10)
        values[f"c{k}"] = some_r0(rng) * (values[f"g{k}"] + mu)
        flows[f"new{k}"] = ("S", name, f"beta*c{k}*S*{name}")
        flows[f"recovery{k}"] = (name, None, f"g{k}*{name}")
        initial[name] = size * between(rng, 1e-20, 1) * int(rng.random() < 0.8)

    def theory(beta, b, mu, **own):
        exits = [own[f"g{k}"] + mu for k in range(count)]
        r0s = [beta * own[f"c{k}"] * b / mu / exits[k] for k in range(count)]
        endemic = [
            {"S": b / mu / r0, name: b * (1 - 1 / r0) / leaving}
            for name, r0, leaving in zip(names, r0s, exits, strict=True)
            if r0 > 1
        ]
        return max(r0s), [{"S": b / mu}, *endemic]

    return Case(initial, names, values, flows | deaths(*initial), theory, form=some_form(rng))


def groups(rng):
    """Closed groups of very different sizes and speeds, which infect one another."""
    labels = list("xyz")[: rng.integers(2, 4)]
    sizes = [between(rng, 1e-9, 1e12) for _ in labels]
    speeds = [between(rng, 1e-5, 1e5) for _ in labels]
    contacts = [[speed * between(rng, 1e-9, 1) for _ in labels] for speed in speeds]
    seeds = [size * between(rng, 1e-12, 1) for size in sizes]
    values, flows, initial = {"beta": 1.0}, {}, {}
    for i, a in enumerate(labels):
        values |= {f"g_{a}": speeds[i]} | {
            f"c_{a}_{b}": contacts[i][j] for j, b in enumerate(labels)
        }
        force = " + ".join(f"c_{a}_{b}*I_{b}/(S_{b} + I_{b})" for b in labels)
        flows[f"new_{a}"] = (f"S_{a}", f"I_{a}", f"beta*S_{a}*({force})")
        flows[f"recovery_{a}"] = (f"I_{a}", f"S_{a}", f"g_{a}*I_{a}")
        initial |= {f"S_{a}": sizes[i], f"I_{a}": seeds[i]}

    def theory(beta, **own):
        k = mpmath.matrix(
            [[beta * own[f"c_{a}_{b}"] / own[f"g_{a}"] for b in labels] for a in labels]
        )
        r0, one = max(map(abs, mpmath.eig(k, right=False))), mpmath.ones(len(labels), 1)
        shares = [0 * one]
        if r0 > 1:
            y = one  # Newton's method falls from here to the one endemic state
            for _ in range(60):
                free = mpmath.diag([1 / (1 + force) for force in k * y])
                y = y - mpmath.lu_solve(mpmath.diag(one) - free**2 * k, y - free * k * y)
            shares.append(y)
        totals = [mpmath.mpf(size) + seed for size, seed in zip(sizes, seeds, strict=True)]
        return r0, [
            {f"S_{a}": totals[i] * (1 - y[i]) for i, a in enumerate(labels)}
            | {f"I_{a}": totals[i] * y[i] for i, a in enumerate(labels)}
            for y in shares
        ]

    infected = [f"I_{a}" for a in labels]
    case = Case(initial, infected, values, flows, theory, len(labels), some_form(rng))
    with_r0(case, some_r0(rng))
    if case.form == "flows":
        case.grouped = {
            "groups": {"place": labels},
            "compartments": {"S": {"initial": sizes}, "I": {"initial": seeds}},
            "infected": ["I"],
            "parameters": {
                "beta": values["beta"],
                "g": {"value": speeds},
                "c": {"by": ["place", "place"], "value": contacts},
            },
            "flows": {
                "new": {"from": "S", "to": "I", "rate": "beta*S*mix(c, I/(S + I))"},
                "recovery": {"from": "I", "to": "S", "rate": "g*I"},
            },
        }
    return case


def within_host(rng):
    """Cells, virions, interferon and killer cells, each counted in units of its own."""
    cells, virions, signal, killers = (between(rng, 1e-9, 1e12) for _ in range(4))
    mu = between(rng, 1e-4, 1)
    delta, c, d, sigma = (mu * between(rng, 1, top) for top in (1e3, 1e9, 1e9, 1e4))
    most = mu * cells / delta
    values = {"beta": 1.0, "s": mu * cells, "mu": mu, "delta": delta, "c": c, "d": d}
    values |= {"p": c * virions / most, "g": d * signal / most, "sigma": sigma}
    values |= {"q": sigma / most * between(rng, 0.1, 1e6), "k": delta / killers}
    flows = {
        "supply": (None, "H", "s"),
        "new": ("H", "I", "beta*H*V"),
        "release": (None, "V", "p*I"),
        "secretion": (None, "F", "g*I"),
        "expansion": (None, "Z", "q*I*Z"),
        "killing": ("I", None, "k*I*Z"),
    }
    for name, rate in zip("HIVFZ", ("mu", "delta", "c", "d", "sigma"), strict=True):
        flows[f"loss_{name}"] = (name, None, f"{rate}*{name}")

    def theory(beta, s, mu, delta, c, d, p, g, sigma, q, k):
        def state(i):
            return {"H": s / (mu + beta * p * i / c), "I": i, "V": p * i / c, "F": g * i / d}

        r0 = beta * s * p / (mu * delta * c)
        free, held = state(s * (1 - 1 / r0) / delta), state(sigma / q)
        held["Z"] = (beta * held["H"] * p / c - delta) / k
        return r0, [each for each in (state(0), free, held) if min(each.values()) >= 0]

    initial = {"H": cells, "I": 0, "V": virions * between(rng, 1e-15, 1), "F": 0}
    initial["Z"] = killers * between(rng, 1e-12, 1)
    form = str(rng.choice(["flows", "net"]))
    return with_r0(Case(initial, ["I", "V"], values, flows, theory, form=form), some_r0(rng))


def backward(rng):
    """Treatment with a small capacity, so that an unstable state may lie very near to none."""
    size, g = between(rng, 1e-9, 1e12), between(rng, 1e-6, 1e6)
    values = {"beta": 1.0, "g": g, "r": g * between(rng, 0.1, 1e3)}
    values["a"] = between(rng, 1, 1e10) / size
    initial = {"S": size, "I": size * between(rng, 1e-12, 1)}
    flows = {
        "new": ("S", "I", "beta*S*I"),
        "recovery": ("I", "S", "g*I"),
        "treatment": ("I", "S", "r*I/(1 + a*I)"),
    }

    def theory(beta, g, r, a):
        total = mpmath.fsum(initial.values())
        middle, last = a * (beta * total - g) - beta, beta * total - g - r
        root = mpmath.sqrt(middle**2 + 4 * a * beta * last)
        levels = [(middle + sign * root) / (2 * a * beta) for sign in (-1, 1)]
        levels = [0, *(i for i in levels if not mpmath.im(i) and i > 0)]
        return beta * total / (g + r), [{"S": total - i, "I": i} for i in levels]

    case = Case(initial, ["I"], values, flows, theory, 1, some_form(rng))
    return with_r0(case, between(rng, 0.05, 2))


def vector_borne(rng):
    """Two closed populations, which may differ by twenty orders of magnitude."""
    hosts, vectors = between(rng, 1e-9, 1e12), between(rng, 1e-9, 1e12)
    r, g = between(rng, 1e-6, 1e3), between(rng, 1e-3, 1e6)
    values = {"beta": 1 / vectors, "k": g * between(rng, 1e-6, 1e6) / hosts, "r": r, "g": g}
    initial = {"S": hosts, "I": hosts * between(rng, 1e-12, 1), "U": vectors, "W": 0}
    flows = {
        "new_host": ("S", "I", "beta*S*W"),
        "new_vector": ("U", "W", "k*U*I"),
        "recovery": ("I", "S", "r*I"),
        "turnover": ("W", "U", "g*W"),
    }

    def theory(beta, k, r, g):
        n, m = mpmath.mpf(hosts) + initial["I"], mpmath.mpf(vectors)
        excess = beta * k * n * m - r * g
        i, w = excess / (k * (beta * m + r)), excess / (beta * (k * n + g))
        endemic = [{"S": n - i, "I": i, "U": m - w, "W": w}] if excess > 0 else []
        return mpmath.sqrt(beta * k * n * m / (r * g)), [{"S": n, "U": m}, *endemic]

    case = Case(initial, ["I", "W"], values, flows, theory, 2, some_form(rng))
    return with_r0(case, some_r0(rng), power=2)


FAMILIES = [staged, closed, strains, groups, within_host, backward, vector_borne]


def awkward(seed):
    return FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))
