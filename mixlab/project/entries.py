"""Everything that the user gave or chose, as typed. It may be half finished, or wrong.

The names of these fields are the keys of a saved study, so they are kept for good.
"""

from dataclasses import dataclass
from functools import cached_property

from mixlab.common.checks import FrozenMapping
from mixlab.project.records import one_of_these

MODELS = ("linear", "quadratic", "special_cubic", "cubic", "special_quartic", "quartic")
OWN_TERMS = "own terms"
GAUSSIAN_PROCESS = "gp"
PROCESS_MODELS = ("kcv", "additive", "crossed")
PLAN_AIMS = ("robust", "both", "lost", "D", "I", "A", "G", "spread")
TRANSFORMS = ("sqrt", "log", "inverse", "box-cox", "logit 0 to 100", "logit 0 to 1")
BLEND = "blend"  # what may be hard to change besides the process variables
NO_BLOCKS = "(none)"
MAX_SEED = 2**53  # a box holds whole numbers exactly up to this


class TextByName(FrozenMapping[str, str]):
    """What was typed for each of some names. A name that it lacks has an empty box."""

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))


Ticked = frozenset[str]
_NOTHING = TextByName({})


@dataclass(frozen=True)
class Named:
    """A row that other entries refer to.

    They call it `known_as`, which follows `name` whenever that is usable and not taken.
    """

    name: str = ""
    known_as: str = ""


@dataclass(frozen=True)
class Component(Named):
    lower: str = ""
    upper: str = ""
    tolerance: str = ""
    step: str = ""


@dataclass(frozen=True)
class Variable(Named):
    low: str = ""
    high: str = ""
    levels: str = ""
    tolerance: str = ""
    step: str = ""


@dataclass(frozen=True)
class Property(Named):
    """A column of the table of raw materials, with a value for each component."""

    values: TextByName = _NOTHING
    in_model: bool = False


@dataclass(frozen=True)
class FormulationEntries:
    components: tuple[Component, ...] = (Component(),) * 3
    variables: tuple[Variable, ...] = ()
    properties: tuple[Property, ...] = ()
    constraints: str = ""
    total: str = "100"
    model: str = one_of_these("quadratic", *MODELS, OWN_TERMS)
    terms: str = ""
    process_model: str = one_of_these(*PROCESS_MODELS)
    repair: str = one_of_these("project", "clip", "rescale")
    dose_zeros: bool = True
    model_order: tuple[str, ...] = ()  # of the properties in the model, if a file stated one


@dataclass(frozen=True)
class BlockEntries:
    blocks: str = ""
    variance_ratio: str = ""
    hard_to_change: Ticked = frozenset()


@dataclass(frozen=True)
class SearchEntries:
    """What a search is asked for. An empty number or aim is the suggested one."""

    runs: str = ""
    aim: str = one_of_these("", *PLAN_AIMS)
    effort: str = one_of_these("default", "quick", "thorough")
    seed: str = ""
    blocking: BlockEntries = BlockEntries()


@dataclass(frozen=True)
class ChoiceEntries:
    """Which design of a front is taken, and the runs to add that check the model."""

    position: str = ""
    replicates: str = ""
    lack_of_fit: str = ""
    centre: str = ""


@dataclass(frozen=True)
class PrecisionEntries:
    noise: str = ""
    margin: str = ""


@dataclass(frozen=True)
class BatchEntries:
    """How the laboratory weighs. `dose` names a process variable that gives each batch's size."""

    size: str = "100"
    unit: str = "g"
    dose: str = ""
    resolution: str = ""
    resolutions: TextByName = _NOTHING


@dataclass(frozen=True)
class ModelEntries:
    """How one response is fitted. An empty model is the formulation's own."""

    kind: str = one_of_these("number", "yes/no", "count")
    trials: str = ""
    weights: str = ""
    model: str = one_of_these("", *MODELS, GAUSSIAN_PROCESS)
    process_model: str = one_of_these("", *PROCESS_MODELS)
    transform: str = one_of_these("", *TRANSFORMS)
    reduce: str = one_of_these("", "aicc", "bic", "p")
    unticked_terms: Ticked = frozenset()
    checked_results: Ticked = frozenset()  # those that look like slips, but are right


