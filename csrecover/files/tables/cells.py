"""What one cell of a table holds: a number in any usual spelling, a label, or nothing."""

import re
from collections.abc import Iterable

from csrecover.errors import InputError, assume

Row = tuple[int, list[str]]
"""A line's number, counted from 1, and its cells."""

# How spreadsheets write #N/A in various languages, and their other errors, such as #DIV/0!
_NOT_AVAILABLE = "N/A NA NV N/D N/B I/T YOK Н/Д HIÁNYZIK NENÍ_K_DISPOZICI".split()  # noqa: RUF001, SIM905
SHEET_ERROR = rf"#(?:(?:{'|'.join(_NOT_AVAILABLE)})\b|[¡¿]?[^\s#a-z!?,;]{{3,16}}[!?])"
_MISSING = frozenset(
    {"", "na", "n/a", "<na>", "null", "none", "missing", "-", "?"}
    | {f"#{word.lower()}" for word in _NOT_AVAILABLE}
)
_LONGEST = 400
_VOTES_A_ROW = 20
_UNANIMOUS = 200  # so many votes for one decimal mark, and none for the other, settle it
_TRUTH = {"true": 1.0, "false": 0.0}
_GROUPING = "'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+,\d+")
# Full-width signs and digits, as an East Asian keyboard types them.
_PLAIN_FORMS = {0x2212: "-"} | {ord(mark) + 0xFEE0: mark for mark in "+-.0123456789"}
_SIZE = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_REAL = re.compile(rf"[+-]?{_SIZE}")
_COMPLEX = re.compile(rf"(?:([+-]?{_SIZE}) *(?=[+-]))?(\+-|[+-]?) *({_SIZE})\*?(?:i|j|im)")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])d(?=[+-]?\d)")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}(?!\d)|\d+:\d\d|\d{4}-\d\d$|\d+ [^\W\d]+\.? \d")
_SHEET_ERROR = re.compile(rf"{SHEET_ERROR}|#{{3,}}$")
_EXPONENT = re.compile(r"(?<=[\d.])[eEdD](?=[+-]?\d)")
_FRACTION = re.compile(r"\d[.,]\d")


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """The number in ``cell`` when the decimal mark is ``decimal``, or None if there is none."""
    if decimal == "." and len(cell) < _LONGEST and _REAL.fullmatch(cell):
        return float(cell)
    text = cell.strip().lower()
    text = text if text.isascii() else text.translate(_PLAIN_FORMS)
    if len(text) > _LONGEST or text.endswith(","):
        return None
    if _GROUPED[decimal].fullmatch(text) or (decimal == "," and _SPACED.fullmatch(text)):
        text = re.sub(rf"[^\d+\-{decimal}]", "", text)
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    text = _FORTRAN_EXPONENT.sub("e", text)
    if _REAL.fullmatch(text):
        return float(text)
    # NumPy brackets complex numbers. A bracketed real one may be an accountant's negative.
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    if match := _COMPLEX.fullmatch(text):
        real, sign, imaginary = match.groups()
        return complex(float(real or 0), float(sign[-1:] + imaginary))
    return _TRUTH.get(text)


def is_number(cell: str) -> bool:
    """Whether ``cell`` is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether ``cell`` is empty, or one of the usual words for that."""
    return cell.strip().lower() in _MISSING


def is_label(cell: str) -> bool:
    """Whether text that is no number is a name or a date, and not a number spoilt by a slip."""
    text = cell.strip()[:_LONGEST]
    return bool(_DATE.match(text)) or (text[:1].isalpha() and not _FRACTION.search(text))


def is_date(cell: str) -> bool:
    """Whether ``cell`` starts like a date or a time of day."""
    return bool(_DATE.match(cell.strip()[:_LONGEST]))


def is_spoilt(cell: str) -> bool:
    """Whether text that is no number can only have been meant as one, such as ``(1.5)``."""
    text = cell.strip()[:_LONGEST]
    bare = _EXPONENT.sub("", text) if _FRACTION.search(text) else text
    digits_only = bool(re.search(r"\d", bare)) and not re.search(r"[^\W\d_]", bare)
    return bool(_SHEET_ERROR.match(text)) or (digits_only and not _DATE.match(text))


def position(where: str, line: int, column: int) -> str:
    """A cell's place, for a message. ``column`` counts from 0."""
    return f"{where}, line {line}, column {column + 1}"


def quoted(cell: str) -> str:
    """A cell's text, short and printable."""
    text = cell.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def choose_decimal(rows: Iterable[Row], where: str, given: str | None, likely: str | None) -> str:
    """The decimal mark that the numbers in ``rows`` show, or else ``given``, or else ``likely``."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    for line, cells in rows:
        if max(votes.values()) >= _UNANIMOUS and not min(votes.values()):
            break
        enough = sum(votes.values()) + _VOTES_A_ROW
        for column, cell in enumerate(cells):
            if sum(votes.values()) == enough:
                break
            if "," not in cell and "." not in cell:
                continue
            marks = [mark for mark in votes if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks:
                mark = "," if "," in cell else "."
                doubtful.setdefault(mark, f"{position(where, line, column)}: {quoted(cell)}")
    if any(votes.values()):  # the reader reports any cell that has the other mark
        return max(votes, key=votes.__getitem__)
    if given is not None:
        return given
    if "," in doubtful:
        if likely != "," or "." in doubtful:
            raise InputError(
                f"{doubtful[',']} could have a decimal comma or a thousands separator. Give "
                "--decimal , for the first, or --decimal . for the second."
            )
        assume(f"{doubtful[',']} was read with a decimal comma. If not, give --decimal .")
        return ","
    if "." in doubtful and likely == ",":
        assume(f"{doubtful['.']} was read with a decimal point. If not, give --decimal ,")
    return "."
