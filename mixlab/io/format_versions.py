"""Which format version a saved file needs: the oldest one that holds all of it."""

import re
from collections.abc import Sequence

from mixlab.geometry.choices.rules import COUNT
from mixlab.problem.formulation import Formulation
from mixlab.problem.terms import read_terms

# Raise this for any change that an older release would misread, and keep reading the old form.
FORMAT_VERSION = 3

# The wording of version 2. It is fixed for good, whatever the parsers learn later.
_COUNT = re.compile(r"\s*(?:at\s+most|at\s+least|exactly)\s+\S+\s+of\b", re.IGNORECASE)
_OR = re.compile(r"(?<=[\w.)])\s+or\s+(?=[\w.(])", re.IGNORECASE)
_COMPARISON = re.compile(r"[<>=≤≥]")
_NUMBER_OR_NAME = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2}(?!\d))?|([^\W\d]\w*)")
_SIGNS = re.compile(r"[-−+*×·/()<>=≤≥\s]*")
_BRACKETS_IN_A_TERM = re.compile(r"\(\s*@\s*[-−]\s*@\s*\)|(?:\^|\*\*)\s*\(-?\d\)")
_QUOTED = re.compile("`[^`]+`")


def version_for(f: Formulation) -> int:
    """Version 2, which the last release opens too, unless the formulation needs version 3."""
    region = f.region
    needs_3 = (
        bool(region.property_table)
        or (f.tolerance is not None and not f.tolerance.is_plain)
        or not all(_is_worded_as_in_2(text, region.names) for text in region.constraints)
        or not _has_terms_of_2(f)
    )
    return 3 if needs_3 else 2


def _is_worded_as_in_2(constraint: str, names: Sequence[str]) -> bool:
    """Version 2 has no percent signs, no ratios with a colon and no comparisons in words.

    >>> [_is_worded_as_in_2(text, "ab") for text in ("a / b <= 3", "a : b <= 3:1", "a <= 12%")]
    [True, False, False]
    """
    if COUNT.match(constraint):
        return _COUNT.match(constraint) is not None
    for side in _OR.split(_QUOTED.sub("1", constraint)):
        words = filter(None, _NUMBER_OR_NAME.findall(side))
        if not all(word in names for word in words) or not _COMPARISON.search(side):
            return False
        if not _SIGNS.fullmatch(_NUMBER_OR_NAME.sub("", side)):
            return False
    return True


def _has_terms_of_2(f: Formulation) -> bool:
    """Version 2 has no functions, no setting as a divisor and no product in brackets."""
    if isinstance(f.model.spec, str):
        return True
    terms = read_terms(f.model.spec, f.region.names, f.domain.process)
    if any(factor.function for term in terms for factor in term.factors):
        return False
    names = "|".join(map(re.escape, sorted(f.names, key=len, reverse=True)))
    for text in f.model.spec:
        shape = re.sub(rf"\[[^\]]*\]|`[^`]+`|(?<!\w)(?:{names})(?!\w)", "@", text)
        if "(" in _BRACKETS_IN_A_TERM.sub("", shape):
            return False
    return True
