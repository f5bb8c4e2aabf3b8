"""The model file and its expressions: what they mean, and how mistakes in them are reported."""

from fractions import Fraction

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import maximize, newsvendor, solved, toml

from closedform.derivations.language.reader import read_model
from closedform.derivations.source import Source
from closedform.runtime import ModelError, limits
from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.primitives import Label, Primitives


def refusal(text, *changes):
    with pytest.raises(ModelError) as caught:
        read_model(text, "shop.toml", changes)
    return caught.value


def payoff(formula, *constraints, **tables):
    return toml(maximize(formula, "q", *constraints), price=3, **tables)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1 + 0.2", Fraction(3, 10)),
        ("1e-3 + .5 + 2. + 1_000", Fraction(1002501, 1000)),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-2", Fraction(1, 4)),
        ("12/2/3", 2),
        ("12/2*3", 18),
        ("10 - 4 - 3", 3),
        ("10 - (4 - 3)", 9),
        ("min(3, 1, 2) + max(1, 5) + pos(-2) + abs(-7)", 13),
        ("if(1 < 2 < 3, 4, 1/0)", 4),
        ("if(1 < 3 < 2, 4, 5)", 5),
        ("not 1 > 2 and 1 > 2", False),
        ("1 < 2 or 1 > 2 and 1 > 2", True),
        ("1 > 2 implies 1 > 2 implies 1 > 2", True),
    ],
)
def test_precedence_and_exact_decimals(text, value):
    assert evaluate_exactly(parse(text, "here"), {}) == value


def _combined(parts):
    def node(ops, count, text=""):
        return st.builds(Node, st.sampled_from(ops), st.tuples(*[parts] * count), st.just(text))

    return st.one_of(
        node(["+", "*", "/", "^", "and", "or", "implies", *COMPARISONS], 2),
        node(["neg", "not", "E", "P"], 1),
        node(["call"], 2, "min"),
    )


def _arithmetic(parts):
    return st.builds(Node, st.sampled_from("+*/"), st.tuples(parts, parts)) | parts.map(lambda x: Node("neg", (x,)))


NUMBERS = st.sampled_from(["1", "2", "0.3", "7e-2"]).map(lambda text: Node("number", text=text))
NAMES = st.sampled_from(["x", "E", "lambda", "α", "order", "note"]).map(lambda text: Node("name", text=text))


@settings(max_examples=200)
@given(st.recursive(NUMBERS | NAMES, _combined, max_leaves=12))
def test_a_printed_tree_parses_back_to_itself(tree):
    parsed = parse(str(tree), "here")  # parsing flattens sums and products
    assert parse(str(parsed), "here") == parsed
    assert [node.text for node in parsed.walk() if node.text] == [node.text for node in tree.walk() if node.text]


@settings(max_examples=200)
@given(st.recursive(NUMBERS, _arithmetic, max_leaves=12))
def test_printing_keeps_the_value(tree):
    def value(node):
        try:
            return evaluate_exactly(node, {})
        except ZeroDivisionError:
            return None

    assert value(parse(str(tree), "here")) == value(tree)


TOKENS = [*"qD01+-*/^()[],<'\\ ", "price", "2.5", "1e300", "==", "E[", "P[", "min(", "if(", "log(", "and", "not"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(TOKENS), max_size=8).map(" ".join) | st.text(st.characters(codec="utf-8"), max_size=9))
@example("min()")
@example("q^(1/0)")
@example("q^if(1, 2, 3)")
def test_any_text_is_read_or_refused_with_a_place_and_a_remedy(text):
    model = payoff("q", random={"D": "Normal(0, 1)"})
    try:
        assert read_model(model, "shop.toml", [text]).assume
    except ModelError as error:
        assert error.place.startswith("--assume") and error.cause and error.remedy
    try:
        assert read_model(payoff(text, random={"D": "Normal(0, 1)"}), "shop.toml").decisions == ["q"]
    except ModelError as error:
        assert error.place.startswith("shop.toml") and error.cause and error.remedy


