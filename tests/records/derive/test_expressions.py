import random

import numpy as np
import pandas as pd
import pytest
from support import plain_r, warning_texts

from pyglmm_bridge import AnalysisError, DataError
from pyglmm_bridge.formula.expressions import parse_expression
from pyglmm_bridge.records import RecordKeys
from pyglmm_bridge.records.columns import Columns, Stack
from pyglmm_bridge.records.derive.derived import derive
from pyglmm_bridge.records.derive.evaluation import evaluate, truth_of
from pyglmm_bridge.records.read.sources import open_source

LOG = """kg,hooks,lat,fleet,area,date,back,season,valid,start depth
10,500,-5,A,5,31/01/2010,2010-02-02,98/99,TRUE,1
0,0,10,B,5A,01/02/2010,2010-02-01,99/00,FALSE,2
6,1500,,C,6,15/06/2011,2011-06-01,00/01,TRUE,ND
,800,20,,5,,2012-01-01,97/98,,4
"""
NAN = np.nan
VALUES = "kg lat fleet area date season valid deep 0 -1 2.5 1e308 'A' '' '2010-01-31' '99/00' TRUE NA"
OPERATORS = "+ - * / ^ ** < >= == != and or & ||"
NOISE = "( ) [ ] , ! not in %in% c( log( ` ' \\ = : . é \0 ² 1e999"


@pytest.fixture
def columns_of(tmp_path):
    def columns_of(text=LOG, **recipes):
        (tmp_path / "log.csv").write_text(text)
        keys = RecordKeys(cpue="kg", columns=recipes)
        tables, _ = open_source("log.csv", keys, set(text.split("\n")[0].split(",")), tmp_path)
        return Columns(Stack(tables, keys), keys.columns, derive)

    return columns_of


def met(text, columns):
    truth, _ = truth_of(parse_expression(text, "where"), columns, "where")
    return "".join(str(int(each)) for each in truth == 1)


def value(text, columns):
    return evaluate(parse_expression(text, "x"), columns, "x")[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hooks >= 500", "1011"),
        ("500 < hooks", "0011"),
        ("lat < 0 or fleet in ['B', 'c']", "1110"),
        ('lat<0 | fleet %in% c("B", "C")', "1110"),
        ("not lat < 0", "0101"),
        ("lat<-1", "1000"),
        ("fleet != 'A'", "0110"),
        ("fleet not in ['A',]", "0110"),
        ("!(fleet %in% c('A'))", "0110"),
        ("not (lat > 0 and hooks < 1000)", "1010"),
        ("hooks > 0 or lat > 0 and kg > 100", "1011"),
        ("area == 5", "1001"),
        ("area in [6, '5A']", "0110"),
        ("lat in [-5, 20]", "1001"),
        ("hooks / 100 + 1 in [6, 9]", "1001"),
        ("date >= '2010-02-01'", "0110"),
        ("'2010-02-01' > date", "1000"),
        ("date == '2010-01-31'", "1000"),
        ("back >= date", "1100"),
        ("season >= '99/00'", "0110"),
        ("valid", "1010"),
        ("valid == False", "0100"),
        ("fleet != area", "1110"),
        ("is.na(`start depth`) | is_missing(fleet)", "0011"),
        ("is_missing(date) or is_missing(kg / hooks)", "0101"),
        ("kg / hooks < 1", "1010"),
        ("if_else(fleet == 'A', hooks > 600, hooks < 600)", "0100"),
        ("if_else(lat < 0, 'S', 'N') == 'N'", "0101"),
    ],
)
def test_conditions(columns_of, text, expected):
    assert met(text, columns_of()) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hooks = 5", "unexpected '=' at character 7. Write =="),
        ("hooks > and 5", "unexpected 'and' at character 9"),
        ("hoks > 5", "'hoks' is not known at character 1.*Did you mean 'hooks'"),
        ("fleet == A", "'A' is not known at character 10.*quotes"),
        ("fleet in ['A', 'Z']", "fleet has no level 'Z' at character 16"),
        ("fleet != 'Z'", "fleet has no level 'Z' at character 10"),
        ("area != 7", "area has no level '7'"),
        ("fleet == ''", "is_missing"),
        ("fleet == 'A", "not closed at character 10"),
        ("fleet > 'A'", "fleet cannot be put before or after 'A'"),
        ("hooks > '500'", "without quotes"),
        ("date > '31/01/2010'", "Write a date as"),
        ("date > 2010-01-31", "2010-01-31 would be arithmetic"),
        ("0 < lat < 10", "chained at character 11"),
        ("fleet == 'A' or 'B'", "neither true nor false at character 17"),
        ("hooks", "It is '500' in log.csv, row 2"),
        ("lat == NA", "is_missing"),
        ("lat + 1 == 'A'", "a number is needed"),
        ("lat in 1:3", "a list is needed at character 8"),
        ("fleet in [A]", "A cannot be in a list"),
        ("lat in [1] + 2", "a list is computed with"),
        ("lat == max(lat)", "max has too few arguments at character 8"),
        ("pmin(lat, 1, na.rm = TRUE) > 0", "no named arguments"),
        ("round(lat, kg) > 0", "whole number"),
        ("hooks != 20100101123456789", "too long"),
        ("__import__('os')", "no function '__import__'"),
        ("", "unexpected end"),
        ("(" * 40 + "1" + ")" * 40, "nests over 30 deep"),
        ("+".join(["kg"] * 102), "limit of 100 operators"),
        ("k" * 10_001, "the limit is 10,000"),
    ],
    ids=lambda text: text[:25],
)
def test_errors_point_at_the_fault(columns_of, text, message):
    with pytest.raises(AnalysisError, match=message):
        met(text, columns_of())


