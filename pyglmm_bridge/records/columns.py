"""The columns of the stacked tables and the derived ones, each interpreted when first asked for."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import AnalysisError, DataError, listing, suggest
from ..formula.expressions import error_at
from ..formula.syntax import Node
from ..levels import as_number
from ..levels.months import all_months, month_number
from ..levels.times import Timeline, categorical_timeline, in_turn, read_timeline
from ..notices import Notice, public
from ..spelling import other_spellings
from .keys import RecordKeys
from .matching import fold, matches
from .recipes import Bin, Cluster, Expression, Recipe, Recode, Sum
from .table import RawTable, combined, distinct, end_to_end, matching
from .values.dates import as_date, read_dates
from .values.factors import by_level, from_numbers, read_factor, used_labels
from .values.numbers import Numbers, label_as_number, plain, read_numbers
from .values.texts import Texts


@dataclass
class Stack:
    """Tables end to end, and what has been read from them so far."""

    tables: list[RawTable]
    keys: RecordKeys
    time: str | None = None
    """The column that holds the years, or other steps of time."""
    has_every_level: bool = field(default=True, kw_only=True)
    """False for an auxiliary table, such as a grid, which may lack levels that a recipe names."""
    notices: list[Notice] = field(default_factory=list)
    numbers: dict[str, Numbers] = field(default_factory=dict)
    factors: dict[str, pd.Categorical] = field(default_factory=dict)
    dates: dict[str, np.ndarray] = field(default_factory=dict)
    derived: dict[str, np.ndarray | pd.Categorical] = field(default_factory=dict)
    faults: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    """By derived column and reason, the records in which its recipe had no answer."""
    summaries: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Tables that describe a step of the preparation, by their names in the output folder."""

    def __post_init__(self) -> None:
        self.starts = np.cumsum([0, *(len(table.rows) for table in self.tables)])
        self.records = np.concatenate([table.records() for table in self.tables])
        self.live = self.records.copy()
        """The records not left out so far. Only their cells can cause an error."""

    def has_column(self, name: str) -> bool:
        return name in self.tables[0].names

    def holds(self, name: str) -> bool:
        """As `has_column`, but however the name is spelt."""
        return bool(matches(name, self.tables[0].names))

    @property
    def table_numbers(self) -> np.ndarray:
        """The table of each row, from 0."""
        return np.repeat(np.arange(len(self.tables), dtype=np.int32), np.diff(self.starts))

    def unread(self) -> "Stack":
        """A copy to read from, when what is read now must not stand for a later step."""
        other = copy(self)
        other.numbers, other.factors, other.dates = {}, {}, {}
        other.derived, other.faults, other.summaries = {}, {}, {}
        return other

    def place(self, position: int) -> str:
        index = int(np.searchsorted(self.starts, position, side="right")) - 1
        return self.tables[index].place(position - self.starts[index])

    def locate(self, name: str) -> Iterator[tuple[RawTable, int, np.ndarray]]:
        """Each table, the position in it of a column, and its live rows."""
        for table, start in zip(self.tables, self.starts, strict=False):
            yield table, self._position(table, name), self.live[start : start + len(table.rows)]

    def text(self, name: str) -> pa.ChunkedArray:
        """A column of every table as it is written."""
        return end_to_end(table.cells(at).spelt() for table, at, _ in self.locate(name))

    def shown(self, name: str, position: int) -> str:
        """One cell, for a message."""
        for table, at, _ in self.locate(name):
            if position < len(table.rows):
                return table.cells(at).shown(position)
            position -= len(table.rows)
        raise IndexError(position)

    def _position(self, table: RawTable, name: str) -> int:
        found = matches(name, table.names)
        if len(found) == 1:
            advice = "Make the two agree, choose one with `section`, or save each as a file and list them."
            table.refuse_renamed(found[0], advice)
            return found[0]
        if found:
            twins = listing(f"'{table.names[index]}' (column {index + 1})" for index in found)
            raise DataError(
                f"{table.source} has several columns that '{name}' can mean: {twins}. Rename one."
            )
        if name in self.keys.columns:
            raise AnalysisError(
                f"'{name}' is used before it is made, and {table.source} has no such column. "
                "`columns` are made in order, each from the data or from those above it."
            )
        names = [other.strip() for other in table.names if other.strip()]
        known = dict.fromkeys([*names, *self.keys.columns])
        hint = suggest(name, known)
        if not table.typed and not 0 < len(other_spellings(name, known)) <= 3:
            hint += " If those are not its columns, set `header_row` or `separator`."
        raise AnalysisError(f"There is no column '{name}' in {table.source}. {hint}")

    def note(self, code: str, template: str, /, **values: object) -> None:
        self.notices.append(Notice.of(code, template, **values))

    def note_blank_catch(self, name: str, blank: np.ndarray, fate: str) -> None:
        """`fate` says what became of those records, such as "were left out"."""
        if count := int((blank & self.live).sum()):
            self.note(
                "blank-catch",
                "{name} is blank in {count:,} of the records, which {fate}. If a blank means that nothing "
                'was caught, set blank_catch = "zero".',
                **public(name=name, count=count, fate=fate),
            )


