"""The terms of a model: listed for a named order, or read from text.

A term is a product of factors. A factor's index counts the model's components first, and then the
process variables. With `model_in`, the model's components are properties of the region's.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from mixlab.common.checks import one_of, unknown_name
from mixlab.geometry.text.parsing import quote
from mixlab.problem.process import Process, folded

ORDERS = ("linear", "quadratic", "special_cubic", "cubic")
QUARTIC_ORDERS = ("special_quartic", "quartic")
PROCESS_MODELS = ("additive", "kcv", "crossed")
_MOST_FACTORS = 8
_MOST_BRACKETS = 50  # far more than a term needs, and few enough to read by recursion
_FORMS = (
    'Terms look like "a", "a*b", "a*b*(a-b)", "a^2", "1/a", "a/b", "log(a)", "sqrt(a)", or "1" for '
    "an intercept."
)
# What a factor may do to its variable. Each takes a setting in its own unit, and the last no more.
LOG = "log"
SQRT = "sqrt"
UNCODED = "uncoded"
_FUNCTIONS = {"log": LOG, "ln": LOG, "sqrt": SQRT}
_CALL = re.compile(r"(?P<function>[A-Za-z]\w*)\s*\((?P<argument>.*)\)")
# Stars, colons and slashes that stand outside backticks.
_OPERATOR = re.compile(r"((?<!\*)\*(?!\*)|[:/])(?=(?:[^`]*`[^`]*`)*[^`]*$)")
_POWER = re.compile(
    r"(?P<base>.+?)\s*(?:(?:\^|\*\*)\s*\(?(?P<exponent>-?[1-9])\)?|(?P<superscript>[²³⁴]))"
)
_SUPERSCRIPTS = {"²": 2, "³": 3, "⁴": 4}


class Factor(NamedTuple):
    """A power of a variable or a function of it, of two components' difference, or of a level."""

    variable: int
    power: int = 1
    minus: int = -1
    level: int = -1
    function: str = ""


class Term(NamedTuple):
    """A product of factors. The intercept has none."""

    factors: tuple[Factor, ...] = ()

    def times(self, other: "Term") -> "Term":
        return Term(self.factors + other.factors)

    def key(self) -> frozenset[tuple[Factor, int]]:
        """What two spellings of one term have in common: each factor, with its whole power."""
        powers: Counter[Factor] = Counter()
        for factor in self.factors:
            base = factor._replace(power=1)
            if 0 <= base.minus < base.variable:
                base = base._replace(variable=base.minus, minus=base.variable)
            powers[base] += factor.power
        return frozenset(item for item in powers.items() if item[1])

    def without_levels(self) -> "Term":
        """The term that all the columns of one text variable's contrasts share."""
        return Term(tuple(factor._replace(level=-1) for factor in self.factors))

    def label(self, components: Sequence[str], process: Process) -> str:
        """The term as text, which `read_terms` reads back."""
        names = [*components, *process.names]
        if len(self.factors) == 1 and self.factors[0] == Factor(self.factors[0].variable):
            return names[self.factors[0].variable]
        label = self._spelt(components, process, quote)
        # Beside a component named "a*b", the product of a and b is `a`*`b`.
        odd_names = (re.escape(name) for name in names if quote(name) != name)
        if any(re.search(f"[*/]{name}[*/]", f"*{label}*") for name in odd_names):
            return self._spelt(components, process, "`{}`".format)
        return label

    def _spelt(
        self, components: Sequence[str], process: Process, spell: Callable[[str], str]
    ) -> str:
        names = [*components, *process.names]
        label = ""
        follows_coded_setting = False
        for variable, power, minus, level, function in self.factors:
            text = spell(names[variable])
            if minus >= 0:
                text = f"({text}-{spell(names[minus])})"
            if level >= 0:
                levels = process.variables[variable - len(components)].levels
                text += f"[{quote(levels[level])}]"
            if function in (LOG, SQRT):
                text = f"{function}({text})"
            if abs(power) > 1:
                text += f"^{abs(power)}"
            if power > 0:
                label += f"*{text}"
            elif label and not follows_coded_setting:
                label += f"/{text}"
            else:  # "oven/a" would pass for a ratio in the oven's own unit
                label += f"*1/{text}"
            follows_coded_setting = variable >= len(components) and not function
        return label.removeprefix("*") or "1"


