"""Read constraint text into exact linear relations. The text is parsed, never evaluated."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from mixlab.common.checks import unknown_name
from mixlab.common.errors import listing
from mixlab.common.typing import Array
from mixlab.geometry.properties.table import PropertyTable

MAX_LENGTH = 5000
MAX_DEPTH = 30
_LARGEST_NUMBER = 1e100  # products of two such numbers still fit a float
_SHOWN = 120  # characters of a constraint in an error
_CONSTRAINT = "the constraint"

_NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"""\s*(?: (?P<number>(?P<digits>\d+\.?\d*|\.\d+)(?P<exponent>[eE][-+]?\d{1,2}(?!\d))?)
               (?P<percent>\s*[%％])?
             | `(?P<quoted>[^`]+)` | (?P<name>[^\W\d]\w*)
             | (?P<sign><=|>=|==|\*\*|\S) )""",
    re.VERBOSE,
)
_SPELLINGS = {"≤": "<=", "<": "<=", "≥": ">=", ">": ">=", "=": "==", "−": "-", "×": "*", "·": "*"}
_WORDED_SIGN = re.compile(
    r"""\s*(?P<sign>(?:(?:is|must\s+be)\s+)?
            (?: (?P<least>at\s+least|not?\s+less\s+than) | (?P<most>at\s+most|not?\s+more\s+than) )
          | is(?:\s+either)? | must\s+be(?:\s+either)? | equals )\b""",
    re.VERBOSE | re.IGNORECASE,
)
_OF = re.compile(r"\s*(?P<sign>of(?P<total>\s+(?:the\s+)?(?:total|batch|blend))?)\b", re.IGNORECASE)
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


class Expression(NamedTuple):
    """`form · (amounts, 1)`, divided by `denominator · (amounts, 1)` if it is a ratio."""

    form: Array
    denominator: Array | None
    text: str


class Amount(NamedTuple):
    """A number that stands for an amount, unlike a factor or the limit of a ratio."""

    start: int
    end: int
    value: float
    percent: bool


class _Token(NamedTuple):
    """A number, a name or a sign, with its place in the text."""

    start: int
    end: int
    number: Fraction | None = None
    percent: bool = False
    name: str | None = None
    sign: str | None = None


class _Value(NamedTuple):
    """A ratio of two affine forms, each an array of Fractions: coefficients, then a constant.

    If it is a constant, `numbers` are the tokens that it is proportional to.
    """

    top: Array
    bottom: Array
    numbers: tuple[_Token, ...] = ()

    @property
    def is_constant(self) -> bool:
        return _is_constant(self.top) and _is_constant(self.bottom)

    @property
    def is_amount(self) -> bool:
        return _is_constant(self.bottom) and not _is_constant(self.top)


class _Side(NamedTuple):
    """One side of a comparison: a value, or several with colons between them."""

    values: list[_Value]
    start: int
    end: int


def exact(number: float) -> Fraction:
    """The decimal that the user typed. Exact rows make every total give the same region."""
    return Fraction(f"{number:.15g}")


def quote(name: str) -> str:
    """A component's name as it is written in constraint text.

    >>> quote("resin"), quote("Na2O+K2O")
    ('resin', '`Na2O+K2O`')
    """
    return name if _NAME.fullmatch(name) else f"`{name}`"


def refuse(text: str, reason: str, what: str = _CONSTRAINT) -> NoReturn:
    shown = text if len(text) <= _SHOWN else text[: _SHOWN - 3] + "..."
    raise ValueError(f"Cannot use {what} {shown!r}: {reason.rstrip('.')}.")


def _is_constant(form: Array) -> bool:
    return not form[:-1].any()


def _worded_sign(text: str, position: int, names: Sequence[str]) -> _Token | None:
    """The sign that words such as "is at least" stand for, unless one of them is a component."""
    words = _WORDED_SIGN.match(text, position)
    if not words or any(word in names for word in words["sign"].split()):
        return None
    sign = "=="
    if words["least"]:
        sign = ">="
    elif words["most"]:
        sign = "<="
    return _Token(*words.span("sign"), sign=sign)


def _exponent_is_component(text: str, token: re.Match[str], names: Sequence[str]) -> bool:
    """Whether the E of 2E+1 or 2E1 begins a component's name. If that is open, refuse."""
    digits = token["digits"]
    exponent = token["exponent"]
    name = _NAME.findall(text, token.end("digits"))[0]
    if name not in names:
        return False
    if re.fullmatch(r".[-+]0\d", exponent):
        return False  # as programs print numbers: 2e-05
    after = text[token.end("number") :]
    before_term = re.match(r"[^\W\d]|\s*[*×·]?\s*[\w(`]", after) is not None
    if after.startswith(".") or (exponent[1] == "+" and before_term):
        return True  # 2E-0.5A, 2E+1A
    if len(name) > 1 and digits != "1":
        return True  # 2E1 with a component E1
    if digits == "1" and exponent[1] == "-" and not before_term:
        return False  # 1e-3
    product = f"{digits} {name}"
    if len(name) == 1:
        product += f" {exponent[1]} {exponent[2:]}"
    refuse(
        text,
        f"{token['number']!r} could be a number or hold the component {name!r}. "
        f"Write {Decimal(token['number']):f} or {product}",
    )


