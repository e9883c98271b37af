"""Parse the language of `where` and of the recipe `expression`. It is never run as code.

The tree has R's operators, whichever spelling was typed, and one name for each function. A list is a call
of `c`, and `x not in [...]` is the operator `%not in%`.
"""

import re
from dataclasses import dataclass, field

from ..errors import AnalysisError, suggest
from .syntax import MAX_TOKENS, Node, Parser

MAX_OPERATORS = 100

ORDERINGS = frozenset({"<", ">", "<=", ">="})
MEMBERSHIPS = frozenset({"%in%", "%not in%"})
COMPARISONS = ORDERINGS | MEMBERSHIPS | {"==", "!="}

# The fewest and the most arguments, and an example.
_FUNCTIONS = {
    **{name: (1, 1, f"{name}(x)") for name in ("abs", "exp", "floor", "is_missing", "log", "sqrt")},
    **{name: (2, MAX_TOKENS, f"{name}(x, y), which works row by row") for name in ("max", "min")},
    "if_else": (3, 3, "if_else(depth > 200, 'deep', 'shallow')"),
    "round": (1, 2, "round(x) or round(x, 2)"),
}
_R_FUNCTIONS = {"is.na": "is_missing", "ifelse": "if_else", "pmin": "min", "pmax": "max"}
_SYMBOLS = {"and": "&", "&&": "&", "or": "|", "||": "|", "not": "!", "in": "%in%", "**": "^"}
_CONSTANTS = {"TRUE": "TRUE", "True": "TRUE", "FALSE": "FALSE", "False": "FALSE", "NA": "NA", "pi": "pi"}
_TOKEN = re.compile(
    r"""\s*(?:(?P<symbol>(?:and|or|not\s+in|not|in)(?![\w.])|\*\*|&&|\|\||%in%|[=!<>]=|[-+*/^|&<>!=(),:\[\]])
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<text>"[^"]*"|'[^']*')
    |(?P<name>(?:[^\W\d]|\.)[\w.\u0300-\u036f]*)|`(?P<quoted>(?:\\[\\`]|[^`])+)`)""",
    re.VERBOSE,
)
_BARE_DATE = re.compile(r"\d{4}([-/])\d\d?\1\d\d?(?!\d)|\d\d?([-/])\d\d?\2(19|20)\d\d(?!\d)")
_ADVICE = {
    "=": "Write == to compare.",
    ":": "List the values, as in month in [1, 2, 3], or write month >= 1 and month <= 3.",
    "[": "A list can only follow `in`.",
}


@dataclass(frozen=True)
class Placed(Node):
    """A node that knows where it was typed."""

    source: str = field(default="", compare=False)
    position: int = field(default=0, compare=False)


def parse_expression(text: str, key: str) -> Node:
    """The tree of an expression or a condition. `key` names it in errors."""
    if not isinstance(text, str):
        raise AnalysisError(f'{key} must be text, such as "hooks >= 500", not {type(text).__name__}.')
    parser = _ExpressionParser(text, key)
    tree = parser.expression(0)
    parser.expect("")
    return tree


def error_at(node: Node, key: str, problem: str, advice: str) -> AnalysisError:
    """An error that points at the character where a part of a parsed expression starts."""
    first = next(each for each in node.walk() if isinstance(each, Placed))
    return AnalysisError(f'{key} "{first.source}": {problem} at character {first.position + 1}. {advice}')


