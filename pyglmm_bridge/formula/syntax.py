"""Parse the part of R's syntax that a model formula may use, and write it back.

A formula is R code, and analysis files travel between people. So R never sees the user's text: it
sees this tree written out again, and the tree can hold only the listed operators and functions.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from ..errors import AnalysisError, suggest

MAX_LENGTH = 10_000
MAX_NESTING = 30
MAX_TOKENS = 600

FUNCTIONS = frozenset({
    "I", "abs", "as.character", "as.factor", "as.integer", "as.numeric", "as.ordered", "bs", "c", "cbind",
    "ceiling", "cos", "cut", "exp", "expm1", "factor", "floor", "ifelse", "interaction", "log", "log10",
    "log1p", "log2", "ns", "offset", "ordered", "pmax", "pmin", "poly", "relevel", "round", "scale", "sin",
    "sqrt",
})  # fmt: skip
# glmmTMB's covariance structures, which wrap a random term.
STRUCTURES = frozenset({"ar1", "cs", "diag", "toep", "us"})
SMOOTHS = frozenset({"s", "te", "ti"})
# A random walk in time, for an index. See time_terms.py.
WALK = "rw"
CONSTANTS = frozenset({"TRUE", "FALSE", "pi"})
ABBREVIATIONS = {"T": "TRUE", "F": "FALSE"}
COMPARISONS = ("==", "!=", "<", ">", "<=", ">=")
# Only as one of these arguments is T surely TRUE, whatever columns the data has.
_SWITCHES = frozenset({
    "center", "drop", "fx", "include.lowest", "intercept", "lex.order", "ordered", "ordered_result", "raw",
    "right", "scale", "simple",
})  # fmt: skip
# Other names of the listed functions: patsy's, NumPy's, and R's own with their package.
_SYNONYMS = {
    **{f"np.{name}": name for name in (
        "abs", "cos", "exp", "expm1", "floor", "log", "log10", "log1p", "log2", "round", "sin", "sqrt",
    )},
    **{f"{package}::{name}": name for package, names in {
        "base": ("cut", "factor", "log", "scale"), "mgcv": SMOOTHS, "splines": ("bs", "ns"),
        "stats": ("poly", "relevel"),
    }.items() for name in names},
    "C": "factor", "np.ceil": "ceiling", "np.maximum": "pmax", "np.minimum": "pmin", "np.where": "ifelse",
}  # fmt: skip
_RESERVED = frozenset({
    "if", "else", "repeat", "while", "function", "for", "next", "break", "in", "TRUE", "FALSE", "NULL", "Inf",
    "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_",
})  # fmt: skip

_PRECEDENCE = {
    "~": 1, "|": 2, "||": 2, "&": 3, "==": 5, "!=": 5, "<": 5, ">": 5, "<=": 5, ">=": 5,
    "+": 6, "-": 6, "*": 7, "/": 7, "%in%": 8, ":": 9, "^": 11,
}  # fmt: skip
_PREFIX_PRECEDENCE = {"~": 1, "!": 4, "+": 10, "-": 10}
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?
    |(?P<name>[a-z]\w*::[a-z]\w*(?=\()|(?:[^\W\d]|\.)[\w.\u0300-\u036f]*)
    |`(?P<quoted>(?:\\[\\`]|[^`])+)`|(?P<text>"[^"\\]*"|'[^'\\]*')
    |(?P<symbol>\*\*|\|\||%in%|[=!<>]=|[-+*/:^~|&<>!=(),]))""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Node:
    """One piece of an expression.

    `kind` is column, literal (a number or constant), text, call, argument (a named one), group
    (brackets) or operator. `value` is its name, text or symbol. A call's `package` is kept only because
    R puts it in the names of terms.
    """

    kind: str
    value: str
    children: tuple["Node", ...] = ()
    package: str = field(default="", kw_only=True)

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, from left to right."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the expression reads, in order of first use."""
        return tuple(dict.fromkeys(node.value for node in self.walk() if node.kind == "column"))

    def __str__(self) -> str:
        """Text that `parse` reads back as this tree."""
        return write(self, lambda name: f"`{name}`" if name in CONSTANTS else r_name(name))


def is_syntactic(name: str) -> bool:
    """Whether R reads this name without backticks."""
    return bool(re.fullmatch(r"(?:[^\W\d_]|\.(?![\d.]|$))[\w.]*", name)) and name not in _RESERVED


def r_name(name: str) -> str:
    """A column's name as it is written in R code."""
    if is_syntactic(name):
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`").replace("\n", "\\n") + "`"


def write(node: Node, column: Callable[[str], str] = r_name, text: Callable[[str], str] = str) -> str:
    """R code for a tree, with columns and quoted texts spelt by the given functions."""
    if node.kind == "column":
        return column(node.value)
    if node.kind == "text":
        return '"' + text(node.value).replace('"', '\\"') + '"'
    parts = []
    for child in node.children:  # a plain loop: long sums nest deeply, and frames are limited
        parts.append(write(child, column, text))
    if node.kind in ("call", "group"):
        return f"{node.package and node.package + '::'}{node.value}({', '.join(parts)})"
    if node.kind == "argument":
        return f"{node.value} = {parts[0]}"
    if len(parts) < 2:
        return node.value + "".join(parts)
    return (node.value if node.value in ":^/" else f" {node.value} ").join(parts)


def parse(source: str, key: str = "formula", structures: bool = False) -> Node:
    """The tree of a formula or a right-hand side. `key` names it in errors; `structures` is for glmmTMB."""
    if not isinstance(source, str):
        raise AnalysisError(f'{key} must be text, such as "y ~ x + (1 | g)", not {type(source).__name__}.')
    parser = _FormulaParser(source, key, FUNCTIONS | SMOOTHS | {WALK, *(STRUCTURES if structures else ())})
    tree = parser.expression(0)
    parser.expect("")
    return tree


