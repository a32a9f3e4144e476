"""Fill the table of raw materials from cells that were copied in a spreadsheet."""

from dataclasses import replace

from mixlab.common.errors import listing
from mixlab.io.formulation.expressions import property_name
from mixlab.io.tables.cells import key, tidy
from mixlab.io.tables.csv_files import split_fields
from mixlab.project.boxes import name_in
from mixlab.project.entries import FormulationEntries, Property
from mixlab.project.records import with_value

Block = list[list[str]]
_MOST_PROPERTIES = 100


def components_in_table(entries: FormulationEntries) -> list[str]:
    """The names that head the table's columns, after that of the properties' names."""
    return [row.known_as for row in entries.components if name_in(row) and row.known_as]


def with_pasted_properties(
    entries: FormulationEntries, row: int, column: int, text: str
) -> FormulationEntries:
    """A block with headings is matched by name, either way round. Any other goes to that cell."""
    lines = [list(map(tidy, line)) for line in split_fields("What was pasted", text, "\t") if line]
    width = max(map(len, lines), default=0)
    block = [line + [""] * (width - len(line)) for line in lines]
    components = components_in_table(entries)
    turned = [list(line) for line in zip(*block, strict=True)]
    for each in (block, turned):
        if each and set(map(key, each[0][1:])) & set(map(key, components)):
            return _by_name(entries, components, each)
    headings = ["", *components][column:]
    if width > len(headings):
        raise ValueError(
            f"You pasted {width} columns, but from that cell on the table has {len(headings)}. "
            "Copy the names of the materials and the properties too, so that they can be matched."
        )
    for position, cells in enumerate(block, row):
        entries = _with_row(entries, position, dict(zip(headings, cells, strict=False)))
    return entries


def _by_name(
    entries: FormulationEntries, components: list[str], block: Block
) -> FormulationEntries:
    """The block's first line names the materials, and each later one starts with a property."""
    by_key = {key(name): name for name in components}
    materials = block[0][1:]
    unknown = [repr(name) for name in materials if key(name) not in by_key]
    if unknown:
        raise ValueError(
            f"What was pasted names {listing(unknown)}, but the components are "
            f"{listing(components)}. Add or rename a component first."
        )
    for heading, *cells in block[1:]:
        name = property_name(heading)
        # After the rows that there are, one without a name can always be added.
        present = [*map(name_in, entries.properties), ""]
        position = present.index(name if name in present else "")
        values = {by_key[key(each)]: cell for each, cell in zip(materials, cells, strict=True)}
        entries = _with_row(entries, position, {"": name, **values})
    return entries


def _with_row(
    entries: FormulationEntries, position: int, cells: dict[str, str]
) -> FormulationEntries:
    """The cell under the heading "" is the property's name."""
    if position >= _MOST_PROPERTIES:
        raise ValueError(f"At most {_MOST_PROPERTIES} properties can be pasted.")
    lacking = position + 1 - len(entries.properties)
    entries = replace(entries, properties=entries.properties + (Property(),) * lacking)
    for heading, cell in cells.items():
        place = ("values", heading) if heading else ("name",)
        entries = with_value(entries, ("properties", position, *place), cell)
    return entries
