"""The flags of all commands."""

import argparse
from typing import Any, Literal, NoReturn

from kmrs import _core

_EXAMPLES = {
    "cluster": """\
kmrs cluster parts.csv -k 5 -o clustered.csv
kmrs cluster parts.csv -k 2..30 --report parts.html
kmrs cluster parts.xlsx -k 5 --scale --seconds 60 --report parts.html --save parts.kmrs""",
    "batches": """\
kmrs batches shipment.csv -o labeled.csv --report shipment.html
kmrs batches shipment.csv --train history.xlsx --batch-column lot --save-metric product.kmrs
kmrs batches shipment.csv --train lot1.csv lot2.csv lot3.csv
kmrs batches wafer1.stdf.gz wafer2.stdf.gz --report lot.html
kmrs batches next.csv --train product.kmrs""",
    "baseline": """\
kmrs baseline product.kmrs accepted_lots/
kmrs baseline product.kmrs lot21.stdf
kmrs baseline product.kmrs history.csv --by delivery""",
    "inspect": """\
kmrs inspect product.kmrs new_lot/ -o pull.csv --report lot.html
kmrs inspect product.kmrs wafer1.stdf wafer2.stdf --by none --json""",
    "predict": "kmrs predict parts.kmrs more.csv -o clustered.csv",
    "compare": """\
kmrs compare parts.csv -k 30 --methods k-means,GA-MIX-MUT,default --seconds 5
kmrs compare parts.csv -k 7 --methods models --batch-column lot --train history.csv""",
    "layout": """\
kmrs layout wafer1.txt > tester.layout
kmrs batches wafer2.txt wafer3.txt --layout tester.layout""",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"kmrs: {message}; see '{self.prog} --help'\n")


def build_parser() -> argparse.ArgumentParser:
    firsts = "\n".join(text.partition("\n")[0] for text in _EXAMPLES.values())
    parser = _Parser(prog="kmrs", **_help("k-means for when the answer matters.", firsts))
    parser.add_argument("--version", action="version", version=f"kmrs {_core.VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary, add_flags in (
        ("cluster", "split the rows of a table into k clusters", _cluster),
        ("batches", "find how many production batches a shipment holds", _batches),
        ("baseline", "make or extend the file that keeps a product's earlier lots", _baseline),
        (
            "inspect",
            "accept a lot (exit status 0) or hold it (3), and list parts to pull",
            _inspect,
        ),
        ("predict", "apply a saved model to another table", _predict),
        ("compare", "run the methods of the paper side by side", _compare),
        ("layout", "print all guesses about a file, to be edited and given as --layout", id),
    ):
        command = commands.add_parser(
            name, help=summary, **_help(f"{summary.capitalize()}.", _EXAMPLES[name])
        )
        add_flags(command)
        kinds = "CSV or other text, STDF, ATDF, xlsx, ods, Parquet, npy or npz"
        command.add_argument("files", nargs="+", metavar="FILE", help=f"{kinds}, or a folder")
        reading = command.add_argument_group("reading (each flag overrides a guess)")
        _reading(reading)
        if name in ("batches", "baseline", "inspect", "predict", "layout"):
            _datalog(reading)
    return parser


def _help(description: str, examples: str) -> dict[str, Any]:
    return {
        "description": description,
        "epilog": "examples:\n  " + examples.replace("\n", "\n  "),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # A later flag could make an abbreviation ambiguous.
    }


def _cluster(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "-k", type=_counts, required=True, help="the number of clusters, or a range such as 2..30"
    )
    _searching(command, "by default it stops by itself")
    for flag, word in ("--min-size", "least"), ("--max-size", "most"):
        meaning = f"the {word} rows or weight of a cluster, or a value for each: N,N,..."
        command.add_argument(flag, type=_sizes, metavar="N", help=meaning)
    command.add_argument("--scale", action="store_true", help="give each column unit variance")
    command.add_argument(
        "--missing",
        choices=["ignore"],
        help="label rows with gaps too, by the cells that they have",
    )
    command.add_argument(
        "--categories",
        type=lambda names: [name.strip() for name in names.split(",")],
        metavar="A,B",
        help="columns whose values are kinds, not amounts",
    )
    command.add_argument("--weights", metavar="NAME", help="a column with the weight of each row")
    command.add_argument(
        "--fixed", metavar="FILE", help="a table of centers that stay where they are"
    )
    command.add_argument("--medoids", action="store_true", help="choose rows as the centers")
    group = command.add_argument_group("large files and long runs")
    _chunking(group)
    group.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    group.add_argument("--islands", type=int, metavar="N", help="searches side by side")
    group.add_argument("--checkpoint", metavar="FILE", help="save progress here, and resume")
    _repeating(command)
    _writing(command, report=True, save=True)


