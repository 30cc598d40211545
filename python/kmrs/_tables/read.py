"""The way in. Nothing that needs an extra is imported before a file is read."""

import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

from kmrs._base import checks
from kmrs._base.atomic import PathLike
from kmrs._base.warn import warn
from kmrs._tables.formats.folders import expanded
from kmrs._tables.options import Options
from kmrs._tables.sheet import Sheet
from kmrs._tables.table import Table

NamesOrOff = str | Iterable[str] | Literal[False] | None

ONLY_FOR_DATALOGS = "site", "position", "passed", "pass_bins"


def read_table(
    path: PathLike | Sequence[PathLike],
    *,
    datalog: bool = False,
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
        folder, make one table, with their columns matched by name.
    datalog : bool
        Whether to read it as a tester's log, for `find_batches`. Then X has every part, with NaN
        where there is no reading, and the sites, positions, passes and limits are found.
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
    options = make_options(**{name: value for name, value in locals().items() if name != "path"})
    paths = path if isinstance(path, list | tuple) else [path]
    if not paths:
        raise ValueError("path must name at least one file")
    names = expanded(checks.path("path", path) for path in paths)
    table = read(names, options)
    if not datalog and not table.is_complete.all():
        gaps = [note for note in table.notes if "left without a cluster" in note]
        warn(f"{names[0]}: " * (len(names) == 1) + " ".join(gaps))
    return table


def make_options(**given: Any) -> Options:
    """Check the options of `read_table`, of which any may be left out."""
    options = Options(**given)
    checks.choice("decimal mark", options.decimal, (".", ",", None))
    delimiter, header = options.delimiter, options.header
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"the delimiter must be one plain character, not {delimiter!r}")
    if header == 0 and header is not False:
        raise ValueError("rows are counted from 1, so the header cannot be row 0")
    checks.switch("transposed", options.transposed, False)
    if not checks.switch("datalog", options.datalog, False):
        for name in ONLY_FOR_DATALOGS:
            if given.get(name) is not None:
                raise ValueError(f"{name} is only found in a datalog; add datalog=True")
    lists: dict[str, Any] = {
        name: _names(name, given[name])
        for name in ("columns", "exclude", "long", "part", "site", "position", "passed")
        if given.get(name) is not None
        and (given[name] is not False or name in ("columns", "exclude"))
    }
    if "position" in lists and len(lists["position"]) != 2:
        raise ValueError("the position needs two columns, as in X,Y")
    if "long" in lists and len(lists["long"]) < 2:
        raise ValueError(
            "the long format needs the columns of tests and readings, as in Test,Value"
        )
    if options.overflow is not None and options.overflow is not False:
        lists["overflow"] = tuple(map(float, _items("overflow", options.overflow, numbers.Real)))
    if options.pass_bins is not None:
        lists["pass_bins"] = tuple(
            map(str, _items("pass_bins", options.pass_bins, numbers.Integral | str))
        )
    return replace(
        options,
        header=False if header is False else checks.optional_integer("header", header, 1),
        first_row=checks.optional_integer("the first row", options.first_row, 1),
        last_row=checks.optional_integer("the last row", options.last_row, 1),
        **lists,
    )


def read(
    paths: Sequence[str],
    options: Options,
    adapt: Callable[[Options, Sheet], Options] = lambda options, _: options,
) -> Table:
    """Read files as one table. `adapt` may change the options once a file's names are known."""
    from kmrs._tables import assembly
    from kmrs._tables.datalog import assembly as datalog_assembly
    from kmrs._tables.datalog.joining import join
    from kmrs._tables.formats.opening import read_sheets

    assemble = datalog_assembly.assemble if options.datalog else assembly.assemble
    files, tables = [], []
    for path in paths:
        with blaming(path):
            sheets = read_sheets(path, options)
        for sheet in sheets:
            files.append(path if len(sheets) == 1 else f"{path}/{sheet.member}")
            with blaming(files[-1]):
                if sheet.is_typed and (options.first_row or options.last_row):
                    sheet = sheet.between(options.first_row, options.last_row)
                sheet = with_a_row_for_each_part(sheet, options)
                tables.append(assemble(sheet, adapt(options, sheet)))
    if len(tables) == 1:
        return tables[0]
    return join(files, tables, options)


def with_a_row_for_each_part(sheet: Sheet, options: Options) -> Sheet:
    from kmrs._tables import units
    from kmrs._tables.shapes import pivot, transposed

    if not len(sheet.row_numbers) or not sheet.columns:
        return sheet
    if options.transposed and "transposed" not in sheet.description:
        raise ValueError("only text files and spreadsheets can be read as transposed")
    sheet = transposed.check(replace(sheet, decimal=options.decimal), options)
    return units.resolve(pivot.widened(sheet, options), within_cells=options.datalog)


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Put the file's name before what is wrong with it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _names(option: str, names: object) -> tuple[str, ...]:
    return _items(option, names, str)


def _items(option: str, items: Any, kind: Any) -> tuple[Any, ...]:
    """Return one item, or several, as a tuple."""
    listed = (
        tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else (items,)
    )
    if not all(isinstance(item, kind) and not isinstance(item, bool) for item in listed):
        what = "names" if kind is str else "numbers"
        raise TypeError(f"{option} must be a list of {what}, not {items!r}")
    return listed
