"""`Groups` and `FaGroups`, a user's own kind of fit, exactly as the manual gives them."""

import re
from pathlib import Path

_PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
SOURCE = re.search(r"## Adding a kind of fit.*?```python\n(.*?)```", _PAGE, re.DOTALL)[1]

exec(SOURCE[: SOURCE.index("\nkey = ")], globals())
