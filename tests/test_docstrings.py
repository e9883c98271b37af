"""Every public name has a whole docstring, and its examples print what they show."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import pyglmm_bridge as pg

DECIMAL = re.compile(r"-?\d+\.\d+")


def public_names():
    for name in pg.__all__:
        thing = getattr(pg, name)
        yield name, thing
        if inspect.isclass(thing):
            yield from ((f"{name}.{key}", each) for key, each in vars(thing).items() if is_member(key, each))


def is_member(key, thing):
    """A method, a property or a table, and not a constant such as exit_status."""
    return not key.startswith("_") and hasattr(thing, "__get__")


PUBLIC = dict(public_names())


def faults(thing):
    # Not inspect.getdoc, which would take a base class's.
    summary, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""))
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    if not summary.strip():
        yield "no description"
    if callable(thing) and ">>> " not in sections.get("Examples", ""):
        yield "no example"
    if inspect.isfunction(thing):
        # The code's own parameters: the signature of standardize also lists the keys, which have their page.
        arguments = inspect.getargs(thing.__code__)
        taken = {*arguments.args, arguments.varargs, arguments.varkw} - {"self", None}
        heads = re.findall(r"(?m)^(\S.*?)(?: : .*)?\n +\S", sections.get("Parameters", ""))
        described = {name.lstrip("*") for head in heads for name in head.split(", ")}
        yield from (f"no entry for {name}" for name in sorted(taken - described))
        yield from (f"no parameter {name}" for name in sorted(described - taken))
        if thing.__annotations__["return"] not in (None, "None") and "Returns" not in sections:
            yield "no Returns"


def test_every_public_name_has_a_whole_docstring():
    assert {"lmer", "Fit.emmeans", "Fit.aic", "Result.index", "Result.save", "DataError"} <= set(PUBLIC)
    assert [f"{name}: {fault}" for name, thing in PUBLIC.items() for fault in faults(thing)] == []


def test_each_kind_of_gap_is_found():
    def function(x, *, y) -> int:
        """
        Parameters
        ----------
        x, z : int
            Numbers.
        """

    assert list(faults(function)) == [
        "no description",
        "no example",
        "no entry for y",
        "no parameter z",
        "no Returns",
    ]


class ToTheLastDigit(doctest.OutputChecker):
    """A rounded number may differ by one in its last digit, as it can between releases of R's packages."""

    def check_output(self, want, got, optionflags):
        shown, printed = DECIMAL.findall(want), DECIMAL.findall(got)
        if "..." in want or len(shown) != len(printed):
            return super().check_output(want, got, optionflags)
        return super().check_output(DECIMAL.sub("#", want), DECIMAL.sub("#", got), optionflags) and all(
            float(found) == pytest.approx(float(number), abs=1.01 * 10 ** -len(number.partition(".")[2]))
            for number, found in zip(shown, printed, strict=True)
        )


def test_the_examples_print_what_they_show(tmp_path, monkeypatch):
    """Each starts from the names that the package's own example makes, and from no other's."""
    monkeypatch.chdir(tmp_path)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    runner, report = doctest.DocTestRunner(ToTheLastDigit(), verbose=False, optionflags=flags), []

    def run(name, thing, names):
        test = doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, 0)
        runner.run(test, out=report.append, clear_globs=False)
        return test.globs

    shared = run("pyglmm_bridge", pg, {})
    for name, thing in PUBLIC.items():
        run(name, thing, shared)
    pyplot.close("all")
    assert runner.failures == 0, "".join(report)
    assert runner.tries > sum(map(callable, PUBLIC.values()))
