"""The expression grammar. Text is parsed as data and never executed."""

from functools import cache
from itertools import pairwise
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.growth import check_brackets, check_growth
from closedform.runtime.expressions.tree import Node
from closedform.runtime.expressions.typography import plain_formula

NAME_PATTERN = r"[^\W\d]\w*"

_GRAMMAR = rf"""
?start: implication
?implication: disjunction | disjunction "implies" implication -> implies
?disjunction: conjunction ("or" conjunction)*
?conjunction: negation ("and" negation)*
?negation: comparison | "not" negation -> denial
?comparison: sum (RELATION sum)*
?sum: product | product (plus | minus)+ -> sum
?plus: "+" product
minus: "-" product
?product: signed | product "*" signed -> times | product "/" signed -> over
?signed: power | "-" signed -> minus | "+" signed
?power: atom | atom ("^" | "**") signed -> power
?atom: NUMBER -> number
     | NAME -> name
     | STRING -> string
     | NAME "(" [argument ("," argument)*] ")" -> call
     | NAME "[" implication ("," implication)* "]" -> bracket
     | "[" [implication ("," implication)*] "]" -> items
     | "(" implication ")"
?argument: implication | atom "=" sum -> setting
RELATION: "<=" | ">=" | "==" | "!=" | "<" | ">"
NUMBER: /([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /{NAME_PATTERN}/
STRING: /"[^"\n]*"/ | /'[^'\n]*'/
%ignore /\s+/
"""


class _Refusal(Exception):
    """A cause and a remedy, found while building the tree."""


def _node(op: str, *args: Node, text: str = "") -> Node:
    node = Node(op, args, text)
    if node.depth > limits.EXPRESSION_DEPTH:
        raise _Refusal(
            f"the expression nests more than {limits.EXPRESSION_DEPTH} levels deep", "Write it with fewer levels."
        )
    return node


@v_args(inline=True)
class _Builder(Transformer[Token, Node]):
    def number(self, token: Token) -> Node:
        digits, _, exponent = token.lower().partition("e")
        if len(digits) > limits.NUMBER_DIGITS or len(exponent) > 6 or abs(int(exponent or 0)) > limits.DECIMAL_EXPONENT:
            raise _Refusal(
                f"the number {excerpt(token, 30)} is out of range",
                f"Use at most {limits.NUMBER_DIGITS:,} digits, and keep decimal exponents within"
                f" ±{limits.DECIMAL_EXPONENT}: change the units.",
            )
        return _node("number", text=token.replace("_", ""))

    def name(self, token: Token) -> Node:
        return _node("name", text=str(token))

    def string(self, token: Token) -> Node:
        return _node("string", text=token[1:-1])

    def call(self, function: Token, *args: Node) -> Node:
        return _node("call", *args, text=str(function))

    def setting(self, target: Node, value: Node) -> Node:
        if target.op not in ("name", "index"):
            raise _Refusal(f"unexpected '=' after {excerpt(str(target))}", "Write == for equality.")
        name, *indices = target.args or (target,)
        return _node("=", value, *indices, text=name.text)

    def bracket(self, name: Token, *inside: Node) -> Node:
        if name not in ("E", "P"):
            return _node("index", _node("name", text=str(name)), *inside)
        if inside[1:]:
            raise _Refusal(f"{name}[...] holds several formulas", "Put one formula between its brackets.")
        return _node(str(name), *inside)

    def items(self, *args: Node) -> Node:
        return _node("list", *args)

    def power(self, base: Node, exponent: Node) -> Node:
        return _node("^", base, exponent)

    def minus(self, operand: Node) -> Node:
        return _node("neg", operand)

    def times(self, left: Node, right: Node) -> Node:
        return _node("*", *(left.args if left.op == "*" and len(left.args) < 100 else [left]), right)

    def over(self, left: Node, right: Node) -> Node:
        return _node("/", left, right)

    def sum(self, first: Node, *rest: Node) -> Node:
        return _node("+", *(first.args if first.op == "+" else [first]), *rest)

    def comparison(self, *parts: Any) -> Node:
        sides = pairwise(parts[::2])
        links = [_node(str(relation), *pair) for relation, pair in zip(parts[1::2], sides, strict=True)]
        return links[0] if len(links) == 1 else _node("and", *links)

    def denial(self, operand: Node) -> Node:
        return _node("not", operand)

    def conjunction(self, *args: Node) -> Node:
        return _node("and", *args)

    def disjunction(self, *args: Node) -> Node:
        return _node("or", *args)

    def implies(self, premise: Node, conclusion: Node) -> Node:
        return _node("implies", premise, conclusion)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder(), maybe_placeholders=False)


def parse(text: str, place: str) -> Node:
    """The tree of `text`. An error names `place`."""
    text = plain_formula(text)
    check_brackets(text, place)
    try:
        tree: Any = _parser().parse(text)
    except _Refusal as refusal:
        raise ModelError(place, *refusal.args) from None
    except UnexpectedInput as error:
        raise _syntax_error(text, place, error) from None
    if tree.args:
        check_growth(tree, place)
    return tree


def _syntax_error(text: str, place: str, error: UnexpectedInput) -> ModelError:
    if not text.strip():
        return ModelError(place, "the expression is empty", "Write a formula there.")
    token = getattr(error, "token", None)
    ended = token is not None and token.type == "$END"
    position = len(text.rstrip()) if ended else error.pos_in_stream or 0
    found = str(token) if token else text[position : position + 1]
    start = max(0, position - 50)
    shown = "".join(letter if letter.isprintable() else " " for letter in text[start : position + 30])
    cause = "the expression ends too early" if ended else f"unexpected {excerpt(found, 30)!r}"

    if text.count("(") != text.count(")") or text.count("[") != text.count("]"):
        remedy = "Match the brackets."
    elif found == "," and text[position - 1 : position + 2].replace(",", "").isdigit():
        remedy = "Write a number with a decimal point and no thousands separator: 1234.5."
    elif found == "=":
        remedy = "Write == for equality, and <= or >= for a bound."
    elif token is not None and token.type in ("NAME", "NUMBER", "LPAR"):
        remedy = "Put an operator before it: a product needs its *."
    else:
        remedy = "Complete the formula with numbers, names and the operators + - * / ^ < <= == >= >."
    return ModelError(place, f"{cause}\n    {shown}\n    {' ' * (position - start)}^", remedy)
