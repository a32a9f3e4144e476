"""Save whatever mixlab makes as JSON, and load it as it was."""

from typing import TYPE_CHECKING, Any

from mixlab.io.disk import FilePath, Source, read_bytes
from mixlab.io.saved_files import Saved, from_record, parse, to_json, write_saved

if TYPE_CHECKING:
    from mixlab.project.project import Project


def save(item: "Saved | Project", path: FilePath) -> None:
    """Write a Formulation, Design, Front or Project as JSON, whole.

    Parameters
    ----------
    item : Formulation, Design, Front or Project
        What to keep. A design or a front takes its formulation, seed, settings and scores along.
    path : str or path
        The file to write. An earlier save under that name is replaced in one step. Any other file
        is left alone, unless its name ends in .json.

    Notes
    -----
    The file has format version 2, which the last release opens too, unless it holds something that
    only version 3 can: a project, properties, or the newer kinds of tolerance, term or wording.

    Examples
    --------
    >>> import json, pathlib, tempfile, mixlab as ml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "glass.json")
    ...     ml.save(ml.cases.glass(), path)
    ...     json.loads(path.read_bytes())["kind"]
    'formulation'
    """
    if isinstance(item, Saved):
        text = to_json(item)
    else:
        from mixlab.project.saved_project import project_json  # which loads all the fitting

        text = project_json(item)
    write_saved(text.encode(), path)


def load(path: Source) -> Any:
    """Open a file that `save` wrote. Everything in it is checked again, and none of it is run.

    Parameters
    ----------
    path : str, path or open file
        The JSON file, from this release or an earlier one.

    Returns
    -------
    Formulation, Design, Front or Project
        An object equal to the one saved, with the same points bit for bit.

    Examples
    --------
    >>> import tempfile, mixlab as ml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ml.save(ml.cases.glass(), f"{folder}/glass.json")
    ...     ml.load(f"{folder}/glass.json") == ml.cases.glass()
    True
    """
    name, content = read_bytes(path)
    record = parse(name, content)
    if record.get("kind") != "project":
        return from_record(name, record)
    from mixlab.project.saved_project import project_from

    return project_from(name, record)
