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
_SAFE_INTEGER = re.compile(r"-?(0|[1-9][0-9]{0,10})")  # too short to be shown with an exponent, and no leading zero
_MISREAD_UTF8 = re.compile("[ÃÂà-ã][\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ]")  # as Windows-1252 shows it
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
    if cell == label:
        return False
    label_number = _number(label)
    cell_number = _number(cell)
    if label_number is not None and cell_number is not None:
        if not cell.isascii() or (_SAFE_INTEGER.fullmatch(label) and cell.isdecimal()):
            return False
        return label_number == cell_number or bool(_EXPONENT.fullmatch(cell))
    if _DATE_OR_TIME.fullmatch(label):
        return bool(_DATE_OR_TIME.fullmatch(cell)) or (cell.isdecimal() and int(cell[:9]) in DAY_NUMBERS)
    if len(label) > 1 and label[0] in "=+-@":
        return cell == f"={label}" or (label[0] == "=" and cell_number is not None)
    in_legacy_code_page = "".join(letter if letter.isascii() else "?" for letter in label)
    if cell == in_legacy_code_page:
        return True
    return cell == label.strip() or cell == label.removeprefix("'") or (cell in _TRUTH and cell == label.upper())


def looks_damaged(cell: str) -> bool:
    """Whether a text that is no class yet is more likely a spreadsheet's work than a new label."""
    is_formula = len(cell) > 1 and cell[0] in "=#"
    is_lost = "\ufffd" in cell or not cell.strip("?") or bool(_MISREAD_UTF8.search(cell))
    is_converted = cell in _TRUTH or bool(_DATE_OR_TIME.fullmatch(cell) or _EXPONENT.fullmatch(cell))
    return is_formula or is_lost or is_converted
