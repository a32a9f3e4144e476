"""Read and write CSV and its relatives, whatever their encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence

from mixlab.common.errors import InputError
from mixlab.io.tables.cells import Cell, Row, Value, check_table_size, key, tidy

SEPARATORS = ("\t", ";", ",", "|")

# Zero bytes among the first few betray UTF-16 or a binary file.
_BYTES_SAMPLED = 400
# How far into a file the expected words are looked for, in each code page.
_BYTES_SEARCHED = 20_000

# UTF-32 goes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "cp1255", "cp1256"),
)
# What text in another code page looks like when it is read as Western European.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0À-ÏÑ-ÖØ-Üß-ïñ-öø-üœ°±µ²³®™©€£×·–—‘’“”«»…‰½¼•]"
    r"|[À-ÿ]{3}|[a-z][À-ÖØ-Þ]|[a-zA-Z][²³±µ£œ½¼‘“…‰€][a-z]|(?<![a-zA-Z0-9])[³£œ][a-z]"
    r"|(?<![a-zA-Z])[À-ÖØ-ÿ]{2}(?![a-zA-Z])"
)


def decode(name: str, content: bytes, encoding: str | None, expected: Sequence[str]) -> str:
    """The text of a file. `expected` are words it should hold, which can identify a code page."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content)
    try:
        return content.decode(codec or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if codec:
            raise ValueError(
                f"{name} is not {codec} text (byte {error.start}). Save it as 'CSV UTF-8' or xlsx."
            ) from None
    return _decode_code_page(name, content, expected)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:_BYTES_SAMPLED]
    if start.count(0) < max(len(start) / 5, 1):
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _decode_code_page(name: str, content: bytes, expected: Sequence[str]) -> str:
    telling = [key(word) for word in expected if not word.isascii()]
    if telling:
        for codec in _CODE_PAGES:
            start = key(content[:_BYTES_SEARCHED].decode(codec, errors="replace"))
            if all(word in start for word in telling):
                return content.decode(codec, errors="replace")
    text = content.decode("cp1252", errors="replace")
    if b"\x00" in content[:_BYTES_SAMPLED]:
        raise ValueError(f"{name} is neither text nor an Excel workbook. Save it as CSV or xlsx.")
    # Accents that are valid UTF-8 mean that another program added to a UTF-8 file.
    as_utf8 = content.decode("utf-8", errors="replace")
    valid = len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8))
    invalid = as_utf8.count("\ufffd")
    if valid >= 2 * invalid - 1:
        cell = _cell_around(as_utf8, as_utf8.index("\ufffd"))
        raise ValueError(f"{name}, {cell}: this is not UTF-8, as the rest is. Type it again.")
    odd = _NOT_WESTERN.search(text)
    if odd:
        raise InputError(
            f"{name}, {_cell_around(text, odd.end() - 1)}: the file does not say which alphabet it "
            "is in. Save it as 'CSV UTF-8' or xlsx.",
            "Or name its code page, as in encoding='cp1250' (Central European), 'cp1251' "
            "(Cyrillic) or 'cp1252' (Western).",
            argument="encoding",
            file=name,
        )
    return text


def _cell_around(text: str, position: int) -> Cell:
    lines = re.split(r"\r\n?|\n", text[:position])
    before = lines[-1].split(max(SEPARATORS, key=text[:2000].count))
    rest = re.split(r"[\t;,|\r\n]", text[position : position + 40])[0]
    return Cell(len(lines), len(before), before[-1] + rest)


def split_fields(name: str, text: str, separator: str) -> list[list[str]]:
    """The text of every cell, by row. The size is checked before any work is spent on a cell."""
    source = io.StringIO(text.lstrip("\ufeff"), newline=None)
    lines: list[list[str]] = []
    cells = 0
    rows = 0
    try:
        for fields in csv.reader(source, delimiter=separator, skipinitialspace=True):
            cells += len(fields) or 1
            if any(fields):
                rows += 1
            check_table_size(name, cells, rows)
            lines.append(fields)
    except csv.Error as error:
        raise ValueError(
            f"{name}, row {len(lines) + 1}: this is not a row of a table ({error}). "
            "Look for a quotation mark that is not closed."
        ) from None
    return lines


def to_rows(name: str, lines: Sequence[list[str]], separator: str) -> Iterator[Row]:
    """The rows that are not empty."""
    for number, fields in enumerate(lines, 1):
        row = {}
        for column, field in enumerate(fields, 1):
            if "\n" in field and _swallowed_rows(field, separator, len(fields)):
                raise ValueError(
                    f"{name}, {Cell(number, column, field)}: a quotation mark opens here and "
                    "is not closed on its line. Close it or remove it."
                )
            text = unguard(tidy(field))
            if text:
                row[column] = Cell(number, column, text)
        if row:
            yield row


def _swallowed_rows(field: str, separator: str, width: int) -> bool:
    """Whether a quoted field runs on over lines that look like rows of numbers."""
    later = field.split("\n")[1:]
    return any(
        line.count(separator) >= max(width - 1, 2) and re.search(r"\d", line) for line in later
    )


def guard(text: str) -> str:
    """Keep a spreadsheet program from running CSV text as a formula; reading undoes it.

    >>> guard("=A1"), unguard(guard("=A1")), unguard(guard("'=A1"))
    ("'=A1", '=A1', "'=A1")
    """
    return "'" + text if re.match(r"'*\s*[=+\-@]", text) else text


def unguard(text: str) -> str:
    """The text that was meant, without the marks that kept it from being calculated."""
    if not text.startswith(("=", "'")):
        return text
    wrapped = re.fullmatch(r'="([\d.,]+)"', text)  # how some exports protect digits
    if wrapped:
        return wrapped[1]
    return text[1:] if re.match(r"'+\s*[=+\-@]", text) else text


def write_csv(rows: Sequence[Sequence[Value]]) -> bytes:
    """The content of a CSV file that Excel opens correctly."""
    text = io.StringIO()
    for row in rows:
        # Quoting a semicolon or a tab keeps the cell whole where those separate columns.
        split = any(isinstance(value, str) and set(value) & set(";\t") for value in row)
        writer = csv.writer(text, quoting=csv.QUOTE_ALL if split else csv.QUOTE_MINIMAL)
        writer.writerow(map(_as_field, row))
    return text.getvalue().encode("utf-8-sig")  # Excel needs the mark to know UTF-8


def _as_field(value: Value) -> str:
    if isinstance(value, str):
        return guard(value)
    return "" if value is None else repr(value).removesuffix(".0")
