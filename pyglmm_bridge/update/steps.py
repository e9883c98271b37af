"""The steps between the published index and this year's. Each is a variant of the previous analysis.

A step needs only its index, so it has no checks, no errors and no tables.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..cpue.analysis.definition import Analysis
from ..cpue.analysis.labels import by_group_and_year
from ..cpue.analysis.reference import Reference
from ..cpue.analysis.roles import settle_roles
from ..cpue.analysis.study import Study
from ..cpue.analysis.variants import vary
from ..cpue.diagnostics.refits import try_refit
from ..cpue.parts.fitted import FittedPart
from ..cpue.pipeline import Standardised, read_records, settle_study
from ..cpue.workers import run_tasks
from ..errors import PyglmmError
from ..formula.expressions import parse_expression
from ..notices import Notice, Notices, Phrase, public
from ..notices.codes import CODES
from ..output.updates import NEW_YEARS, PUBLISHED, REVISED, SETTINGS, SOFTWARE
from ..records import Records
from ..records.keys import ReadingKeys
from ..records.matching import fold
from .fingerprint import fingerprint
from .keeping import Keys, chosen_before, with_breaks
from .previous import Previous

# These describe this year's files, and not what was done with them.
OF_THE_FILES = ("data", *ReadingKeys.model_fields, "record_id", "repeats")
# These change no index, and may not suit a step's years.
_OF_THE_REPORT = ("accept", "confidential", "relative_to", "retrospective")


@dataclass(frozen=True)
class Step:
    """`index` has the columns `[group,] year, index`, and is None if the step could not run.

    Steps with the same `mark` have the same records and the same model. Only this year's own run has
    `codes` in its study and its fits. The `records` of every step have names.
    """

    index: pd.DataFrame | None = None
    mark: str | None = None
    records: Records | None = None
    study: Study | None = None
    fits: dict[str, FittedPart] = field(default_factory=dict)
    codes: pd.DataFrame | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Stepper:
    """`source` and `keys` are this year's, and `base` the folder that their paths start from."""

    previous: Previous
    source: object
    keys: Keys
    base: Path

    def run(
        self, last: Step, done: Standardised, same_software: bool, same_settings: bool
    ) -> dict[str, Step]:
        """Every step in order. `last` is this year's run: under the same settings, the continuity run."""
        previous, labels = self.previous, done.prepared.timeline.labels
        old = list(previous.with_set_aside().timeline.labels)
        new = [year for year in labels if year not in old]
        steps = {SOFTWARE: _attempt(SOFTWARE, self._saved_records), REVISED: last, NEW_YEARS: last}
        if new or not same_settings:
            steps[REVISED] = _attempt(REVISED, lambda said: self._files(old, said))
        if not new:
            steps[NEW_YEARS] = replace(steps[REVISED], notices=())
        elif not same_settings:
            # If no label is shared, this year's run has other steps of time, and cannot name the new ones.
            years = [*old, *new] if len(new) < len(labels) else None
            steps[NEW_YEARS] = _attempt(NEW_YEARS, lambda said: self._files(years, said))
        published = Step(previous.tables["index"].filter(["group", "year", "index"]), None, previous.records)
        if same_software:
            published = replace(published, mark=steps[SOFTWARE].mark or PUBLISHED)
            steps[SOFTWARE] = published
        return {PUBLISHED: published, **_fitted(steps, [published, last], done.jobs), SETTINGS: last}

    def _saved_records(self, said: Notices) -> tuple[Study, Records]:
        """The recipes, the filters and `per` have had their effect on those, as has a `split`'s anchor."""
        previous = self.previous
        levels = {name: level for name, level in previous.held.items() if isinstance(level, str)}
        changes = {"per": None, "at": previous.keys["at"] | levels}
        analysis, roles = settle_roles(vary(self._its_keys, changes).analysis)
        reference = replace(self._reference, grid=previous.grid)
        study, _, records = settle_study(
            previous.with_set_aside(), analysis, roles, self.base, said, reference
        )
        return chosen_before(study, previous).study, records

    def _files(self, years: list[str] | None, said: Notices) -> tuple[Study, Records]:
        previous, keys = self.previous, self._its_keys
        keys["columns"] = with_breaks(keys["columns"], previous)
        reference, changes = self._reference, self._this_years_files()
        if previous.grid and previous.manifest.analysis.year in previous.grid.frame:
            changes |= self._this_years_grid()
        elif previous.grid and not previous.grid.is_of_records:
            reference = replace(reference, grid=previous.grid)
        analysis: Analysis = vary(keys if years is None else _in_years(keys, years), changes).analysis
        prepared, analysis, roles = read_records(self.source, analysis, self.base, said)
        study, _, records = settle_study(prepared, analysis, roles, self.base, said, reference)
        return chosen_before(study, previous).study, records

    @property
    def _reference(self) -> Reference:
        return self.previous.reference if "reference" in self.previous.kept else Reference()

    @property
    def _its_keys(self) -> Keys:
        """With the saved copy of a mesh that was supplied."""
        previous = self.previous
        keys = {
            key: value for key, value in previous.keys.items() if key not in OF_THE_FILES + _OF_THE_REPORT
        }
        if keys.get("space", {}).get("mesh"):
            vertices = previous.tables["mesh_vertices"][["east", "north"]].set_axis(["x", "y"], axis=1)
            mesh = {"vertices": vertices, "triangles": previous.tables["mesh_triangles"]}
            keys["space"] = keys["space"] | {"mesh": mesh}
        return keys

    def _this_years_files(self) -> Keys:
        then, now = self.previous.keys, self.keys
        changes = {key: now[key] for key in OF_THE_FILES if key in now}
        if then.get("join") and now.get("join"):
            changes["join"] = now["join"]
        if then.get("catches") and isinstance(now.get("catches"), Mapping):
            changes["catches"] = {
                **{key: value for key, value in then["catches"].items() if key not in OF_THE_FILES},
                **{key: value for key, value in now["catches"].items() if key in (*OF_THE_FILES, "by")},
            }
        return changes

    def _this_years_grid(self) -> Keys:
        """A grid with a layer for each year is among the files that an update brings."""

        def grid_of(keys: Mapping[str, Any]) -> Keys:
            return {key: keys.get(key) for key in ("grid", "cell_size")}

        space = {"space": grid_of(self.keys.get("space") or {})} if "space" in self.previous.keys else {}
        return grid_of(self.keys) | space


