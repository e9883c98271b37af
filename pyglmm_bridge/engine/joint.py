"""What the two parts of a delta model share when they are one fit: a covariance, and some predictors.

The likelihood is still a sum of two terms, each of its own part's family and records. But under the Poisson
link the positive term's log mean depends on both linear predictors: its `loading` is its slope in that of
presence. Under any other link the parts share only parameters of their fields, and the loading is zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .grouping import first_rows
from .posterior import FieldPosterior, Independent, ModelOfRows, ModePosterior, Posterior
from .random_effects import Grouping
from .rows import Rows
from .surfaces import Surfaces


@dataclass(frozen=True)
class JointModel:
    """One model of two predictors, whose coefficients are those of the `parts` in turn.

    `frame` has its distinct rows, and `rows` the one of each record of each part. `loading` is by row.
    A `field_posterior` has the parts' quantities in turn, and its `local` is between their fields.
    """

    parts: dict[str, ModelOfRows]
    frame: pd.DataFrame
    rows: dict[str, np.ndarray]
    loading: np.ndarray
    vcov: np.ndarray
    field_posterior: FieldPosterior | None = None

    @property
    def distinct(self) -> tuple[pd.DataFrame, np.ndarray]:
        """A record that is in both parts counts as two, one for each term of the likelihood."""
        return self.frame, np.concatenate(list(self.rows.values()))

    def loadings(self, name: str) -> np.ndarray:
        """The slopes of one part's log mean, or link, in the two predictors: predictors x distinct rows."""
        ones = np.ones(len(self.frame))
        return np.array([ones, 0 * ones] if name == "presence" else [self.loading, ones])

    @cached_property
    def scores_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        scores, information = [], []
        for name, part in self.parts.items():
            slopes, own = self.loadings(name)[:, self.rows[name]], part.scores_and_information
            scores.append(slopes * own[0])
            information.append(slopes[:, None] * slopes * own[1])
        return np.concatenate(scores, axis=-1), np.concatenate(information, axis=-1)

    @cached_property
    def distinct_rows(self) -> list[Rows]:
        return self.rows_of(self.frame)

    def rows_of(self, frame: pd.DataFrame) -> list[Rows]:
        one, two = (part.rows_of(frame)[0] for part in self.parts.values())
        return [one.within(0, len(self.vcov)), two.within(one.width, len(self.vcov))]

    @cached_property
    def groupings(self) -> dict[str, list[Grouping]]:
        return {
            name: [replace(each, level=each.level[self._own_rows(name)]) for each in part.groupings["cond"]]
            for name, part in self.parts.items()
        }

    def _own_rows(self, name: str) -> np.ndarray:
        """The part's distinct row in each of the whole's. Where it has none, any will do, at no weight."""
        own = np.zeros(len(self.frame), dtype=int)
        own[self.rows[name]] = self.parts[name].distinct[1]
        return own

    def covariance(self, posteriors: dict[str, Posterior]) -> "Joint":
        """Of the quantities of these, the parts' own posteriors, in turn."""
        whole: Posterior
        if self.field_posterior:
            whole, order = self.field_posterior, np.arange(len(self.field_posterior.mode))
        else:
            own = [each for each in posteriors.values() if isinstance(each, ModePosterior)]
            whole, order = _with_kept_modes(self, own)
        terms = {}
        for name, part in self.parts.items():
            places = self.rows[name][first_rows(part.distinct[1])]
            terms[name] = TermPosterior(whole, order, places, self.loadings(name)[:, places])
        return Joint(terms)  # type: ignore[arg-type]

    def across(self, designs: Sequence[Any], surfaces: list[Surfaces]) -> np.ndarray | float:
        """The inner covariance between the two predictors at points of a grid, whose rows are factored.

        With X = F + S for the fixed and the spatial parts, it is (F1 + S1) V F2' + F1 V S2' + S1 V S2'.
        """
        if not (self.field_posterior and self.loading.any()):
            return 0.0
        (one, two), inner, split = designs, self.field_posterior.inner, len(self.parts["presence"].vcov)
        of_one, of_two = inner[: one.sparse.width, split:], inner[one.sparse.width :, :split]
        found = (one.times(of_one @ two.shared.T) * two.own).sum(axis=1)
        found += (two.sparse.times(of_two @ one.shared.T) * one.own).sum(axis=1)
        return found + surfaces[0].covariance(self.field_posterior.local, surfaces[1])


