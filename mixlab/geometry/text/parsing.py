"""Read constraint text into exact linear relations. The text is parsed, never evaluated."""

import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from mixlab.common.checks import unknown_name
from mixlab.common.typing import Array

MAX_LENGTH = 5000
MAX_DEPTH = 30

_NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"""\s*(?: (?P<number>(?P<digits>\d+\.?\d*|\.\d+)(?P<exponent>[eE][-+]?\d{1,2}(?!\d))?)
             | `(?P<quoted>[^`]+)` | (?P<name>[^\W\d]\w*)
             | (?P<sign><=|>=|==|\*\*|\S) )""",
    re.VERBOSE,
)
_SPELLINGS = {"≤": "<=", "<": "<=", "≥": ">=", ">": ">=", "=": "==", "−": "-", "×": "*", "·": "*"}
_NOT_LINEAR = (
    "it is not linear. Use sums of components times numbers, or one ratio of such sums "
    "compared with a number"
)


class Relation(NamedTuple):
    """`form · (amounts, 1) <= 0`, or `== 0`; it holds as written where `denominator` is >= 0."""

    form: Array
    equality: bool
    denominator: Array | None
    text: str


class _Value(NamedTuple):
    """A ratio of two affine forms, each an array of Fractions: coefficients, then a constant."""

    top: Array
    bottom: Array


def quote(name: str) -> str:
    """A component's name as it is written in constraint text.

    >>> quote("resin"), quote("Na2O+K2O")
    ('resin', '`Na2O+K2O`')
    """
    return name if _NAME.fullmatch(name) else f"`{name}`"


def refuse(text: str, reason: str) -> NoReturn:
    shown = text if len(text) <= 120 else text[:117] + "..."
    raise ValueError(f"Cannot use the constraint {shown!r}: {reason.rstrip('.')}.")


def _is_constant(form: Array) -> bool:
    return not form[:-1].any()


class _Parser:
    """Recursive descent over sums, products and brackets."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.names, self.depth = text, list(names), 0
        if len(text) > MAX_LENGTH:
            self.fail(f"it is longer than the limit of {MAX_LENGTH} characters")
        self.tokens = self.split()[::-1]
        self.one = self.unit(-1)

    def fail(self, reason: str) -> NoReturn:
        refuse(self.text, reason)

    def split(self) -> list[re.Match[str]]:
        tokens, position = [], 0
        while token := _TOKEN.match(self.text, position):
            if token["exponent"] and self.exponent_is_component(token):
                token = _TOKEN.match(self.text, position, token.end("digits")) or token
            tokens.append(token)
            position = token.end()
        return tokens

    def exponent_is_component(self, token: re.Match[str]) -> bool:
        """Whether the E of 2E+1 or 2E1 begins a component's name. If that is open, refuse."""
        digits, exponent = token["digits"], token["exponent"]
        name = _NAME.findall(self.text, token.end("digits"))[0]
        if name not in self.names:
            return False
        if re.fullmatch(r".[-+]0\d", exponent):
            return False  # as programs print numbers: 2e-05
        after = self.text[token.end() :]
        before_term = re.match(r"[^\W\d]|\s*[*×·]?\s*[\w(`]", after) is not None
        if after.startswith(".") or (exponent[1] == "+" and before_term):
            return True  # 2E-0.5A, 2E+1A
        if len(name) > 1 and digits != "1":
            return True  # 2E1 with a component E1
        if digits == "1" and exponent[1] == "-" and not before_term:
            return False  # 1e-3
        product = f"{digits} {name}" + ("" if len(name) > 1 else f" {exponent[1]} {exponent[2:]}")
        self.fail(
            f"{token['number']!r} could be a number or hold the component {name!r}. "
            f"Write {Decimal(token['number']):f} or {product}"
        )

    def unit(self, position: int) -> Array:
        form = np.full(len(self.names) + 1, Fraction(0), dtype=object)
        form[position] = Fraction(1)
        return form

    def next_sign(self) -> str | None:
        sign = self.tokens[-1]["sign"] if self.tokens else None
        return _SPELLINGS.get(sign, sign) if sign else None

    def accept(self, *signs: str) -> str | None:
        if (sign := self.next_sign()) not in signs:
            return None
        self.tokens.pop()
        return sign

    def position(self) -> int:
        return self.tokens[-1].start() if self.tokens else len(self.text)

    def unexpected(self) -> NoReturn:
        if not self.tokens:
            self.fail("it ends too early")
        found = self.tokens[-1].group().strip()
        if found in ("**", "^"):
            self.fail(_NOT_LINEAR)
        self.fail(f"{found!r} is not expected there{self.backtick_hint()}")

    def backtick_hint(self) -> str:
        bare = [n for n in self.names if n in self.text and quote(n) not in self.text]
        return f". Write the name {bare[0]!r} in backticks: {quote(bare[0])}" if bare else ""

    def refuse_bare_names(self) -> None:
        """Beside a component PEG, a bare PEG-400 would be read as PEG minus 400."""
        bare = re.sub("`[^`]+`", "`", self.text)
        for name in self.names:
            is_formula = quote(name) != name and _NAME.search(name)
            if is_formula and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare):
                self.fail(
                    f"{name!r} could be that component or a calculation. Write {quote(name)} for "
                    "the component; for the calculation, put backticks around each name in it"
                )

    def times(self, left: Array, right: Array) -> Array:
        if not (_is_constant(left) or _is_constant(right)):
            self.fail(_NOT_LINEAR)
        return left[-1] * right if _is_constant(left) else right[-1] * left

    def plus(self, left: _Value, right: _Value, sign: int) -> _Value:
        if (left.bottom == right.bottom).all():
            return _Value(left.top + sign * right.top, left.bottom)
        top = self.times(left.top, right.bottom) + sign * self.times(right.top, left.bottom)
        return _Value(top, self.times(left.bottom, right.bottom))

    def sum(self) -> _Value:
        value = self.product()
        while sign := self.accept("+", "-"):
            value = self.plus(value, self.product(), 1 if sign == "+" else -1)
        return value

    def product(self) -> _Value:
        value = self.factor()
        while sign := self.accept("*", "/"):
            # In 1/2 a the fraction multiplies a, whereas b / 2a is a ratio of components.
            fraction = sign == "/" and all(map(_is_constant, value))
            other = self.factor(takes_term=not fraction)
            if sign == "/":
                if not other.top.any():
                    self.fail("it divides by zero")
                other = _Value(other.bottom, other.top)
            top, bottom = self.times(value.top, other.top), self.times(value.bottom, other.bottom)
            plain = _is_constant(bottom)
            value = _Value(top / bottom[-1], self.one) if plain else _Value(top, bottom)
            if fraction and plain and self.term_follows():
                value = self.multiple(value.top[-1])
        return value

    def term_follows(self) -> bool:
        if not self.tokens or self.tokens[-1]["number"]:
            return False
        return self.next_sign() in (None, "(")

    def multiple(self, number: Fraction) -> _Value:
        """A number written straight before its term: 0.3 B, or 1/2 (B + D)."""
        term = self.factor()
        return _Value(number * term.top, term.bottom)

    def factor(self, takes_term: bool = True) -> _Value:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
        if sign := self.accept("+", "-"):
            value = self.factor(takes_term)
            value = _Value(-value.top, value.bottom) if sign == "-" else value
        elif self.accept("("):
            value = self.sum()
            if not self.accept(")"):
                self.unexpected()
        elif not self.tokens or self.next_sign():
            self.unexpected()
        else:
            value = self.word(self.tokens.pop())
        if takes_term and all(map(_is_constant, value)) and self.term_follows():
            value = self.multiple(value.top[-1])
        self.depth -= 1
        return value

    def word(self, token: re.Match[str]) -> _Value:
        if token["number"]:
            return _Value(Fraction(token["number"]) * self.one, self.one)
        name = token["quoted"] or token["name"]
        if name not in self.names:
            if self.next_sign() == "(":
                self.fail(_NOT_LINEAR)
            self.fail(unknown_name(name, self.names).rstrip(".") + self.backtick_hint())
        return _Value(self.unit(self.names.index(name)), self.one)


