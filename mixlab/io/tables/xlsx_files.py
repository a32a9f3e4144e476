"""Read the cells of an Office Open XML workbook: xlsx, xlsm and their templates.

openpyxl's `load_workbook` refuses a whole file for a font, a filter or a document property that it
does not know, warns of others, and finds no sheet in Strict Open XML. So its parsers are given only
the parts that hold values.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.xml.constants import REL_NS, SHEET_MAIN_NS

from mixlab.io.tables.cells import Cell, Row, check_table_size
from mixlab.io.tables.stored import (
    Area,
    Grid,
    NumberFormat,
    Worksheet,
    date_cell,
    number_cell,
    number_format,
    text_cell,
    uncalculated_cell,
)

_MAIN = f"{{{SHEET_MAIN_NS}}}"
_STRICT_NAMESPACES = {
    "http://purl.oclc.org/ooxml/spreadsheetml/main": SHEET_MAIN_NS,
    "http://purl.oclc.org/ooxml/officeDocument/relationships": REL_NS,
}
# Built-in formats of East Asian and Thai dates, which openpyxl does not list.
_LOCAL_DATE_FORMATS = {*range(27, 37), *range(50, 59), *range(71, 82)}
_TRUE = ("1", "true")
_FALSE = ("0", "false")
_SURROGATE = re.compile("[\ud800-\udfff]")


class _Style(NamedTuple):
    form: NumberFormat
    is_quoted: bool


_PLAIN_STYLE = _Style(NumberFormat(), is_quoted=False)


class _Link(NamedTuple):
    """A part of the archive that another part refers to, such as a "worksheet" or "styles"."""

    kind: str
    path: str


def worksheets(name: str, archive: ZipFile) -> list[Worksheet]:
    """The sheets that hold cells, in the workbook's order."""
    return _Workbook(name, archive).worksheets()


