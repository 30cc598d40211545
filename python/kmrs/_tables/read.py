"""The way in. Nothing that needs an extra is imported before a file is read."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from kmrs._base import checks
from kmrs._base.atomic import PathLike
from kmrs._base.warn import warn
from kmrs._tables.bounds import blaming
from kmrs._tables.formats.folders import expanded
from kmrs._tables.layout import ONLY_FOR_DATALOGS, Layout, checked
from kmrs._tables.layout_file import entries_in
from kmrs._tables.sheet import Sheet
from kmrs._tables.table import Table

NamesOrOff = str | Iterable[str] | Literal[False] | None
Adapter = Callable[[Layout, Sheet], None]
"""Changes a layout once the file's names are known."""


def read_table(
    path: PathLike | Sequence[PathLike],
    *,
    datalog: bool = False,
    layout: PathLike | None = None,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | Literal[False] | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    sheet: str | None = None,
    transposed: bool | None = None,
    long: NamesOrOff = None,
    part: NamesOrOff = None,
    overflow: float | Iterable[float] | Literal[False] | None = None,
    site: NamesOrOff = None,
    position: NamesOrOff = None,
    passed: str | Literal[False] | None = None,
    pass_bins: int | str | Iterable[int | str] | None = None,
) -> Table:
    """Read a table of measurements as testers and spreadsheets write it.

    It may be separated text, STDF or ATDF, each perhaps compressed, or xlsx, ods, Parquet, npy or
    npz. Titles, units and limits are skipped; identifiers, dates and text are carried along. Each
    option overrides a guess, and False switches it off. This needs the extra `tables`.

    Parameters
    ----------
    path : path, or list of paths
        The file, whose content tells its format, whatever its name. Several files, or those of a
        folder, make one table, with their tests matched by number or by name.
    datalog : bool
        Whether to read it as a tester's log, for `find_batches`. Then X has every part, with NaN
        where there is no reading, and the sites, positions, passes and limits are found.
    layout : path, optional
        A file that `kmrs layout` wrote, perhaps edited. The other options override it.
    columns, exclude : list of str, optional
        The columns to cluster, and those not to.
    delimiter : str, optional
        One character. A space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The name of a codec, such as "cp1250".
    header : int or False, optional
        The row of the column names, counted from 1, or False if there is none.
    first_row, last_row : int, optional
        The first and the last row of parts, counted from 1.
    sheet : str, optional
        The sheet of a workbook, or the array of an npz file.
    transposed : bool, optional
        Whether there is a row for each test and a column for each part.
    long : list of str or False, optional
        If there is a row for each part and test: the columns that name the test, and last the
        column of readings.
    part : str, list of str or False, optional
        The columns that tell parts apart, in the long format and for a datalog's retests.
    overflow : float, list of float or False, optional
        More numbers that stand for "no reading".
    site : str, list of str or False, optional
        A datalog's column of test sites, or several such as head and site.
    position : pair of str or False, optional
        A datalog's columns of x and y on the wafer.
    passed : str or False, optional
        A datalog's column of pass flags or bins.
    pass_bins : list of int or str, optional
        The bins of good parts, if that is not bin 1 alone.

    Returns
    -------
    Table

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or beyond the limits.

    Warns
    -----
    UserWarning
        If rows are left out because they lack a value.

    Examples
    --------
    >>> import kmrs
    >>> from pathlib import Path
    >>> _ = Path("parts.csv").write_text("lot;Vth\\nA;3,45\\nB;3,61\\n")
    >>> kmrs.read_table("parts.csv").X.tolist()
    [[3.45], [3.61]]
    """
    options = make_layout(**{name: value for name, value in locals().items() if name != "path"})
    paths = path if isinstance(path, list | tuple) else [path]
    if not paths:
        raise ValueError("path must name at least one file")
    names = expanded(checks.path("path", path) for path in paths)
    table = read(names, options)
    if not datalog and not table.is_complete.all():
        gaps = [note for note in table.notes if "left without a cluster" in note]
        warn(f"{names[0]}: " * (len(names) == 1) + " ".join(gaps))
    return table


def make_layout(layout: PathLike | None = None, **options: Any) -> Layout:
    """Check the options of `read_table`, of which any may be left out, and add a file's entries."""
    given = {name: value for name, value in options.items() if value is not None}
    entries = {} if layout is None else entries_in(checks.path("layout", layout))
    if not checks.switch("datalog", given.get("datalog"), False):
        if misplaced := [name for name in ONLY_FOR_DATALOGS if name in given]:
            raise ValueError(f"{misplaced[0]} is only found in a datalog; add datalog=True")
        entries = {name: entries[name] for name in entries if name not in ONLY_FOR_DATALOGS}
    if given.keys() & {"passed", "pass_bins"}:
        entries.pop("passing", None)
    return checked(**entries | given)


def read(paths: Sequence[str], given: Layout, adapt: Adapter = lambda *_: None) -> Table:
    """Read files as one table."""
    from kmrs._tables.joining import join

    found = [pair for path in paths for pair in read_file(path, given.copy(), adapt)]
    files, tables = zip(*found, strict=True)
    if len(tables) == 1:
        return found[0][1]
    return join(files, tables, given)


def read_file(path: str, layout: Layout, adapt: Adapter) -> list[tuple[str, Table]]:
    """Return the table of a file, or of each in an archive. `layout` gets the first's guesses."""
    from kmrs._tables.assembly import assemble
    from kmrs._tables.formats.opening import read_sheets

    with blaming(path):
        sheets = list(read_sheets(path, layout))
    tables = []
    for sheet, own in sheets:
        with blaming(name := path if len(sheets) == 1 else f"{path}/{sheet.member}"):
            if sheet.is_typed and (own.first_row or own.last_row):
                sheet = sheet.between(own.first_row, own.last_row)
            sheet = with_a_row_for_each_part(sheet, own)
            adapt(own, sheet)
            tables.append((name, assemble(sheet, own)))
    return tables


def with_a_row_for_each_part(sheet: Sheet, layout: Layout) -> Sheet:
    from kmrs._tables import pivot, units
    from kmrs._tables.sniffing.transposed import doubt_transposed

    if not len(sheet.row_numbers) or not sheet.columns:
        return sheet
    if layout.transposed and "transposed" not in sheet.description:
        raise ValueError("only text files and spreadsheets can be read as transposed")
    layout.settle("transposed", lambda: doubt_transposed(sheet, layout))
    return units.resolve(pivot.widened(sheet, layout), within_cells=layout.datalog)