def test_a_cell_that_is_no_number_is_named(columns_of):
    with pytest.raises(DataError, match="row 3, column 'area': '5A' is not a number"):
        met("area > 5", columns_of())


def test_a_number_that_never_occurs_is_a_warning(columns_of):
    columns = columns_of()
    assert met("hooks not in [500, 501]", columns) == "0111"
    assert warning_texts(columns.stack.notices) == [
        "where compares hooks with 501, which it never is. Check for a slip."
    ]


def test_the_longest_expression_can_be_evaluated(columns_of):
    assert value("+".join(["kg"] * 101), columns_of())[0] == 1010
    assert met(" or ".join(["valid"] * 101), columns_of()) == "1010"


def test_if_else_makes_levels(columns_of):
    made = value("if_else(hooks > 1000, 'big', if_else(hooks > 0, fleet, NA))", columns_of())
    assert made.categories.tolist() == ["A", "big"]
    assert made.codes.tolist() == [0, -1, 1, -1]


def test_a_fault_is_a_missing_value_with_its_reason(columns_of):
    columns = columns_of(
        rate={"expression": "(kg + 1) / hooks"},
        twice={"sum": ["rate", "rate"]},
        guarded={"expression": "if_else(hooks > 0, kg / hooks, NA)"},
        logged={"expression": "log(lat)"},
    )

    def faults(name):
        return {reason: np.flatnonzero(rows).tolist() for reason, rows in columns.faults(name).items()}

    np.testing.assert_array_equal(columns.number("rate"), [11 / 500, NAN, 7 / 1500, NAN])
    assert faults("twice") == {"division by zero in rate": [1]}
    assert faults("guarded") == {}
    assert faults("logged") == {"log of zero or less in logged": [0]}
    assert list(truth_of(parse_expression("1 / hooks > 0", "w"), columns, "w")[1]) == ["division by zero"]


