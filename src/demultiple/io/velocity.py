"""Velocity picks, as people type them and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.array import Array
from ..core.checks import InputError
from .reader import FOOT

NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eEdD][+-]?\d+)?")
GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
ROLES = {
    "cdp": r"(cdp|cmp|ensemble|gather|location)",
    "time": r"(t0?|tnmo|twt\w*|time\w*|temps|tiempo|zeit|two.way.*)(?![a-z])",
    "velocity": r"(v|v_?(rms|nmo|stack|stk)|vel\w*|vit\w*|geschw\w*|rms|stacking|nmo)(?![a-z])",
}


def read_velocity(path: str | PathLike[str]) -> Array:
    """Read picks of (time, RMS velocity) or (CDP, time, velocity), and return them in s and m/s.

    Titles, column names, `#` comments, any separator, decimal commas and UTF-16 are understood.
    Milliseconds, km/s and ft/s are taken from the column names, or else from the size of the values.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"The velocity table {path} is not there. Check the name.")
    if path.stat().st_size > 1e8:
        raise InputError(f"{path} is over 100 MB, too large for a velocity table.")
    lines = [line.strip(" \0\x1a") for line in _decode(path).splitlines()]
    separator = max([";", "\t", "|", ",", " "], key=lambda each: _fit(lines, each))
    names: list[str] = []
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines, 1):
        cells = _cells(line, separator)
        numeric = [bool(NUMBER.fullmatch(cell)) for cell in cells]
        if not rows and (found := _names(line.lstrip("#% "), separator)):
            names = found
        elif any(numeric) and (rows or names or _is_first_pick(cells, numeric, separator != " " and separator in line)):
            rows[number] = cells
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Give columns of time and velocity.")
    columns = _columns(path, rows, names)
    picks = {role: _numbers(path, cells, list(rows)) for role, (_, cells) in columns.items()}
    picks["time"] *= _time_unit(path, columns["time"][0], picks["time"])
    picks["velocity"] *= _velocity_unit(path, columns["velocity"][0], picks["velocity"])
    try:
        return checked_picks(np.column_stack([picks[role] for role in ROLES if role in picks]))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def checked_picks(picks: object) -> Array:
    """Return picks sorted and without repeats, or refuse values that cannot be seconds and m/s."""
    try:
        table = np.array([[0, picks]] if np.isscalar(picks) else picks, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] not in (2, 3) or not len(table) or not np.isfinite(table).all():
        raise InputError("velocity must be a number, or rows of (time, velocity) or (CDP, time, velocity).")
    table = np.unique(table, axis=0)
    for name, values, low, high, unit in (
        ("time", table[:, -2], 0, 40, "seconds"),
        ("velocity", table[:, -1], 300, 10000, "m/s"),
    ):
        for value in values[(values < low) | (values > high)][:1]:
            raise InputError(f"A picked {name} is {value:g}, but must be from {low} to {high} {unit}.")
    for row in table[1:][(np.diff(table[:, :-1], axis=0) == 0).all(axis=1)][:1]:
        raise InputError(f"Two velocities are picked at {row[-2]:g} s. Keep one, or add a CDP column.")
    return table


