"""Puts a benchmark's table into its page of the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def publish(page: str, name: str, text: str) -> None:
    """Print the text, and put it between the page's comments <!-- name --> and <!-- /name -->."""
    print(text, end="\n\n", flush=True)
    path, pattern = Path(__file__).resolve().parents[1] / "docs" / page, rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)"
    content, count = re.subn(pattern, lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text("utf-8"), flags=re.DOTALL)
    if not count:
        raise LookupError(f"{path} has no place for {name}")
    path.write_text(content, "utf-8")
