"""Numbers and yes/no flags from cells of text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_pipeline.sources.files.tables.form import CellError, Form

MISSING_WORDS = (
    *("", "-", "--", "---", "\u2013", "\u2014", "?", ".", "\\n"),
    *("na", "n/a", "n.a.", "n/d", "n/s", "nan", "-nan", "<na>", "nil", "none", "null", "missing"),
    *("#n/a", "#n/d", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "no data"),
)
_MISSING_NUMBERS = (-999, -999.9, -999.99, -7999, -9999, -9999.9, -9999.99, -99999, -999999)
_TRUE = ("true", "t", "yes", "y", "x", "on", "sim", "s", "si", "sí", "ja", "oui", "wahr")
_FALSE = ("false", "f", "no", "n", "off", "não", "nao", "nein", "non", "falsch", "falso")

# 1,234 and 1.234: a fraction to some, a thousand to others.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_WRITTEN_WITH = {
    ".": r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?)$",
    ",": r"^[+-]?((\d+,?\d*|,\d+)(e[+-]?\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)$",
}


def decimal_mark(text: pa.Array) -> str | None:
    """The decimal mark that these cells prove, if they prove exactly one."""
    point, comma = (_matches(text, pattern) for pattern in _WRITTEN_WITH.values())
    has_point, has_comma = (point & ~comma).any(), (comma & ~point).any()
    return None if has_point == has_comma else "." if has_point else ","


def parse_numbers(text: pa.Array, form: Form, in_file: str | None, usual: str | None) -> np.ndarray:
    """Floats, with NaN for missing.

    A cell such as 1,234 follows the setting, else its column, else the mark seen elsewhere
    `in_file`. `usual` is the mark that needs no proof in this kind of file.
    """
    text = _without_missing(text, form)
    if (form.decimal or in_file or usual) == ".":
        try:
            return text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass  # commas, grouping or words: look at each cell
    clean = pc.replace_substring(pc.utf8_lower(pc.utf8_normalize(text, "NFKC")), "\u2212", "-")
    clean = pc.replace_substring_regex(clean, r"^'|^=?\"|\"$|\s*%$|\s*(r\$|\p{Sc})\s*", "")
    clean = pc.replace_substring_regex(clean, "[ '\u2019](\\d{3})", r"\1")
    clean = pc.replace_substring_regex(clean, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
    clean = pc.if_else(pa.array(_matches(clean, r"^[+-]?inf(inity)?$")), None, clean)
    point, comma = (_matches(clean, pattern) for pattern in _WRITTEN_WITH.values())
    unread = clean.is_valid().to_numpy(zero_copy_only=False) & ~point & ~comma
    if unread.any():
        first = int(unread.argmax())
        fix = f'If it means "no value", set missing_values = ["{str(text[first])[:40]}"]'
        raise CellError(first, f"is not a number. {form.advise(fix + '; else correct it')}")
    either = _matches(clean, _EITHER)
    mark = form.decimal or decimal_mark(clean) or in_file
    if mark is None and either.any():
        if _matches(clean, ",").any() or usual is None:
            fix = form.advise('Set decimal = "," or decimal = "."')
            raise CellError(int(either.argmax()), f"may be a fraction or thousands. {fix}")
        mark = usual
    with_comma = np.where(either, mark == ",", comma & ~point)
    swapped = pc.replace_substring(pc.replace_substring(clean, ".", ""), ",", ".")
    plain = pc.if_else(pa.array(with_comma), swapped, pc.replace_substring(clean, ",", ""))
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)


def without_fill_values(values: np.ndarray, form: Form) -> np.ndarray:
    """The values with NaN for infinities and for numbers that stand for "missing"."""
    fills = [*_MISSING_NUMBERS, *(v for v in form.missing_values if not isinstance(v, str))]
    # Single-precision columns hold -9999.9 only roughly.
    is_fill = np.isin(values, [*fills, *np.array(fills, np.float32)])
    return np.where(is_fill | np.isinf(values), np.nan, values)


def parse_flags(text: pa.Array, form: Form) -> np.ndarray:
    """1 for yes or any number but zero, 0 for no, NaN for missing."""
    words = pc.utf8_lower(_without_missing(text, form))
    words = pc.if_else(pc.is_in(words, pa.array(_TRUE)), "1", words)
    words = pc.if_else(pc.is_in(words, pa.array(_FALSE)), "0", words)
    try:
        return parse_numbers(words.fill_null(""), form, ".", ".")
    except CellError as error:
        fix = form.advise("Write 1 and 0, true and false, or yes and no")
        raise CellError(error.position, f"is neither yes nor no. {fix}") from None


def _without_missing(text: pa.Array, form: Form) -> pa.Array:
    own = (value.strip().lower() for value in form.missing_values if isinstance(value, str))
    is_missing = pc.is_in(pc.utf8_lower(text), pa.array([*MISSING_WORDS, *own]))
    return pc.if_else(is_missing, None, text) if is_missing.true_count else text


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    found = pc.match_substring_regex(text, pattern, ignore_case=True)
    return found.fill_null(False).to_numpy(zero_copy_only=False)
