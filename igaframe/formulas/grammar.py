"""Read formula text into a graph. The text is matched against a grammar and never executed."""

import re
from collections.abc import Mapping
from fractions import Fraction
from functools import cache

import lark
from lark.visitors import Transformer_NonRecursive

from igaframe.errors import InputError, unknown_name
from igaframe.formulas.graph import AXES, COORDINATES, PI, Node, choose, number
from igaframe.formulas.vocabulary import FUNCTIONS, MAX_DEPTH, OPERATORS, checked, within_limits

MAX_LENGTH = 10_000
_MAX_DIGITS = 400

_GRAMMAR = rf"""
start: (assignment ";")* choice ";"?
assignment: NAME ":=" choice
?choice: either | either "?" choice ":" choice -> choose
?either: both | either OR both -> binary
?both: relation | both AND relation -> binary
?relation: sum | relation RELATION sum -> binary
?sum: product | sum SIGN product -> binary
?product: signed | product TIMES signed -> binary | product power -> implied
?signed: power | SIGN signed -> unary
?power: atom | atom POWER signed -> binary
?atom: NUMBER -> number
    | NAME -> variable
    | (FUNCTION | IF) "(" choice ("," choice)* ")" -> call
    | "(" choice ")" | "[" choice "]" | block | branches
?block: "{{" choice ";"? "}}"
branches: IF "(" choice ")" block _ELSE (block | branches)

FUNCTION.2: /({"|".join(name for name in FUNCTIONS if name != "if")})\b/i
IF.2: /if\b/i
_ELSE.2: /else\b/i
OR.2: /\|\|?|or\b/i
AND.2: /&&?|and\b/i
POWER.2: /\^|\*\*/
RELATION: /<=|>=|<>|!=|==|<|>|=/
SIGN: /[+-]/
TIMES: /[*\/%]/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /[A-Za-z_][A-Za-z_0-9]*/
%ignore /\s+/
"""
_DECIMAL_COMMA = "; if a decimal comma was meant, write a point: 0.5, not 0,5"


class Scoped(str):
    """Formula text that may use `parameters`: constant graphs by their names in lower case."""

    parameters: Mapping[str, Node]

    def __new__(cls, text: str, parameters: Mapping[str, Node] | None = None) -> "Scoped":
        self = super().__new__(cls, text)
        self.parameters = parameters or {}
        return self


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic")


def parse(text: str) -> Node:
    """The graph of a formula. The message of an `InputError` is a clause that gives the reason."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it has {len(text)} characters, and the limit is {MAX_LENGTH}")
    if not text.strip():
        raise InputError("it is empty; write a formula such as 0 or sin(pi*x)")
    parameters = text.parameters if isinstance(text, Scoped) else {}
    text = str(text)
    try:
        _check_tokens(text, list(_parser().lex(text)), parameters)
        return checked(_Builder(text, parameters).transform(_parser().parse(text)))
    except lark.UnexpectedCharacters as error:
        at = _position(text, error.pos_in_stream or 0)
        raise InputError(f"the character {error.char!r} {at} is not part of the language") from None
    except lark.UnexpectedToken as error:
        raise InputError(_unexpected(text, error.token)) from None
    except lark.exceptions.VisitError as error:
        raise error.orig_exc from None


def names_in(text: str) -> list[str]:
    """The variables in a text, in lower case; none if it is not made of the language's words."""
    try:
        tokens = _parser().lex(str(text)[: MAX_LENGTH + 1])
        return list(dict.fromkeys(token.lower() for token in tokens if token.type == "NAME"))
    except lark.UnexpectedCharacters:
        return []


def why_reserved(name: str) -> str | None:
    """Why a parameter cannot have this name, as a clause; None if it can."""
    if not (name.isascii() and name.isidentifier()):
        return "a name consists of the letters a to z, digits and _, and begins with no digit"
    word = name.lower()
    if word in AXES:
        return f"it would shadow the coordinate {word}"
    if word == "pi":
        return "it would shadow the constant pi"
    if word in FUNCTIONS:
        return f"it would shadow the function {word}"
    return None if names_in(name) == [word] else f"{word} is a word of the formula language"


def _position(text: str, offset: int) -> str:
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    return f"at column {column}" + (f" of line {line}" if "\n" in text else "")


def _at(text: str, token: lark.Token) -> str:
    return _position(text, token.start_pos or 0)