def _sizes(text: str) -> float | list[float]:
    try:
        sizes = [float(size) for size in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers, not {text!r}") from None
    return sizes if len(sizes) > 1 else sizes[0]


def _batches(command: argparse.ArgumentParser) -> None:
    command.add_argument("-k", type=int, help="the number of batches, if it is known")
    command.add_argument(
        "--max-k", type=int, default=20, metavar="K", help="the most to look for (20)"
    )
    command.add_argument(
        "--train",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="tables with a batch column, or one table for each known batch, or a saved metric",
    )
    command.add_argument("--batch-column", metavar="NAME", help="the training tables' batch column")
    command.add_argument("--save-metric", metavar="FILE", help="save what was trained, for --train")
    _repeating(command)
    _writing(command, report=True, save=True)


def _baseline(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="BASELINE", help="the file to make, or to add lots to")
    _splitting(command, "the first of these four that gives six lots")
    _running(command)
    _writing(command, report=False, save=False, output=None)


def _inspect(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="BASELINE", help="a file that kmrs baseline wrote")
    _splitting(command, "as in the baseline")
    _repeating(command)
    output = "write the parts to pull: .csv, .tsv, .xlsx or .parquet"
    _writing(command, report=True, save=False, output=output)


def _splitting(command: argparse.ArgumentParser, default: str) -> None:
    meaning = "what stands for a lot: a column's name, none, or lot, folder, wafer or file"
    command.add_argument("--by", metavar="WHAT", help=f"{meaning}; by default {default}")


def _predict(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help="a file that --save wrote")
    _chunking(command)
    _writing(command, report=False, save=False)


def _compare(command: argparse.ArgumentParser) -> None:
    command.add_argument("-k", type=int, required=True, help="the number of clusters")
    command.add_argument(
        "--methods",
        metavar="A,B",
        help="all search methods by default; 'models' for the five distances",
    )
    command.add_argument("--runs", type=int, default=10, metavar="N", help="the runs of each (10)")
    command.add_argument("--baseline", metavar="NAME", help="what the others are tested against")
    _searching(command, "one second by default")
    command.add_argument(
        "--batch-column", metavar="NAME", help="the true groups, for the Rand index"
    )
    command.add_argument("--train", metavar="FILE", help="another labeled table, for the distances")
    command.add_argument("--checkpoint", metavar="FILE", help="keep finished runs here, and resume")
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    _repeating(command)
    _writing(command, report=True, save=False, output="write the table as .csv or .md")


def _searching(command: argparse.ArgumentParser, default: str) -> None:
    command.add_argument(
        "--metric",
        default="euclidean",
        metavar="NAME",
        help="euclidean, manhattan, cosine, p-median, haversine, or a saved metric",
    )
    command.add_argument("--seconds", type=float, metavar="S", help=f"a search's budget; {default}")
    command.add_argument(
        "--generations", type=int, metavar="N", help="a budget that repeats exactly"
    )


def _chunking(group: Any) -> None:
    group.add_argument(
        "--chunked", action="store_true", help="read npy or Parquet in chunks, however small"
    )


def _repeating(command: argparse.ArgumentParser) -> None:
    command.add_argument("--seed", type=int, metavar="N", help="fixes the random choices")
    _running(command)


def _running(command: argparse.ArgumentParser) -> None:
    command.add_argument("--threads", type=int, metavar="N", help="all CPUs by default")
    command.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def _writing(
    command: argparse.ArgumentParser,
    *,
    report: bool,
    save: bool,
    output: str | None = "write the rows with their cluster: .csv, .tsv, .xlsx or .parquet",
) -> None:
    group = command.add_argument_group("writing")
    if output:
        group.add_argument("-o", "--output", metavar="FILE", help=output)
    if report:
        group.add_argument("--report", metavar="FILE", help="write an HTML page with pictures")
    if save:
        group.add_argument("--save", metavar="FILE", help="save the model, for kmrs predict")
    group.add_argument("--json", action="store_true", help="print the summary as a JSON object")


def _reading(group: Any) -> None:
    group.add_argument("--layout", metavar="FILE", help="what kmrs layout wrote, perhaps edited")
    group.add_argument(
        "--columns", action="append", metavar="A,B", help="cluster these: names, or numbers from 1"
    )
    group.add_argument("--exclude", action="append", metavar="A,B", help="do not cluster these")
    group.add_argument(
        "--delimiter", type=_delimiter, metavar="CHAR", help="a character, tab or space"
    )
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8, cp1250 or shift-jis")
    group.add_argument(
        "--header", type=_header, metavar="ROW", help="the row of the names, or none"
    )
    group.add_argument(
        "--first-row", type=int, metavar="ROW", help="the first row of parts, from 1"
    )
    group.add_argument("--last-row", type=int, metavar="ROW", help="the last row of parts")
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, or an npz file's array")
    group.add_argument(
        "--transposed",
        action=argparse.BooleanOptionalAction,
        help="whether there is a row for each test and a column for each part",
    )
    for flag, metavar, meaning in (
        ("--long", "TEST,VALUE", "these columns of a table with a row for each part and test"),
        ("--part", "A,B", "the columns that tell parts apart"),
    ):
        group.add_argument(flag, type=_names, metavar=metavar, help=f"{meaning}, or none")
    group.add_argument(
        "--overflow",
        type=_codes,
        metavar="A,B",
        help="more codes for 'no reading', as in --overflow=-1,500, or none",
    )


def _datalog(group: Any) -> None:
    for flag, metavar, meaning in (
        ("--site", "NAME", "the column of test sites"),
        ("--position", "X,Y", "the columns of a die's place on its wafer"),
        ("--passed", "NAME", "the column of pass flags or bins"),
    ):
        group.add_argument(flag, type=_names, metavar=metavar, help=f"{meaning}, or none")
    group.add_argument("--pass-bins", type=_items, metavar="A,B", help="the bins of good parts (1)")


def _counts(text: str) -> int | range:
    try:
        first, *last = map(int, text.split("..", 1))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number or a range such as 2..30, not {text!r}"
        ) from None
    if last and last[0] < first:
        raise argparse.ArgumentTypeError(f"the range {text} is empty")
    return range(first, last[0] + 1) if last else first


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _names(text: str) -> list[str] | Literal[False]:
    return text.lower() != "none" and _items(text)


def _codes(text: str) -> list[float] | Literal[False]:
    try:
        return text.lower() != "none" and list(map(float, _items(text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers or 'none', not {text!r}") from None


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(text, text)


def _header(text: str) -> int | Literal[False]:
    if text.lower() != "none" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a row's number or 'none', not {text!r}")
    return int(text) if text.isdecimal() else False