def _plain_token(text: str, position: int, names: Sequence[str]) -> _Token | None:
    found = _TOKEN.match(text, position)
    if not found:
        return None
    start = found.end() - len(found[0].lstrip())
    if found["exponent"] and _exponent_is_component(text, found, names):
        return _Token(start, found.end("digits"), Fraction(found["digits"]))
    if found["number"]:
        return _Token(start, found.end(), Fraction(found["number"]), bool(found["percent"]))
    if found["sign"]:
        return _Token(start, found.end(), sign=_SPELLINGS.get(found["sign"], found["sign"]))
    return _Token(start, found.end(), name=found["quoted"] or found["name"])


def _tokens(text: str, names: Sequence[str]) -> list[_Token]:
    if len(text) > MAX_LENGTH:
        refuse(text, f"it is longer than the limit of {MAX_LENGTH} characters")
    tokens: list[_Token] = []
    position = 0
    while True:
        token = _worded_sign(text, position, names) or _plain_token(text, position, names)
        if token is None:
            return tokens
        of = _OF.match(text, token.end) if token.percent else None
        if of and not any(word in names for word in of["sign"].split()):
            # "5% of b" is 5% b, and "5% of the total" is 5%.
            token = token._replace(end=of.end())
        tokens.append(token)
        position = token.end


