"""Keeps a label from being run or rewritten by a spreadsheet, and takes that guard off again."""

import re
import unicodedata

# Each is known by any start of three letters or more. A spreadsheet reads its own locale's.
_MONTHS_AND_DAYS = (
    "january february march april may june july august september october november december "
    "monday tuesday wednesday thursday friday saturday sunday "
    "januar jänner februar märz mrz mai juni juli oktober dezember "
    "janvier février mars avril juin juillet août septembre octobre novembre décembre "
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre "
    "gennaio febbraio aprile maggio giugno luglio settembre ottobre dicembre "
    "janeiro fevereiro março maio junho julho setembro outubro novembro dezembro "
    "januari februari maart mrt mei maj augustus augusti "
    "января февраля марта апреля мая май июня июля августа сентября октября ноября декабря"
)
_DATE_WORDS = {word[:end] for word in _MONTHS_AND_DAYS.split() for end in range(3, len(word) + 1)}
_TRUTH_VALUES = re.compile(
    "true|false|wahr|falsch|vrai|faux|verdadero|verdadeiro|vero|falso|waar|onwaar|sant|falskt"
    "|prawda|fałsz|истина|ложь"
)
_ERROR_VALUE = re.compile(r"#(n/a|nv|[\w/]+[!?])")
_PLAIN_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,14}")
_WORD = re.compile(r"[^\W\d_]+")
# Letters that belong to a number: an exponent, ISO's T and Z, a half of the day, a CJK date's
# units, and a currency.
_NUMBERS_LETTERS = re.compile(
    r"(?<=[\d.,])e(?=[+-]?\d)|(?<=\d)t(?=\d+:)|(?<=:\d\d)z|(?<=\.\d{3})z|(?<=\d) ?[ap]\.?m\b"
    r"|(?<=\d) [ap]$|(?<=:\d\d)[ap]$|(?<=\d)[年月日時时分秒년월일]|\b(r\$|us\$|(eur|usd|chf|kr)\b)"
)
_NUMBER = re.compile(r"(?=.*\d)[\d\s.,:/+\-\u2212%()'\u2019$¢£¤¥\u20a0-\u20c0]+", re.DOTALL)
# Where fields are split at semicolons or tabs, what follows one would start a field of its own.
_INNER_FORMULA = re.compile(r"(?<=[;\t])(?='*[=+\-@])")
_INNER_GUARD = re.compile(r"(?<=[;\t])'(?='*[=+\-@])")


def _is_rewritten(label: str) -> bool:
    """Whether it would become a formula, a number, a date, a time, a truth value or an error."""
    if _PLAIN_WHOLE_NUMBER.fullmatch(label):
        return False
    text = unicodedata.normalize("NFKC", label).casefold().strip()
    if label.startswith(("\t", "\r")) or text.startswith(("=", "+", "-", "@")):
        return True
    if _TRUTH_VALUES.fullmatch(text) or _ERROR_VALUE.fullmatch(text):
        return True
    text = _WORD.sub(lambda word: "" if word[0] in _DATE_WORDS else word[0], text)
    return bool(_NUMBER.fullmatch(_NUMBERS_LETTERS.sub("", text)))


def as_text(label: str) -> str:
    """A label, behind an apostrophe if a spreadsheet would run or change it.

    Example:
        >>> [as_text(label) for label in ("p1", "7", "007", "MAR1")]
        ['p1', '7', "'007", "'MAR1"]
    """
    guard = "'" if _is_rewritten(label.lstrip("'")) else ""
    return guard + _INNER_FORMULA.sub("'", label)


def from_text(field: str) -> str:
    """The label that `as_text` writes so. Any other apostrophe stays."""
    if "'" not in field:
        return field
    label = _INNER_GUARD.sub("", field)
    return label.removeprefix("'") if _is_rewritten(label.lstrip("'")) else label