class Parser:
    """A language with other tokens or operators is a subclass."""

    token, precedence, prefix_precedence = _TOKEN, _PRECEDENCE, _PREFIX_PRECEDENCE

    def __init__(self, source: str, key: str, functions: frozenset[str]) -> None:
        self.functions = functions
        self.source, self.key, self.depth, self.at = source, key, 0, 0
        self.tokens: list[tuple[str, str, int]] = []
        if len(source) > MAX_LENGTH:
            raise AnalysisError(
                f"{key} has {len(source):,} characters; the limit is {MAX_LENGTH:,}. Shorten it."
            )
        position = 0
        while source[position:].strip():
            match = self.token.match(source, position)
            if not match or not match.lastgroup:
                raise self.unreadable(len(source) - len(source[position:].lstrip()))
            self.tokens.append((match.lastgroup, match[match.lastgroup], match.start(match.lastgroup)))
            position = match.end()
        if len(self.tokens) > MAX_TOKENS:
            raise AnalysisError(
                f"{key} has over {MAX_TOKENS} names and symbols, which is the limit. Shorten it."
            )
        self.tokens.append(("symbol", "", len(source)))

    def error(self, problem: str, position: int, advice: str) -> AnalysisError:
        return AnalysisError(f'{self.key} "{self.source}": {problem} at character {position + 1}. {advice}')

    def unreadable(self, position: int) -> AnalysisError:
        advice = "Put a name that holds it in `backticks`."
        return self.error(f"'{self.source[position]}' cannot be used", position, advice)

    def symbol(self, ahead: int = 0) -> str | None:
        kind, value, _ = self.tokens[min(self.at + ahead, len(self.tokens) - 1)]
        return value if kind == "symbol" else None

    def expect(self, symbol: str) -> None:
        if self.symbol() != symbol:
            raise self.unexpected()
        self.at += 1

    def unexpected(self) -> AnalysisError:
        _, value, position = self.tokens[self.at]
        advice = "Check the brackets and operators, and put a name with spaces in `backticks`."
        return self.error(f"unexpected '{value}'" if value else "unexpected end", position, advice)

    def expression(self, weakest: int) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"it nests over {MAX_NESTING} deep", self.tokens[self.at][2], "Simplify it.")
        left = self.operand()
        while (symbol := self.symbol() or "") in self.precedence and self.precedence[symbol] > weakest:
            self.at += 1
            right = self.expression(self.precedence[symbol] - (symbol == "^"))
            left = Node("operator", symbol, (left, right))
        self.depth -= 1
        return left

    def operand(self) -> Node:
        kind, value, position = self.tokens[self.at]
        if kind == "symbol" and value != "(" and value not in self.prefix_precedence:
            raise self.unexpected()
        self.at += 1
        if kind == "symbol" and value == "(":
            inner = self.expression(0)
            self.expect(")")
            return Node("group", "", (inner,))
        if kind == "symbol":
            return Node("operator", value, (self.expression(self.prefix_precedence[value]),))
        if kind == "name" and self.symbol() == "(":
            return self.call(value, position)
        if kind == "number" or (kind == "name" and value in CONSTANTS):
            return Node("literal", value)
        if kind == "quoted":
            value = re.sub(r"\\([\\`n])", lambda escape: escape[1].replace("n", "\n"), value)
        return Node("text", value[1:-1]) if kind == "text" else Node("column", value)

    def call(self, name: str, position: int) -> Node:
        if name not in self.functions:
            advice = (
                f"{suggest(name, sorted(self.functions))} Anything else can be computed as a column first."
            )
            if name in STRUCTURES:
                advice = "Covariance structures are for glmmtmb() only."
            raise self.error(f"the function '{name}' is not allowed", position, advice)
        self.expect("(")
        arguments: list[Node] = []
        while self.symbol() != ")":
            if arguments:
                self.expect(",")
            kind, label, _ = self.tokens[self.at]
            if kind == "name" and self.symbol(1) == "=":
                self.at += 2
                arguments.append(Node("argument", label, (self.expression(0),)))
            else:
                arguments.append(self.expression(0))
        self.expect(")")
        return Node("call", name, tuple(arguments))


class _FormulaParser(Parser):
    """Adds the other spellings that people bring to a formula, from R and from patsy."""

    def __init__(self, source: str, key: str, functions: frozenset[str]) -> None:
        super().__init__(source, key, functions)
        self.tokens = [(k, "^" if (k, v) == ("symbol", "**") else v, at) for k, v, at in self.tokens]

    def operand(self) -> Node:
        kind, value, _ = self.tokens[self.at]
        if kind == "name" and value in ("Inf", "np.inf", "np.pi"):
            self.at += 1
            return Node("literal", "pi" if value == "np.pi" else "Inf")
        return super().operand()

    def call(self, name: str, position: int) -> Node:
        if name == "C" and self.symbol(2) == ",":
            raise self.error(
                "C() cannot choose a coding",
                position,
                'For a reference level write relevel(factor(x), ref = "a"), and for the rest use contrasts.',
            )
        node = super().call(_SYNONYMS.get(name, name), position)
        children = tuple(
            replace(child, children=(Node("literal", child.children[0].value),))
            if child.kind == "argument"
            and child.value in _SWITCHES
            and child.children[0] in [Node("column", letter) for letter in ABBREVIATIONS]
            else child
            for child in node.children
        )
        return replace(node, children=children, package="splines" if name.startswith("splines::") else "")