@dataclass(frozen=True)
class TermPosterior:
    """The posterior of the `whole`, as one term of the likelihood sees it: with one predictor of its own.

    Its quantities are those of both parts, and `order` has their places among the whole's. `places` are its
    distinct rows among the whole's, and `loadings` take the whole's two predictors there to its own.
    """

    whole: Posterior
    order: np.ndarray
    places: np.ndarray
    loadings: np.ndarray

    @property
    def mode(self) -> np.ndarray:
        return self.whole.mode[self.order]

    @property
    def least_residual_share(self) -> float:
        return self.whole.least_residual_share

    @property
    def relates_rows(self) -> bool:
        return self.whole.relates_rows

    def row_roots(self, sets: np.ndarray) -> np.ndarray:
        roots = self.whole.row_roots(self.places[sets])
        return np.einsum("kci,ckir->cir", self.loadings[:, sets], roots)[:, None]

    def times(self, gradients: np.ndarray) -> np.ndarray:
        return self.whole.times(gradients[np.argsort(self.order)])[self.order]

    def with_rows(self, gradients: np.ndarray) -> tuple[list[Rows], np.ndarray]:
        designs, directions = self.whole.with_rows(gradients[np.argsort(self.order)])
        entries = tuple(
            (np.broadcast_to(column, loading.shape), value * loading)
            for design, loading in zip(designs, self.loadings, strict=True)
            if loading.any()
            for column, value in design.take(self.places).entries
        )
        return [Rows(entries, designs[0].width)], directions

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """As FieldPosterior.draw. Under the Poisson link, the positive term's move is to the first order."""
        assert isinstance(self.whole, FieldPosterior)
        return (self.loadings * self.whole.draw(generator)[:, self.places]).sum(axis=0, keepdims=True)

    def row_covariances(self, rows: np.ndarray | None = None) -> np.ndarray:
        if rows is None:
            loadings, found = self.loadings, self.whole.row_covariances()[..., self.places]
        else:
            loadings, found = self.loadings[:, rows], self.whole.row_covariances(self.places[rows])
        return np.einsum("ki,kmi,mi->i", loadings, found, loadings)[None, None]


@dataclass(frozen=True)
class Joint(Independent):
    """The quantities of a joint fit's two parts. The records of either part bear on them all."""

    @property
    def columns(self) -> dict[str, slice]:
        return dict.fromkeys(self.parts, slice(None))

    def times(self, gradients: np.ndarray) -> np.ndarray:
        return self.parts["presence"].times(gradients)


def _with_kept_modes(model: JointModel, parts: list[ModePosterior]) -> tuple[ModePosterior, np.ndarray]:
    """The whole's quantities are both parts' coefficients, and then any kept modes of both.

    Also returns the place among those of each part's quantities in turn.
    """
    is_mode = np.concatenate([np.arange(len(each.mode)) >= len(each.model.vcov) for each in parts])
    mode = np.concatenate([each.mode for each in parts])
    whole = ModePosterior(model, mode[~is_mode], model.vcov)
    if is_mode.any():
        from scipy.linalg import block_diag

        effects = [sum(one.modes.size for one in each.model.groupings["cond"]) for each in parts]
        one, two = (
            np.zeros((n, 0)) if each.kept is None else each.kept
            for each, n in zip(parts, effects, strict=True)
        )
        later = (
            (at + one.shape[1], start + len(one), term, prior) for at, start, term, prior in parts[1].unseen
        )
        whole = whole.with_modes(mode[is_mode], block_diag(one, two), (*parts[0].unseen, *later))
    return whole, np.argsort(np.argsort(is_mode, kind="stable"))