class _Parser:
    """Recursive descent over sums, products and brackets.

    Only what follows a number shows whether it is an amount. So a first pass collects `amounts`,
    and a second is given them as `of_total`: those percentages are shares of the `total`.

    A property is a name like any other until `in_amounts` replaces it by its components.
    """

    def __init__(
        self,
        text: str,
        names: Sequence[str],
        properties: PropertyTable | None = None,
        of_total: Collection[_Token] = (),
        total: Fraction = Fraction(1),
        what: str = _CONSTRAINT,
    ) -> None:
        self.text = text
        self.what = what
        self.variables = list(names)
        self.properties = properties
        self.property_names = properties.names if properties else ()
        self.names = [*names, *self.property_names]
        self.of_total = of_total
        self.total = total
        self.depth = 0
        self.tokens = _tokens(text, self.names)[::-1]
        self.named = {token.name for token in self.tokens if token.name}
        self.amounts: set[_Token] = set()
        self.one = self.unit(-1)

    def fail(self, reason: str) -> NoReturn:
        refuse(self.text, reason, self.what)

    def named_properties(self) -> list[str]:
        return [name for name in self.property_names if name in self.named]

    def in_amounts(self, form: Array) -> Array:
        """A form over all names as one over the variables alone, which begin with the amounts."""
        if not self.properties:
            return form
        count = len(self.variables)
        q = len(self.properties.components)
        total = exact(self.properties.total)
        result = np.append(form[:count], form[-1])
        for j in np.flatnonzero(form[count:-1]):
            column = np.array([exact(value) for value in self.properties.values[:, j]])
            result[:q] += form[count + j] * column / total
        return result

    def denominator(self, value: _Value) -> Array | None:
        if _is_constant(value.bottom):
            return None
        denominator = self.in_amounts(value.bottom)
        if not denominator.any():
            self.fail("it divides by a property that is 0 in every component")
        return denominator

    def hundred_percent(self, total: Fraction | None) -> Fraction:
        """What 100 % stands for, where a percentage is compared with an amount or a property."""
        named = self.named_properties()
        if not self.properties or not named:
            if total is None:
                self.fail("a percentage of the total cannot be used here. Write the amount instead")
            return total
        largest = [self.properties.column(name).max() for name in named]
        if len(named) < len(self.named) or not all(1 < value <= 100 for value in largest):
            self.fail(
                f"the table does not show whether {listing(named)} is in percent. Leave out the % "
                "sign, and write the number in the table's own unit"
            )
        return Fraction(100)

    def unit(self, position: int) -> Array:
        form = np.full(len(self.names) + 1, Fraction(0), dtype=object)
        form[position] = Fraction(1)
        return form

    def next_sign(self) -> str | None:
        return self.tokens[-1].sign if self.tokens else None

    def accept(self, *signs: str) -> str | None:
        if self.next_sign() not in signs:
            return None
        return self.tokens.pop().sign

    def position(self) -> int:
        return self.tokens[-1].start if self.tokens else len(self.text)

    def unexpected(self) -> NoReturn:
        if not self.tokens:
            self.fail("it ends too early")
        found = self.text[self.tokens[-1].start : self.tokens[-1].end]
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
        numbers = left.numbers + right.numbers
        if left.is_amount or right.is_amount:
            self.amounts.update(numbers)
        if not (left.is_constant and right.is_constant):
            numbers = ()
        if (left.bottom == right.bottom).all():
            return _Value(left.top + sign * right.top, left.bottom, numbers)
        top = self.times(left.top, right.bottom) + sign * self.times(right.top, left.bottom)
        return _Value(top, self.times(left.bottom, right.bottom), numbers)

    def multiplied(self, left: _Value, right: _Value) -> _Value:
        top = self.times(left.top, right.top)
        bottom = self.times(left.bottom, right.bottom)
        if not _is_constant(bottom):
            return _Value(top, bottom)
        if not _is_constant(top):
            return _Value(top / bottom[-1], self.one)
        if any(token.percent for token in left.numbers + right.numbers):
            self.fail("it calculates with a percentage and a number. Write their result instead")
        return _Value(top / bottom[-1], self.one, left.numbers)

    def divided(self, left: _Value, right: _Value) -> _Value:
        if not right.top.any():
            self.fail("it divides by zero")
        if right.is_amount:
            self.amounts.update(left.numbers)
        return self.multiplied(left, _Value(right.bottom, right.top, right.numbers))

    def relations(self) -> list[Relation]:
        sides = [self.side()]
        signs = []
        while self.next_sign() in ("<=", ">=", "=="):
            signs.append(str(self.tokens.pop().sign))
            sides.append(self.side())
        if self.tokens:
            self.unexpected()
        self.refuse_bare_names()
        if not signs:
            self.fail("it compares nothing. Add <=, >= or == and a limit")
        relations = []
        for sign, (left, right) in zip(signs, pairwise(sides), strict=True):
            text = self.text[left.start : right.end].strip()
            for first, second in self.compared(left.values, right.values, sign):
                relations.append(self.relation(first, second, sign, text))
        return relations

    def side(self) -> _Side:
        start = self.position()
        values = [self.sum()]
        while self.accept(":"):
            values.append(self.sum())
        return _Side(values, start, self.position())

    def compared(
        self, left: list[_Value], right: list[_Value], sign: str
    ) -> list[tuple[_Value, _Value]]:
        """The pairs to compare: a : b : c == 3 : 2 : 1 compares a / b and b / c."""
        if max(len(left), len(right)) > 2 and (sign != "==" or len(left) != len(right)):
            self.fail(
                "a ratio of three or more parts must equal one of as many, as in a:b:c = 3:2:1"
            )
        pairs = list(zip(self.quotients(left), self.quotients(right), strict=True))
        has_colon = len(left) > 1 or len(right) > 1
        if has_colon and any(value.is_amount for pair in pairs for value in pair):
            self.fail("it compares a ratio with an amount. Write a ratio as in a : b <= 3 : 1")
        return pairs

    def quotients(self, values: list[_Value]) -> list[_Value]:
        return [self.divided(*pair) for pair in pairwise(values)] or values

    def relation(self, left: _Value, right: _Value, sign: str, text: str) -> Relation:
        difference = self.plus(left, right, -1)
        if difference.is_constant:
            self.fail("it limits no component")
        if max(abs(difference.top)) > _LARGEST_NUMBER:
            self.fail("its numbers are too large")
        form = -difference.top if sign == ">=" else difference.top
        return Relation(self.in_amounts(form), sign == "==", self.denominator(difference), text)

    def expression(self) -> Expression:
        """A sum or a ratio, up to the next comparison."""
        side = self.side()
        if len(side.values) > 2:
            self.fail("it has more than two parts. Write a ratio as a : b or a / b")
        value = self.quotients(side.values)[0]
        if max(abs(value.top)) > _LARGEST_NUMBER:
            self.fail("its numbers are too large")
        denominator = self.denominator(value)
        top = value.top / value.bottom[-1] if denominator is None else value.top
        text = self.text[side.start : side.end].strip()
        return Expression(self.in_amounts(top), denominator, text)

    def sum(self) -> _Value:
        value = self.product()
        while self.next_sign() in ("+", "-"):
            sign = 1 if self.accept("+", "-") == "+" else -1
            value = self.plus(value, self.product(), sign)
        return value

    def product(self) -> _Value:
        value = self.factor()
        while self.next_sign() in ("*", "/"):
            if self.accept("*", "/") == "*":
                value = self.multiplied(value, self.factor())
                continue
            # In 1/2 a the fraction multiplies a, whereas b / 2a is a ratio of components.
            is_fraction = value.is_constant
            value = self.divided(value, self.factor(takes_term=not is_fraction))
            if is_fraction and value.is_constant and self.term_follows():
                value = self.multiplied(value, self.factor())
        return value

    def term_follows(self) -> bool:
        """Whether a number is written straight before its term: 0.3 B, or 1/2 (B + D)."""
        if not self.tokens or self.tokens[-1].number is not None:
            return False
        return self.next_sign() in (None, "(")

    def factor(self, takes_term: bool = True) -> _Value:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
        if self.accept("+"):
            value = self.factor(takes_term)
        elif self.accept("-"):
            value = self.factor(takes_term)
            value = value._replace(top=-value.top)
        elif self.accept("("):
            value = self.sum()
            if not self.accept(")"):
                self.unexpected()
        elif not self.tokens or self.next_sign():
            self.unexpected()
        else:
            value = self.word(self.tokens.pop())
        if takes_term and value.is_constant and self.term_follows():
            value = self.multiplied(value, self.factor())
        self.depth -= 1
        return value

    def word(self, token: _Token) -> _Value:
        if token.number is not None:
            number = token.number / 100 if token.percent else token.number
            if token in self.of_total:
                number *= self.total
            return _Value(number * self.one, self.one, (token,))
        if token.name not in self.names:
            if self.next_sign() == "(":
                self.fail(_NOT_LINEAR)
            reason = unknown_name(token.name, self.variables, properties=self.property_names)
            self.fail(reason.rstrip(".") + self.backtick_hint())
        return _Value(self.unit(self.names.index(token.name)), self.one)


