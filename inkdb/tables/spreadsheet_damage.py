"""What a spreadsheet does to a label that it takes for a number, a date or a formula."""

import re
from decimal import Decimal, InvalidOperation

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_OR_TIME = re.compile(
    rf"\d{{1,4}}[-/:]\d{{1,4}}([-/:]\d{{1,4}})?( [\d:]+)?( ?[ap]m)?|\d\d?\.\d\d?\.\d{{2,4}}"
    rf"|\d{{1,4}}[-. ]*{_MONTH}([- ]\d+)?|{_MONTH}[- ]?\d{{1,4}}",
    re.IGNORECASE,
)
_EXPONENT = re.compile(r"-?\d[.,]\d+E[-+]\d+", re.IGNORECASE)
_TRUTH = ("TRUE", "FALSE")
DAY_NUMBERS = range(30_000, 60_000)  # a date of our time, shown as a number


def _number(text: str) -> Decimal | None:
    """Return the number that a spreadsheet would take a text for, or None.

    Digits of any script count, since a spreadsheet may write them again as 0 to 9.
    """
    plain = re.sub(r"^\((.*)\)$", r"-\1", text).replace(",", ".").lstrip("$€£")
    try:
        value = Decimal(plain.removesuffix("%")) / (100 if plain.endswith("%") else 1)
    except (InvalidOperation, ArithmeticError):
        return None
    return value if value.is_finite() and "_" not in text else None


def may_become(label: str, cell: str) -> bool:
    """Whether opening and saving a table could turn the label into this other text."""
    before, after = _number(label), _number(cell)
    if cell == label:
        return False
    if before is not None and after is not None:
        is_rewritten = cell.isascii() and (not re.fullmatch(r"-?(0|[1-9][0-9]{0,10})", label) or not cell.isdecimal())
        return is_rewritten and (before == after or bool(_EXPONENT.fullmatch(cell)))
    if _DATE_OR_TIME.fullmatch(label):
        return bool(_DATE_OR_TIME.fullmatch(cell)) or (cell.isdecimal() and int(cell[:9]) in DAY_NUMBERS)
    if len(label) > 1 and label[0] in "=+-@":
        return cell == f"={label}" or (label[0] == "=" and after is not None)
    if not label.isascii() and cell == "".join(letter if letter.isascii() else "?" for letter in label):
        return True
    return cell == label.strip() or cell == label.removeprefix("'") or (cell in _TRUTH and cell == label.upper())


def looks_damaged(cell: str) -> bool:
    """Whether a text that is no class yet is more likely a spreadsheet's work than a new label."""
    is_formula = len(cell) > 1 and cell[0] in "=#"
    is_lost = "\ufffd" in cell or not cell.strip("?") or bool(re.search("[ÃÂà-ã][\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ]", cell))
    return is_formula or is_lost or cell in _TRUTH or bool(_DATE_OR_TIME.fullmatch(cell) or _EXPONENT.fullmatch(cell))
