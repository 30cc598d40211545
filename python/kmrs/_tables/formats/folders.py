"""Which files a folder stands for."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

# What kmrs itself writes beside its inputs.
_NO_TABLES = ".kmrs", ".html"


def expanded(paths: Iterable[str]) -> list[str]:
    """Replace each folder by its files, unless they are the pieces of one Parquet table."""
    files = []
    for path in paths:
        members = members_of(Path(path)) if os.path.isdir(path) else None
        if members == []:
            raise ValueError(f"{path}: it is a folder without tables; name a file")
        if members is None or _is_one_table(Path(path), members):
            files.append(path)
        else:
            files += [os.path.join(path, member) for member in members]
    return files


def members_of(folder: Path) -> list[Path]:
    """Return the files in a folder and below it, such that w9 comes before w10."""

    def natural(path: Path) -> list[str]:
        return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), part) for part in path.parts]

    def is_hidden(name: str) -> bool:
        # Programs keep their locks, checksums, thumbnails and marks of success under such names.
        is_marked = name.startswith((".", "_", "~$")) and "=" not in name
        return is_marked or name.lower() in ("thumbs.db", "desktop.ini")

    def walk(place: Path, outer: set[Path]) -> Iterator[Path]:
        """Links are followed, but not round in a circle. A broken one fails when it is opened."""
        for path in place.iterdir():
            if is_hidden(path.name) or path.suffix in _NO_TABLES or path.resolve() in outer:
                continue
            if path.is_dir():
                yield from walk(path, {*outer, path.resolve()})
            elif path.is_file() or not path.exists():
                yield path.relative_to(folder)

    return sorted(walk(folder, {folder.resolve()}), key=natural)


def _is_one_table(folder: Path, members: list[Path]) -> bool:
    """Pieces below a name like `lot=A` would lose that column if they were read one by one."""
    pieces = [member for member in members if _is_parquet(folder / member)]
    return pieces == members or any("=" in str(piece.parent) for piece in pieces)


def _is_parquet(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"
