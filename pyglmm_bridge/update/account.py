"""An analysis with the key `previous`: what it keeps before its fit, and what it explains after."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..cpue.analysis.codes import with_names
from ..cpue.analysis.definition import Analysis
from ..cpue.analysis.labels import typed
from ..cpue.analysis.variants import Plan
from ..cpue.catalogue import Catalogue
from ..manifest import Manifest, StepOutcome, UpdateChoices
from ..notices import Notice
from ..output.updates import (
    NEW_YEARS,
    PUBLISHED,
    REVISED,
    SETTINGS,
    SOFTWARE,
    ratios,
    summarise,
)
from .causes import causes_table
from .changes import change_notices
from .differences import differences_table, find_differences, other_versions
from .fingerprint import fingerprint
from .keeping import chosen_before, kept_analysis
from .previous import Previous, open_previous
from .revisions import revisions_table
from .steps import Step, Stepper


@dataclass(frozen=True)
class Update:
    """`analysis` is the plan's, with what it keeps. `folder` is where its paths start from."""

    plan: Plan
    folder: Path
    previous: Previous
    analysis: Analysis
    notices: list[Notice]

    @classmethod
    def of(cls, plan: Plan, folder: Path) -> "Update":
        previous = open_previous(plan.base, folder)
        return cls(plan, folder, previous, *kept_analysis(plan.keys, plan.base, previous))

    @property
    def keep(self) -> list[str]:
        return list(self.analysis.previous.keep) if self.analysis.previous else []

    @property
    def kept(self) -> dict[str, Any]:
        """What keys cannot say, as arguments of `standardise`."""
        found: dict[str, Any] = {}
        if "model" in self.keep:
            found["choose"] = partial(chosen_before, previous=self.previous)
        if "reference" in self.keep:
            found["reference"] = self.previous.reference
        return found

    def explain(self, run: Catalogue, source: object) -> None:
        """Give this year's finished run its bridge, with the other tables and the notices of an update."""
        previous, manifest = self.previous, run.manifest
        by_id = bool(self.analysis.id_columns) and _same_ids(previous, self.analysis)
        manifest.update = update = UpdateChoices(
            years=previous.years,
            version=previous.manifest.versions["pyglmm_bridge"],
            formulas={name: part.formula for name, part in previous.manifest.parts.items()},
            fleet=previous.fleet[0] if previous.fleet and "fleet" in self.keep else None,
            by_id=by_id,
            same_areas=_summed_over(previous.manifest) == _summed_over(manifest),
            steps={},
        )
        differences = find_differences(previous, Previous(manifest, run.done.records.summaries))
        update.changed_keys = [each.what for each in differences if each.kind == "key"]
        update.chosen_again = [each.what for each in differences if each.kind == "choice"]
        if manifest.private:
            manifest.private.differences = [each.what for each in differences if not each.is_public]
        steps = Stepper(previous, source, self.plan.keys, self.folder).run(
            _as_step(run),
            run.done,
            same_software=not other_versions(previous.manifest, manifest),
            # The file of a grid or a mesh may have changed under its old name.
            same_settings=not (update.changed_keys or update.chosen_again or self.analysis.has_grid),
        )
        update.steps, bridge = dict(self._outcomes(steps)), _bridge_table(steps, previous.years)
        revised = steps[REVISED].records or steps[SETTINGS].records
        assert revised
        has_catch = previous.manifest.analysis.cpue is None and (
            revised is steps[REVISED].records or not self.analysis.cpue
        )
        tables = {
            "bridge": bridge,
            "bridge_summary": summarise(bridge),
            "bridge_causes": self._causes(steps, bridge),
            "revisions": revisions_table(previous.records, revised, previous.years, by_id, has_catch),
            "differences": differences_table(differences),
        }
        run.add_tables(tables)
        run.add_notices(
            [
                *self.notices,
                *self._lost_vessels(run),
                *(notice for step in steps.values() for notice in step.notices),
                *self._of_itself(run),
                *change_notices(tables, update, bool(self.analysis.reference_lines)),
            ]
        )

    def _outcomes(self, steps: dict[str, Step]) -> Iterator[tuple[str, StepOutcome]]:
        before = steps[PUBLISHED]
        for name, step in list(steps.items())[1:]:
            if step.index is None:
                yield name, StepOutcome(status="failed")
                continue
            is_secret = self.analysis.confidential and name != SETTINGS
            yield (
                name,
                StepOutcome(
                    status="unchanged" if step.mark == before.mark else "changed",
                    private_years=self._private_years(step, steps) if is_secret else [],
                ),
            )
            before = step

    def _private_years(self, step: Step, steps: dict[str, Step]) -> list[str]:
        """Those whose cells are neither run's own, or in which the previous run withheld something."""
        area = self.previous.manifest.analysis.area
        before, now = (
            _cells_by_year(steps[PUBLISHED], area),
            _cells_by_year(steps[SETTINGS], self.analysis.area),
        )
        return [
            year
            for year, cells in _cells_by_year(step, area).items()
            if year in self.previous.withheld_years or cells not in (before.get(year), now.get(year))
        ]

    def _causes(self, steps: dict[str, Step], bridge: pd.DataFrame) -> pd.DataFrame:
        """Of the change that this year's records make to the previous analysis."""
        ran = [name for name, step in steps.items() if step.index is not None]
        first = SOFTWARE if SOFTWARE in ran else PUBLISHED
        last = next(name for name in (NEW_YEARS, REVISED, first) if name in ran)
        logs = np.log(ratios(bridge, first, last).ratio)
        return causes_table(self.previous, steps[last], float(np.exp(logs.mean())) if len(logs) else 1.0)

    def _lost_vessels(self, run: Catalogue) -> Iterator[Notice]:
        """The list of the kept fleet is the only key that the analysis itself inherits."""
        for notice in (each for each in run.manifest.notices if each.code == "level-passed-over"):
            yield Notice.of(
                "not-kept",
                "Some of the previous run's core vessels are not in this year's files. If one was renamed, "
                "give it its old name with a recode column. {said}",
                said=notice.message,
            )

    def _of_itself(self, run: Catalogue) -> Iterator[Notice]:
        before, now = self.previous.manifest, run.manifest
        folders = [each.analysis.previous and each.analysis.previous.folder for each in (before, now)]
        if folders[0] == folders[1] and before.index.years == now.index.years:
            yield Notice.of(
                "previous-replaced",
                "previous: {folder} seems to hold an earlier try at this same update, which replaced last "
                "year's results there. So the index is set against that try. Name a copy of last year's "
                "folder instead.",
                folder=folders[0],
            )


