"""The parts of the manual that scripts write."""

import re


def with_part(page: str, name: str, text: str) -> str:
    """In place of what stands between `<!-- NAME -->` and `<!-- /NAME -->`."""
    before, _, after = re.split(f"<!-- /?{name} -->", page)
    return f"{before}<!-- {name} -->\n{text}\n<!-- /{name} -->{after}"
