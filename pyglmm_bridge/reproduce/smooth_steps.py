"""The script's way of writing a model with smooths, which is mgcv's."""

from ..formula.smooths import independent_effects, parametric, smooths_of
from ..formula.terms import Terms
from .r_source import call, number, string, vector
from .saved_run import Part, SavedRun


def gam_terms(terms: Terms, run: SavedRun) -> list[str]:
    """A random effect is a smooth too, and comes last."""
    smooths = (run.code(smooth.node) for smooth in smooths_of(terms))
    random = (
        call("s", [*(run.code(piece) for piece in (*term.group.pieces, *effect.pieces)), 'bs = "re"'])
        for term in terms.random
        for effect in independent_effects(term)
    )
    return [*run.terms(parametric(terms).fixed_part), *smooths, *random]


def gam_arguments(part: Part, run: SavedRun) -> list[str]:
    power = run.analysis.get("tweedie_power")
    family = {"nbinom2": "nb()", "tweedie": f"tw(theta = {number(power)})" if power else "tw()"}
    usual = f"{part.family}(link = {string(part.link)})"
    return [f"family = {family.get(part.family, usual)}", 'method = "REML"', *knots(run)]


def knots(run: SavedRun) -> list[str]:
    given = run.analysis.get("knots") or {}
    each = [f"{run.symbol(name)} = {vector([number(knot) for knot in at])}" for name, at in given.items()]
    return [f"knots = {call('list', each)}"] if each else []