MISTAKES = [
    # The file, the key, the offending part, and a word of the remedy.
    (payoff("prise*q"), "players.payoff.maximize", "'prise'", "Did you mean 'price'?"),
    (payoff("q", "q <= Price"), "players.payoff.subject_to", "'Price'", "Did you mean 'price'?"),
    (payoff("sqr(q)"), "players.payoff.maximize", "'sqr'", "Did you mean 'sqrt'?"),
    (payoff("ln(q)"), "players.payoff.maximize", "'ln'", "Did you mean 'log'?"),
    (payoff("price(1 - q)"), "players.payoff.maximize", "'price'", "price*(...)"),
    (payoff("2q"), "players.payoff.maximize", "unexpected 'q'", "needs its *"),
    (payoff("(q + 1"), "players.payoff.maximize", "ends too early", "brackets"),
    (payoff(""), "players.payoff.maximize", "empty", "Write a formula"),
    (payoff("min(q)"), "players.payoff.maximize", "min(q)", "min(a, b, ...)"),
    (payoff("E(q)"), "players.payoff.maximize", "E(q)", "E[...]"),
    (payoff("q > 1"), "players.payoff.maximize", "q > 1", "if(test, 1, 0)"),
    (payoff("P[q]"), "players.payoff.maximize", "q is a number", "Compare it"),
    (payoff("q^5000"), "players.payoff.maximize", "q^5000", "smaller power"),
    (payoff("q*1e999"), "players.payoff.maximize", "1e999", "change the units"),
    (payoff("-" * 200 + "q"), "players.payoff.maximize", "levels", "fewer levels"),
    (payoff("q", "q = 1"), "players.payoff.subject_to", "'='", "=="),
    (payoff("q", "q < 1 or q > 2"), "players.payoff.subject_to", "q < 1 or q > 2", "compares two formulas"),
    (payoff("q*D", random={"D": "Normal(0, 1)"}), "players.payoff.maximize", "'D'", "E[...]"),
    (payoff("q", random={"D": "Normel(0, 1)"}), "random.D", "'Normel'", "Did you mean 'Normal'?"),
    (payoff("q", random={"D": "Normal(0)"}), "random.D", "Normal(0)", "Normal(mean, sd)"),
    (payoff("q", random={"D": "Discrete([1, 2], [1])"}), "random.D", "one probability for each", "Discrete("),
    (payoff("q", random={"D": "Empirical('a.csv')"}), "random.D", "wrong arguments", '"column"'),
    (payoff("q", random={"A": "Normal(0, 1)", "B": "Normal(A, 1)"}), "random.B", "'A'", "define"),
    (payoff("q", define={"x": "y + 1", "y": "2*x"}), "define.x", "x -> y -> x", "without the others"),
    (payoff("q", define={"price": "2"}), "define.price", "parameters.price", "Rename"),
    (payoff("q", assume=["q > 0"]), "assume", "'q'", "subject_to"),
    (payoff("q", cost="price/2"), "parameters.cost", "price/2", "[define]"),
    (payoff("q", cost="1/0"), "parameters.cost", "1/0", "finite"),
    (payoff("q", cost=True), "parameters.cost", "True", "formula"),
    (payoff("q", **{"unit cost": 1}), "parameters.unit cost", "'unit cost'", "letters"),
    ("[parameters]\nc = nan", "parameters.c", "NaN", "finite"),
    ("[parameters]\nc = { valeu = 1 }", "parameters.c", "'valeu'", "Did you mean 'value'?"),
    ("[parameters]\nc = 1\nassume = ['c > 0']", "parameters.assume", "inside [parameters]", "Move it"),
    ("[parameters]\ncost = 1\n[labels]\ncots = { unit = '$' }", "labels.cots", "'cots'", "Did you mean 'cost'?"),
    ("format = 2\n[parameters]\nc = 1", "format", "format 1", "Upgrade"),
    ("[players.a]\nchoose = ['q']\nmaximise = 'q'", "players.a", "'maximise'", "Did you mean 'maximize'?"),
    ("[players.a]\nchoose = ['q']", "players.a", "one objective", "maximize or minimize"),
    ("[players.a]\nmaximize = '1'", "players.a", "chooses nothing", "choose ="),
    ("[players.a]\nchoose = ['q']\nmaximize = 'q'\nstage = 1.5", "players.a.stage", "whole number", "stage = 1"),
    ("[players]\nchoose = ['q']\nmaximize = 'q'", "players", "no name", "[players.profit]"),
    ("[paramters]\nc = 1", "", "'paramters'", "Did you mean 'parameters'?"),
    ("[parameters]\nc = 1 + 2", "", "line 2", "quotes"),
    ("", "", "declares nothing", "[parameters]"),
]