def _product(*variables: int) -> Term:
    return Term(tuple(Factor(variable, power) for variable, power in Counter(variables).items()))


def blending_terms(order: str, q: int) -> Iterator[Term]:
    """Scheffé's terms of a named order in q components."""
    one_of(order, ORDERS + QUARTIC_ORDERS, "model (unless it is a list of terms)")
    pairs = list(combinations(range(q), 2))
    triples = list(combinations(range(q), 3))
    yield from map(_product, range(q))
    if order != "linear":
        yield from (_product(*pair) for pair in pairs)
    if order in ("special_cubic", "cubic"):
        yield from (_product(*triple) for triple in triples)
    for power in {"cubic": [1], "quartic": [1, 2]}.get(order, []):
        yield from (Term((Factor(i), Factor(j), Factor(i, power, j))) for i, j in pairs)
    if order in QUARTIC_ORDERS:
        yield from (_product(*sorted([*triple, twice])) for triple in triples for twice in triple)
    if order == "quartic":
        yield from (_product(*four) for four in combinations(range(q), 4))


def with_process(blending: list[Term], q: int, process: Process, process_model: str) -> list[Term]:
    """The blending terms, and those that a process model adds to them."""
    indices = range(q, q + len(process))
    main = [_product(z) for z in indices]
    curved = [
        z for z, v in zip(indices, process, strict=True) if not v.is_text and len(v.marks) > 2
    ]
    second = [
        *(_product(*pair) for pair in combinations(indices, 2)),
        *(_product(z, z) for z in curved),
    ]
    if process_model == "additive":
        return blending + main + second
    if process_model == "kcv":  # Kowalski, Cornell and Vining (2000)
        return blending + [x.times(z) for x in blending[:q] for z in main] + second
    return blending + [x.times(z) for x in blending for z in main + second]


def by_level(term: Term, q: int, process: Process) -> Iterator[Term]:
    """The term's columns: a text variable has one for each of its levels but the last."""
    options = []
    for factor in term.factors:
        variable = process.variables[factor.variable - q] if factor.variable >= q else None
        if variable and variable.is_text and factor.level < 0:
            options.append([factor._replace(level=i) for i in range(len(variable.levels) - 1)])
        else:
            options.append([factor])
    return map(Term, product(*options))


def read_terms(texts: Iterable[str], components: Sequence[str], process: Process) -> list[Term]:
    """Read a list of terms, in any of the forms that `_FORMS` shows; "a:b" means "a*b"."""
    terms: dict[object, Term] = {}
    for text in texts:
        if not isinstance(text, str):
            raise ValueError(f'A term is text such as "a*b", not {text!r}.')
        text = str(text)  # numpy's strings would show as np.str_
        try:
            term = _read_term(text, components, process)
        except ValueError as error:
            raise ValueError(f"In the term {text!r}, {error} {_FORMS}") from None
        if term.key() in terms:
            raise ValueError(f"The term {text!r} is repeated; list each term once.")
        terms[term.key()] = term
    if not terms:
        raise ValueError("A model needs at least one term.")
    return list(terms.values())


def _read_term(text: str, components: Sequence[str], process: Process) -> Term:
    names = [*components, *process.names]
    if text in names:
        return _product(names.index(text))
    if text.count("(") > _MOST_BRACKETS:
        raise ValueError(f"there are more than {_MOST_BRACKETS} brackets.")
    factors = _read_product(text, components, process)
    if sum(abs(factor.power) for factor in factors) > _MOST_FACTORS:
        raise ValueError(f"there are more than {_MOST_FACTORS} factors.")
    q = len(components)
    texts = {q + j for j, variable in enumerate(process) if variable.is_text}
    for factor in factors:
        if factor.power < 0 and (factor.minus >= 0 or factor.variable in texts):
            raise ValueError("only a component or a numeric process variable can be a divisor.")
    used = [f.variable for f in factors for _ in range(f.power) if f.variable in texts]
    if len(set(used)) < len(used):
        raise ValueError("a variable with text levels is multiplied by itself.")
    if any(f.function == SQRT and abs(power) > 1 for f, power in Term(tuple(factors)).key()):
        raise ValueError("a square root is multiplied by itself. Write the variable for that.")
    if any(factor.power < 0 and factor.variable >= q for factor in factors):
        # A ratio of coded settings would mean nothing, and would divide by 0.
        for i, factor in enumerate(factors):
            if factor.variable >= q and factor.variable not in texts and not factor.function:
                factors[i] = factor._replace(function=UNCODED)
    if len(factors) == 3 and factors[:2] == [Factor(factors[2].minus), Factor(factors[2].variable)]:
        return Term((factors[1], factors[0], factors[2]))  # b*a*(a-b) is written a*b*(a-b)
    return Term(tuple(factors))


