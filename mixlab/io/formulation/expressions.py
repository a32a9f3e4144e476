"""Tell a constraint or a rule from a name, and spell it as `Region` wants it."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches

from mixlab.common.checks import unknown_name
from mixlab.geometry.choices.rules import COUNT, is_rule
from mixlab.geometry.limits import exact
from mixlab.geometry.text.parsing import is_expression, parse_constraint, quote
from mixlab.io.tables.cells import is_unit, key

_CLOSE = 0.8  # how alike a word and a name are if one is a slip for the other
_COMPARISON = re.compile(r"[<>=≤≥]")
_PLAIN_COMPARISON = re.compile(r"<=|>=|==|≤|≥")  # a bare < may be part of a name: sand <2
_WORDED_COMPARISON = re.compile(
    r"\b(?:at (?:least|most)|not? (?:more|less) than|is|must be|equals)\b", re.IGNORECASE
)
_SPELT_PERCENT = re.compile(r"(?<=\d) ?(?:(?:wt|vol)[ .-]*%|% ?(?:w/w|v/v)|per ?cent\b)")
_TITLE = re.compile(r"^(?:rule|constraint)(?: ?\d+)? ?: ?", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_OPERATOR = re.compile(r"[+*/×·]|\s[-−]\s")
_QUOTED = re.compile(r"`[^`]+`")
_UNIT_OF_A_PROPERTY = re.compile(
    r" [(\[][^()\[\]]*[)\]]$|[(\[][^()\[\]]*%[)\]]$|(?:,? (?:in |wt\.? ?)?|,)?%$|^% ?"
)
_WIDE_SIGNS = str.maketrans("\uff08\uff09\uff05", "()%")
_ARITHMETIC = re.compile(r"[\s\d.,+\-−*/×·()<>=≤≥%^:]*")
_LINKING_WORDS = re.compile(r"\b(?:and|plus|sum|of|ratio|to|total|over)\b|[&:,;÷]", re.IGNORECASE)
_GROUP = re.compile(r"^(?:sub-?)?(?:total|sum)s?\b|\stotal$", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"\(?[\d.]+(?:[eE][-+]?\d+| ?/ ?[\d.]+)?\)? ?x? ?(?:@|\(@\))|@ ?/ ?[\d.]+|@ x ?[\d.]+"
)
# The e of 5e-3 is no component, unless a term follows as in 5e-3a.
_NO_EXPONENT = r"(?!(?<=[\d.])e-\d+(?![\w.(`]))"
_LIMIT_WORDS = re.compile(
    r"[<>=≤≥]|\b(?:least|most|max(?:imum)?|min(?:imum)?|than|up to|exactly|exceed|only|never"
    r"|either|together)\b",
    re.IGNORECASE,
)
_WORDS_OF_A_SUM = re.compile(
    r"[+/,&]|\b(?:number|count|together|combined|sum|ratio|and|or|plus|per)\b", re.IGNORECASE
)
_BARE_LIMIT = re.compile(
    r"(?:0 or )?(?:[<>=≤≥]+|at (?:least|most)|(?:max|min)(?:imum|\.)?|up to) ?[\d.,]+ ?%?",
    re.IGNORECASE,
)
# Numbers whose value depends on the decimal mark, such as 1.500, and what backticks protect.
_THOUSANDS_OR_DECIMALS = re.compile(r"`[^`]+`|(?<![\w.,])([1-9]\d{0,2}[.,]\d{3})(?![\d.,])")


def literal_name(text: str) -> str | None:
    """The name inside backticks, which mark a component whatever it looks like."""
    return text[1:-1] if _QUOTED.fullmatch(text) else None


def property_name(heading: str) -> str:
    """The heading of a column of properties without its unit.

    >>> [property_name(text) for text in ("SiO2 (wt %)", "% fat", "price [€/kg]", "Fe(III)")]
    ['SiO2', 'fat', 'price', 'Fe(III)']
    """
    bare = _UNIT_OF_A_PROPERTY.sub("", heading.translate(_WIDE_SIGNS))
    return literal_name(heading) or bare or heading


def spell_out(text: str, names: Sequence[str]) -> tuple[str, list[str], str]:
    """The text as Region wants it, the components in it, and the text around them.

    >>> spell_out("Fly ash + 0,5 slag", ["fly ash", "slag"])
    ('`fly ash` + 0.5 slag', ['fly ash', 'slag'], '  + 0.5  ')
    """
    pieces = _split_at_names(text, names)
    found = []
    for position in range(1, len(pieces), 2):
        found.append(_name_meant(pieces[position], names))
        pieces[position] = quote(found[-1])
    for position in range(0, len(pieces), 2):
        between = pieces[position].replace("–", "-")
        between = _SPELT_PERCENT.sub("%", between)
        pieces[position] = re.sub(r"(?<=\b0),(?=\d)|(?<=\d),(?!\d{3}\b)(?=\d)", ".", between)
    return "".join(pieces), found, " ".join(pieces[::2])


def _split_at_names(text: str, names: Sequence[str]) -> list[str]:
    """The text in pieces, of which every second is a name."""
    # A name that is a number stands for itself only in backticks or in a plain sum.
    plain_sum = all(piece.strip() in names for piece in text.split("+"))
    bare = [name for name in names if plain_sum or not _NUMBER.fullmatch(name)]
    choices = "|".join(map(re.escape, sorted(bare, key=len, reverse=True))) or "(?!)"
    return re.split(rf"(`[^`]+`|(?<![^\W\d]){_NO_EXPONENT}(?i:{choices})(?!\w))", text)


def _name_meant(piece: str, names: Sequence[str]) -> str:
    word = piece.strip("`")
    by_case = {name.casefold(): name for name in names}
    return word if word in names else by_case.get(word.casefold(), word)


def with_new_name(text: str, names: Sequence[str], old: str, new: str) -> str:
    """A constraint, a rule or an expression in which one of the names has changed.

    >>> with_new_name("2 Ash + fly ash <= 0,5", ["ash", "fly ash"], "ash", "wood ash")
    '2 `wood ash` + fly ash <= 0,5'
    """
    count = COUNT.match(text)
    start = count.start("members") if count else 0
    pieces = _split_at_names(text[start:], names)
    for position in range(1, len(pieces), 2):
        if _name_meant(pieces[position], names) == old and not _is_linking(pieces, position):
            # Without a space, 2 and e1 would become the number 2e1.
            gap = " " if pieces[position - 1][-1:].isdigit() else ""
            pieces[position] = gap + quote(new)
    return text[:start] + "".join(pieces)


def _is_linking(pieces: Sequence[str], position: int) -> bool:
    """Whether that piece is a word of the sentence, though a component is spelt like it.

    >>> with_new_name("OR == 0 or OR >= 5", ["OR"], "OR", "orange")
    'orange == 0 or orange >= 5'
    """
    follows_a_term = re.search(r"[\w.)%`],?\s+$", "".join(pieces[:position]))
    precedes_a_term = re.match(r"\s+[\w.(`]", "".join(pieces[position + 1 :]))
    is_word = pieces[position].casefold() in ("or", "and", "is", "at")
    return bool(is_word and follows_a_term and precedes_a_term)


def spell_rule(text: str, names: Sequence[str]) -> str:
    """A rule as Region wants it. Its opening words are never taken for components.

    >>> spell_rule("At most 1 of Fly ash; AT", ["fly ash", "at"])
    'At most 1 of `fly ash`, at'
    """
    count = COUNT.match(text)
    start = count.start("members") if count else 0
    spelt = spell_out(text[start:], names)[0]
    return text[:start] + re.sub(r"(`[^`]+`)|;", lambda match: match[1] or ",", spelt)


def with_decimal_points(expression: str, read: Callable[[str], float]) -> str:
    """The expression with each number such as 1.500 or 1,500 as `read` takes it."""

    def settled(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        value = read(found[1])
        is_unchanged = "." in found[1] and value == float(found[1])
        return found[1] if is_unchanged else f"{value:.15g}"

    if COUNT.match(expression):
        return expression
    return _THOUSANDS_OR_DECIMALS.sub(settled, expression)


def without_title(text: str) -> str:
    """The text without an opening "Rule:" or "Constraint 2:"."""
    return _TITLE.sub("", text)


def _is_sentence(text: str, names: Sequence[str]) -> bool:
    """Whether text that opens like a rule goes on in prose. A misspelt list is still a rule.

    >>> [_is_sentence(f"At least 1 of {end}", ["oil", "wax"]) for end in ("oil, wex", "us is in")]
    [False, True]
    """
    opening = COUNT.match(text)
    if not opening or has_sign(text):
        return False
    _, found, rest = spell_out(opening["members"], names)
    if not re.search(r"\w", re.sub(r"(?i)\b(?:and|or)\b", "", rest)):
        # "At most half of wax" and "at most 20 % of wax" speak of an amount.
        return len(found) == 1 and not re.fullmatch(r"(?i)\d+|zero|one", opening["number"])
    items = [key(item) for item in re.split(r"(?i)[,;]|\s(?:and|or)\s", opening["members"])]
    known = [key(name) for name in names]
    strangers = [item for item in items if not get_close_matches(item, known, cutoff=_CLOSE)]
    longest_name = 1 if strangers == items else 2
    if len(items) < 2 and strangers:
        return True
    return any(len(_QUOTED.sub("name", item).split()) > longest_name for item in strangers)


def as_constraint(text: str, names: Sequence[str]) -> str | None:
    """The row's expression in the given names, or None if the row names a component.

    >>> as_constraint("A/b", ["a", "b"]), as_constraint("Na2O+K2O", ["SiO2", "CaO"])
    ('a/b', None)
    """
    if literal_name(text) or text in names:
        return None
    text = without_title(text)
    spelt, found, rest = spell_out(text, names)
    if is_rule(text) and not _is_sentence(text, names) and (found or not _is_prose(text)):
        has_full_stop = text.endswith(".") and not text.endswith(tuple(names))
        return spell_rule(text[:-1] if has_full_stop else text, names)
    is_compared = _WORDED_COMPARISON.search(rest) or _PLAIN_COMPARISON.search(rest)
    if len(found) > 1:
        is_compared = is_compared or _COMPARISON.search(rest)
    if found and is_compared and _parses(_without_units(spelt, names), names):
        return spelt
    only_arithmetic = _ARITHMETIC.fullmatch(_NUMBER.sub("", rest))
    if found and only_arithmetic:
        # One name with a number is more often a grade: PEG-400, sand (2), sand <2.
        if len(found) > 1 and re.search(r"[-−+*/×·<>=≤≥]", rest):
            return spelt
        if len(found) > 1 and ":" in rest and _parses(f"{spelt} <= 1", names):
            return spelt
        scaled = re.search(r"[*×·]|\s[-−+/]\s", spelt) and is_expression(spelt, names)
        if scaled or _PLAIN_COMPARISON.search(rest) or rest.count("(") > 5:
            return spelt
    problem = _likely_slip(text, names, found, rest)
    if problem:
        raise ValueError(
            f"this looks like a constraint, but {problem} If it is one component, write its "
            f"name in backticks: `{text[:60]}`."
        )
    return None


def _is_prose(rule: str) -> bool:
    """Whether an "or" stands among words alone, as in "The wax is absent or wet"."""
    return not COUNT.match(rule) and not has_sign(rule)


def _without_units(text: str, names: Sequence[str]) -> str:
    def kept(found: re.Match[str]) -> str:
        is_dropped = found[1] and is_unit(found[1]) and found[1] not in names
        return "" if is_dropped else found[0]

    return re.sub(r"`[^`]+`|(?<=\d) ?([^\W\d]+)\b", kept, text)


def _parses(text: str, names: Sequence[str]) -> bool:
    try:
        parse_constraint(text, names, exact(1))
    except ValueError:
        return False
    return True


def _likely_slip(text: str, names: Sequence[str], found: Sequence[str], rest: str) -> str | None:
    if len(found) > 1 and not re.search(r"[^\W\d]", _LINKING_WORDS.sub("", rest)):
        return "it is not arithmetic. Write a sum as A + B and a ratio as A / B."
    if _GROUP.search(text):
        return "it does not say what is added up. Write the sum as A + B."
    shape = spell_out(text, names)[0].replace(quote(found[0]), "@") if found else ""
    if _MULTIPLE.fullmatch(shape):
        return "it could also be a name. Write a multiple as 2 * A."
    pieces = re.split(r"[-−+*/×·<>=≤≥()]", text)
    words = [re.sub(r"^[\d.,]+\s", "", piece.strip()).strip("`") for piece in pieces]
    words = [word for word in words if re.search(r"[^\W\d]", word)]
    known = [key(name) for name in names]
    strangers = [word for word in words if key(word) not in known]
    if not strangers:
        return None
    close = [word for word in strangers if get_close_matches(key(word), known, cutoff=_CLOSE)]
    joined = len(words) > 1 and _OPERATOR.search(text)
    if joined and len(strangers) < len(words):
        return unknown_name((close or strangers)[0], names)
    limited = _PLAIN_COMPARISON.search(text)
    if (limited or (len(words) > 1 and (joined or "-" in text))) and close == strangers:
        return unknown_name(close[0], names)
    return None


def compares(expression: str) -> bool:
    """Whether the text is a rule or a whole constraint, with its limits in it."""
    masked = _QUOTED.sub("name", expression)
    # A word is a comparison only between two others; "a + is" adds a component of that name.
    is_worded = re.search(rf"(?i)[\w`)] {_WORDED_COMPARISON.pattern} [\w`(.]", masked) is not None
    return is_rule(expression) or has_sign(expression) or is_worded


def has_sign(text: str) -> bool:
    """Whether a sign of comparison stands outside backticks."""
    return _COMPARISON.search(_QUOTED.sub("", text)) is not None


def is_ratio(expression: str, names: Sequence[str]) -> bool:
    """Whether the expression divides by components, so that its limits have no unit."""
    return parse_constraint(f"{expression} <= 1", names, exact(1))[0].denominator is not None


def speaks_of_a_limit(remark: str, names: Sequence[str]) -> bool:
    """Whether a remark reads like a limit or a rule, which its writer may expect to hold.

    >>> [speaks_of_a_limit(text, ["wax"]) for text in ("max 5%", "wax <= 5", "wax melts at 60")]
    [True, True, False]
    """
    _, found, rest = spell_out(remark, names)
    if _BARE_LIMIT.fullmatch(remark):
        return True
    is_specific = len(set(found)) > 1 or (bool(found) and re.search(r"\d", rest) is not None)
    return is_specific and _LIMIT_WORDS.search(rest) is not None


def speaks_of_others(name: str, others: Sequence[str]) -> bool:
    """Whether a name reads like a sum, a ratio or a count of other components.

    >>> [speaks_of_others(f"oil {end}", ["oil", "wax"]) for end in ("and wax, in all", "in wax")]
    [True, False]
    """
    _, found, rest = spell_out(name, others)
    if len(set(found)) > 1 and _WORDS_OF_A_SUM.search(rest):
        return True
    return speaks_of_a_limit(name, others) and not has_sign(name)
