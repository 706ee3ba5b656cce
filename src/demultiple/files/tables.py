"""Tables as people type them and spreadsheets save them: velocities, horizons and layers."""

import csv
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes
from numpy.dtypes import StringDType

from ..core import Array, InputError
from ..core.traces import FOOT
from .streams import Name, name_of, on_disk

# Each way to write a unit, and its size in metres, metres a second, or seconds.
LENGTHS = {"m|metres|meters": 1.0, "km": 1000.0, "ft|feet": FOOT, "kft": 1000 * FOOT}
VELOCITIES = {f"({unit})( ?/ ?|_| per |p)s(ec|econd)?": size for unit, size in LENGTHS.items()} | {"fps": FOOT}
TIMES = {"s|secs?|seconds?": 1.0, r"ms|msecs?|millis\w*": 1e-3}

MOST_BYTES = 10**8
WORKBOOKS = b"PK\3\4", b"\xd0\xcf\x11\xe0"  # How .xlsx or .ods, and .xls begin.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]  # Digits are alike in all code pages.
# Padding, DOS's end of file, invisible marks, and typographic signs.
PLAIN_SIGNS = {"\r\n": "\n", "\r": "\n", "\0": "", "\x1a": "", "\ufeff": "", "\u200b": "", "\u2212": "-", "\u2019": "'"}
SEPARATORS = ";", "\t", "|", ",", " "
SAMPLE = 500  # Lines that settle the separator and the columns.
BATCH = 10_000  # Cells or rows that are held as Python strings, which take ten times the space of their text.
LONGEST_LINE = 10_000  # Characters. The rest of a row is ignored.

NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eEdD][+-]?\d+)?")
DECIMAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+")
SPACED_THOUSANDS = re.compile(r"(?<=\d)[' ](?=\d{3}(\D|$))")
MISSING = "", "-", "nan", "na", "n/a", "#n/a", "null", "none"
# A comment follows a number or a separator, so "Sand #2" has none. A spreadsheet's errors are values.
COMMENT = re.compile(r"(?:^\W*?%|(?:^\"?|(?<=[\d,;|\t)\]])) *(?:#(?!DIV/0|N/A|VALUE!|REF!|NUM!|NAME\?)|//)).*")
NEEDS_PARSING = re.compile(r"[#%/\"'=]")
UNIT = r"m?s|m?secs?|k?m|k?ft|k?(m|ft)/s|[u\u03bc]s/(ft|m)|k?g/c?m3|g/cc"
BLOCK = re.compile(r"\W*+([a-z][a-z ._]{0,20}?)[\s:=#,;\"]*+(\d++(?:\.\d++)?)\W*+", re.I)


@dataclass(frozen=True, eq=False)
class TextTable:
    """The cells of a table, still as text.

    Attributes
    ----------
    name
        The file's, for messages.
    titles
        The lines above the first row, but for the one that names the columns.
    names, roles
        Of each column: its name as written, or ""; and what that name means, or None.
    cells, lines
        The text of each (row, column), and each row's line number.
    blocks
        Lines such as "CDP 200" that head some rows: the line number, the role and the number.
    """

    name: str
    titles: list[str]
    names: list[str]
    roles: list[str | None]
    cells: Array
    lines: Array
    blocks: list[tuple[int, str, float]]

    def column(self, role: str) -> int | None:
        """Return the column that has this role, if one has. Two are refused."""
        columns = [column for column, own in enumerate(self.roles) if own == role]
        if len(columns) > 1:
            names = " and ".join(repr(self.names[column]) for column in columns)
            raise InputError(f"{self.name} has the columns {names}. Keep one for the {role}.")
        return columns[0] if columns else None

    def unit(self, column: int, units: Mapping[str, float]) -> float | None:
        """Return the size of the unit that a column's name states, among such `units` as LENGTHS."""
        return stated_unit(self.names[column], units)

    def text(self, column: int) -> list[str]:
        return self.cells[:, column].tolist()

    def numbers(self, column: int, *, blanks: bool = False, reaches: float = 0) -> Array:
        """Return a column's values. With `blanks`, a missing one is NaN.

        "1,700" and "1.700" are 1700 if the column holds values like "800" or the other mark too, or if it would
        otherwise stay below a size that it surely `reaches`.
        """
        cells, values = self.cells[:, column], np.full(len(self.cells), np.nan)
        is_given = ~np.isin(np.strings.lower(cells), MISSING) if blanks else np.ones(len(cells), bool)
        values[is_given] = _floats(cells[is_given] if blanks else cells, reaches)
        is_bad = is_given & (~np.isfinite(values) | _holds(cells, "_"))  # Python takes "1_0" for ten.
        if is_bad.any():
            raise not_a_number(self.name, self.lines[is_bad.argmax()], cells[is_bad.argmax()])
        return values