def _in_years(keys: Keys, years: list[str]) -> Keys:
    """These years, in place of any rule on the year alone. Such a rule is moved on with every update."""
    year = fold(keys["year"])
    rules = {
        key: {name: rule for name, rule in keys[key].items() if fold(name) != year}
        for key in ("include", "exclude", "ranges")
    }
    rules["include"][keys["year"]] = years
    where = [
        text for text in keys["where"] if set(map(fold, parse_expression(text, "where").columns)) != {year}
    ]
    return keys | rules | {"where": where}


def _attempt(name: str, settle: Callable[[Notices], tuple[Study, Records]]) -> Step:
    """A step that is ready to be fitted. Of its notices, the base or the previous run has given the rest."""
    said = Notices(accept=CODES)
    try:
        study, records = settle(said)
        mark = fingerprint(study)
    except Exception as error:  # Whatever it is, it must not cost the user this year's index.
        reason = error if isinstance(error, PyglmmError) else f"It stopped with {error!r}."
        return Step(notices=(_failed(name, Phrase.of("{reason}", reason=reason)),))
    notices = tuple(
        Notice.of("level-passed-over", "In the step '{step}': {text}", text=each.message, **public(step=name))
        for each in said.found
        if each.code == "level-passed-over"
    )
    return Step(None, mark, records, study, notices=notices)


def _fitted(steps: dict[str, Step], known: list[Step], jobs: int | None) -> dict[str, Step]:
    """Each distinct study is fitted once, unless its index is `known`."""
    fitted = {step.mark: step for step in known if step.mark}
    wanted: dict[str, tuple[str, Study]] = {}
    for name, step in steps.items():
        if step.mark and step.study and step.mark not in fitted:
            wanted.setdefault(step.mark, (name, step.study))
    tasks = [(study,) for _, study in wanted.values()]
    if len(tasks) > 1:
        refits = run_tasks(try_refit, tasks, jobs, "Steps from the previous index")
    else:  # not worth starting a worker for
        refits = [try_refit(*task) for task in tasks]
    for (mark, (name, study)), (value, fits, said) in zip(wanted.items(), refits, strict=True):
        index = None if value is None else by_group_and_year(study, {"index": value})
        fitted[mark] = Step(index, mark, None, study, {fit.part.name: fit for fit in fits})
        more = _of_refit(name, said, failed=value is None)
        steps = steps | {name: replace(steps[name], notices=(*steps[name].notices, *more))}
    return {
        name: replace(fitted[step.mark], records=step.records, notices=step.notices) if step.mark else step
        for name, step in steps.items()
    }


def _of_refit(name: str, said: list[Phrase], failed: bool) -> Iterator[Notice]:
    for text in said:
        if failed:
            yield _failed(name, text)
        else:
            yield Notice.of("bridge-refit", "In the step '{step}': {text}", text=text, **public(step=name))


def _failed(name: str, reason: Phrase) -> Notice:
    return Notice.of(
        "bridge-step-failed",
        "The step '{step}' from the previous index could not be run, so its change falls to the next: "
        "{reason}",
        reason=reason,
        **public(step=name),
    )
