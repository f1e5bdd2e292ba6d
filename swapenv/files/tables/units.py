"""Amounts with a unit or a currency, as ledgers and spreadsheets print them."""

import re

# Letters before a number make a label, as in MAT 101, unless they are a known currency.
_CODES = (
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNY COP CRC CZK DKK DOP DZD EGP ETB EUR GBP GHS HKD "
    "HRK HUF IDR ILS INR IQD IRR ISK JOD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NPR NZD OMR "
    "PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB TND TRY TWD TZS UAH UGX USD UYU VND XAF "
    "XOF ZAR"
)
_SHORT = r"(?:R[sp]|RM|[DNS]?[Kk]r|S?Fr|K[Ss]h|Tk|Bs|S/|zł|Kč|Ft|lei|TL)\.?"
_SIGN = r"[$¢£¥฿\u20a0-\u20bf]"
_CENTS = r"[\d,. ]*[.,]\d\d(?!\d)"
_CURRENCY = re.compile(
    rf"[A-Z]{{0,3}} ?{_SIGN}[A-Z]?|{_CODES.replace(' ', '|')}|{_SHORT}"
    rf"|R(?= [-\d][\d,. ]|{_CENTS}|$)|[A-Z]{{3}}(?= {_CENTS})"  # R1 may be a round
)
# The start of a number, a date or an amount.
FIGURE = re.compile(rf"\W*(?:\d|(?:{_CURRENCY.pattern})(?:[-+( ]*\d| *-$))")
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY.pattern}|[A-Z]{{3}}(?= ))? *(?P<inner>[-+(]?) ?"
    r"(?P<figure>[.,]?\d(?:[\d.,' \u2019]*\d)?(?:[eE][-+]?\d+)?)"
    r"(?:(?P<whole>[.,/])[-\u2013\u2014]{1,2})?(?P<close>[-)]?)"
    rf" ?(?P<after>(?:[^\W\d_²³]|°|{_SIGN})[^\s\d]*\d?)?"
)


def split_unit(cell: str) -> tuple[str, str]:
    """From "-$1,200" to "-1,200" and "$". Brackets are a minus. Other cells come back whole."""
    is_wrapped = cell.startswith("(") and cell.endswith(")")
    match = _WITH_UNIT.fullmatch(cell[1:-1] if is_wrapped else cell)
    if not match or (match["before"] and match["after"]):
        return cell, ""
    figure, unit = match["figure"], match["before"] or match["after"] or ""
    if match["whole"] in (".", ","):  # 20,- has no cents
        figure += match["whole"] + "00"
    signs = match["sign"] + match["inner"], match["close"]
    # Ledgers put the minus last, but a bare 2- may be a grade.
    is_ledger = signs == ("", "-") and (is_currency(unit) or not figure.isdigit())
    if signs == ("", "") if is_wrapped else (is_ledger or signs == ("(", ")")):
        return "-" + figure, unit
    if is_wrapped or signs not in (("", ""), ("-", ""), ("+", "")):
        return cell, ""
    return signs[0] + figure, unit


def is_currency(unit: str) -> bool:
    return bool(_CURRENCY.fullmatch(unit))


def is_nil(cell: str) -> bool:
    """Whether it is an accountant's zero: a currency with a dash, as $- is."""
    return cell.count("-") == 1 and is_currency(cell.strip("- "))
