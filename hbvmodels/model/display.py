"""A model's equations for people to read, as text and as MathML."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy
from sympy.printing.conventions import split_super_sub
from sympy.printing.mathml import MathMLPresentationPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pretty.pretty_symbology import greek_unicode
from sympy.printing.str import StrPrinter

from hbvmodels.model.definition import Model
from hbvmodels.model.symbolic import Equations, symbol


def _ordered(expression: Any, model: Model) -> Any:
    """As a modeller writes it: decimals, parameters before compartments, and 1 - p."""
    if expression.is_Rational and not expression.is_Integer and 10**20 % expression.q == 0:
        return expression if expression == sympy.S.Half else sympy.Float(expression, 12)
    if expression.is_Atom or (
        expression.is_Pow and expression.exp.is_Rational and expression.base.is_Atom
    ):
        return expression
    if expression.is_Mul and expression.could_extract_minus_sign():
        return sympy.Mul(-1, *sympy.Mul.make_args(_ordered(-expression, model)), evaluate=False)
    order = {name: index for index, name in enumerate([*model.definitions, *model.compartments])}

    def rank(part: Any) -> tuple[Any, ...]:
        moving = [order[name] for name in map(str, part.free_symbols) if name in order]
        negative = expression.is_Add and part.could_extract_minus_sign()
        return (
            negative,
            not part.is_number,
            bool(moving),
            part.is_Atom == bool(moving),
            sorted(moving),
            str(part),
        )

    parts = (
        sorted(expression.args, key=rank)
        if expression.is_Add or expression.is_Mul
        else expression.args
    )
    return expression.func(*(_ordered(part, model) for part in parts), evaluate=False)


class _Text(StrPrinter):
    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.12g}"

    def _print_Mul(self, product: Any) -> str:
        above, below = _fraction(product)
        sign = "-" if product.args[0] == -1 else ""
        top = "*".join(self.parenthesize(part, PRECEDENCE["Mul"], strict=True) for part in above)
        bottom = "*".join(self.parenthesize(part, PRECEDENCE["Mul"]) for part in below)
        return sign + (top or "1") + ("", f"/{bottom}", f"/({bottom})")[min(len(below), 2)]

    def _print_Add(self, total: Any, order: Any = None) -> str:
        return " + ".join(map(self._print, total.args)).replace("+ -", "- ")


def _fraction(product: Any) -> tuple[list[Any], list[Any]]:
    factors = [part for part in product.args if part != -1]
    below = [part for part in factors if part.is_Pow and part.exp.is_number and part.exp < 0]
    inverted = [p.base if p.exp == -1 else sympy.Pow(p.base, -p.exp, evaluate=False) for p in below]
    return [part for part in factors if part not in below], inverted


def as_text(expression: sympy.Expr, model: Model) -> str:
    text = str(_Text().doprint(_ordered(expression, model)))
    return (
        text.replace("**", "^")
        .replace("Min(", "min(")
        .replace("Max(", "max(")
        .replace("Abs(", "abs(")
    )


def _is_word(name: sympy.Symbol) -> bool:
    """Such as birth_dose, which is neither a letter nor a Greek one with a subscript."""
    stem = split_super_sub(name.name)[0]
    return len(stem) > 1 and stem not in greek_unicode


class _MathML(MathMLPresentationPrinter):
    def _print_Float(self, number: Any) -> Any:
        return self._node("mn", f"{float(number):.12g}")

    def _print_Exp1(self, _: Any) -> Any:
        return self._node("mtext", "e")

    def _print_Symbol(self, name: Any, style: str = "plain") -> Any:
        return self._node("mi", name.name) if _is_word(name) else super()._print_Symbol(name, style)

    def _node(self, tag: str, *children: Any) -> Any:
        node = self.dom.createElement(tag)
        for child in children:
            node.appendChild(self.dom.createTextNode(child) if isinstance(child, str) else child)
        return node

    def _product(self, factors: list[Any]) -> Any:
        if len(factors) < 2:
            return self._print(factors[0] if factors else sympy.S.One)
        row = self._node("mrow")
        has_words = any(_is_word(name) for factor in factors for name in factor.free_symbols)
        for index, factor in enumerate(factors):
            if index:
                row.appendChild(self._node("mtext", "\u2009·\u2009" if has_words else "\u2009"))
            row.appendChild(self.parenthesize(factor, PRECEDENCE["Mul"], strict=True))
        return row

    def _print_Mul(self, product: Any) -> Any:
        above, below = _fraction(product)
        body = self._product(above)
        if below:
            body = self._node("mfrac", body, self._product(below))
        elif len(above) == 1:
            body = self.parenthesize(above[0], PRECEDENCE["Mul"], strict=True)
        sign = [self._node("mo", "\u2212")] if product.args[0] == -1 else []
        return self._node("mrow", *sign, body)

    def _print_Add(self, total: Any, order: Any = None) -> Any:
        row = self._node("mrow")
        for index, term in enumerate(total.args):
            is_negative = (term.is_Mul and term.args[0] == -1) or (term.is_Number and term < 0)
            if index or is_negative:
                row.appendChild(self._node("mo", "\u2212" if is_negative else "+"))
            if is_negative:
                term = -term if term.is_Number else sympy.Mul(*term.args[1:], evaluate=False)
            row.appendChild(self.parenthesize(term, PRECEDENCE["Add"]))
        return row


def as_mathml(expression: sympy.Expr, model: Model) -> str:
    """The inside of a <math> element. Names hold only letters, digits and _, so it is safe."""
    tree = _MathML()._print(_ordered(expression, model))
    # Without a mathematical font, a bracket that may stretch does so to twice the line's height.
    for sign in tree.getElementsByTagName("mo"):
        if sign.firstChild.data in ("(", ")") and not sign.parentNode.getElementsByTagName("mfrac"):
            sign.setAttribute("stretchy", "false")
    return str(tree.toxml())


def pieces(model: Model, notation: "Notation") -> list[list[str]]:
    """Each equation and definition, in pieces between which a line may break."""
    equations, lines = Equations(model, keep_definitions=True), []

    def show(expression: sympy.Expr, grouped: bool = False) -> str:
        text = notation.write(expression, model)
        wrap = grouped and (expression.is_Add or expression.could_extract_minus_sign())
        return notation.sign("(") + text + notation.sign(")") if wrap else text

    def summed(terms: list[tuple[int, sympy.Expr]]) -> list[str]:
        signs = [notation.sign("+" if change > 0 else "-") for change, _ in terms]
        signs[0] = "" if terms[0][0] > 0 else notation.sign("negative")
        return [sign + show(amount, True) for sign, (_, amount) in zip(signs, terms, strict=True)]

    for name, state in equations.states.items():
        flows = [(key, flow, flow.change(name)) for key, flow in model.flows.items()]
        flows = sorted((entry for entry in flows if entry[2]), key=lambda entry: -entry[2])
        rates = [(change, equations.rates[key]) for key, flow, change in flows if flow.rate != "0"]
        right = summed(rates or [(1, sympy.S.Zero)])
        left = notation.sign("d") + show(state)
        if not model.noises:
            lines.append([left + notation.sign("/dt") + notation.sign("="), *right])
            continue
        right[0] = notation.sign("[") + right[0]
        right[-1] += notation.sign("]") + notation.sign(" d") + show(equations.time)
        for _, flow, change in flows:
            for process, amplitude in flow.noise.items():
                term = notation.sign("+" if change > 0 else "-") + show(
                    equations.of(amplitude), True
                )
                right.append(term + notation.sign(" d") + show(symbol(process)))
        lines.append([left + notation.sign("="), *right])
    for name, text in model.definitions.items():
        lines.append([show(symbol(name)) + notation.sign("="), show(equations.of(text))])
    return lines


class Notation(NamedTuple):
    write: Callable[[sympy.Expr, Model], str]
    sign: Callable[[str], str]


def _text_sign(sign: str) -> str:
    return f" {sign} " if sign in ("+", "-", "=") else sign.replace("negative", "-")


def _mathml_sign(sign: str) -> str:
    upright_d = '<mi mathvariant="normal">d</mi>'
    minus = "\u2212"
    return {
        "d": upright_d,
        " d": f"<mtext>\u2009</mtext>{upright_d}",
        "/dt": f'<mo lspace="0" rspace="0">/</mo>{upright_d}<mi>t</mi>',
        "-": f'<mo form="infix">{minus}</mo>',
        "negative": f'<mo form="prefix">{minus}</mo>',
    }.get(sign, f'<mo stretchy="false"{_INFIX if sign in "+=" else ""}>{sign}</mo>')


_INFIX = ' form="infix"'
TEXT = Notation(as_text, _text_sign)
MATHML = Notation(as_mathml, _mathml_sign)


def as_latex(expression: sympy.Expr) -> str:
    return str(sympy.latex(expression))


def sum_pieces(left: str, right: sympy.Expr, model: Model, form: str = "{}") -> list[str]:
    """An equation in pieces of MathML, one for each term. `form` surrounds the name on the left."""
    before, after = (f"<mtext>{text}</mtext>" for text in form.split("{}"))
    line = [before + as_mathml(symbol(left), model) + after + _mathml_sign("=")]
    terms = sympy.Add.make_args(right)
    for term in sorted(terms, key=lambda each: (each.could_extract_minus_sign(), str(each))):
        is_negative, is_first = term.could_extract_minus_sign(), len(line) == 1
        sign = ("negative" if is_first else "-") if is_negative else "+"
        size = as_mathml(-term if is_negative else term, model)
        line.append(size if is_first and not is_negative else _mathml_sign(sign) + size)
    return line