def parse_constraint(
    text: str,
    names: Sequence[str],
    total: Fraction | None = None,
    properties: PropertyTable | None = None,
) -> list[Relation]:
    """One relation for each comparison in the text.

    `names` are the components, and then any process variables. The forms hold only these: each of
    the `properties` is replaced by the amounts that make it up.

    A percentage is a share of the total where it stands for an amount, as in "a <= 5%". As a
    factor or as the limit of a ratio it is so many hundredths.

    >>> [relation.text for relation in parse_constraint("10% <= a : b <= 2:1", ["a", "b"])]
    ['10% <= a : b', 'a : b <= 2:1']
    """
    parser = _Parser(text, names, properties)
    relations = parser.relations()
    of_total = {token for token in parser.amounts if token.percent}
    if not of_total:
        return relations
    return _Parser(text, names, properties, of_total, parser.hundred_percent(total)).relations()


def parse_expression(
    text: str,
    names: Sequence[str],
    properties: PropertyTable | None = None,
    what: str = "the expression",
) -> Expression:
    """A name, a sum, or a ratio of sums, with no comparison. An error calls the text `what`.

    >>> ratio = parse_expression("a / (a + 2 b)", ["a", "b"])
    >>> ratio.form.astype(float).tolist(), ratio.denominator.astype(float).tolist()
    ([1.0, 0.0, 0.0], [1.0, 2.0, 0.0])
    """
    is_name = text in names or (properties is not None and text in properties.names)
    parser = _Parser(f"`{text}`" if is_name else text, names, properties, what=what)
    expression = parser.expression()
    if parser.tokens:
        parser.unexpected()
    parser.refuse_bare_names()
    if not parser.named:
        parser.fail("it names no component")
    if any(token.percent for token in parser.amounts):
        parser.fail("a percentage of the total cannot be used here. Write the amount instead")
    return expression._replace(text=text)


