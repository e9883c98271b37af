"""Run an analysis, any steps from the previous one, and its variants, on one reading of the data."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .confidential.pseudonyms import Pseudonymiser, share_secrets
from .cpue.analysis.definition import Analysis
from .cpue.analysis.variants import Plan, Variant
from .cpue.catalogue import Catalogue
from .cpue.pipeline import standardise
from .cpue.workers import run_tasks
from .errors import FitError, PyglmmError, PyglmmWarning
from .manifest import VariantOutcome
from .notices import Notice, public, warn
from .output.variants import relaying
from .records import Records
from .records.read.sources import SourceCache
from .update.account import Update


@dataclass(frozen=True)
class _Common:
    """What the base and its variants share. Variants, updates and pseudonyms need the data on a shelf."""

    source: object
    folder: Path
    shelf: SourceCache | None
    pseudonymiser: Pseudonymiser | None

    def analyse(self, source: object, analysis: Analysis, jobs: int | None, **kept: Any) -> Catalogue:
        with self.reading():
            if self.pseudonymiser is None:
                return Catalogue(standardise(source, analysis, self.folder, jobs, **kept))
            try:
                done = Catalogue(standardise(source, analysis, self.folder, jobs, self._pseudonymise, **kept))
            except PyglmmError as error:
                self.pseudonymiser.give_names(error)
                raise
        self.pseudonymiser.note(done.manifest, analysis)
        return done

    def reading(self) -> AbstractContextManager[None]:
        return self.shelf.in_use() if self.shelf else nullcontext()

    def _pseudonymise(self, records: Records, analysis: Analysis) -> tuple[Records, Analysis]:
        assert self.pseudonymiser and self.shelf
        renamed = self.pseudonymiser.apply(records, analysis, self.shelf.tables)
        if not (self.pseudonymiser.plan.variants or analysis.previous):
            self.shelf.entries.clear()
        return renamed


def run_plan(
    source: object, plan: Plan, folder: Path, jobs: int | None
) -> tuple[Catalogue, dict[str, Catalogue]]:
    """The base, and the variants that ran. The base's manifest says why any other did not."""
    update = Update.of(plan, folder) if plan.base.previous else None
    pseudonymiser = Pseudonymiser(plan) if plan.base.confidential else None
    shelf = SourceCache() if plan.variants or pseudonymiser or update else None
    common = _Common(source, folder, shelf, pseudonymiser)
    if update is None:
        base = common.analyse(source, plan.base, jobs)
    else:
        if pseudonymiser:
            pseudonymiser.follow(
                update.previous.manifest, update.previous.codes, update.previous.records.frame
            )
        base = common.analyse(source, update.analysis, jobs, **update.kept)
        with common.reading():
            update.explain(base, source)
    if not plan.variants:
        return base, {}
    said = base.manifest.warnings
    found = _in_workers(common, plan, jobs, said)
    for name, variant in plan.variants.items():
        if name not in found:
            with relaying(variant.analysis.accept, name, said):
                found[name] = _attempt(common, variant, jobs)
    base.manifest.analysis.variants = {name: variant.changes for name, variant in plan.variants.items()}
    for name in plan.variants:
        outcome = found[name]
        if isinstance(outcome, Catalogue):
            base.manifest.variants[name] = VariantOutcome(error=None, exit_status=0)
            if pseudonymiser:
                share_secrets(outcome.manifest, base.manifest)
        else:
            base.manifest.variants[name] = VariantOutcome(error=str(outcome), exit_status=outcome.exit_status)
            failed = Notice.of(
                "variant-failed",
                "The variant {name} failed, and is left out. {error}",
                error=outcome,
                **public(name=name),
            )
            base.add_notices([failed])
    return base, {name: each for name in plan.variants if isinstance(each := found[name], Catalogue)}


def _attempt(common: _Common, variant: Variant, jobs: int | None) -> Catalogue | PyglmmError:
    source = variant.analysis.data if "data" in variant.given else common.source
    try:
        return common.analyse(source, variant.analysis, jobs)
    except PyglmmError as error:
        return error
    except Exception as error:  # Whatever it is, it must not cost the user the other variants.
        return FitError(f"It stopped with {error!r}. Run its keys as an analysis of their own to see where.")


def _in_workers(
    common: _Common, plan: Plan, jobs: int | None, said: list[str]
) -> dict[str, Catalogue | PyglmmError]:
    """Variants side by side.

    One that resamples is left out, as its replicates make better use of workers.
    """
    from joblib import effective_n_jobs

    names = [name for name, each in plan.variants.items() if not each.analysis.is_resampled]
    if len(names) < 2 or effective_n_jobs(jobs) < 2:
        return {}
    tasks = [(common, plan.variants[name], jobs) for name in names]
    try:
        outcomes = run_tasks(_attempt_quietly, tasks, jobs, "Variants")
    except FitError:
        outcomes = [_alone(task, jobs) for task in tasks]
    for name, outcome in zip(names, outcomes, strict=True):
        with relaying(plan.variants[name].analysis.accept, name, said):
            for notice in outcome.manifest.notices if isinstance(outcome, Catalogue) else ():
                warn(notice)
    return dict(zip(names, outcomes, strict=True))


def _alone(task: tuple[_Common, Variant, int | None], jobs: int | None) -> Catalogue | PyglmmError:
    """After a worker has died, this finds the variant that killed it, if memory was not simply short."""
    try:
        return run_tasks(_attempt_quietly, [task], jobs, "a variant")[0]
    except FitError as error:
        return error


def _attempt_quietly(common: _Common, variant: Variant, jobs: int | None) -> Catalogue | PyglmmError:
    with warnings.catch_warnings(action="ignore", category=PyglmmWarning):
        return _attempt(common, variant, jobs)
