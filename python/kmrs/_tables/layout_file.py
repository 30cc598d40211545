"""A layout as text that a person can edit: sections of lines like `name = value  # evidence`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import wrap
from typing import Any

from kmrs._base.columns import listing
from kmrs._tables.layout import Layout, checked
from kmrs._tables.vocabulary import LIMIT_FORMS, ROLES, ROW_KINDS

_TYPES: dict[str, Any] = {
    **dict.fromkeys(["encoding", "delimiter", "decimal", "sheet", "site_blocks"], str),
    **dict.fromkeys(["transposed", "header", "first_row", "last_row"], int),
    **dict.fromkeys(["long", "keys", "part", "site", "position", "passed"], list | str | bool),
    "passing": list | str,
    "retests": ("marked", "position", "serial"),
}
_SECTIONS: dict[str, tuple[Any, str]] = {
    "rows": (ROW_KINDS, "Rows that are no parts, by number (-1 is the last) or first cell."),
    "roles": (ROLES, 'Columns. With "or measurement", kmrs cluster takes one for a measurement.'),
    "codes": (list, "Numbers that stand for no reading, by column, as in [999.9]."),
    "limits": (LIMIT_FORMS, "How a column's limits are meant."),
}
# Further roles differ from "excluded" only in the reason that they give.
_MOST_CHOICES = 22
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_LINE = re.compile(rf'\s*(?:\[(\w+)\]|({_QUOTED}|[-\w]+)\s*=((?:{_QUOTED}|[^"#])+))?\s*(?:#.*)?')


def as_text(layout: Layout) -> str:
    return "\n".join(_lines(layout)) + "\n"


def _lines(layout: Layout) -> Iterator[str]:
    def line(key: str, value: Any, evidence: str) -> str:
        return f"{key} = {json.dumps(value, ensure_ascii=False)}".ljust(32) + f"  # {evidence}"

    yield "# Edit this, and apply it with --layout. What it does not state is guessed."
    yield "[file]"
    for name in _TYPES:
        value, evidence = getattr(layout, name), layout.evidence.get(name)
        if value is not None and (evidence is None or (value and evidence)):
            yield line(name, value, evidence or "as given")
        elif value is not None:  # A guess that found nothing stays open for the next file.
            yield f"# {name} = {json.dumps(value)}"
    for section, (allowed, meaning) in _SECTIONS.items():
        choices = f" Choices: {', '.join(allowed[:_MOST_CHOICES])}." if allowed is not list else ""
        if (entries := getattr(layout, section)) is not None:
            yield from ["", f"[{section}]", *(f"# {text}" for text in wrap(meaning + choices, 98))]
            for key, value in entries.items():
                if value and (evidence := layout.evidence.get((section, key), "as given")):
                    yield line(json.dumps(key, ensure_ascii=False), value, evidence)


def entries_in(path: str) -> dict[str, Any]:
    """Return the fields of `Layout` that a file states."""
    content = Path(path).read_bytes()
    # A Windows shell writes what is redirected as UTF-16.
    text = content.decode("utf-16" if content[:2] == b"\xff\xfe" else "utf-8-sig", "replace")
    sections: dict[str, dict[Any, Any]] = {"file": {}}
    section = "file"
    for number, line in enumerate(re.split("\r?\n", text), 1):
        try:
            if not (match := _LINE.fullmatch(line)):
                raise ValueError("it must be a [section], or like name = value")
            section = match[1] or section
            if section not in ("file", *_SECTIONS):
                raise ValueError(f"the sections are {listing(['file', *_SECTIONS])}")
            sections.setdefault(section, {}).update([_entry(section, match)] if match[2] else [])
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
    return sections.pop("file") | sections


def _entry(section: str, match: re.Match[str]) -> tuple[Any, Any]:
    is_number = section == "rows" and re.fullmatch(r"-?[0-9]+", match[2])
    try:
        key = json.loads(match[2]) if is_number or match[2][0] == '"' else match[2]
        value = json.loads(match[3])
    except ValueError:
        raise ValueError("texts need double quotes, and lists brackets") from None
    if section == "file" and key not in _TYPES:
        raise ValueError(f"{key!r} is no entry; there are {listing(list(_TYPES), 20)}")
    allowed = _TYPES[key] if section == "file" else _SECTIONS[section][0]
    if isinstance(allowed, tuple):
        if not set(str(value).split(" or " if section == "roles" else "\n")) <= set(allowed):
            raise ValueError(f"{value!r} is none of {listing(allowed, 50)}")
    elif not isinstance(value, allowed):
        raise ValueError(f"{value!r} does not suit {key!r}")
    elif section == "codes":
        checked(overflow=value)
    else:
        checked(**{key: value})
    return key, value
