"""kmrs compare."""

from argparse import Namespace

from kmrs._base.atomic import is_stream
from kmrs._base.threads import thread_count
from kmrs._cli import inputs, output
from kmrs._cli.large import connected
from kmrs._cli.training import read_known
from kmrs._comparison.compare import compare
from kmrs._metric.metric import Metric
from kmrs._report.report import comparison_page
from kmrs._tables.bounds import blaming


def run(arguments: Namespace) -> int:
    output.check_paths(arguments, [*arguments.files, arguments.train, arguments.metric])
    is_markdown = bool(arguments.output) and arguments.output.lower().endswith(".md")
    is_csv = arguments.output and (
        arguments.output.lower().endswith(".csv") or is_stream(arguments.output)
    )
    if arguments.output and not (is_markdown or is_csv):
        raise ValueError(f"{arguments.output}: the output must end in .csv or .md")
    label, options = arguments.batch_column, inputs.given_layout(arguments)
    if arguments.train and not label:
        raise ValueError("--train needs --batch-column, to find the batches in it")
    metric = inputs.resolve_metric(arguments.metric)
    needed = metric.columns if isinstance(metric, Metric) else None
    table = inputs.read(arguments.files, options, needed=needed, label=label)
    source = inputs.title(arguments.files)
    notes, train = inputs.describe(source, table), None
    if arguments.train:
        known = read_known(arguments.train, options, label)
        with blaming(arguments.train):
            rows = known.select(table.columns).X
        train = rows, inputs.labels_of(arguments.train, known, label)
        notes += inputs.describe(arguments.train, known)

    with connected(arguments.scheduler) as client:
        result, status = output.until_interrupted(
            lambda: compare(
                table.X,
                arguments.k,
                methods=arguments.methods
                and [name.strip() for name in arguments.methods.split(",")],
                runs=arguments.runs,
                seconds=arguments.seconds,
                generations=arguments.generations,
                baseline=arguments.baseline,
                labels=label and inputs.labels_of(source, table, label),
                train=train,
                metric=metric,
                seed=arguments.seed,
                threads=arguments.threads,
                progress=not arguments.quiet,
                executor=client,
                checkpoint=arguments.checkpoint,
            )
        )
    if not result.runs:
        return status
    if arguments.output:
        (result.to_markdown if is_markdown else result.to_csv)(arguments.output)
    if arguments.report:
        facts = output.settings(arguments, result.seed, thread_count(arguments.threads))
        title = f"Methods compared on {inputs.short_title(arguments.files)}"
        output.write_text(arguments.report, comparison_page(title, result, notes, facts))
    fields = {
        "rows": len(table),
        "columns": table.columns,
        "k": arguments.k,
        "objective": min(run.objective for run in result.runs),
        "seed": result.seed,
        "table": result.rows(),
    }
    output.summarize(arguments, notes, repr(result).splitlines(), fields)
    return status