def _read_product(text: str, components: Sequence[str], process: Process) -> list[Factor]:
    names = [*components, *process.names]
    pieces = ["*", *_OPERATOR.split(text)]  # signs and words in turn
    factors = []
    while pieces:
        end = _end_of_factor(pieces, names)
        sign = pieces[0]
        word = "".join(pieces[1:end]).strip()
        pieces = pieces[end:]
        if word != "1" or word in names:
            factors += _raised(_read_factors(word, components, process), -1 if sign == "/" else 1)
    return factors


def _end_of_factor(pieces: list[str], names: Sequence[str]) -> int:
    """How many of the signs and words belong to the first factor."""
    words = {end: "".join(pieces[1:end]).strip() for end in range(2, len(pieces) + 1, 2)}
    # A name may itself hold a colon or a slash, as "oil/water" does: the longest match wins.
    named = [end for end, word in words.items() if word in names]
    if named:
        return named[-1]
    for end, word in words.items():
        unquoted = re.sub("`[^`]*`", "", word)
        if unquoted.count("(") <= unquoted.count(")"):
            return end
    return 2


def _raised(factors: list[Factor], exponent: int) -> list[Factor]:
    return [factor._replace(power=factor.power * exponent) for factor in factors]


def _read_factors(word: str, components: Sequence[str], process: Process) -> list[Factor]:
    """One factor, or several if they stand in brackets."""
    names = [*components, *process.names]
    bare = word.strip("`")
    if bare in names:
        return [Factor(names.index(bare))]
    power = _POWER.fullmatch(word)
    if power:
        exponent = _SUPERSCRIPTS.get(power["superscript"]) or int(power["exponent"])
        return _raised(_read_factors(power["base"], components, process), exponent)
    if word.startswith("(") and word.endswith(")"):
        return _read_brackets(word[1:-1].strip(), components, process)
    for j, variable in enumerate(process):
        level = re.fullmatch(rf"`?{re.escape(variable.name)}`?\[`?(.+?)`?\]", word)
        if level and variable.is_text:
            levels = [*map(folded, variable.levels[:-1])]
            if folded(level[1]) not in levels:
                known = ", ".join(map(repr, variable.levels[:-1]))
                raise ValueError(f"the level must be one of {known}.")
            return [Factor(len(components) + j, level=levels.index(folded(level[1])))]
    call = _CALL.fullmatch(word)
    if call and call["function"].lower() in _FUNCTIONS:
        function = _FUNCTIONS[call["function"].lower()]
        return [_read_call(function, call["argument"].strip(), components, process)]
    if call and call["argument"].strip().strip("`") in names:
        raise ValueError(f"{call['function']!r} is no known function; there are log and sqrt.")
    if "+" in bare and all(part.strip().strip("`") in names for part in bare.split("+")):
        raise ValueError(f"{bare!r} is a sum, and a term can only multiply and divide.")
    raise ValueError(unknown_name(bare, components, process.names))


def _read_brackets(inside: str, components: Sequence[str], process: Process) -> list[Factor]:
    for dash in re.finditer("[-−]", inside):
        a = inside[: dash.start()].strip().strip("`")
        b = inside[dash.end() :].strip().strip("`")
        if a != b and {a, b} <= {*components}:
            return [Factor(components.index(a), minus=components.index(b))]
    return _read_product(inside, components, process)


def _read_call(function: str, argument: str, components: Sequence[str], process: Process) -> Factor:
    names = [*components, *process.names]
    bare = argument.strip("`")
    if bare not in names:
        if re.search("[-+*/:^]", bare):
            raise ValueError(f"{function}() takes one name, and {bare!r} is not one.")
        raise ValueError(unknown_name(bare, components, process.names))
    if any(variable.name == bare and variable.is_text for variable in process):
        raise ValueError(f"{bare!r} has text levels, and {function}() needs a number.")
    return Factor(names.index(bare), function=function)