def _unexpected(text: str, token: lark.Token) -> str:
    if token.type == "$END":
        return "it ends too early; an operand or a closing bracket is missing"
    start = token.start_pos or 0
    hint = _DECIMAL_COMMA if re.fullmatch(r"\d,\d", text[start - 1 : start + 2]) else ""
    return f"{token[:40]!r} is not expected {_at(text, token)}{hint}"


def _check_tokens(text: str, tokens: list[lark.Token], parameters: Mapping[str, Node]) -> None:
    """Catch the mistakes that deserve a better message than the parser could give."""
    assigned = {a.lower() for a, b in zip(tokens, tokens[1:]) if b == ":="}
    variables = {*AXES, "pi", *parameters, *assigned}
    depth = 0
    for token, following in zip(tokens, [*tokens[1:], lark.Token("$END", "")]):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if depth > MAX_DEPTH:
            raise InputError(f"its brackets are nested more than {MAX_DEPTH} deep")
        if token.type == "NAME" and token.lower() not in variables:
            raise InputError(_unknown(text, token, variables, called=following == "("))
        if token.type in ("FUNCTION", "IF") and following != "(":
            raise InputError(f"the function {token} {_at(text, token)} needs brackets: {token}(x)")
        if token.type in ("NUMBER", "NAME") and following.type == "NUMBER":
            raise InputError(f"an operator is missing {_at(text, following)}")


def _unknown(text: str, token: lark.Token, variables: set[str], called: bool) -> str:
    name = token.lower()
    kind, known = ("function", set(FUNCTIONS)) if called else ("variable", variables)
    message = f"the name {_at(text, token)} is not known. {unknown_name(kind, name, known)}"
    if name == "e":
        return f"{message} Write exp(x) for e^x"
    if re.fullmatch("(pi|[xyz]){2,4}", name):
        return f"{message} Write {'*'.join(re.findall('pi|[xyz]', name))} for the product"
    return message.removesuffix(".")


@lark.v_args(inline=True)
class _Builder(Transformer_NonRecursive):
    """Turns the parse tree into nodes, from left to right. One method for each rule."""

    def __init__(self, text: str, parameters: Mapping[str, Node]) -> None:
        super().__init__(visit_tokens=False)
        self._text = text
        self._constants = {**parameters, "pi": PI}
        self._variables = {**dict(zip(AXES, COORDINATES)), **self._constants}

    def start(self, *statements: Node) -> Node:
        return statements[-1]

    def assignment(self, name: lark.Token, value: Node) -> Node:
        if name.lower() in self._constants:
            raise InputError(f"{name[:40]} {_at(self._text, name)} cannot be assigned to")
        self._variables[name.lower()] = value
        return value

    def variable(self, name: lark.Token) -> Node:
        if name.lower() not in self._variables:
            raise InputError(f"{name[:40]} {_at(self._text, name)} is used before it is assigned")
        return self._variables[name.lower()]

    def number(self, token: lark.Token) -> Node:
        exponent = token.lower().partition("e")[2] or "0"
        if len(token) > _MAX_DIGITS or abs(int(exponent)) > _MAX_DIGITS:
            at = _at(self._text, token)
            raise InputError(f"the number {at} is beyond double precision (1e-308 to 1e308)")
        return number(Fraction(str(token)))

    def unary(self, sign: lark.Token, a: Node) -> Node:
        return -a if sign == "-" else a

    def binary(self, a: Node, operator: lark.Token, b: Node) -> Node:
        return within_limits(OPERATORS[operator.lower()](a, b))

    def implied(self, a: Node, b: Node) -> Node:
        return within_limits(a * b)

    def choose(self, condition: Node, then: Node, otherwise: Node) -> Node:
        return within_limits(choose(condition, then, otherwise))

    def branches(self, _if: lark.Token, condition: Node, then: Node, otherwise: Node) -> Node:
        return self.choose(condition, then, otherwise)

    def call(self, name: lark.Token, *args: Node) -> Node:
        wanted, build = FUNCTIONS[name.lower()]
        if len(args) == wanted or (wanted is None and len(args) >= 2):
            return within_limits(build(*args))
        comma = len(args) > (wanted or 2) and re.search(r"\d,\d", self._text[name.start_pos :])
        raise InputError(
            f"{name} {_at(self._text, name)} takes {wanted or 'two or more'} "
            f"argument{'' if wanted == 1 else 's'}, not {len(args)}"
            + (_DECIMAL_COMMA if comma else "")
        )
