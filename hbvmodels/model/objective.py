"""The aim of an optimal control problem."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Objective:
    """What to make least, or most: an integral, plus a value at the end."""

    integrand: str
    terminal: str = "0"
    maximise: bool = False
    spending: str | None = None  # an integrand whose integral may not exceed the budget
    budget: float = 0.0

    @property
    def expressions(self) -> list[str]:
        return [self.integrand, self.terminal, self.spending or "0"]