def read_text(path: Name, name: str = "") -> str:
    """Return the text of a file or a pipe, with plain digits, signs, blanks and line ends."""
    name = name or name_of(path)
    with on_disk(path) as local:
        if local.stat().st_size > MOST_BYTES:
            raise InputError(f"{name} is over 100 MB, which is too large for a table. Keep fewer rows.")
        raw = local.read_bytes()
    if raw.startswith(WORKBOOKS):
        raise InputError(f"{name} is a workbook. Save it as CSV or text.")
    reading = from_bytes(raw, cp_isolation=ENCODINGS, threshold=1).best()
    if reading is None:
        raise InputError(f"{name} cannot be read as text. Save it as CSV, in UTF-8.")
    text = str(reading)
    for sign, plain in PLAIN_SIGNS.items():
        text = text.replace(sign, plain)
    return unicodedata.normalize("NFKC", text)


def is_binary(path: Path) -> bool:
    """Say whether a file starts as SEG-Y and SU do, whose headers are mostly zeros. Text has a stray one at most."""
    with path.open("rb") as file:
        head = file.read(4096)
    return head.rstrip(b"\0").count(bytes(4)) > 4 and not head.startswith(WORKBOOKS)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. A list of them all would take several times the file's size."""
    return enumerate((line[0] for line in re.finditer(r"^.*", text, re.M)), 1)


def not_a_number(name: str, line: int, value: str) -> InputError:
    fault = f"{value[:40]!r} is not a number" if value else "a value is missing"
    return InputError(f"{name}, line {line}: {fault}. Mend it.")


def stated_unit(text: str, units: Mapping[str, float]) -> float | None:
    """Return the size of a unit, if the text names just one."""
    sizes = {size for unit, size in units.items() if re.search(rf"(?<![a-z/])({unit})(?![a-z/])", text.lower())}
    return sizes.pop() if len(sizes) == 1 else None


def parse_table(name: str, text: str, roles: Mapping[str, str], *, headed_by: Collection[str] = ()) -> TextTable:
    """Cut text into a table, with any titles, comments, separator and decimal mark.

    `roles` gives for each meaning a pattern that matches the start of a column's name in lower case. The first that
    matches counts. A line such as "CDP 200" is a heading and no row, if its role is among `headed_by`.
    """

    def block_on(line: str) -> tuple[str, float] | None:
        block = BLOCK.fullmatch(line)
        role = block and _role_of(block[1], roles)
        return (role, float(block[2])) if block and role and role in headed_by else None

    head = ["" if block_on(line) else line for _, line in islice(numbered_lines(text), SAMPLE)]
    separator = max(SEPARATORS, key=lambda separator: _fit(head, separator))
    start = _first_row(head, separator, roles)
    if start is None:
        raise InputError(f"{name} holds no rows of numbers. Give a table with a name above each column.")
    first_rows = [cells for line in head[start:] if _has_number(cells := _cells(line, separator))]
    titles, names = _titles_and_names(head[:start], first_rows, separator, roles)
    grid, numbers, blocks = _rows(name, text, separator, start=start, width=len(names), block_on=block_on)
    used = [column for column, title in enumerate(names) if title or (grid[:, column] != "").any()]
    if len(used) < len(names):
        names, grid = [names[column] for column in used], grid[:, used]
    return TextTable(name, titles, names, [_role_of(name, roles) for name in names], grid, numbers, blocks)


