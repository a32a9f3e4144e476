"""The stage Formulation: what goes into a blend, and the region that this gives."""

from markupsafe import Markup

from mixlab.problem.formulation import Formulation
from mixlab.project import formulation_sections
from mixlab.project.boxes import name_in
from mixlab.project.derived import if_possible
from mixlab.project.entries import OWN_TERMS
from mixlab.project.formulation import formulation_of
from mixlab.project.markup import hint, table, tag, together
from mixlab.project.matching import matched_blend
from mixlab.project.notes import cautions, note_of
from mixlab.project.pasted_properties import components_in_table
from mixlab.widgets.bench.view import (
    SHEETS,
    View,
    add_button,
    cell_marks,
    columns,
    distinct_names,
    download_button,
    remove_button,
    ticks,
)
from mixlab.widgets.bench.words import MODEL_OPTIONS, PROCESS_MODEL_LABEL, PROCESS_MODEL_OPTIONS
from mixlab.widgets.page.controls import button, card, message, row, upload

_COMPONENTS = ("formulation", "components")
_VARIABLES = ("formulation", "variables")
_PROPERTIES = ("formulation", "properties")
# Where an error stands, by the field of the first box that it blames. Any other is at the top.
_PLACE_OF_FAULT = {
    "constraints": "constraints",
    "variables": "variables",
    "properties": "properties",
    "model": "model",
    "terms": "model",
}
_REPAIRS = [
    ("project", "moved to the nearest allowed one"),
    ("clip", "clipped to the limits, then rescaled"),
    ("rescale", "used as it was weighed"),
]
_ON_COMPONENTS = (
    "The tolerance is how far a dose may be off: 0.5 is an amount, and 0.5% is a share of the "
    "dose. The step is the finest amount to plan. Both are optional."
)
_ON_TOLERANCES = (
    'A tolerance may be worded as a plant states it: "1.5 or 1%" for whichever is greater, "sd 2" '
    'for a normal error, "2, bias -1", "2, shared" for one error in a whole block, or "1%, '
    'carries 2% to 6% water".'
)
_ON_PROCESS = (
    "Anything else that you vary, such as an oven or a supplier. Give a range in its own unit, "
    "or list the only levels that it can take."
)
_ON_PROPERTIES = (
    "What each raw material brings, such as its price per kg or its share of an oxide. Constraints "
    "and goals may then name these properties. You can paste a table from a spreadsheet."
)
_ON_MATCHING = (
    'This needs no runs. Type a value such as 18, a range such as "16 to 20", or "at most 5". If a '
    "property is called price or cost, you get the cheapest blend within your limits."
)
_CONSTRAINT_EXAMPLES = "for example:\na + b <= 12%\na : b <= 3:1\nat most 2 of a, b, c"


def draw(view: View) -> Markup:
    entries = [_components(view), _process(view), _properties(view), _model(view)]
    return columns(entries, _region(view), lean="left")


def _component_names(view: View) -> list[str]:
    return distinct_names(map(name_in, view.entries.formulation.components), "component")


def _components(view: View) -> Markup:
    rows = []
    for position, name in enumerate(_component_names(view)):
        path = (*_COMPONENTS, position)
        boxes = [
            view.box(
                "Component", (*path, "name"), "name", "wide", f"Name of component {position + 1}"
            ),
            view.box("Lower limit", (*path, "lower"), "0", name=f"Lower limit of {name}"),
            view.box("Upper limit", (*path, "upper"), "the total", name=f"Upper limit of {name}"),
            view.box("Step", (*path, "step"), "any", name=f"Step of {name}"),
            view.box("Tolerance", (*path, "tolerance"), "exact", "wide", f"Tolerance of {name}"),
        ]
        rows.append(tag("div.entry", boxes, remove_button(name, _COMPONENTS, position)))
    return card(
        "Components",
        hint(_ON_COMPONENTS),
        tag("div.entries.aligned", rows),
        row(
            add_button("Add a component", _COMPONENTS),
            upload("Upload a formulation sheet", message("formulation sheet"), f".json,{SHEETS}"),
            download_button("Download a template", "formulation.xlsx"),
            button("Clear", message("clear")),
        ),
        _fault_in(view, "components"),
        row(view.box("Every blend adds up to", ("formulation", "total"))),
        row(
            view.lines(
                "Constraints, one on each line",
                ("formulation", "constraints"),
                _CONSTRAINT_EXAMPLES,
            )
        ),
        _fault_in(view, "constraints"),
    )


def _fault_in(view: View, place: str) -> Markup:
    """The formulation's error, if this is its place."""
    error = formulation_of.outcome(view.entries.formulation).error
    if error is None:
        return view.notes([])
    fault = note_of(error)
    field = str(fault.boxes[0][1]) if fault.boxes else ""
    is_here = _PLACE_OF_FAULT.get(field, "components") == place
    return view.notes([fault] if is_here else [])


