"""What kind of value an expression has, as far as its text tells."""

from .syntax import COMPARISONS, Node

# These give each value of their argument a level of its own.
RELABELLING = frozenset({"factor", "as.factor", "ordered", "as.ordered", "relevel", "as.character"})
MAKE_FACTORS = RELABELLING | {"interaction", "cut"}


def is_call(node: Node, *names: str) -> bool:
    return node.kind == "call" and node.value in names


def bare(node: Node) -> Node:
    """What lies inside any brackets and I()."""
    while len(node.children) == 1 and (node.kind == "group" or is_call(node, "I")):
        node = node.children[0]
    return node


def operands(node: Node) -> tuple[Node, ...]:
    """A node's children, without the names of arguments."""
    return tuple(child.children[0] if child.kind == "argument" else child for child in node.children)


def argument(call: Node, name: str, *earlier: str) -> Node | None:
    """An argument, given by name or by place. `earlier` are the parameters that R lists before it."""
    named = {child.value: child.children[0] for child in call.children if child.kind == "argument"}
    unnamed = [child for child in call.children if child.kind != "argument"]
    place = sum(parameter not in named for parameter in earlier)
    return named.get(name) or (unnamed[place] if place < len(unnamed) else None)


def is_test(node: Node) -> bool:
    """Whether it is TRUE or FALSE in each row."""
    node = bare(node)
    if is_call(node, "ifelse"):
        return all(is_test(outcome) for outcome in _outcomes(node))
    if node.kind == "literal":
        return node.value in ("TRUE", "FALSE")
    return node.kind == "operator" and node.value in (*COMPARISONS, "&", "|", "!", "%in%")


def makes_factor(node: Node) -> bool:
    node = bare(node)
    if is_call(node, "ifelse"):
        return any(outcome.kind == "text" or makes_factor(outcome) for outcome in _outcomes(node))
    return is_call(node, *MAKE_FACTORS)


def is_discrete(node: Node) -> bool:
    """Whether R codes it as it would a factor."""
    return is_test(node) or makes_factor(node)


def _outcomes(ifelse: Node) -> list[Node]:
    return list(filter(None, [argument(ifelse, "yes", "test"), argument(ifelse, "no", "test", "yes")]))