def _rows(
    name: str, text: str, separator: str, *, start: int, width: int, block_on: Callable[[str], tuple[str, float] | None]
) -> tuple[Array, Array, list[tuple[int, str, float]]]:
    """Return the cells of the rows after line `start`, their line numbers, and the headings among them."""
    blocks, batches, numbers = [], [], array("i")
    # A run of plain rows is split at once, since there may be millions. Any other line is matched alone.
    gap = r"[ \t]++" if separator == " " else rf" *+{re.escape(separator)} *+"
    plain_row = gap.join([r"-?\d[\d.]*+"] * width)
    waiting: list[str] = []
    number = 1
    for match in re.finditer(rf"((?: *+{plain_row} *+\n){{1,{BATCH}}}+)|.*\n?", text):
        line = match[0].removesuffix("\n")
        if match[1] and number > start:
            waiting += line.replace(separator, " ").split()
            numbers.extend(range(number, number + match[0].count("\n")))
        elif block := block_on(line):
            blocks.append((number, *block))
        elif number > start and _has_number(cells := _cells(line, separator)):
            # Between blanks, nothing shows which value is missing.
            if len(cells) > width or (len(cells) < width and separator == " "):
                raise InputError(f"{name}, line {number} has {len(cells)} values for {width} columns. Mend it.")
            waiting += cells + [""] * (width - len(cells))
            numbers.append(number)
        number += match[0].count("\n")
        if len(waiting) > BATCH or not match[0]:  # The last match is empty.
            batches.append(np.array(waiting, StringDType()))
            waiting.clear()
    return np.concatenate(batches).reshape(-1, width), np.array(numbers), blocks


def _role_of(name: str, roles: Mapping[str, str]) -> str | None:
    return next((role for role, pattern in roles.items() if re.match(pattern, name.lower())), None)


def _cells(line: str, separator: str) -> list[str]:
    """Return the cells of a line, up to the last that holds anything."""
    line = line[:LONGEST_LINE]
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if NEEDS_PARSING.search(line):
        cells = next(csv.reader([COMMENT.sub("", line)], delimiter=separator, skipinitialspace=True), [])
        cells = [cell.strip(" \t'\"=") for cell in cells]
    else:
        cells = line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_number(cells: list[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells))


def _fit(lines: list[str], separator: str) -> tuple[int, bool, int]:
    """Count the lines in which a separator parts two numbers; say if that is likely; failing those, one number."""
    parted = [cells for line in lines if len(cells := _cells(line, separator)) > 1 and _has_number(cells)]
    rows = [cells for cells in parted if sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > 1]
    is_likely = True
    if separator == ",":  # Not in "0,8 1,75".
        is_likely = not any(re.fullmatch(r"[\d.]+\s+[\d.]+", cell) for cells in rows for cell in cells)
    if separator == "\t":  # Tabs that only align the columns leave rows of several lengths, with as many values.
        lengths, counts = {len(cells) for cells in rows}, {len(cells) - cells.count("") for cells in rows}
        is_likely = len(lengths) <= 1 or len(counts) > 1
    return len(rows), is_likely, 0 if rows else len(parted)


def _names_on(line: str, separator: str) -> list[str]:
    """Return the cells of a line that may name the columns. Between blanks, a name keeps its unit and its epithet."""
    line = line.lstrip("#% ")
    if separator != " ":
        return _cells(line.replace("#", ""), separator)
    joint = "\0"
    line = re.sub(rf"(?i)\s+(?=[(\[]|({UNIT}|no|number|point)\b)", joint, line.replace("#", ""))
    line = re.sub(
        r"(?i)\b((rms|nmo|stacking|interval|int\.?)(?=\s+vel)|(in|cross|x)(?=\s+line))\s+", rf"\1{joint}", line
    )
    return [name.replace(joint, " ") for name in _cells(line, separator)]


