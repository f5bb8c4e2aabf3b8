"""HTML for notebooks. Every text is escaped, and hidden from the notebook's typesetter of `$...$`."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_LEFT = 'style="text-align:left"'


def html_card(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]], lines: Iterable[str] = ()) -> str:
    """A title, a table without its empty columns, and lines below it."""
    cells = [list(map(str, row)) for row in rows]
    shown = [index for index in range(len(headings)) if any(row[index] for row in cells)]

    def line(tag: str, row: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag} {_LEFT}>{escape(row[index])}</{tag}>" for index in shown) + "</tr>"

    body = "".join(line("td", row) for row in cells)
    table = f"<table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>" if cells else ""
    below = "".join(f"<div>{escape(text)}</div>" for text in lines if text)
    return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>{table}{below}</div>'
