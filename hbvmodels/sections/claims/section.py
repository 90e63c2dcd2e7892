"""Reading and planning the check of a study's claims."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from hbvmodels.output.contents import Chapter
from hbvmodels.scenario.scenario import Scenario
from hbvmodels.sections.claims.resolve import read_claim
from hbvmodels.sections.claims.schema import ClaimKeys
from hbvmodels.sections.claims.stages import CheckClaims, ReadClaim
from hbvmodels.sections.section import Context, Section


@dataclass(frozen=True)
class Claims(Section[ClaimKeys]):
    keys = ClaimKeys

    claims: list[ReadClaim]
    solve_for: dict[str, list[float]] | None

    @classmethod
    def read(
        cls, file: ClaimKeys, scenario: Scenario, earlier: Sequence[Section[Any]]
    ) -> Self | None:
        if not file.claims:
            return None
        saved = {name: columns for each in earlier for name, columns in each.tables().items()}
        claims = [
            read_claim(claim, scenario, saved, ("claims", index))
            for index, claim in enumerate(file.claims)
        ]
        return cls(claims, file.thresholds.solve_for)

    def plan(self, context: Context) -> dict[str, Chapter]:
        results = {
            f"{key}/{role}": task
            for key, chapter in context.chapters.items()
            for role, task in chapter.tasks.items()
            if role != "figures"  # so that a new colour checks no claim again
        }
        stage = CheckClaims(self.claims, context.scenario.seed, self.solve_for, results)
        tasks = {"claims": context.plan.add("claims", stage)}
        return {"claims": Chapter("The paper's claims", tasks, priority=1)}
