"""Tables as CSV for programs, and as Markdown, LaTeX and HTML for people."""

import html
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from mpirecon.io.marks import FORMAT_VERSION, SIMULATED_NOTICE

_TEXT_COLUMNS = ("rank", "flag", "measurement", "variant")
_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {each: f"${each}$" for each in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"α": r"$\alpha$", "δ": r"$\delta$", "τ": r"$\tau$", "±": r"$\pm$", "≥": r"$\geq$"}
    | {"×": r"$\times$", "−": "$-$", "[": "{[}", "]": "{]}", "*": "{*}"}
)
_STYLE = (
    "body{font:14px sans-serif;margin:1em;background:#fff}table{border-collapse:collapse}"
    "td,th{padding:.3em .8em;border-bottom:1px solid #ccc;text-align:left}"
)


def inert(value: Any) -> Any:
    """Spreadsheets run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@")) else value


def write_csv(path: Path, table: pd.DataFrame, simulated: bool | pd.Series) -> None:
    texts = {name: table[name].map(inert) for name in _TEXT_COLUMNS if name in table}
    table.assign(**texts, simulated=simulated, format_version=FORMAT_VERSION).to_csv(
        path, index=False, encoding="utf-8"
    )


def read_csv(path: str | Path) -> pd.DataFrame:
    types = dict.fromkeys(_TEXT_COLUMNS, "str") | {"index": "Int64"}
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
    return table.fillna(dict.fromkeys(_TEXT_COLUMNS, "")).drop(columns="format_version")


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _lines(table: pd.DataFrame, escape: Callable[[str], str]) -> list[list[str]]:
    rows = [table.columns, *table.astype(object).to_numpy()]
    return [[escape(_cell(value)) for value in row] for row in rows]


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]|<>&$~]|\b_|_\b)", r"\\\1", text)


def _markdown(table: pd.DataFrame, caption: str) -> str:
    head, *body = _lines(table, _escape_markdown)
    rows = "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *body])
    return f"<!-- format version {FORMAT_VERSION} -->\n{_escape_markdown(caption)}\n\n{rows}"


def _latex(table: pd.DataFrame, caption: str) -> str:
    head, *body = (" & ".join(row) + r" \\" for row in _lines(table, lambda t: t.translate(_LATEX)))
    lines = [
        f"% format version {FORMAT_VERSION}",
        r"\begin{table}\centering\small",
        rf"\caption{{{caption.translate(_LATEX)}}}",
        rf"\begin{{tabular}}{{{'l' * len(table.columns)}}}\hline",
        head + r" \hline",
        *body,
        r"\hline\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _html(table: pd.DataFrame, caption: str) -> str:
    head, *body = _lines(table, html.escape)
    rows = "".join("<tr><td>" + "<td>".join(row) + "\n" for row in body)
    return (
        f'<!doctype html><meta charset="utf-8">'
        f'<meta name="format_version" content="{FORMAT_VERSION}">'
        f"<style>{_STYLE}</style><p>{html.escape(caption)}</p>\n"
        f"<table><tr><th>{'<th>'.join(head)}\n{rows}</table>\n"
    )


def _marked(caption: str, simulated: bool) -> str:
    return f"{SIMULATED_NOTICE}. {caption}" if simulated else caption


def write_page(path: Path, table: pd.DataFrame, caption: str, simulated: bool) -> None:
    path.write_text(_html(table, _marked(caption, simulated)), "utf-8")


def write_all(
    table: pd.DataFrame, caption: str, simulated: bool, csv: Path, md: Path, tex: Path, page: Path
) -> None:
    write_csv(csv, table, simulated)
    write_page(page, table, caption, simulated)
    md.write_text(_markdown(table, _marked(caption, simulated)), "utf-8")
    tex.write_text(_latex(table, _marked(caption, simulated)), "utf-8")
