"""What MkDocs adds to the pages in docs: the README, the docstrings and the commands' help."""

import contextlib
import io
import os
import re
from pathlib import Path

from kmrs._cli.parser import build_parser
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent

API = {
    "Searches": "ga_kmeans ga_kmeans_many ga_kmedoids kmeans Result choose_k Choice",
    "scikit-learn": "GAKMeans GAKMedoids",
    "Batches": "find_batches Batches train_metric Metric simulate_shipment",
    "Inspection": "train_baseline Baseline inspect_lot Inspection",
    "Files": "read_table Table load",
    "The paper": "greedy jmeans gh_vns mahalanobis_kmeans compare Comparison",
    "Agreement": "rand_index adjusted_rand_index",
    "Plots": "plots",
}


def api_page(title):
    return f"api/{title.lower().replace(' ', '-')}.md"


def on_config(config):
    section = next(entry["Reference"] for entry in config.nav if "Reference" in entry)
    pages = ["api.md", *({title: api_page(title)} for title in API)]
    section[section.index("api.md")] = {"Functions and classes": pages}


def on_files(files, config):
    pages = {}
    for page, source in ("index.md", "README.md"), ("contributing.md", "CONTRIBUTING.md"):
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        pages[page] = text.replace("](CONTRIBUTING.md", "](contributing.md")
    for title, names in API.items():
        pages[api_page(title)] = f"# {title}\n" + "".join(
            f"\n::: kmrs.{name}\n" for name in names.split()
        )
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "api.md":
        lines = (
            f"- [{title}]({api_page(title)}): {names.replace(' ', ', ')}"
            for title, names in API.items()
        )
        return markdown + "\n" + "\n".join(lines)
    if page.file.src_uri == "help.md":
        commands = re.findall(r"^    (\w+) ", help_of([]), re.MULTILINE)
        return markdown + "".join(
            f"\n## kmrs {name}\n\n```text\n{help_of([name])}```\n" for name in commands
        )
    return markdown


def help_of(words):
    os.environ |= {"COLUMNS": "88", "NO_COLOR": "1"}
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        build_parser().parse_args([*words, "--help"])
    return printed.getvalue()