@dataclass(frozen=True)
class GoalEntries:
    aim: str = one_of_these("", "max", "min", "target", "within")
    lower: str = ""
    target: str = ""
    upper: str = ""
    weight: str = ""


@dataclass(frozen=True)
class Response(Named):
    model: ModelEntries = ModelEntries()
    goal: GoalEntries = GoalEntries()


@dataclass(frozen=True)
class Cost:
    """A goal on a component, a property or an expression in them."""

    expression: str = ""
    goal: GoalEntries = GoalEntries("min")


@dataclass(frozen=True)
class Run:
    cells: tuple[str, ...] = ()
    left_out: bool = False


@dataclass(frozen=True)
class RunTable:
    """The study's runs and results as the cells of a sheet, with its instructions."""

    headings: tuple[str, ...] = ()
    runs: tuple[Run, ...] = ()
    instructions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if any(len(run.cells) != len(self.headings) for run in self.runs):
            raise ValueError("each run should have a cell under every heading.")

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.headings, self.runs))

    def __getstate__(self) -> dict[str, object]:
        """Without the hash, since another process hashes text differently."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}


@dataclass(frozen=True)
class ReadingEntries:
    """How the table is read. `blocks` is a heading, NO_BLOCKS, or empty to go by the headings."""

    blocks: str = ""
    check_amounts: bool = True
    fit_confirmations: bool = False


@dataclass(frozen=True)
class MapEntries:
    """Which response is on show, and the slice of the region that its map shows."""

    response: str = ""
    components: tuple[str, ...] = ("", "", "")
    held: TextByName = _NOTHING


@dataclass(frozen=True)
class WishEntries:
    """What a recipe must meet besides the responses' goals."""

    costs: tuple[Cost, ...] = ()
    constraints: str = ""
    held: TextByName = _NOTHING


@dataclass(frozen=True)
class SafetyEntries:
    """How sure the recipe must be to stay in spec, and the plant's tolerances if they differ."""

    aim: str = one_of_these("enough", "safest", "ignore")
    percent: str = "90"
    tolerances: TextByName = _NOTHING


@dataclass(frozen=True)
class ConfirmationEntries:
    batch: str = ""
    runs: str = "3"


@dataclass(frozen=True)
class RoundEntries:
    runs: str = "6"
    aim: str = one_of_these("", "better", "I", "D", "spread")
    model: str = one_of_these("", *MODELS)
    process_model: str = one_of_these("", *PROCESS_MODELS)
    blocks: str = ""


@dataclass(frozen=True)
class Entries:
    title: str = ""
    notes: str = ""
    formulation: FormulationEntries = FormulationEntries()
    wanted: TextByName = _NOTHING  # by property, the composition to match
    search: SearchEntries = SearchEntries()
    choice: ChoiceEntries = ChoiceEntries()
    precision: PrecisionEntries = PrecisionEntries()
    batch: BatchEntries = BatchEntries()
    responses: tuple[Response, ...] = (Response(),)
    table: RunTable = RunTable()
    reading: ReadingEntries = ReadingEntries()
    map: MapEntries = MapEntries()
    wishes: WishEntries = WishEntries()
    safety: SafetyEntries = SafetyEntries()
    confirmation: ConfirmationEntries = ConfirmationEntries()
    round: RoundEntries = RoundEntries()


@dataclass(frozen=True)
class Found:
    """The result of a search as JSON, and the entries that it answers.

    A search can end elsewhere on another computer, so its result is stored and never made again.
    One that was stopped or opened from a file is not `repeatable` even here.
    """

    asked: Entries
    record: str
    repeatable: bool = True
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class State:
    """All that a study stores. Everything else follows from it."""

    entries: Entries = Entries()
    plan: Found | None = None
    round: Found | None = None
    recipe: Found | None = None  # the one that was last sent to be confirmed


SEARCHES = ("plan", "round", "recipe")  # the fields of a state that hold a Found