def _first_row(lines: list[str], separator: str, roles: Mapping[str, str]) -> int | None:
    """Tell the first row, even one with a slip in it, from titles with numbers in them."""
    is_named = False
    for index, line in enumerate(lines):
        cells, names = _cells(line, separator), _names_on(line, separator)
        if not _has_number(cells):
            is_named |= len({_role_of(name, roles) for name in names} - {None}) > 1
            continue
        values = [cell for cell in cells if cell]
        starts_as_a_row = NUMBER.fullmatch(values[0]) and sum(bool(re.match(r"[+-]?\.?\d", cell)) for cell in cells) > 1
        has_lost_a_value = (len(cells) > len(values) == 1) or any(cell.startswith("#") for cell in cells)
        if is_named or starts_as_a_row or has_lost_a_value:
            return index
    return None


def _titles_and_names(
    above: list[str], rows: list[list[str]], separator: str, roles: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Part the lines above the rows into titles, and a name for each column: the line that means most."""
    width = Counter(map(len, rows)).most_common(1)[0][0] if separator == " " else max(map(len, rows))
    candidates: dict[int, list[str]] = {}
    for index, line in enumerate(above):
        names, words = _names_on(line, separator), _cells(line.lstrip("#% "), separator)
        if index - 1 in candidates and words and all(re.fullmatch(rf"(?i)[(\[]?({UNIT}|-|)[)\]]?", w) for w in words):
            named = candidates[index - 1]
            if len(words) == len(named) or (separator != " " and len(words) < len(named)):  # A row of units.
                named[: len(words)] = [f"{name} {unit}".strip() for name, unit in zip(named, words, strict=False)]
                continue
        if len(names) > 1 and not _has_number(names):
            candidates[index] = names

    counts_rows = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    meanings = {}
    for index, names in candidates.items():
        if len(names) == width - 1 and counts_rows:  # R gives its column of row numbers no name.
            names.insert(0, "")
        meaning = sum(_role_of(name, roles) is not None for name in names)
        # Between blanks, any title is a list of words.
        is_clear = meaning > 1 and (separator != " " or meaning == len(names) > width)
        if is_clear or (meaning and len(names) == width):
            meanings[index] = meaning
    if not meanings:
        return above, [""] * width
    best = max(reversed(meanings), key=meanings.__getitem__)
    return above[:best] + above[best + 1 :], candidates[best]


def _holds(cells: Array, mark: str) -> Array:
    return np.strings.find(cells, mark) >= 0


def _grouping_marks(cells: Array, reaches: float) -> str:
    """Return the mark that stands between thousands in a column, if one does."""
    holds = {mark: _holds(cells, mark) for mark in ",."}
    if (has_both := holds[","] & holds["."]).any():
        return min(",.", key=cells[has_both.argmax()].rfind)
    for mark, other in ",.", ".,":
        if holds[mark].any() and all(map(GROUPED.fullmatch, cells[holds[mark]])):
            has_hundreds = any(re.fullmatch(r"[1-9]\d\d", cell) for cell in cells[~holds[mark]])
            thousands = max(abs(int(re.split("[.,]", cell)[0])) for cell in cells[holds[mark]])
            if holds[other].any() or has_hundreds or thousands < reaches:
                return mark
    return ""


def _floats(cells: Array, reaches: float) -> Array:
    """Return the values of cells in any country's writing, and NaN for those that are no numbers."""
    for mark in _grouping_marks(cells, reaches):
        cells = np.strings.replace(cells, mark, "")
    with suppress(ValueError):
        return cells.astype(float)
    ungrouped = (SPACED_THOUSANDS.sub("", cell) for cell in cells)
    decimals = (cell.lower().replace(",", ".").replace("d", "e") for cell in ungrouped)  # Fortran writes 1.5D3.
    return np.fromiter((float(cell) if DECIMAL.fullmatch(cell) else np.nan for cell in decimals), float)