def parse_constraint(text: str, names: Sequence[str]) -> list[Relation]:
    """One relation for each comparison in the text.

    >>> [relation.text for relation in parse_constraint("0.1 <= a / b <= 2", ["a", "b"])]
    ['0.1 <= a / b', 'a / b <= 2']
    """
    parser = _Parser(text, names)
    sides, signs = [], []
    while True:
        start = parser.position()
        sides.append((parser.sum(), start, parser.position()))
        if not (sign := parser.accept("<=", ">=", "==")):
            break
        signs.append(sign)
    if parser.tokens:
        parser.unexpected()
    parser.refuse_bare_names()
    if not signs:
        parser.fail("it compares nothing. Add <=, >= or == and a limit")
    relations = []
    for sign, ((left, start, _), (right, _, end)) in zip(signs, pairwise(sides), strict=True):
        top, bottom = parser.plus(left, right, -1)
        if _is_constant(top) and _is_constant(bottom):
            parser.fail("it limits no component")
        if max(abs(top)) > 1e100:
            parser.fail("its numbers are too large")
        form = -top if sign == ">=" else top
        denominator = None if _is_constant(bottom) else bottom
        relations.append(Relation(form, sign == "==", denominator, text[start:end].strip()))
    return relations


def is_expression(text: str, names: Sequence[str]) -> bool:
    """Whether the text is a sum or ratio of the named components, with no comparison."""
    try:
        parser = _Parser(text, names)
        value = parser.sum()
    except ValueError:
        return False
    return not parser.tokens and not all(map(_is_constant, value))


def in_first_syntax(text: str, names: Sequence[str]) -> str:
    """The text, rewritten if need be, to mean what it did in the first release's saved files.

    That release took every 2E+1 for a number, and 1/2 a for 1 / (2 a).

    >>> [in_first_syntax(text, "AE") for text in ("2E+1A <= 1", "1/2 E <= 3", "A <= 0.5 E")]
    ['20 `A` <= 1', '1 / 2 / `E` <= 3', 'A <= 0.5 E']
    """
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        return text  # for Region to refuse
    words, in_divisor, last = [], False, None
    for token in _TOKEN.finditer(text.rstrip()):
        sign, name = token["sign"], token["name"] or token["quoted"]
        if in_divisor and last and last["number"] and (name or sign == "("):
            words.append("/")
        words.append(sign or (f"`{name}`" if name else f"{Decimal(token['number']):f}"))
        if not token["number"] and not (sign in ("+", "-", "−") and last and last["sign"]):
            in_divisor = sign == "/"
        last = token
    explicit = " ".join(words)
    meant = _meaning(explicit, names)
    return text if meant is None or meant == _meaning(text, names) else explicit


def _meaning(text: str, names: Sequence[str]) -> list[list[Fraction]] | None:
    """The text's relations on a common scale, or None if it is refused."""
    try:
        forms = [relation.form for relation in parse_constraint(text, names)]
    except ValueError:
        return None
    return [list(form / (max(abs(form)) or 1)) for form in forms]