def _process(view: View) -> Markup:
    typed = map(name_in, view.entries.formulation.variables)
    names = distinct_names(typed, "process variable", _component_names(view))
    rows = []
    for position, name in enumerate(names):
        path = (*_VARIABLES, position)
        boxes = [
            view.box(
                "Variable",
                (*path, "name"),
                "name",
                "wide",
                f"Name of process variable {position + 1}",
            ),
            view.box("From", (*path, "low"), name=f"Low setting of {name}"),
            view.box("To", (*path, "high"), name=f"High setting of {name}"),
            view.box("Or levels", (*path, "levels"), "north; south", "wide", f"Levels of {name}"),
            view.box("Step", (*path, "step"), "any", name=f"Step of {name}"),
            view.box("Tolerance", (*path, "tolerance"), "exact", name=f"Tolerance of {name}"),
        ]
        rows.append(tag("div.entry", boxes, remove_button(name, _VARIABLES, position)))
    return card(
        "Process variables",
        hint(_ON_PROCESS),
        tag("div.entries.aligned", rows),
        _fault_in(view, "variables"),
        row(add_button("Add a process variable", _VARIABLES)),
    )


def _properties(view: View) -> Markup:
    return card(
        "Raw materials and prices",
        hint(_ON_PROPERTIES),
        _property_table(view) if view.entries.formulation.properties else None,
        _fault_in(view, "properties"),
        row(add_button("Add a property or a price", _PROPERTIES)),
        _wanted_composition(view),
    )


def _wanted_composition(view: View) -> Markup | None:
    f = if_possible(formulation_of, view.entries.formulation)
    if f is None or not f.region.property_table:
        return None
    boxes = [
        view.box(name, ("wanted", name), "any", name=f"Wanted {name}")
        for name in f.region.property_table.names
    ]
    return view.folded(
        "Find the blend for a wanted composition",
        hint(_ON_MATCHING),
        row(boxes),
        view.part("match", _match, view, f),
        is_open=bool(view.entries.wanted),
    )


def _match(view: View, f: Formulation) -> Markup | None:
    blend = matched_blend(view.entries)
    if blend is None:
        return None
    components = list(f.region.names)
    amounts = table(["", f"in a blend of {f.region.total:g}"], blend[components].items())
    return columns(amounts, table(["", "that blend has"], blend.drop(components).items()))


def _property_table(view: View) -> Markup:
    entries = view.entries.formulation
    components = components_in_table(entries)
    taken = [*_component_names(view), *map(name_in, entries.variables)]
    names = distinct_names(map(name_in, entries.properties), "property", taken)
    rows = []
    modelled = []
    for position, (each, name) in enumerate(zip(entries.properties, names, strict=True)):
        path = (*_PROPERTIES, position)
        label = view.bare_box(
            (*path, "name"),
            each.name,
            f"Name of property {position + 1}",
            placeholder="such as price",
            **cell_marks("paste properties", position, 0),
        )
        values = (
            view.bare_box(
                (*path, "values", component),
                each.values.get(component, ""),
                f"{name} of {component}",
                **cell_marks("paste properties", position, column),
            )
            for column, component in enumerate(components, 1)
        )
        cells = [tag("td.stays", label, style="--letters: 12"), *(tag("td", box) for box in values)]
        rows.append(tag("tr", cells, tag("td", remove_button(name, _PROPERTIES, position))))
        modelled.append(view.tick(name, (*path, "in_model"), f"Model in {name}"))
    head = tag(
        "tr", tag("th.stays", "Property"), (tag("th", name) for name in components), tag("td")
    )
    legend = (
        "To model the results on the composition in place of the raw materials, tick two or more"
    )
    return together(
        tag("div.scrolls", tag("table.cells", tag("thead", head), tag("tbody", rows))),
        ticks(legend, modelled)
        if len(modelled) > 1 or any(each.in_model for each in entries.properties)
        else None,
    )


def _model(view: View) -> Markup:
    entries = view.entries.formulation
    models = [*MODEL_OPTIONS, (OWN_TERMS, "my own terms")]
    process = view.menu(
        PROCESS_MODEL_LABEL, ("formulation", "process_model"), PROCESS_MODEL_OPTIONS, "wide"
    )
    terms = view.lines(
        "Terms, one on each line", ("formulation", "terms"), "for example:\na\nb\na*b\nlog(age)"
    )
    return card(
        "The model to plan for",
        hint("The quadratic model lets pairs of components interact, and suits most studies."),
        row(
            view.menu("Model", ("formulation", "model"), models),
            process if entries.variables else None,
        ),
        row(terms) if entries.model == OWN_TERMS else None,
        _fault_in(view, "model"),
        view.folded(
            "More on dosing errors",
            hint(_ON_TOLERANCES),
            row(
                view.menu(
                    "In the laboratory, a misdosed blend is",
                    ("formulation", "repair"),
                    _REPAIRS,
                    "wide",
                ),
                view.tick("An amount of 0 is misdosed too", ("formulation", "dose_zeros")),
            ),
        ),
    )


def _region(view: View) -> Markup:
    f = if_possible(formulation_of, view.entries.formulation)
    if f is None:
        return card("What your limits allow", hint("This appears once the entries are complete."))
    warnings = cautions(formulation_of.outcome(view.entries.formulation).warnings)
    findings = formulation_sections.formulation_notes(f)
    told = [each for each in findings if not any(each.text in doubt.text for doubt in warnings)]
    return card(
        "What your limits allow",
        view.notes([*warnings, *told]),
        view.part("region", formulation_sections.region_figure, f),
        formulation_sections.formulation_summary(f),
    )
