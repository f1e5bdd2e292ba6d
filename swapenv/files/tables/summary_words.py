"""The words with which people label a row that sums up the others."""

import functools
import re

_TOTAL = "(sub-?)?total(s|es?)?|totaal|sum|summe|somme|suma|gesamt|итого|合計"
_WORD = f"({_TOTAL}|average|avg|mean|median|overall)"
_MONTH = "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
_PERIOD = (
    rf"((19|20)\d\d(-\d\d)?|q[1-4]|{_MONTH}|oct(ober)?|(nov|dec)(ember)?|annual|(year|month)(ly)?)"
)
_END = r"\W*(\([^()]*\))?\W*"  # a colon, or a unit in brackets

TOTAL = re.compile(rf"\b({_TOTAL})\b", re.IGNORECASE)
# Anywhere in a label, which may be mere prose.
MENTION = re.compile(rf"\b{_WORD}\b", re.IGNORECASE)
# At either end of it, as in North total.
HEADING = re.compile(rf"^\W*{_WORD}\b|^\D.*\b{_WORD}{_END}$", re.IGNORECASE)
# The whole label.
BARE = re.compile(rf"\W*(((grand|overall) )?{_WORD}|all){_END}", re.IGNORECASE)
OF_PERIOD = re.compile(rf"({_PERIOD} )+{_WORD}{_END}|{_WORD}( {_PERIOD})+{_END}", re.IGNORECASE)
# These mean much else, as Max and SD do, so they count only beside other signs.
_STATISTIC = (
    r"(min|max)(imum)?|count|n|sd|std|st\w*[ .]*(dev|err)\w*|sem?|var(iance)?|range|mode|iqr"
    r"|skew(ness)?|kurtosis|25%|50%|75%"
)
STATISTIC = re.compile(rf"({_STATISTIC}){_END}", re.IGNORECASE)
_SHORT = re.compile(rf"({_STATISTIC}|all){_END}", re.IGNORECASE)
# In a second column, as in 2031,Total. A set, since every row is looked up in it.
INNER = {
    spell(word)
    for word in ("total", "subtotal", "sum", "all", "average", "mean")
    for spell in (str.lower, str.title, str.upper)
}


@functools.lru_cache(1024)  # labels mostly recur
def is_suspect(label: str) -> bool:
    """Whether a row with this label may be a summary."""
    return bool(MENTION.search(label) or _SHORT.fullmatch(label))
