"""The mark that keeps a spreadsheet from running text as a formula, put on and taken off."""

import re

# Text that already has marks before such a start gets one more, so that taking one off is exact.
_NEEDS_MARK = re.compile(r"(?![-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?\Z)'*(?:\s*[=+\-@]|[\t\n])")


def quoted(text: str) -> str:
    return f"'{text}" if _NEEDS_MARK.match(text) else text


def unquoted(cell: str) -> str:
    """The text that `quoted` was given. An apostrophe of the user's own stays."""
    return cell[1:] if cell.startswith("'") and _NEEDS_MARK.match(cell[1:]) else cell