class _ExpressionParser(Parser):
    token = _TOKEN
    precedence = {"|": 2, "&": 3, **dict.fromkeys(COMPARISONS, 5), "+": 6, "-": 6, "*": 7, "/": 7, "^": 11}  # noqa: RUF012
    prefix_precedence = {"!": 4, "+": 10, "-": 10}  # noqa: RUF012

    def __init__(self, source: str, key: str) -> None:
        super().__init__(source, key, frozenset({*_FUNCTIONS, *_R_FUNCTIONS}))
        self.typed = [value for _, value, _ in self.tokens]
        for index, (kind, value, position) in enumerate(self.tokens):
            if kind == "symbol":
                symbol = "%not in%" if value.split() == ["not", "in"] else _SYMBOLS.get(value, value)
                self.tokens[index] = (kind, symbol, position)
        operators = [at for kind, value, at in self.tokens if kind == "symbol" and value in self.precedence]
        if len(operators) > MAX_OPERATORS:
            raise self.error(
                f"it passes the limit of {MAX_OPERATORS} operators",
                operators[MAX_OPERATORS],
                "Make a part of it under `columns` first.",
            )

    def unreadable(self, position: int) -> AnalysisError:
        if self.source[position] in "'\"`":
            return self.error("a quote is opened and not closed", position, "Close it with the same mark.")
        return super().unreadable(position)

    def unexpected(self) -> AnalysisError:
        typed, position = self.typed[self.at], self.tokens[self.at][2]
        advice = (
            "Check the brackets and operators. Put text in 'quotes', and a name with spaces in `backticks`."
        )
        problem = f"unexpected '{typed}'" if typed else "unexpected end"
        return self.error(problem, position, _ADVICE.get(typed, advice))

    def expression(self, weakest: int) -> Node:
        tree = node = super().expression(weakest)
        while node.kind == "operator" and len(node.children) == 2:
            left, right = node.children
            if node.value in COMPARISONS and left.kind == "operator" and left.value in COMPARISONS:
                advice = "Join them with `and`, as in 10 < depth and depth < 50."
                raise error_at(right, self.key, "comparisons are chained", advice)
            if node.value in MEMBERSHIPS and (right.kind, right.value) != ("call", "c"):
                raise error_at(right, self.key, "a list is computed with", "Give the values themselves.")
            node = left
        return tree

    def operand(self) -> Node:
        kind, value, position = self.tokens[self.at]
        if self.at and self.symbol(-1) in MEMBERSHIPS:
            node = self._list()
        elif kind == "name" and value in _CONSTANTS:
            self.at += 1
            node = Node("literal", _CONSTANTS[value])
        else:
            if kind == "number" and (date := _BARE_DATE.match(self.source, position)):
                advice = "Write a date in quotes, as in '2010-12-31', or put spaces around the operators."
                raise self.error(f"{date[0]} would be arithmetic, not a date,", position, advice)
            if kind == "number" and float(value) > 2**53 and (value.isdecimal() or float(value) > 1e308):
                advice = "If it is a code, put it in quotes."
                raise self.error("a number is too long to be held exactly", position, advice)
            node = super().operand()
        return Placed(node.kind, node.value, node.children, source=self.source, position=position)

    def _list(self) -> Node:
        if self.tokens[self.at][:2] == ("name", "c") and self.symbol(1) == "(":
            self.at += 1
        closing = {"[": "]", "(": ")"}.get(self.symbol() or "")
        if closing is None:
            advice = "Write it as in fleet in ['A', 'B'], or month in [1, 2, 3]."
            raise self.error("a list is needed", self.tokens[self.at][2], advice)
        self.at += 1
        items = [self._item()]
        while self.symbol() == ",":
            self.at += 1
            if self.symbol() != closing:
                items.append(self._item())
        self.expect(closing)
        return Node("call", "c", tuple(items))

    def _item(self) -> Node:
        item = self.operand()
        value = item.children[0] if item.kind == "operator" and item.value in "+-" else item
        if value.kind != "literal" and item.kind != "text":
            advice = "A list holds numbers, or text in 'quotes'."
            raise error_at(item, self.key, f"{item} cannot be in a list", advice)
        return item

    def call(self, name: str, position: int) -> Node:
        if name not in self.functions:
            advice = _ADVICE["["] if name == "c" else suggest(name, sorted(_FUNCTIONS))
            raise self.error(f"there is no function '{name}'", position, advice)
        function, arguments = _R_FUNCTIONS.get(name, name), super().call(name, position).children
        fewest, most, example = _FUNCTIONS[function]
        if any(argument.kind == "argument" for argument in arguments):
            raise self.error(f"{name} takes no named arguments", position, f"Write {example}.")
        if not fewest <= len(arguments) <= most:
            count = "too few" if len(arguments) < fewest else "too many"
            raise self.error(f"{name} has {count} arguments", position, f"Write {example}.")
        return Node("call", function, arguments)