class _Package:
    """The XML parts of the archive."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        # Excel minds neither the case of a part's name nor backslashes in it.
        self._parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def has(self, path: str) -> bool:
        return path.lower() in self._parts

    def read(self, path: str) -> bytes:
        xml = self._archive.read(self._parts[path.lower()])
        # No workbook declares entities, which could blow a small file up. Zeros are UTF-16's.
        if b"<!ENTITY" in xml.replace(b"\x00", b""):
            raise ValueError(f"{path} declares an XML entity.")
        for strict, ordinary in _STRICT_NAMESPACES.items():
            xml = xml.replace(strict.encode(), ordinary.encode())
        return xml

    def root(self, path: str) -> Element:
        return fromstring(self.read(path))

    def links(self, path: str) -> dict[str, _Link]:
        """The parts that this one refers to, by their id."""
        folder, file = posixpath.split(path)
        links = {}
        for link in self.root(posixpath.join(folder, "_rels", f"{file}.rels")):
            target = posixpath.join("/", folder, link.attrib["Target"].replace("\\", "/"))
            kind = posixpath.basename(link.attrib["Type"])
            links[link.attrib["Id"]] = _Link(kind, posixpath.normpath(target).lstrip("/"))
        return links


class _Workbook:
    """What all sheets share: strings, styles, the date system and the state of the formulas."""

    def __init__(self, name: str, archive: ZipFile) -> None:
        self._name = name
        self._package = _Package(archive)
        documents = self._package.links("").values()
        path = next(link.path for link in documents if link.kind == "officeDocument")
        self._root = self._package.root(path)
        self._links = self._package.links(path)
        self._strings = [_text_of(item) for item in self._part("sharedStrings").iter(f"{_MAIN}si")]
        self._styles = _read_styles(self._part("styles"))
        is_1904 = self._settings("workbookPr").get("date1904") in _TRUE
        self._epoch = MAC_EPOCH if is_1904 else WINDOWS_EPOCH
        # A program that cannot calculate stores 0 for each formula, and leaves one of these marks.
        calculation = self._settings("calcPr")
        self._awaits_calculation = (
            calculation.get("fullCalcOnLoad") in _TRUE
            or calculation.get("calcCompleted") in _FALSE
            or (calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in _FALSE)
        )

    def worksheets(self) -> list[Worksheet]:
        sheets = []
        for sheet in self._root.iterfind(f"{_MAIN}sheets/{_MAIN}sheet"):
            link = self._links.get(sheet.get(f"{{{REL_NS}}}id", ""))
            if link and link.kind == "worksheet":
                title = _unescaped(sheet.attrib["name"])
                is_visible = sheet.get("state", "visible") == "visible"
                sheets.append(Worksheet(title, is_visible, partial(self._read_sheet, link.path)))
        return sheets

    def _part(self, kind: str) -> Element:
        """The part of that kind, or an empty one if the workbook does without it."""
        for link in self._links.values():
            if link.kind == kind and self._package.has(link.path):
                return self._package.root(link.path)
        return Element(kind)

    def _settings(self, tag: str) -> dict[str, str]:
        element = self._root.find(_MAIN + tag)
        return {} if element is None else element.attrib

    def _read_sheet(self, path: str) -> list[Row]:
        xml = self._package.read(path)
        check_table_size(self._name, xml.count(b"</c>"))  # before any work is spent on a cell
        parser = WorkSheetParser(None, self._strings, data_only=True)
        grid = Grid(self._name)
        merged = []
        uncalculated: list[tuple[Area, Cell]] = []
        for _, element in iterparse(io.BytesIO(xml)):
            if element.tag == f"{_MAIN}mergeCell":
                merged.append(_area(element.attrib["ref"]))
            elif element.tag == f"{_MAIN}row":
                for stored, source in _cells_in(element, parser):
                    cell = self._to_cell(stored)
                    formula = source.find(f"{_MAIN}f")
                    if formula is None or self._has_result(stored, source):
                        grid.add(cell)
                    else:
                        uncalculated.append(_results_of(formula, cell))
                element.clear()
        for area, cell in uncalculated:
            grid.fill(area, cell)
        return grid.rows(merged)

    def _has_result(self, stored: dict[str, Any], source: Element) -> bool:
        """Whether the value beside a formula is its result. Empty text can be one."""
        if stored["value"] is None:
            return source.get("t") == "str" and source.find(f"{_MAIN}v") is not None
        is_zero = stored["data_type"] != "b" and stored["value"] in (0, "0")
        return not (is_zero and self._awaits_calculation)

    def _to_cell(self, stored: dict[str, Any]) -> Cell:
        row, column, value = stored["row"], stored["column"], stored["value"]
        if value is None:
            return Cell(row, column)
        style = self._styles.get(stored["style_id"], _PLAIN_STYLE)
        if stored["data_type"] != "n":
            return text_cell(row, column, _unescaped(str(value)), is_quoted=style.is_quoted)
        if style.form.is_date:
            return date_cell(row, column, value, style.form, self._epoch)
        return number_cell(row, column, value, style.form)


def _cells_in(row: Element, parser: Any) -> Iterator[tuple[dict[str, Any], Element]]:
    """Each cell as openpyxl reads it, with its XML."""
    sources = row.findall(f"{_MAIN}c")
    # Only the row's number is passed on: a row may also hold extensions, which are no cells.
    number = {"r": row.attrib["r"]} if "r" in row.attrib else {}
    parser.parse_row(Element(row.tag, number))
    for source in sources:
        inline = source.find(f"{_MAIN}is")
        if inline is not None:
            source.remove(inline)  # openpyxl would parse the font of each piece as well
        stored = parser.parse_cell(source)
        if inline is not None:
            stored.update(value=_text_of(inline), data_type="s")
        elif source.get("t") == "inlineStr":
            stored.update(value=source.findtext(f"{_MAIN}v"), data_type="s")
        yield stored, source


def _results_of(formula: Element, cell: Cell) -> tuple[Area, Cell]:
    """The cells that an uncalculated formula should fill, and what stands for each."""
    is_array = formula.get("t") in ("array", "dataTable")
    reference = formula.get("ref", cell.address) if is_array else cell.address
    return _area(reference), uncalculated_cell(cell.row, cell.column, formula.text or "")


def _text_of(item: Element) -> str:
    """Plain text, or the pieces of rich text joined. Phonetic guides are left out."""
    pieces = [item, *item.findall(f"{_MAIN}r")]
    return "".join(piece.findtext(f"{_MAIN}t", "") for piece in pieces)


def _unescaped(text: str) -> str:
    r"""Text without the format's escapes.

    >>> _unescaped("oil_x000D_"), _unescaped("a_x005F_x0041_")
    ('oil\r', 'a_x0041_')
    """
    if "_x" not in text:
        return text
    text = unescape(text)
    if _SURROGATE.search(text):  # a character beyond U+FFFF is escaped as two halves
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text


def _read_styles(root: Element) -> dict[int, _Style]:
    """The styles by the number that a cell gives."""
    codes = dict.fromkeys(_LOCAL_DATE_FORMATS, "yyyy-mm-dd") | BUILTIN_FORMATS
    for own in root.iterfind(f"{_MAIN}numFmts/{_MAIN}numFmt"):
        codes[int(own.attrib["numFmtId"])] = own.get("formatCode", "General")
    styles = {}
    for number, style in enumerate(root.iterfind(f"{_MAIN}cellXfs/{_MAIN}xf")):
        code = codes.get(int(style.get("numFmtId", 0)), "General")
        styles[number] = _Style(number_format(code), style.get("quotePrefix") in _TRUE)
    return styles


def _area(reference: str) -> Area:
    left, top, right, bottom = range_boundaries(reference)
    return Area(range(top, bottom + 1), range(left, right + 1))