@dataclass(eq=False)
class Columns:
    """Columns by name. A derived column hides one of the same name, except from recipes down to its own."""

    stack: Stack
    recipes: dict[str, Recipe] = field(default_factory=dict)
    derive: Callable[[Recipe, str, "Columns"], np.ndarray | pd.Categorical] | None = None
    """Carries out a recipe. It is passed in because derive/ reads its sources through this class."""
    before: int | None = None
    """Only the recipes above this place can be used."""
    places: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.places = self.places or {name: place for place, name in enumerate(self.recipes)}

    def recipe_name(self, name: str) -> str | None:
        """The derived column that a name means, if it means one."""
        end = len(self.recipes) if self.before is None else self.before
        if self.places.get(name, end) < end:
            return name
        if self.stack.has_column(name):
            return None
        found = [other for other in islice(self.recipes, end) if fold(other) == fold(name)]
        return found[0] if len(found) == 1 else None

    def recipe(self, name: str) -> Recipe | None:
        made = self.recipe_name(name)
        return None if made is None else self.recipes[made]

    def above(self, name: str) -> "Columns":
        """The columns that the recipe of a derived column can use."""
        place = self.places[self.recipe_name(name) or name]
        return Columns(self.stack, self.recipes, self.derive, place, self.places)

    def _walk(
        self, names: Iterable[str], enter: Callable[[str], bool] = lambda _: True
    ) -> tuple[list[str], list[str]]:
        """The derived columns that some columns rest on, in the order of `columns`; and the data's columns.

        Each is visited once, and without recursion, as recipes may share sources or form a long chain.
        A derived column for which `enter` is false is passed over, with all that only it rests on.
        """
        derived: set[str] = set()
        roots: dict[str, None] = {}
        waiting = [(self, name) for name in reversed(list(names))]
        while waiting:
            scope, name = waiting.pop()
            if (made := scope.recipe_name(name)) is None:
                roots[name] = None
            elif made not in derived and enter(made):
                derived.add(made)
                waiting += [(scope.above(made), each) for each in reversed(self.recipes[made].sources())]
        return sorted(derived, key=self.places.__getitem__), list(roots)

    def lineage(self, *names: str) -> list[str]:
        """The derived columns among these, and those that they are made from, each after its sources."""
        return self._walk(names)[0]

    def _not_yet_made(self, name: str) -> list[str]:
        return self._walk([name], lambda each: each not in self.stack.derived)[0]

    def roots(self, name: str) -> list[str]:
        """The columns of the data that a column comes from."""
        return self._walk([name])[1]

    def folded_roots(self, *names: str) -> set[str]:
        """The roots of several columns, however they are spelt."""
        return {fold(root) for name in names for root in self.roots(name)}

    def require(self, name: str) -> None:
        """Raise an error unless a column exists, with all that it is made from."""
        if self.recipe(name) is None:
            list(self.stack.locate(name))
        for made in self._not_yet_made(name):
            recipe, above = self.recipes[made], self.above(made)
            if isinstance(recipe, Expression):
                above._require_roots(recipe.tree, f"columns.{made}")
            for source in recipe.sources():
                if above.recipe(source) is None:
                    list(self.stack.locate(source))

    def require_all(self, tree: Node, key: str) -> None:
        """Raise an error at the first name in an expression that is no column. No cell is read."""
        self._require_roots(tree, key)
        for name in tree.columns:
            self.require(name)

    def _require_roots(self, tree: Node, key: str) -> None:
        for node in (node for node in tree.walk() if node.kind == "column" and not self.recipe(node.value)):
            try:
                list(self.stack.locate(node.value))
            except AnalysisError as error:
                advice = f"{error} If it is a level, put it in 'quotes'."
                raise error_at(node, key, f"'{node.value}' is not known", advice) from None

    def amounts(self, names: Iterable[str]) -> list[str]:
        """The data's columns of species' catches that these columns are made from."""
        found = []
        for made in self.lineage(*names):
            found += self.above(made)._walk(self.recipes[made].amounts())[1]
        return list(dict.fromkeys(found))

    def faults(self, name: str) -> dict[str, np.ndarray]:
        """Where a column is missing though its sources' cells are not, by a reason for dropped.csv.

        A reason reads "division by zero in rate", and may arise in a column that this one is made from.
        """
        by_column: dict[str | None, dict[str, np.ndarray]] = {None: {}}
        for made in self.lineage(name):
            missing, above = pd.isna(self.derived(made)), self.above(made)
            found = {f"{reason} in {made}": rows for reason, rows in self.stack.faults.get(made, {}).items()}
            for source in self.recipes[made].sources():
                found |= by_column[above.recipe_name(source)]
            by_column[made] = {reason: rows & missing for reason, rows in found.items()}
        return by_column[self.recipe_name(name)]

    def is_row_wise(self, name: str) -> bool:
        """Whether a record's value owes nothing to other records, at any step of its making."""
        return all(self.recipes[made].is_row_wise for made in self.lineage(name))

    def needs_clusters(self, name: str) -> bool:
        return any(isinstance(self.recipes[made], Cluster) for made in self._not_yet_made(name))

    def uses_quantiles(self, name: str) -> bool:
        recipes = map(self.recipes.get, self.lineage(name))
        return any(isinstance(recipe, Bin) and recipe.quantiles for recipe in recipes)

    def factor(self, name: str) -> pd.Categorical:
        if (made := self.recipe_name(name)) is not None:
            column = self.derived(made)
            return column if isinstance(column, pd.Categorical) else from_numbers(column)
        stack = self.stack
        if name not in stack.factors:
            parts = [(table, column) for table, column, _ in stack.locate(name)]
            stack.factors[name] = read_factor(
                parts, stack.records, name, stack.note, times=name == stack.time
            )
        return stack.factors[name]

    def number(self, name: str) -> np.ndarray:
        """A column as float64, NaN where missing. The names of months count as 1 to 12."""
        if (made := self.recipe_name(name)) is not None:
            column = self.derived(made)
            return self._levels_as_numbers(column, name) if isinstance(column, pd.Categorical) else column
        try:
            return self._read_numbers(name).values
        except DataError:
            if not all_months(self.factor(name).categories.tolist()):
                raise
        return self._levels_as_numbers(self.factor(name), name)

    def finite(self, name: str) -> np.ndarray:
        values = self.number(name)
        self.refuse(np.isinf(values), name, values, "is infinite")
        return np.where(np.isinf(values), np.nan, values)

    def within(self, name: str, low: int, high: int, what: str, *, whole: bool = False) -> np.ndarray:
        values = self.number(name)
        wrong = (values < low) | (values > high) | (whole & (np.floor(values) < values))
        self.refuse(wrong, name, values, f"is not {what}, from {low} to {high}")
        return np.where(wrong, np.nan, values)

    def groups(self, names: list[str]) -> np.ndarray:
        """A code for each combination of some factors' levels, and -1 where any is missing."""
        return combined([np.where(self.stack.records, 0, -1), *(self.factor(name).codes for name in names)])

    def blank_as_zero(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A column's numbers with 0 for an empty cell, in the parts of a sum too; and where that was."""
        sums: dict[str | None, tuple[np.ndarray, np.ndarray]] = {}

        def read(columns: Columns, part: str) -> tuple[np.ndarray, np.ndarray]:
            return sums.get(columns.recipe_name(part)) or columns._zeroed(part)

        for made in self._walk([name], lambda each: isinstance(self.recipes[each], Sum))[0]:
            parts = (read(self.above(made), part) for part in self.recipes[made].sources())
            values, blanks = zip(*parts, strict=True)
            least = np.min(values, axis=0)  # a negative part must not hide in a positive sum
            sums[made] = np.where(least < 0, least, np.sum(values, axis=0)), np.any(blanks, axis=0)
        return read(self, name)

    def _zeroed(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        if self.recipe(name) is None:
            numbers = self._read_numbers(name)
            zeroed = np.where(numbers.blank, 0.0, numbers.values) if numbers.blank.any() else numbers.values
            return zeroed, numbers.blank
        columns, source = self._before_recoding(name)
        if columns.recipe(source) is not None:
            return self.number(name), np.zeros(len(self.stack.live), dtype=bool)
        blank = matching(plain(self.stack.text(source)), "^$")
        return np.where(blank, 0.0, self.number(name)), blank

    def _before_recoding(self, name: str) -> tuple["Columns", str]:
        """The column whose levels this one has, under other names; or itself, if it is no `recode`."""
        columns = self
        while isinstance(recipe := columns.recipe(name), Recode):
            columns, name = columns.above(name), recipe.recode
        return columns, name

    def texts(self, name: str) -> Texts:
        """A column as it was written."""
        stack = self.stack
        if self.recipe(name) is not None:
            factor = self.factor(name)
            codes, found = factor.codes.astype(np.intp) + 1, pa.array(["", *factor.categories], pa.string())
            return Texts(name, codes, plain(found), stack.live, stack.place, stack.note, typed=False)
        tables = [table for table, _, _ in stack.locate(name)]
        codes, found = distinct(stack.text(name))
        place = tables[0].place if len(tables) == 1 else stack.place  # a joined table has rows of its own
        return Texts(name, codes, plain(found), stack.live, place, stack.note, all(t.typed for t in tables))

    def date(self, name: str) -> np.ndarray:
        """A column as datetime64 days. A derived one must have labels such as 2010-12-31."""
        if (made := self.recipe_name(name)) is not None:
            column = self.derived(made)
            if isinstance(column, pd.Categorical):
                days = np.array([*map(as_date, column.categories), None], dtype="datetime64[D]")[column.codes]
                if not (np.isnat(days) & (column.codes >= 0) & self.stack.live).any():
                    return days
            raise AnalysisError(
                f"'{name}' is a derived column, not a date. Name the data's column of dates, or one that "
                "`date` makes."
            )
        stack = self.stack
        if name not in stack.dates:
            stack.dates[name] = np.concatenate(
                [
                    read_dates(table, at, stack.keys.date_format, live)
                    for table, at, live in stack.locate(name)
                ]
            )
        return stack.dates[name]

    def timeline(self, name: str, rows: np.ndarray) -> Timeline:
        """The timeline of the labels in these rows. If those are ambiguous, the other rows' labels decide."""
        factor = self.factor(name)
        every, used = factor.categories.tolist(), used_labels(factor[rows])
        if isinstance(self.recipe(name), Bin):
            return in_turn(every, name).only(used)
        read = categorical_timeline if self._has_own_order(name, used) else read_timeline
        timeline = read(used, name)
        if timeline.notice and not (whole := read(every, name)).notice and whole.ordered:
            return whole.only(used)
        return timeline

    def timeline_of_all(self, name: str) -> Timeline:
        """The timeline of all records; or of those kept, if a label such as "unknown" has been left out."""
        timeline = self.timeline(name, self.stack.records)
        return timeline if timeline.ordered else self.timeline(name, self.stack.live)

    def _has_own_order(self, name: str, labels: list[str]) -> bool:
        if isinstance(self.recipe(name), Recode) and None not in map(as_number, labels):
            return False
        columns, name = self._before_recoding(name)
        if (recipe := columns.recipe(name)) is not None:
            return isinstance(recipe, Bin)
        first, *others = (table.cells(column).order for table, column, _ in self.stack.locate(name))
        # Files that each bring levels of their own say nothing of the order between them.
        return first is not None and all(order is not None and set(order) <= set(first) for order in others)

    def refuse(self, wrong: np.ndarray, name: str, values: np.ndarray, fault: str) -> None:
        """Raise an error at the first live record whose value is `wrong`."""
        positions = np.flatnonzero(wrong & self.stack.live)
        if positions.size:
            others = f" ({positions.size:,} records in all)" if positions.size > 1 else ""
            raise DataError(
                f"{self.stack.place(positions[0])}, column '{name}': {values[positions[0]]:g} {fault}"
                f"{others}. Correct it, or leave such records out with `ranges`."
            )

    def derived(self, name: str) -> np.ndarray | pd.Categorical:
        """A derived column, as the numbers or the factor that its recipe makes."""
        assert self.derive is not None
        done = self.stack.derived
        for made in self._not_yet_made(name):
            done[made] = self.derive(self.recipes[made], made, self.above(made))
        return done[self.recipe_name(name) or name]

    def _read_numbers(self, name: str) -> Numbers:
        stack = self.stack
        if name not in stack.numbers:
            parts = [
                read_numbers(table, at, stack.keys.decimal, live) for table, at, live in stack.locate(name)
            ]
            stack.numbers[name] = (
                parts[0] if len(parts) == 1 else Numbers(*map(np.concatenate, zip(*parts, strict=True)))
            )
        return stack.numbers[name]

    def _levels_as_numbers(self, factor: pd.Categorical, name: str) -> np.ndarray:
        labels = factor.categories.tolist()
        if all_months(labels):
            return by_level(factor, map(month_number, labels))
        decimal, semicolons = self.stack.keys.decimal, any(t.separator == ";" for t in self.stack.tables)
        values = by_level(factor, [label_as_number(label, decimal, semicolons) for label in labels])
        wrong = np.flatnonzero(np.isnan(values) & (factor.codes >= 0) & self.stack.live)
        if wrong.size:
            raise DataError(
                f"{self.stack.place(wrong[0])}: the derived column '{name}' is needed as a number, but is "
                f"'{factor[wrong[0]]}'. Use it as a factor, or use the column that it is made from."
                + (" If that is a number, set `decimal`." if factor[wrong[0]][-1].isdigit() else "")
            )
        return values
