"""The quantities that an index is made of, and their covariance. They start with a model's coefficients.

There are three conventions. Each matches a reference that reviewers check against, so keep them apart:

- coefficients only: the covariance that the fitter reports, as in emmeans. This is a plain `ModePosterior`.
- with kept modes: expected weights, and the variances taken as known, unless a kept level has no records and
  so rests on its term's variance alone. See `ModePosterior.keeping`.
- with fields: observed weights, and the uncertainty of the variances, as in sdmTMB. See `FieldPosterior`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..bridge import Handle, call
from ..errors import DataError
from .grouping import combine
from .random_effects import Grouping, level_rows
from .rows import Rows, square_root
from .shared_rows import SharedRows

_LARGEST_DENSE = 2000
# Quantities x functions whose errors are worked out at once.
_LARGEST_BATCH = 4_000_000
# Kept modes x kept modes. The delta method holds a few dense arrays of this size.
_MOST_KEPT = 40_000_000
# A variance near zero has no degrees of freedom, and Student's t needs some to have a variance itself.
_FEWEST_DF = 4


class ModelOfRows(Protocol):
    """What is needed of a FittedModel."""

    @property
    def distinct(self) -> tuple[pd.DataFrame, np.ndarray]: ...
    @property
    def groupings(self) -> dict[str, list[Grouping]]: ...
    @property
    def vcov(self) -> np.ndarray: ...
    @property
    def scores_and_information(self) -> tuple[np.ndarray, np.ndarray]: ...
    @property
    def distinct_rows(self) -> list[Rows]: ...
    def rows_of(self, frame: pd.DataFrame) -> list[Rows]: ...


@dataclass(frozen=True)
class ModePosterior:
    """The coefficients, and then any kept modes, which are `kept` times the standardised random effects.

    Those are u = inverse(root) b, a level at a time, so that their prior covariance is I. Given the
    coefficients they have the precision D = Z'WZ + I, and they move by -A for a unit of each coefficient,
    where A = inverse(D) Z'WX. With several predictors, Z'WZ sums Z_k' W_kl Z_l over every pair.
    """

    model: ModelOfRows
    mode: np.ndarray
    vcov: np.ndarray
    kept: np.ndarray | None = None
    unseen: tuple[tuple[int, int, Grouping, np.ndarray], ...] = ()
    """For each kept term with levels that have no records: its first kept mode, its first column in Z, the
    term, and the prior covariance of those levels."""
    least_residual_share = 0.0
    """A record's leverage may come this near to 1."""
    relates_rows = True
    """Whether `row_roots` can take sets of several rows."""

    def __getstate__(self) -> dict[str, Any]:
        """Without what has been cached, of which the solver cannot be pickled."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def times(self, gradients: np.ndarray) -> np.ndarray:
        """The covariance matrix times these columns."""
        return self.vcov @ gradients

    def keeping(
        self, frames: Sequence[pd.DataFrame], frame_of: Callable[[Grouping], int | None]
    ) -> tuple["ModePosterior", list[list[Rows]]]:
        """With the modes that these frames' rows need. Also, by frame, each predictor's rows over them.

        `frame_of` is the place of the frame at which a grouping is kept, or None. A combination of levels
        without records has a mode of zero, and its term's whole variance.
        """
        rows = [dict.fromkeys(self.model.groupings, Rows((), 0)) for _ in frames]
        modes, maps, priors, width = [], [], [], 0
        for name, start, grouping in self._groupings():
            if (which := frame_of(grouping)) is None:
                continue
            combination, first = combine(frames[which], grouping.columns)
            level, size = grouping.level_of(frames[which].take(first)), len(grouping.covariance)
            own = level_rows(combination, grouping.effects(frames[which]), len(first))
            for number, of_frame in enumerate(rows):
                for key, each in of_frame.items():
                    of_frame[key] = each.beside(
                        own if (number, key) == (which, name) else Rows((), own.width)
                    )
            if (width + own.width) ** 2 > _MOST_KEPT:
                raise DataError(
                    f"keep_random would keep {width + own.width:,} modes, which is too many for their "
                    "covariance to be held. Merge areas, or keep fewer terms."
                )
            modes.append(np.where(level[:, None] < 0, 0, grouping.modes.to_numpy()[level]).ravel())
            picks = np.zeros((self._z[0].width, own.width))
            for place in np.flatnonzero(level >= 0):
                at = start + level[place] * size
                picks[at : at + size, place * size : (place + 1) * size] = grouping.root.T
            maps.append(picks)
            if (level < 0).any():
                priors.append((width, start, grouping, np.kron(np.diag(level < 0), grouping.covariance)))
            width += own.width
        if not maps:
            return self, [list(each.values()) for each in rows]
        found = self.with_modes(np.concatenate(modes), np.hstack(maps), tuple(priors))
        return found, [list(each.values()) for each in rows]

    def with_modes(
        self, modes: np.ndarray, kept: np.ndarray, priors: tuple[tuple[int, int, Grouping, np.ndarray], ...]
    ) -> "ModePosterior":
        """From a posterior of the coefficients alone. `priors` are as `unseen`."""
        fixed = len(self.mode)
        upper, lower = self._joint_times(np.zeros((fixed, len(modes))), kept)
        vcov = np.block([[self.vcov, upper], [upper.T, kept.T @ lower]])
        for at, start, grouping, prior in priors:
            unseen = slice(fixed + at, fixed + at + len(prior))
            factor, with_effects = self._uncertain_variance(start, grouping, kept)
            vcov[unseen, unseen] += factor * prior
            vcov += (factor - 1) * with_effects @ with_effects.T
        return replace(self, mode=np.concatenate([self.mode, modes]), vcov=vcov, kept=kept, unseen=priors)

    def _uncertain_variance(
        self, start: int, grouping: Grouping, kept: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The factor on a term's variance for being an estimate, and M, the quantities' covariance with u.

        That variance adds MM' to their covariance. With P the covariance of u, its estimate has
        df = trace((I - P)^2) degrees of freedom, and Student's t has df / (df - 2) times the normal variance.
        """
        count = grouping.modes.size
        unit = np.eye(self._z[0].width, count, -start)
        upper, lower = self._joint_times(np.zeros((len(self.mode), count)), unit)
        df = max(((np.eye(count) - lower[start : start + count]) ** 2).sum() / len(grouping.root), _FEWEST_DF)
        return df / (df - 2), np.vstack([upper, kept.T @ lower])

    def with_rows(self, gradients: np.ndarray) -> tuple[list[Rows], np.ndarray]:
        """The covariance of each predictor in the distinct rows with these functions, as rows x a matrix."""
        fixed = len(self.model.vcov)
        kept = np.zeros((self._z[0].width, 0)) if self.kept is None else self.kept
        rows = [x.beside(z) for x, z in zip(self._x, self._z, strict=True)]
        return rows, np.vstack(self._joint_times(gradients[:fixed], kept @ gradients[fixed:]))

    def row_covariances(self, rows: np.ndarray | None = None) -> np.ndarray:
        """Of the predictors in a few of the distinct rows: predictors x predictors x rows.

        For all rows, it is that of the fixed part alone.
        """
        if rows is not None:
            roots = self.row_roots(rows[:, None])[:, :, 0]
            return np.einsum("ikr,imr->kmi", roots, roots)
        found = np.zeros((len(self._x), len(self._x), len(self.model.distinct[0])))
        for k, m in product(range(len(self._x)), repeat=2):
            found[k, m] = self._x[k].products(self.model.vcov, self._x[m])
        return found

    def row_roots(self, sets: np.ndarray) -> np.ndarray:
        """For sets of the distinct rows, all of one size, B: sets x predictors x rows x a last axis.

        BB' is the covariance of the predictors within a set. Given the coefficients that is Z inverse(D) Z',
        and the coefficients add (X - ZA) V (X - ZA)'. With very many crossed effects it is a lower bound.
        """
        (count, size), rows, (root, shifted) = sets.shape, sets.ravel(), self._fixed_root
        net = np.empty((len(self._x), len(rows), root.shape[1]))
        for own, x, z in zip(net, self._x, self._z, strict=True):
            own[:] = x.take(rows).times(root) - z.take(rows).times(shifted)
        fixed = net.reshape(len(net), count, size, -1).swapaxes(0, 1)
        entries = [(k, column[rows], x[rows]) for k, column, x in self._entries_for_leverage]
        if not entries:
            return fixed
        # Each set has only a few of the random effects, and numbers them afresh.
        which, width = np.repeat(np.arange(count), size), self._z[0].width
        keys, places = np.unique([which * width + column for _, column, _ in entries], return_inverse=True)
        owner = keys // width
        local = np.arange(len(keys)) - np.searchsorted(owner, owner)
        effects = np.zeros((count, local.max() + 1), dtype=int)
        effects[owner, local] = keys % width
        random = np.zeros((*fixed.shape[:3], effects.shape[1]))
        for (k, _, value), place in zip(entries, places.reshape(len(entries), -1), strict=True):
            random[which, k, np.arange(len(rows)) % size, local[place]] += value
        if self._inverse is None:
            random /= np.sqrt(self._diagonal[effects])[:, None, None]
        else:
            random = random @ square_root(self._inverse[effects[:, :, None], effects[:, None, :]])[:, None]
        return np.concatenate([fixed, random], axis=-1)

    @cached_property
    def _fixed_root(self) -> tuple[np.ndarray, np.ndarray]:
        """R with RR' = V, and AR. V is scaled first, as its entries have the units of the covariates."""
        sd = np.sqrt(np.diag(self.model.vcov))
        unit = np.where(sd > 0, sd, 1)
        scaled = self.model.vcov / np.outer(unit, unit)
        try:  # An aliased coefficient has no variance: a 1 stands in for it, and `sd` takes that out again.
            root = sd[:, None] * np.linalg.cholesky(scaled + np.diag(sd == 0))
        except np.linalg.LinAlgError:
            root = unit[:, None] * square_root(scaled)
        return root, self._shift @ root

    @cached_property
    def _inverse(self) -> np.ndarray | None:
        """Of D, unless that is diagonal or too large."""
        width = self._z[0].width
        return self._solve(np.eye(width)) if self._entries > 1 and width <= _LARGEST_DENSE else None

    @cached_property
    def _entries_for_leverage(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """Those of Z, each with its predictor. Without inverse(D), only each predictor's least certain."""
        found = []
        for k, z in enumerate(self._z):
            own = sorted(z.entries, key=lambda each: -np.mean(each[1] ** 2 / self._diagonal[each[0]]))
            found += [(k, column, x) for column, x in (own[:1] if self._inverse is None else own)]
        return found

    def _groupings(self) -> Iterator[tuple[str, int, Grouping]]:
        """Each with its predictor, and its first column in Z."""
        start = 0
        for name, own in self.model.groupings.items():
            for grouping in own:
                yield name, start, grouping
                start += grouping.modes.size

    @cached_property
    def _x(self) -> list[Rows]:
        return self.model.distinct_rows

    @cached_property
    def _z(self) -> list[Rows]:
        width = sum(grouping.modes.size for _, _, grouping in self._groupings())
        rows = {name: Rows((), width) for name in self.model.groupings}
        for name, start, each in self._groupings():
            effects = each.effects(self.model.distinct[0]) @ each.root
            rows[name] += level_rows(each.level, effects, len(each.levels)).within(start, width)
        return list(rows.values())

    @property
    def _entries(self) -> int:
        return sum(len(z.entries) for z in self._z)

    @cached_property
    def _weights(self) -> dict[tuple[int, int], np.ndarray]:
        """W_kl, for each distinct row."""
        information, cell = self.model.scores_and_information[1], self.model.distinct[1]
        return {(k, m): np.bincount(cell, information[k, m]) for k, m in np.ndindex(information.shape[:2])}

    def _cross(self, right: list[Rows]) -> np.ndarray:
        """Z'W times a design."""
        return np.sum([self._z[k].cross(each, right[m]) for (k, m), each in self._weights.items()], axis=0)

    @cached_property
    def _diagonal(self) -> np.ndarray:
        diagonal = np.ones(self._z[0].width)
        for k, z in enumerate(self._z):
            for column, value in z.entries:
                diagonal += np.bincount(column, self._weights[k, k] * value**2, len(diagonal))
        return diagonal

    def _solve(self, right: np.ndarray) -> np.ndarray:
        """inverse(D) times these columns."""
        return right / self._diagonal[:, None] if self._entries <= 1 else self._solver(right)

    @cached_property
    def _solver(self) -> Callable[[np.ndarray], np.ndarray]:
        from scipy import sparse

        from .solving import solver_of

        z = [each.sparse(len(self._weights[0, 0])) for each in self._z]
        terms = (z[k].T @ z[m].multiply(each[:, None]) for (k, m), each in self._weights.items())
        return solver_of(sum(terms, sparse.identity(self._z[0].width)))

    @cached_property
    def _shift(self) -> np.ndarray:
        """A."""
        return self._solve(self._cross(self._x))

    def _joint_times(self, fixed: np.ndarray, random: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of the coefficients and u, times columns whose upper and lower parts are given."""
        upper = self.model.vcov @ (fixed - self._shift.T @ random)
        return upper, self._solve(random) - self._shift @ upper


@dataclass
class FieldPosterior:
    """The arrays of r_scripts/engine/laplace/posterior.R, which says what each holds.

    `vcov` is the coefficients' own. The `factorisation` stays in R, and pickles as plain numbers.
    """

    mode: np.ndarray
    vcov: np.ndarray
    inner: np.ndarray
    local: np.ndarray
    skew: np.ndarray
    outer_root: np.ndarray
    row_variances: np.ndarray
    factorisation: Handle | dict[str, Any]
    least_residual_share = 0.2
    """Its leverages mix expected and observed weights, and so can pass 1."""
    relates_rows = False

    def __getstate__(self) -> dict[str, Any]:
        state = self.factorisation
        return vars(self) | {
            "factorisation": call("field_state", private=state).value if isinstance(state, Handle) else state
        }

    def times(self, gradients: np.ndarray) -> np.ndarray:
        return self._ask(gradients, with_rows=False)

    def with_rows(self, gradients: np.ndarray) -> tuple[list[Rows], np.ndarray]:
        found, count = self._ask(gradients, with_rows=True), len(self.row_variances)
        own = Rows(((np.arange(count), np.ones(1)),), count)
        return [own.within(start, len(found)) for start in range(0, len(found), count)], found

    def row_covariances(self, rows: np.ndarray | None = None) -> np.ndarray:
        return (self.row_variances if rows is None else self.row_variances[rows]).T

    def row_roots(self, sets: np.ndarray) -> np.ndarray:
        return square_root(self.row_variances[sets[:, 0]])[:, :, None]

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """How far one draw of the random effects moves the predictors: predictors x distinct rows."""
        normals = generator.standard_normal(int(call("field_draw_size", private=self._in_r).value[0]))
        return call("field_draw", private=self._in_r, normals=normals).value.reshape(
            -1, len(self.row_variances)
        )

    def _ask(self, gradients: np.ndarray, with_rows: bool) -> np.ndarray:
        return call("field_covariance", private=self._in_r, gradients=gradients, with_rows=with_rows).value

    @property
    def _in_r(self) -> Handle:
        if not isinstance(self.factorisation, Handle):
            self.factorisation = call("field_from_state", **self.factorisation).value
        assert isinstance(self.factorisation, Handle)
        return self.factorisation


Posterior = ModePosterior | FieldPosterior


@dataclass(frozen=True)
class Independent:
    """The quantities of several models that share no parameter, one model after another."""

    parts: dict[str, Posterior]

    @property
    def columns(self) -> dict[str, slice]:
        ends = np.cumsum([len(each.mode) for each in self.parts.values()])
        return {
            name: slice(end - len(each.mode), end)
            for (name, each), end in zip(self.parts.items(), ends, strict=True)
        }

    def times(self, gradients: np.ndarray) -> np.ndarray:
        return np.vstack([self.parts[name].times(gradients[own]) for name, own in self.columns.items()])

    def between(self, gradients: np.ndarray) -> np.ndarray:
        """The covariance matrix of the functions whose gradients are these rows."""
        return gradients @ self.times(gradients.T)

    def standard_errors(self, gradients: np.ndarray) -> np.ndarray:
        """Of functions whose gradients lie along the last axis."""
        flat = gradients.reshape(-1, gradients.shape[-1]).T
        batches = np.array_split(flat, 1 + flat.size // _LARGEST_BATCH, axis=1)
        variances = np.concatenate([np.einsum("qf,qf->f", self.times(each), each) for each in batches])
        return np.sqrt(np.maximum(variances, 0)).reshape(gradients.shape[:-1])

    def cell_errors(self, gradients: SharedRows) -> np.ndarray:
        """The standard errors of the functions whose gradients are these rows."""
        if gradients.is_compact:
            variances = gradients.picks.products(self.between(gradients.shared), gradients.picks)
            return np.sqrt(np.maximum(variances, 0))
        return np.concatenate([self.standard_errors(each) for each in gradients.batches()])
