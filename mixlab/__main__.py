"""The command line: `mixlab app [FILE]` and `mixlab course FOLDER`."""

import argparse
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from mixlab.app import USUAL_FILE, USUAL_PORT, serve, study_file
from mixlab.course import Copy, copy_course

_LAST_PORT = 65535


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="mixlab")
    commands = parser.add_subparsers(required=True, dest="command")
    about = "Open the workbench in your browser, and keep the study saved in a file."
    app = commands.add_parser("app", help=about, description=about)
    kinds = (
        f"a study, new or saved (default: {USUAL_FILE}); or a saved design or a formulation sheet"
    )
    app.add_argument("file", metavar="FILE", nargs="?", default=USUAL_FILE, help=kinds)
    app.add_argument("--port", type=int, default=USUAL_PORT, help=f"default: {USUAL_PORT}")
    app.add_argument("--no-browser", action="store_true", help="only print the address")
    about = "Copy the course's notebooks into a folder. No file that is already there is changed."
    course = commands.add_parser("course", help=about, description=about)
    course.add_argument("folder", metavar="FOLDER", help="it is made if it does not exist")
    given = parser.parse_args(arguments)
    if given.command == "course":
        _copy(course, given.folder)
        return
    if not 0 < given.port <= _LAST_PORT:
        app.error(f"The port must be from 1 to {_LAST_PORT}.")
    _open_app(given.file, given.port, open_browser=not given.no_browser)


def _open_app(name: str, port: int, *, open_browser: bool) -> None:
    try:
        study = study_file(Path(name).expanduser())
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"Could not open the study. {error}")
    print(f"The study is kept in {study.resolve()}", flush=True)
    with suppress(KeyboardInterrupt):  # Ctrl+C may come before the server is ready for it
        serve(study, port, open_browser=open_browser)
    print("The workbench has stopped.")


def _copy(course: argparse.ArgumentParser, name: str) -> None:
    if not name.strip():
        course.error("FOLDER is empty. Name a folder, or give . for the current one.")
    try:
        folder = Path(name).expanduser()
        done = copy_course(folder)
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"Could not copy the course. {error}")
    print(_report(done, folder))


def _report(done: Copy, folder: Path) -> str:
    lines = [f"Copied {_count(done.copied)} to {folder}."]
    if done.same:
        lines.append(f"Found {_count(done.same)} already there and up to date.")
    if done.kept:
        lines.append(f"Kept your own version of {_count(done.kept)}:")
        lines += [f"    {name}" for name in done.kept]
        lines.append("To get the course's version of a file, rename yours and run this again.")
    if find_spec("jupyterlab") is None:
        lines.append("To open the notebooks you need JupyterLab: pip install jupyterlab")
    lines.append(f'Start with: jupyter lab "{folder / "index.ipynb"}"')
    return "\n".join(lines)


def _count(files: list[Path]) -> str:
    return "1 file" if len(files) == 1 else f"{len(files)} files"


if __name__ == "__main__":
    main()
