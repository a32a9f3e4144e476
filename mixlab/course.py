"""The course's files, as they come with an installed package."""

from dataclasses import dataclass, field
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the repository's notebooks/ inside the package; a clone has it beside it.
SOURCE = _PACKAGE / "notebooks"
if not SOURCE.is_dir():
    SOURCE = _PACKAGE.parent / "notebooks"

# With this, a notebook that has left the course's folder can import `mixlab.course.checks`.
__path__ = [str(SOURCE)]


@dataclass
class Copy:
    """What `copy_course` did with each file. The paths are relative to the course's folder."""

    copied: list[Path] = field(default_factory=list)
    same: list[Path] = field(default_factory=list)
    kept: list[Path] = field(default_factory=list)


def course_files() -> list[Path]:
    """Every file of the course, relative to SOURCE, without caches and checkpoints."""
    if not (SOURCE / "index.ipynb").is_file():
        raise ValueError("This installation of mixlab has no course. Install mixlab again.")
    names = (path.relative_to(SOURCE) for path in SOURCE.rglob("*") if path.is_file())
    return sorted(n for n in names if not any(p.startswith((".", "__pycache__")) for p in n.parts))


def copy_course(folder: Path) -> Copy:
    """Add to the folder those files of the course that it lacks, and change no other."""
    names = course_files()
    if folder.resolve().is_relative_to(SOURCE.resolve()):
        raise ValueError(f"{folder} belongs to mixlab's own copy of the course. Name another.")
    for place in sorted({above for name in names for above in (folder / name).parents}):
        if (place.exists() or place.is_symlink()) and not place.is_dir():
            raise ValueError(f"{place} is not a folder. Rename it, or name another folder.")

    done = Copy()
    for name in names:
        target = folder / name
        content = (SOURCE / name).read_bytes()
        target.parent.mkdir(parents=True, exist_ok=True)
        if _create(target, content):
            done.copied.append(name)
        elif target.is_file() and target.read_bytes() == content:
            done.same.append(name)
        else:
            done.kept.append(name)
    return done


def _create(path: Path, content: bytes) -> bool:
    """Write a new file. Return False, having written nothing, if the name is taken."""
    if path.exists() or path.is_symlink():
        return False
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()  # The next run would take half a file for the student's work, and keep it.
        raise
    return True
