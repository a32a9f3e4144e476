"""Tell the formats of workbooks apart, and read the sheets of any of them."""

import io
import re
from zipfile import ZipFile

from mixlab.common.errors import InputError, LimitError, listing
from mixlab.io.disk import check_size
from mixlab.io.tables.cells import Row, key
from mixlab.io.tables.stored import Worksheet

_ZIP = b"PK\x03\x04"
# An xls file is a compound document, as is any Excel file with a password. Instruments still write
# the bare records of Excel 2, 3, 4 or 5.
_XLS = (
    b"\xd0\xcf\x11\xe0",
    b"\x09\x00\x04\x00",
    b"\x09\x02\x06\x00",
    b"\x09\x04\x06\x00",
    b"\x09\x08\x08\x00",
    b"\x09\x08\x10\x00",
)
_MARKUP = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype html|html[ >]|table[ >])", re.IGNORECASE
)
_SAVE_AGAIN = "Open it in your spreadsheet program and save it as xlsx or CSV"


def is_workbook(name: str, content: bytes) -> bool:
    """Judge by content, since a file's ending is often wrong."""
    if _MARKUP.match(content):
        raise ValueError(f"{name} is a web page or XML, whatever its name says. {_SAVE_AGAIN}.")
    return content.startswith((_ZIP, *_XLS))


def read_sheets(name: str, content: bytes, wanted: str | None) -> dict[str, list[Row]]:
    """The rows that are not empty, for the sheet wanted or else for every visible one."""
    try:
        sheets = _worksheets(name, content)
        if wanted:
            chosen = [sheet for sheet in sheets if key(sheet.title) == key(str(wanted))]
        else:
            chosen = [sheet for sheet in sheets if sheet.is_visible]
        rows = {sheet.title: sheet.read() for sheet in chosen}
    except (LimitError, ImportError):
        raise
    except Exception as error:  # damage surfaces as zip, zlib, XML, key and type errors
        raise ValueError(
            f"{name} is damaged, has a password, or is no xlsx, old .xls or OpenDocument "
            f"workbook. {_SAVE_AGAIN}, without a password."
        ) from error
    if not sheets:
        raise ValueError(f"{name} has no worksheet that mixlab can read. {_SAVE_AGAIN}.")
    titles = listing(repr(sheet.title) for sheet in sheets)
    if wanted and not chosen:
        raise ValueError(f"{name} has no sheet {wanted!r}; it has {titles}.")
    if not wanted and len(chosen) < len(sheets) and not any(rows.values()):
        raise InputError(
            f"{name} has nothing on a visible sheet.",
            f"Name one of {titles} with sheet=.",
            argument="sheet",
            file=name,
        )
    return rows


def _worksheets(name: str, content: bytes) -> list[Worksheet]:
    """Each reader is imported on first use, since its library takes a while to load."""
    if content.startswith(_XLS):
        from mixlab.io.tables import xls_files

        return xls_files.worksheets(name, content)
    archive = ZipFile(io.BytesIO(content))
    check_size(name, sum(part.file_size for part in archive.infolist()), " when unpacked")
    if "content.xml" in archive.namelist():
        from mixlab.io.tables import ods_files

        return ods_files.worksheets(name, content)
    from mixlab.io.tables import xlsx_files

    return xlsx_files.worksheets(name, archive)
