"""Seeded models that are legitimate but awkward, as data that a reference can solve in logs."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Term:
    """A flow: a parameter times some compartments, perhaps over a total and shaped in time."""

    source: str | None
    target: str | None
    parameter: str
    factors: tuple = ()
    over: tuple = ()
    shape: tuple = ()  # ("season", depth, period), or ("bell" or "tent", centre, width), as names
    pooled: str | None = None  # one more factor: this compartment, summed over the places

    def rate(self):
        parts = [self.parameter, *self.factors, *([f"sum({self.pooled})"] if self.pooled else [])]
        if self.shape:
            kind, a, b = self.shape
            parts.append(
                {
                    "season": f"(1 + {a}*cos(2*pi*t/{b}))",
                    "bell": f"exp(-((t - {a})/{b})^2)",
                    "tent": f"max(0, 1 - abs(t - {a})/{b})",
                }[kind]
            )
        return "*".join(parts) + (f"/({' + '.join(self.over)})" if self.over else "")


@dataclass
class Awkward:
    """`form` decides the equations, and `numbers` their values, so that many share one kernel."""

    form: np.random.Generator
    numbers: np.random.Generator
    start: float = 0.0
    span: float = 1.0
    places: int = 1
    initial: dict = field(default_factory=dict)
    values: dict = field(default_factory=dict)  # one number, or one for each place
    steps: dict = field(default_factory=dict)  # a parameter's value from each of some times
    terms: list = field(default_factory=list)
    infected: list = field(default_factory=list)

    def has(self, chance):
        return self.form.random() < chance

    def between(self, low, high):
        return float(np.exp(self.numbers.uniform(np.log(low), np.log(high))))

    def time(self):
        return self.start + self.span * self.numbers.uniform(0.1, 0.8)

    def parameter(self, value):
        name = f"p{len(self.values)}"
        self.values[name] = value
        return name

    def flow(self, source, target, value, *factors, **more):
        if not factors and self.places > 1:
            value = [value] * self.places
        self.terms.append(Term(source, target, self.parameter(value), factors, **more))
        return self.terms[-1].parameter

    def pulse(self):
        """A shape, and its width."""
        width = self.span * self.between(1e-6, 1e-2)
        kind = "bell" if self.has(0.5) else "tent"
        return (kind, self.parameter(self.time()), self.parameter(width)), width

    def text(self):
        lines = ["groups: {place: [a, b]}"] if self.places > 1 else []
        initial = ", ".join(f"{name}: {value!r}" for name, value in self.initial.items())
        lines += [f"compartments: {{{initial}}}", f"infected: [{', '.join(self.infected)}]"]
        lines.append("parameters:")
        for name, value in self.values.items():
            if name in self.steps:
                steps = ", ".join(f"{time!r}: {v!r}" for time, v in self.steps[name].items())
                value = f"{{value: {value!r}, steps: {{{steps}}}}}"
            elif isinstance(value, list):
                value = f"{{by: [place], value: {value}}}"
            lines.append(f"  {name}: {value}")
        lines.append("flows:")
        for number, term in enumerate(self.terms):
            ends = [f"{k}: {v}" for k, v in (("from", term.source), ("to", term.target)) if v]
            lines.append(f'  f{number}: {{{", ".join(ends)}, rate: "{term.rate()}"}}')
        return "\n".join(lines) + "\n"


def awkward_model(form, numbers=0):
    model = Awkward(np.random.default_rng([1, form]), np.random.default_rng([2, form, numbers]))
    model.span = float(f"{model.between(1, 1000):.2g}")
    model.start = 2000.0 if model.has(0.4) else 0.0
    if model.has(0.7):
        model.places = 2 if model.has(0.25) else 1
        _epidemic(model)
    else:
        _within_host(model)
    for addition in (_binding, _drug, _stages):
        if model.has(0.3):
            addition(model)
    return model


def _epidemic(model):
    size, turnover = model.between(1e-3, 1e10), model.between(0.01, 10) / model.span
    model.initial |= {"S": size, "R": 0.0}
    model.flow(None, "S", turnover * size)
    model.flow("S", None, turnover, "S")
    model.flow("R", None, turnover, "R")
    if model.has(0.5):
        model.flow("R", "S", model.between(0.1, 30) / model.span, "R")
    strains = ["A", "B", "C"][: model.form.integers(1, 4)]
    for strain in strains:
        is_mutant = strain != "A" and model.has(0.4)
        _strain(model, strain, size, 0.0 if is_mutant else size * model.between(1e-12, 1e-2))
        if is_mutant:
            mutation = model.flow("A", strain, model.between(1e-9, 1e-3) / model.span, "A")
            if model.has(0.5):
                model.steps[mutation] = {model.time(): model.values[mutation]}
                model.values[mutation] = 0.0
    if model.has(0.4):
        shape, width = model.pulse()
        model.initial["V"] = 0.0
        model.flow("S", "V", model.between(0.1, 3) / width, "S", shape=shape)


def _strain(model, name, size, seed):
    recovery, r0 = model.between(3, 3e4) / model.span, model.between(0.3, 6)
    model.initial[name] = seed
    model.infected.append(name)
    model.flow(name, "R" if model.has(0.6) else "S", recovery, name)
    first = name
    if model.has(0.4):
        first = f"E{name}"
        model.initial[first] = 0.0
        model.infected.append(first)
        model.flow(first, name, recovery * model.between(0.3, 1e3), first)
    over = ("S", "R", name) if model.has(0.4) else ()
    beta, shape = r0 * recovery / (1 if over else size), ()
    if model.has(0.3):
        period = model.span / model.between(2, 20)
        shape = "season", model.parameter(model.between(0.05, 0.9)), model.parameter(period)
    transmission = model.flow("S", first, beta, "S", name, over=over, shape=shape)
    if model.has(0.5):  # held down for a while, which makes a trough
        stop = model.time()
        begin = model.start + (stop - model.start) * model.numbers.uniform(0.1, 0.9)
        model.steps[transmission] = {begin: beta * model.between(0.01, 0.5), stop: 1.5 * beta}
    elif model.places > 1:
        model.values[transmission] = [beta, beta * model.between(0.2, 2)]
    if model.places > 1 and model.has(0.5):
        model.flow("S", first, recovery / size * model.between(1e-9, 0.1), "S", pooled=name)


def _within_host(model):
    cells, loss = model.between(1e6, 1e12), model.between(5, 100) / model.span
    clearance, burst = loss * model.between(3, 1e5), model.between(1, 1e4)
    model.initial |= {"H": cells, "I": 0.0, "P": model.between(1e-3, 1e3), "F": 0.0}
    model.infected += ["I", "P"]
    model.flow(None, "H", cells * loss / 5)
    model.flow("H", None, loss / 5, "H")
    model.flow("H", "I", model.between(0.5, 20) * clearance / (burst * cells), "H", "P")
    model.flow("I", None, loss, "I")
    production = model.flow(None, "P", burst * loss, "I")
    model.flow("P", None, clearance, "P")
    decay = loss * model.between(1, 1e6)
    model.flow(None, "F", decay * model.between(1e-9, 1) / cells, "I")
    model.flow("F", None, decay, "F")
    if model.has(0.5):
        model.steps[production] = {model.time(): burst * loss * model.between(1e-4, 0.1)}
    if model.has(0.5):
        fading = loss * model.between(0.3, 30)
        model.initial["Z"] = model.between(1e-9, 1)
        model.flow(None, "Z", fading / cells * model.between(10, 100), "I", "Z")
        model.flow("Z", None, fading, "Z")
        model.flow("I", None, loss * model.between(0.1, 1e3), "I", "Z")


def _binding(model):
    """A fast exchange that conserves its total, fed by the infection."""
    host, rate = model.infected[0], model.between(1e2, 1e9) / model.span
    model.initial |= {"U": model.between(1e-9, 1e9), "W": 0.0}
    model.flow("U", "W", rate, "U")
    model.flow("W", "U", rate * model.between(1e-3, 1e3), "W")
    model.flow("W", None, model.between(0.1, 100) / model.span, "W")
    model.flow(None, "U", model.between(1e-9, 1) / model.span, host)


def _drug(model):
    """Doses that fade far below the smallest float in between."""
    model.initial["D"] = model.between(1e-9, 1e3) if model.has(0.5) else 0.0
    model.flow("D", None, model.between(10, 1e6) / model.span, "D")
    for _ in range(2):
        shape, width = model.pulse()
        model.flow(None, "D", model.between(1e-9, 1e3) / width, shape=shape)


def _stages(model):
    """A chain that starts empty, and whose end may stay very small."""
    rate, last = model.between(0.1, 100) / model.span, "G0"
    model.initial[last] = 0.0
    model.flow(None, last, rate, model.infected[0])
    for number in range(1, model.form.integers(3, 9)):
        model.initial[f"G{number}"] = 0.0
        model.flow(last, f"G{number}", rate, last)
        last = f"G{number}"
