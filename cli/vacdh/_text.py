"""Users' text stays text: a name must not move a terminal's cursor or start a spreadsheet's formula."""


def printable(text: object, *, lines: bool = False) -> str:
    """The text with control and invisible characters spelt out. With `lines`, line breaks are kept."""
    if lines:
        return "\n".join(map(printable, str(text).split("\n")))
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def csv_cell(value: object) -> object:
    """A value for `csv.writer`. Text that a spreadsheet would take for a formula gets a leading quote."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    return ("'" if value.lstrip().startswith(("=", "+", "-", "@")) else "") + printable(value)


def counted(count: int, noun: str, plural: str = "") -> str:
    """``1 run``, ``1,200 runs``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
