"""What a notebook shows for a database."""

import html
import json
from collections.abc import Iterable, Sequence

from nnmdb.records import Info, Row

SHOWN_ROWS = 5
_SHOWN_FIELDS = 12
_SHOWN_CHARACTERS = 80


def as_html(title: str, info: Info, first: Sequence[Row]) -> str:
    """It reads only the first rows, so it takes no longer for a large database."""
    settings = {
        "rows": f"{info.rows:,}",
        "dimensions": info.dimensions or "sets",
        "metric": info.metric,
        "type": info.type,
        "ids": info.ids,
        "segments": len(info.segments),
        "segment size": _size(sum(segment.bytes for segment in info.segments)),
        "memory": f"{_size(info.memory_used)} of {_size(info.memory_budget)}",
    }
    keys = list(dict.fromkeys(key for row in first for key in row.attributes))
    more = ["…"] * (len(keys) > _SHOWN_FIELDS)
    keys = keys[:_SHOWN_FIELDS]
    rows = [[row.id, *(_spelled(row.attributes.get(key, "")) for key in keys), *more] for row in first]
    sample = _table(["id", *keys, *more], rows) if rows else ""
    # The classes keep a notebook from reading $ as the start of a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b>'
        f"{_table(settings, [settings.values()])}{sample}</div>"
    )


def _spelled(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _size(count: int) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.1f} MiB"


def _table(names: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        texts = (str(cell) for cell in cells)
        cut = (text[:_SHOWN_CHARACTERS] + "…" * (len(text) > _SHOWN_CHARACTERS) for text in texts)
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in cut)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', names)}</thead><tbody>{body}</tbody></table>"