def random_number(rng, depth):
    """R code with few brackets, so that precedence matters."""
    if not depth:
        return rng.choice(["a", "b", "c", "2", "0.5", "3"])
    one, two = random_number(rng, depth - 1), random_number(rng, rng.randrange(depth))
    return rng.choice([
        f"{one} + {two}", f"{one} - {two}", f"{one} * {two}", f"{one} / 4", f"-{one}", f"({one})",
        f"2 ** -b ** 2 * {two}", f"abs({one})", f"sqrt(abs({one}))", f"log(1 + abs({one}))", f"floor({one})",
        f"round({one})", f"pmin({one}, {two})", f"pmax({one}, {two}, 1)", f"exp(-abs({one}))",
        f"{one} ^ 2", f"ifelse({random_truth(rng, depth - 1)}, {one}, {two})",
    ])  # fmt: skip


def random_truth(rng, depth):
    if not depth:
        return f"{random_number(rng, 0)} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {rng.choice('abc')}"
    one, two = random_truth(rng, depth - 1), random_truth(rng, depth - 1)
    return rng.choice([f"{one} & {two}", f"{one} | {two}", f"!{one}", f"({one})", f"is.na(a) | {one}"])


def test_random_expressions_equal_rs(columns_of, tmp_path):
    rng = random.Random(1)
    cells = [[rng.choice(["", "0", "1", "-2", "2.5", "3"]) for _ in "abc"] for _ in range(20)]
    columns = columns_of("kg,a,b,c\n" + "".join(f"1,{','.join(row)}\n" for row in cells))
    texts = [make(rng, 3) for make in (random_number, random_truth) for _ in range(100)]
    (tmp_path / "code.txt").write_text("\n".join(texts) + "\n")
    answers = plain_r(
        'out <- t(sapply(readLines("code.txt"), function(x) rep_len(as.numeric(eval(str2lang(x), d)), 20)))',
        tmp_path,
        d=tmp_path / "log.csv",
    ).to_numpy(dtype=float)
    for text, expected in zip(texts, answers, strict=True):
        np.testing.assert_allclose(value(text, columns), expected, rtol=1e-12, atol=1e-12, err_msg=text)


def test_any_text_gives_a_value_or_our_own_error(columns_of):
    rng, columns = random.Random(2), columns_of(deep={"bin": "hooks", "breaks": [600]})
    values, operators, noise = VALUES.split(), OPERATORS.split(), f"{VALUES} {OPERATORS} {NOISE}".split()

    def grown(depth):
        if not depth:
            return rng.choice(values)
        a, b, c = (grown(rng.randrange(depth)) for _ in range(3))
        function = rng.choice(["log", "sqrt", "is.na", "round", "exp", "not", "-", ""])
        return rng.choice([
            f"{a} {rng.choice(operators)} {b}", f"{a} {rng.choice(operators)} {b}", f"{function} ( {a} )",
            f"if_else( {a} , {b} , {c} )", f"{a} in [ {b} , {c} ]", f"round( {a} , {b} )",
        ])  # fmt: skip

    answered = 0
    for _ in range(2000):
        words = grown(rng.randint(1, 3)).split()
        if rng.random() < 0.3:
            words[rng.randrange(len(words))] = rng.choice(noise)
        try:
            made = value(" ".join(words), columns)
        except (AnalysisError, DataError) as error:
            assert "character" in str(error) or "log.csv" in str(error) or "derived" in str(error), words
        else:
            answered += 1
            assert len(made) == 4
            assert isinstance(made, pd.Categorical) or not np.isinf(made).any(), words
    assert answered > 100


def test_a_grid_may_lack_the_levels_that_recipes_name(columns_of):
    columns = columns_of(
        ours={"expression": "fleet in ['A', 'Z'] and hooks != 1"},
        merged={"recode": "fleet", "map": {"Z": "A", "B": "A"}},
    )
    columns.stack.has_every_level = False
    np.testing.assert_array_equal(columns.number("ours"), [1, 0, 0, NAN])
    assert columns.factor("merged").codes.tolist() == [0, 0, 1, -1]
    assert not warning_texts(columns.stack.notices)
