"""What a spreadsheet does to a label that it takes for a number, a date or a formula."""

import re
from decimal import ROUND_DOWN, Context, Decimal, InvalidOperation

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_OR_TIME = re.compile(
    r"\d{1,4}[-/:]\d{1,4}([-/:]\d{1,4})?( [\d:]+)?( ?[ap]m)?"  # 1/2, 1:30 pm, 2024-01-02 10:30
    r"|\d\d?\.\d\d?\.\d{2,4}"  # 1.2.2024
    rf"|\d{{1,4}}[-. ]*{_MONTH}([- ]\d+)?"  # 2-Jan, 2 January 2024
    rf"|{_MONTH}[- ]?\d{{1,4}}",  # Jan-24, MARCH1
    re.IGNORECASE,
)
_EXPONENT = re.compile(r"-?\d[.,]\d+E[-+]\d+", re.IGNORECASE)  # 1.23E+11
_SAFE_INTEGER = re.compile(r"-?(0|[1-9][0-9]{0,10})")  # too short to be shown with an exponent, and no leading zero
_MISREAD_UTF8 = re.compile("[ÃÂà-ã][\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ]")  # as Windows-1252 shows it: Ã© for é
_IN_THOUSANDS = re.compile(r"[$€£]?[1-9][0-9]{0,2}([,.])[0-9]{3}(\1[0-9]{3})*([,.][0-9]+)?")  # 1,000 or $1.250,50
KEPT_DIGITS = 15  # of a number, in a spreadsheet. Later ones become 0
_TRUTH = ("TRUE", "FALSE")  # as a spreadsheet saves truth values in CSV
_WORKBOOK_TRUTH = ("True", "False")  # as they are read from a workbook
DAY_NUMBERS = range(30_000, 60_000)  # a date of our time, shown as a number


def _number(text: str) -> Decimal | None:
    """Return the number that a spreadsheet would take a text for, or None.

    Digits of any script count, since a spreadsheet may write them again as 0 to 9.
    """
    signed = re.sub(r"^\((.*)\)$", r"-\1", text)  # in accounts, (5) is -5
    plain = signed.replace(",", ".").lstrip("$€£")
    try:
        value = Decimal(plain.removesuffix("%")) / (100 if plain.endswith("%") else 1)
    except (InvalidOperation, ArithmeticError):
        return None
    # `Decimal` also takes inf, nan and 1_000, which are text to a spreadsheet.
    return value if value.is_finite() and "_" not in text else None


def _values_in_workbook(label: str) -> list[float]:
    """The values that a workbook may store for a number with separators of thousands, or with too many digits.

    A CSV file has such a number as it is shown, but a workbook has only its value.
    """
    if in_thousands := _IN_THOUSANDS.fullmatch(label):
        value = _number(label.replace(in_thousands[1], ""))
        return [] if value is None else [float(value)]
    if len(label) > KEPT_DIGITS and label.isdecimal():
        return [float(Context(KEPT_DIGITS, ROUND_DOWN).create_decimal(label))]
    return []


def may_become(label: str, cell: str) -> bool:
    """Whether opening and saving a table could turn the label into this other text."""
    if cell == label:
        return False
    label_number = _number(label)
    cell_number = _number(cell)
    if cell_number is not None and float(cell_number) in _values_in_workbook(label):
        return True
    if label_number is not None and cell_number is not None:
        if not cell.isascii():  # a spreadsheet writes the digits 0 to 9
            return False
        if _SAFE_INTEGER.fullmatch(label) and cell.isdecimal():  # it would not turn 7 into 007
            return False
        return label_number == cell_number or bool(_EXPONENT.fullmatch(cell))
    if _DATE_OR_TIME.fullmatch(label):
        is_day_number = cell.isdecimal() and int(cell[:9]) in DAY_NUMBERS  # cut short, as `int` refuses very long text
        return is_day_number or bool(_DATE_OR_TIME.fullmatch(cell))
    looks_like_formula = len(label) > 1 and label[0] in "=+-@"
    if looks_like_formula:
        was_computed = label[0] == "=" and cell_number is not None
        return was_computed or cell == f"={label}"
    in_legacy_code_page = "".join(letter if letter.isascii() else "?" for letter in label)
    if cell == in_legacy_code_page:
        return True
    became_truth_value = cell in _TRUTH + _WORKBOOK_TRUTH and cell.upper() == label.upper()
    return became_truth_value or cell == label.strip() or cell == label.removeprefix("'")


def looks_damaged(cell: str) -> bool:
    """Whether a text that is no class yet is more likely a spreadsheet's work than a new label."""
    is_formula = len(cell) > 1 and cell[0] in "=#"
    # A wrong encoding leaves the replacement character, only question marks, or misread bytes.
    is_lost = "\ufffd" in cell or not cell.strip("?") or bool(_MISREAD_UTF8.search(cell))
    is_converted = cell in _TRUTH or bool(_DATE_OR_TIME.fullmatch(cell) or _EXPONENT.fullmatch(cell))
    return is_formula or is_lost or is_converted