def _decode(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook. Save it as CSV or text.")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif raw.count(0) > len(raw) / 3:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # Digits are the same in every legacy code page.
    marks = {0xFEFF: None, 0x200B: None, 0x2212: "-", 0x2019: "'"}
    return unicodedata.normalize("NFKC", text).translate(marks)


def _cells(line: str, separator: str) -> list[str]:
    line = re.split(r"#(?!DIV/0|N/A|VALUE!|REF!|NUM!|NAME\?)|^\W*%|//", line)[0].replace("\0", "")[:1000]
    if separator == " ":
        line = line.replace("\t", " ")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [bare for cell in cells if (bare := cell.strip(" \t'\"="))]


def _fit(lines: list[str], separator: str) -> tuple[int, bool]:
    """Count the lines that a separator splits into a pick. Blanks win over commas inside numbers."""
    split = [_cells(line, separator) for line in lines[:500]]
    picks = [cells for cells in split if sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > 1]
    return len(picks), separator != "," or not any(" " in cell for cells in picks for cell in cells)


def _is_first_pick(cells: list[str], numeric: list[bool], is_separated: bool) -> bool:
    """Tell a row of picks, even one with a slip in it, from a title with a number in it."""
    starts_with_digit = [bool(re.match(r"[+-]?\.?\d", cell)) for cell in cells]
    has_lost_a_value = (is_separated and all(numeric)) or any(cell.startswith("#") for cell in cells)
    return has_lost_a_value or (numeric[0] and sum(starts_with_digit) > 1)


def _names(line: str, separator: str) -> list[str]:
    """Return the column names on a line, each with its unit, if time and velocity are among them."""
    line = line.lower()
    if separator == " ":
        line = re.sub(r"\s+(?=[(\[]|velocity|(?:m?s|sec|k?m/s|ft/s)\b)", "_", line)
        line = re.sub(r"(?<!rms)(?<!nmo)(?<!stacking)_velocity", " velocity", line)
    names = _cells(line, separator)
    return names if {"time", "velocity"} <= {_role(name) for name in names} else []


def _role(name: str) -> str | None:
    return next((role for role, pattern in ROLES.items() if re.match(pattern, name)), None)


def _columns(path: Path, rows: dict[int, list[str]], names: list[str]) -> dict[str, tuple[str, list[str]]]:
    """Return the name and the cells of each column that matters."""
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(f"{path}, line {number} has {len(cells)} values, and others have {width}.")
    columns = [list(column) for column in zip(*rows.values(), strict=True)]
    if len(names) == width - 1 and np.array_equal(
        np.diff(_numbers(path, columns[0], list(rows))), [1] * (len(rows) - 1)
    ):
        names = ["", *names]  # A column of row numbers, as pandas and R write it.
    if len(names) == width:
        roles = [_role(name) for name in names]
        if len(set(filter(None, roles))) < len(list(filter(None, roles))):
            raise InputError(f"{path} has the columns {', '.join(names)}. Keep one each of time and velocity.")
        return {role: (name, cells) for role, name, cells in zip(roles, names, columns, strict=True) if role}
    if width not in (2, 3) or len(names) > width:
        raise InputError(f"{path} has values in {width} columns. Give time and velocity, or CDP, time and velocity.")
    named = {_role(name): name for name in names}
    return {role: (named.get(role, ""), cells) for role, cells in zip(list(ROLES)[-width:], columns, strict=True)}


def _numbers(path: Path, cells: list[str], lines: list[int]) -> Array:
    """Parse a column. "1,700" is 1700 only beside values like "800", or like "1,700.5"."""
    cells = [re.sub(r"(?<=\d)[' ](?=\d{3}(\D|$))", "", cell) for cell in cells]
    both = [max(",.", key=cell.rfind) for cell in cells if "," in cell and "." in cell]
    if both:
        cells = [cell.replace("," if both[0] == "." else ".", "") for cell in cells]
    elif any(re.fullmatch(r"[1-9]\d\d", cell) for cell in cells):
        cells = [re.sub("[.,]", "", cell) if GROUPED.fullmatch(cell) else cell for cell in cells]
    values = []
    for line, cell in zip(lines, cells, strict=True):
        try:
            if not NUMBER.fullmatch(cell):  # Python would take "nan" and "1_0".
                raise ValueError
            values.append(float(cell.lower().replace(",", ".").replace("d", "e")))
        except ValueError:
            raise InputError(f"{path}, line {line}: {cell!r} is not a number. Mend it.") from None
    return np.array(values)


def _time_unit(path: Path, name: str, times: Array) -> float:
    if re.search(r"(?<![a-z])(ms|msec|millis\w*)\b", name):
        return 1 if 0 < times.max() < 20 else 1e-3  # "4,000" ms was parsed as 4.
    if re.search(r"(?<![a-z])(s|secs?|seconds?)\b", name) or times.max() <= 20:
        return 1
    if times.max() < 100 or ((times > 0) & (times < 10) & (times % 1 > 0)).any():
        raise InputError(f"The times in {path} could be s or ms. Name the column 'time (s)' or 'time (ms)'.")
    return 1e-3


def _velocity_unit(path: Path, name: str, velocities: Array) -> float:
    thousands = 1000 if velocities.max() < 40 else 1
    if re.search(r"(?<![a-z])(k?ft|feet|fps)", name):
        return FOOT * thousands
    if thousands * velocities.min() > 4500 and not re.search(r"(?<![a-z])k?m(/|_|ps)", name):
        raise InputError(f"The velocities in {path} could be m/s or ft/s. Name the column 'v (m/s)' or 'v (ft/s)'.")
    return thousands