def _as_step(run: Catalogue) -> Step:
    done = run.done
    codes = done.records.summaries.get("codes")
    records = replace(done.records, frame=with_names(done.records.frame, codes))
    index = run.table("index").filter(["group", "year", "index"])
    return Step(index, fingerprint(done.study, codes), records, done.study, done.fits, codes)


def _cells_by_year(step: Step, area: str | None) -> dict[str, set[str]]:
    """Each cell as its area, its number of records and their total catch and CPUE."""
    assert step.records
    frame, found = step.records.frame, dict[str, set[str]]()
    amounts = pd.DataFrame({"n": 1, "catch": step.records.catch, "cpue": step.records.cpue})
    places = [frame[name].astype(str) for name in (step.records.timeline.name, area) if name in frame]
    for row in (
        amounts.groupby([each.to_numpy() for each in places]).sum().reset_index().itertuples(index=False)
    ):
        found.setdefault(row[0], set()).add(f"{row[1:-2]} {row[-2]:.10g} {row[-1]:.10g}")
    return found


def _summed_over(manifest: Manifest) -> list[dict[str, float | None]]:
    """The weights of each group's areas."""
    return [
        {area: manifest.index.area_weights[area] for area in group.areas} for group in manifest.index.groups
    ]


def _same_ids(previous: Previous, analysis: Analysis) -> bool:
    """A column may have been renamed, but ids that are made of more or fewer columns cannot match."""
    before = previous.manifest.analysis.record_id
    count = 1 if isinstance(before, str) else len(before or ())
    return "record_id" in previous.records.origin and count == len(analysis.id_columns)


def _bridge_table(steps: dict[str, Step], published: list[str]) -> pd.DataFrame:
    """`normalised` is a step's index over its own mean, in the published years that every step has."""
    tables = {
        name: step.index.astype({"year": str}) for name, step in steps.items() if step.index is not None
    }
    table = pd.concat(tables, names=["step", None]).reset_index("step").reset_index(drop=True)
    groups = table.get("group", pd.Series("", table.index)).fillna("")
    is_old = table.year.isin(published) & table["index"].notna()
    steps_with = is_old.groupby([groups, table.year]).transform("sum")
    is_shared = is_old & (steps_with == steps_with.groupby(groups).transform("max"))
    mean = table["index"].where(is_shared).groupby([table.step, groups]).transform("mean")
    table = table.assign(
        group=groups, year=typed(list(table.year)), normalised=table["index"] / mean.where(mean > 0)
    )
    return table[["step", *(["group"] if groups.any() else []), "year", "index", "normalised"]]