@pytest.mark.parametrize(("text", "key", "part", "remedy"), MISTAKES, ids=[row[2] for row in MISTAKES])
def test_a_mistake_is_named_with_its_place_and_remedy(text, key, part, remedy):
    error = refusal(text)
    assert error.place == (f"shop.toml, {key}" if key else "shop.toml")
    assert part in error.cause
    assert remedy in error.remedy


def test_a_syntax_error_points_at_its_column():
    _, line, pointer = refusal(payoff("price*q - * q^2")).cause.splitlines()
    assert line[pointer.index("^") :] == "* q^2"


@pytest.mark.parametrize(
    ("change", "part", "remedy"),
    [
        ("d ~ Normal(0, 1)", "'d'", "Did you mean 'D'?"),
        ("D ~ Gama(1, 2)", "'Gama'", "Did you mean 'Gamma'?"),
        ("D ~ Normal(mu, 1)", "'mu'", "declared"),
        ("c + p", "is a number", "Compare it"),
    ],
)
def test_a_mistake_in_a_changed_assumption_is_placed_there(change, part, remedy):
    error = refusal(newsvendor(), change)
    assert (error.place, part in error.cause, remedy in error.remedy) == (f'--assume "{change}"', True, True)


def test_defines_that_double_at_each_step_are_refused():
    defines = {"x0": "q"} | {f"x{n + 1}": f"x{n}*x{n}" for n in range(40)}
    assert f"{limits.EXPANDED_NODES:,} terms" in refusal(payoff("x40", define=defines)).cause


def test_python_in_a_formula_is_not_run(tmp_path):
    marker = tmp_path / "marker"
    assert refusal(payoff(f"open({str(marker)!r}, 'w')")).cause.startswith("unknown function 'open'")
    assert not marker.exists()


def test_names_that_sympy_and_python_reserve_are_plain_names():
    names = {"lambda": 2, "beta": 3, "gamma": 5, "E": 7, "I": 11, "N": 13, "pi": 17, "α": 19, "P": 23, "exp": 29}
    text = toml(maximize(f"({' + '.join(names)})*E[S*O] - S^2/2", "S"), random={"O": "Uniform(0, 2)"}, **names)
    solved(text, {"S": sum(names.values())})


def test_defines_may_come_in_any_order_and_use_a_payoff():
    solved(payoff("net", define={"tax": "payoff/3", "net": "gross - q^2", "gross": "2*price*q"}), {"q": 3, "tax": 3})


def test_labels_come_from_parameters_and_from_their_own_table():
    text = "[parameters]\nc = { unit = '$', about = 'cost' }\n[define]\nd = '2*c'\n[labels]\nd = { unit = 'kg' }"
    model = read_model("format = 1\n" + text, "shop.toml")
    assert model.labels == {"c": Label("$", "cost"), "d": Label("kg")}
    assert model.parameters == {"c": None}


def test_primitives_survive_the_store():
    model = Source.find("tou").primitives()
    assert Primitives.from_data(model.to_data(), "the store").to_data() == model.to_data()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_may_have_a_byte_order_mark_and_windows_line_ends(tmp_path, encoding):
    text = "[parameters]\n'α' = 1\n"
    (tmp_path / "m.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Source.find(tmp_path / "m.toml").text == text


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"title = '\xc3\xa9'\n# \xe9 ", "line 2: .* not UTF-8"), (b"#" * (limits.FILE_BYTES + 1), "1,000,000 bytes")],
    ids=["two encodings", "too large"],
)
def test_a_file_that_is_not_a_short_text_is_refused(tmp_path, content, message):
    (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(ModelError, match=message):
        Source.find(tmp_path / "m.toml")
