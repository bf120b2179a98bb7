"""Whether two runs printed the same, apart from the noise of another machine's arithmetic."""

import re

_NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
#: Rounding errors can change the path of a search, and so its length, without changing where it ends.
_STEPS = re.compile(r"in [\d,]+ steps")
_RELATIVE = 0.005


def alike(old: str, new: str) -> bool:
    """The words must be the same. A number may differ by 1 in its last decimal, or by half of one per cent."""
    before, after = (_NUMBER.split(_STEPS.sub("in some steps", text)) for text in (old, new))
    if [words.split() for words in before[::2]] != [words.split() for words in after[::2]]:
        return False
    return all(map(_close, before[1::2], after[1::2]))


def _close(old: str, new: str) -> bool:
    before, after = (float(text.replace(",", "")) for text in (old, new))
    digits, _, power = old.partition("e")
    last_decimal = 10.0 ** (int(power or 0) - len(digits.partition(".")[2])) if "." in digits else 0
    return abs(after - before) <= max(1.5 * last_decimal, _RELATIVE * abs(before))