def limited_properties(text: str, properties: PropertyTable) -> list[str]:
    """The sides of a constraint that hold a property; a : b : c gives two ratios."""
    parser = _Parser(text, properties.components, properties)
    tokens = parser.tokens[::-1]
    parser.relations()
    sides: list[list[_Token]] = [[]]
    for token in tokens:
        if token.sign in ("<=", ">=", "=="):
            sides.append([])
        else:
            sides[-1].append(token)
    found = []
    for side in sides:
        has_amount_in_percent = any(token.percent for token in parser.amounts & set(side))
        if any(token.name in properties.names for token in side) and not has_amount_in_percent:
            colons = [token for token in side if token.sign == ":"]
            starts = [side[0].start, *(colon.end for colon in colons)]
            ends = [*(colon.start for colon in colons), side[-1].end]
            for start, end in zip(starts, ends[1:] or ends, strict=False):
                if any(token.name and start <= token.start < end for token in side):
                    found.append(text[start:end].strip())
    return found


def amounts_in(
    text: str, names: Sequence[str], properties: PropertyTable | None = None
) -> list[Amount]:
    """The numbers of a constraint that are in the unit of the total, from left to right.

    A constraint on properties alone has none.

    >>> [amount.value for amount in amounts_in("5% <= 2 a - b <= 0.5 b + 30", ["a", "b"])]
    [5.0, 30.0]
    """
    parser = _Parser(text, names, properties)
    parser.relations()
    if parser.named.isdisjoint(names):
        return []
    return sorted(
        Amount(token.start, token.end, float(token.number or 0), token.percent)
        for token in parser.amounts
    )


def names_in(text: str, names: Sequence[str]) -> list[str]:
    """Those of the names that the text holds, from left to right."""
    return [token.name for token in _tokens(text, names) if token.name in names and token.name]


def comparison_at(text: str, names: Sequence[str]) -> int | None:
    """Where the first sign or word of comparison stands, if there is one."""
    starts = (token.start for token in _tokens(text, names) if token.sign in ("<=", ">=", "=="))
    return next(starts, None)


def is_expression(text: str, names: Sequence[str]) -> bool:
    """Whether the text is a sum or ratio of the named components, with no comparison."""
    try:
        parser = _Parser(text, names)
        value = parser.sum()
    except ValueError:
        return False
    return not parser.tokens and not value.is_constant


def in_first_syntax(text: str, names: Sequence[str]) -> str:
    """The text, rewritten if need be, to mean what it did in the first release's saved files.

    That release took every 2E+1 for a number, and 1/2 a for 1 / (2 a).

    >>> [in_first_syntax(text, "AE") for text in ("2E+1A <= 1", "1/2 E <= 3", "A <= 0.5 E")]
    ['20 `A` <= 1', '1 / 2 / `E` <= 3', 'A <= 0.5 E']
    """
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        return text  # for Region to refuse
    if re.search("[%％]", re.sub("`[^`]+`", "", text)):
        return text  # that release had no percent signs
    words = []
    in_divisor = False
    last = None
    for token in _TOKEN.finditer(text.rstrip()):
        sign = token["sign"]
        name = token["name"] or token["quoted"]
        if in_divisor and last and last["number"] and (name or sign == "("):
            words.append("/")
        if token["number"]:
            words.append(f"{Decimal(token['number']):f}")
        else:
            words.append(sign or f"`{name}`")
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
