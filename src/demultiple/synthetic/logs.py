"""Reading well logs and tables of layers into metres below sea level, m/s and kg/m3. Nothing is filled in here."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, InputError
from ..core.traces import FOOT
from ..files.tables import DECIMAL, LENGTHS, MISSING, TextTable, parse_table, stated_unit

Tops = list[tuple[float, str]]


class Unit(NamedTuple):
    """How a unit is written. A value x in it is `factor` x^`power` in SI units, so a slowness has the power -1."""

    pattern: str
    factor: float
    power: int = 1


_PER, _MICROSECONDS = r"( ?/ ?|_| per |p)", r"([u\u03bc]s(ec)?|micro ?s(ec)?(onds?)?)"
SPEEDS = {
    "m/s": Unit(rf"m{_PER}s(ec)?", 1),
    "km/s": Unit(rf"km{_PER}s(ec)?", 1000),
    "ft/s": Unit(rf"(f|ft|feet){_PER}s(ec)?", FOOT),
    "kft/s": Unit(rf"kft{_PER}s(ec)?", 1000 * FOOT),
    "µs/ft": Unit(rf"{_MICROSECONDS}{_PER}(f|ft|foot)", 1e6 * FOOT, -1),
    "µs/m": Unit(rf"{_MICROSECONDS}{_PER}m(etre|eter)?", 1e6, -1),
}
DENSITIES = {"kg/m3": Unit(rf"kg?{_PER}m\^?3", 1), "g/cc": Unit(rf"g[mr]?{_PER}(cc|cm?\^?3)", 1000)}
LOG_LENGTHS = LENGTHS | {"f|foot": FOOT, "metre|meter|mbsf|mbsl|mbrf": 1.0, r"0?\.?1 ?in": FOOT / 120}
# What a rock can have, and within that, what the median of a whole well can be. The second tells units apart.
POSSIBLE = {"velocity": (1000, 8000), "shear": (50, 5000), "density": (950, 3500), "quality": (5, np.inf)}
USUAL = {"velocity": (1400, 7000), "shear": (100, 4000), "density": (950, 3300)}
IN_WORDS = {"velocity": "velocity", "shear": "shear velocity", "density": "density", "quality": "Q"}
SI_UNITS = {"velocity": "m/s", "shear": "m/s", "density": "kg/m3", "quality": ""}
NULLS = 999.25, 9999.25, 9999.99, 99999  # In logs they stand for "no value", whatever the header says.
CELL = re.compile(r'".*?"|-?[\d.]*\d(?=-)|[^\s,]+')  # Fixed columns leave no blank before a long negative number.

# The mnemonics of a LAS file, which may end in the number of a run or in a suffix such as _EDIT.
MNEMONICS = {
    "shear": r"DTS|DTS[MHD]|DT4S|DT_S|DT_?SHEAR|ACS|SDT|VS|V_?SHEAR|S_?VEL|VEL_?S|S[_-]?(WAVE|SONIC)",
    "velocity": r"DT[CP]?|DTCO(MP)?|DT4P|DTL[NF]?|AC|BHC|SON|SONIC|VP|P_?VEL|VEL(P|OCITY)?|VINT|P[_-]?(WAVE|SONIC)",
    "density": r"RHO[BZ]?|[BZ]?DEN|DEN[BS]|DENSITY",
}
NOT_THE_ROCKS = r"stoneley|\bmud\b|fluid|matrix|grain|\brms\b|average|(?<![a-z])(drho|delta.rho|density correction)"
# Header words for the height from which depths are measured, each with the names by which the header points to it.
DATUMS = {
    r"KB|RKB|KELLY.*": ("EKB", "KB", "KBE", "KBEL", "RKB", "ELKB", "KB_ELEV"),
    r"DF|DRILL.*|RIG.*": ("EDF", "DF", "DFE"),
    r"RT|ROTARY.*": ("ERT", "RT", "RTE"),
    "": ("EREF", "ELZ", "APD", "APDAT", "ELEV"),
}

# The start of a column's name in a table. The first role that fits counts.
ROLES = {
    "other": r".*\b(twt|owt|time|base|bottom)\b|v_?rms|rms|vp ?/ ?vs|vsh(ale)?\b|drho",
    "shear": r"vs(?![a-z])|v_s|s[ _-]?(wave|vel)|shear|dts|dt4s|velocity[ _]\(?s\b",
    "velocity": r"v(?![a-z])|vp|vel|vint|p[ _-]?(wave|vel)|int(erval|\.)?[ _]*vel|speed|dt|ac\b|sonic|slow|compress",
    "density": r"dens?(?![a-z])|density|rho|\u03c1|bulk",
    "quality": r"qp?(?![a-z])|quality",
    "thickness": r"thick|h\b|dz\b",
    "name": r"(top[ _]?)?name|(formation|layer|horizon)(?![ _]*(top|depth))|fm\b|unit|lith|rock|marker|surface|zone",
    "below sea": r".*(tvd[ _]?(ss|msl)|subsea|below sea[ _-]?level)",
    "vertical": r"(top[ _])?tvd",
    "along hole": r"(top[ _])?md(?![a-z])|measured",
    "top": r"((formation|layer|horizon)[ _]*)?top|from",
    "depth": r"((formation|layer|horizon)[ _]*)?dept|z(?![a-z])",
}
DEPTH_ROLES = "below sea", "top", "vertical", "depth", "along hole"  # In order of preference.
TYPED = "top", "velocity", "density", "shear", "quality"  # The order of the numbers in a row that has no heading.
FINEST_LAYERS, FEWEST_SAMPLES = 2.0, 100  # A table of more rows is a log, if they are even or fewer metres apart.


@dataclass
class Log:
    """What a file says of the rocks.

    Attributes
    ----------
    name
        The file's, for messages.
    lines
        For layers, the line that gives each. A sampled log has None.
    depth
        Of each sample, or of each layer's top, in metres below sea level.
    curves
        "velocity", and if given "shear", "density" and "quality", at those depths. What is missing is NaN.
    water_depth, rig_floor
        In metres below and above sea level, if they are known.
    tops, notes
        Named depths; and each reading of the file that its user should know of.
    """

    name: str
    lines: Array | None = None
    depth: Array = field(default_factory=lambda: np.empty(0))
    curves: dict[str, Array] = field(default_factory=dict)
    water_depth: float | None = None
    rig_floor: float | None = None
    tops: Tops = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def below_sea_level(self, depth: Array) -> Array:
        """Return depths from the rig floor as depths below sea level."""
        if self.rig_floor is None:
            self.rig_floor = 0.0
            self.notes.append(
                "No height of the rig floor is given, so depths are taken from sea level (see rig_floor)."
            )
        return depth - self.rig_floor


def read_las(
    name: str, text: str, *, water_depth: float | None, rig_floor: float | None, curves: Mapping[str, str]
) -> Log:
    """Read a LAS file. The keywords override what its header says, and `curves` which mnemonics are used."""
    las = _parse_las(name, text)
    index = las.curves[0]
    size = _depth_unit(name, las)
    log = Log(name, water_depth=water_depth or _water_depth(las, size))
    log.rig_floor = _rig_floor(las, size, log.water_depth) if rig_floor is None else rig_floor

    def is_depth(curve: Any, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, curve.original_mnemonic)) and np.isfinite(_numbers(name, curve)).sum() > 1

    subsea = [curve for curve in las.curves if is_depth(curve, r"TVD_?(SS|MSL)|SS_?TVD")]
    vertical = [curve for curve in las.curves if is_depth(curve, r"TVD(_?R?KB|_?RT)?")]
    chosen = [*subsea, *vertical, index][0]
    depth = _numbers(name, chosen) * (stated_unit(chosen.unit, LOG_LENGTHS) or size)
    if np.nanmedian(depth) < 0:  # Elevations.
        depth = -depth
    log.depth = depth if subsea else log.below_sea_level(depth)
    if subsea or vertical:
        log.notes.append(f"Vertical depths are from the curve {chosen.mnemonic}.")
    else:
        log.notes.append("The file has no curve TVD or TVDSS, so the well is taken as vertical.")
    if log.rig_floor and not subsea:
        side = "above" if log.rig_floor > 0 else "below"
        log.notes.append(f"The file's depths start {abs(log.rig_floor):.1f} m {side} sea level.")

    unit = ""
    for quantity in "velocity", "shear", "density":
        for curve in _curves_of(name, las, quantity, curves.get(quantity)):
            values, label = _numbers(name, curve), f"curve {curve.mnemonic}"
            unit = _add_curve(log, quantity, values, label=label, written=curve.unit, like=unit)
    if "velocity" not in log.curves:
        raise InputError(
            f"{name} has no sonic or velocity curve with values in it, among {', '.join(las.keys())}. "
            'If one of these is it, name it, as in curves={"velocity": "DT"}.'
        )
    log.tops = _las_tops(las, size, along_hole=_numbers(name, index) * size, depth=log.depth)
    return log


def _parse_las(name: str, text: str) -> Any:
    """Return the file as lasio reads its header, with each curve's samples as text, and the `nulls` among them.

    The samples are cut here, because lasio lets a short row shift all the values after it, and names no line.
    """
    import lasio  # Here, since little else needs it.

    lines = text.splitlines()
    start = next((row for row, line in enumerate(lines, 1) if re.match(r"\s*~(A|Log_Data)", line, re.I)), None)
    try:
        las = lasio.read(io.StringIO(text), ignore_data=True, ignore_header_errors=True)
    except (lasio.exceptions.LASHeaderError, KeyError, IndexError, ValueError) as error:
        raise InputError(f"The header of {name} cannot be read as LAS: {error}") from None
    if start is None or not las.curves:
        raise InputError(f"{name} lacks its section ~Curve or ~ASCII. Is the file whole?")
    settings = {item.mnemonic: str(item.value).upper() for item in (*las.version, *las.well)}
    cells, width = [], len(las.curves)
    for number, line in enumerate(takewhile(lambda line: not line.lstrip().startswith("~"), lines[start:]), start + 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        row = line.split(",") if settings.get("DLM") == "COMMA" else line.replace(",", ".").split()
        if len(row) != width and settings.get("DLM") != "COMMA":
            row = CELL.findall(line)
        if len(row) != width and settings.get("WRAP") != "YES":
            raise InputError(f"{name}, line {number} has {len(row)} values for {width} curves. Mend it.")
        cells += row
    if len(cells) < 2 * width or len(cells) % width:
        raise InputError(f"{name} has {len(cells)} values, which make no log of {width} curves. Is the file whole?")
    nulls = [-NULLS[0], *([float(settings["NULL"])] if DECIMAL.fullmatch(settings.get("NULL", "")) else [])]
    for column, curve in enumerate(las.curves):
        curve.data, curve.nulls = np.array(cells[column::width]), nulls
    return las


def _numbers(name: str, curve: Any) -> Array:
    """Return a curve's values. A curve that is not used may hold anything."""
    is_missing = np.isin(np.strings.lower(np.strings.strip(curve.data, " *")), MISSING)
    cells = np.where(is_missing, "nan", curve.data)
    try:
        values = cells.astype(float)
    except ValueError:
        odd = next(str(cell) for cell in cells[~is_missing] if not DECIMAL.fullmatch(cell.strip()))
        raise InputError(f"{name}, curve {curve.mnemonic}: {odd[:40]!r} is not a number. Mend it.") from None
    return np.where(np.isfinite(values) & ~np.isin(values, curve.nulls), values, np.nan)


def _depth_unit(name: str, las: Any) -> float:
    index = las.curves[0]
    own = stated_unit(index.unit, LOG_LENGTHS)
    of_start = stated_unit(las.well["STRT"].unit, LOG_LENGTHS) if "STRT" in las.well else None
    if own and of_start and own != of_start:
        raise InputError(f"{name}: the curve {index.mnemonic} is in {index.unit}, but STRT is not. Mend one of them.")
    size = own if index.unit else of_start
    if size is None:
        raise InputError(
            f"{name}: the first curve, {index.mnemonic}, must be a depth in M or FT, and its unit is {index.unit!r}."
        )
    return size


def _header_length(las: Any, size: float, mnemonics: Sequence[str], description: str = "(?!)") -> float | None:
    """Return the first of some lengths that the header gives, in metres. Programs write 0 for one that they lack."""
    items = [*las.well, *las.params]
    named = [item for mnemonic in mnemonics for item in items if item.original_mnemonic == mnemonic]
    null = las.well["NULL"].value if "NULL" in las.well else None
    for item in *named, *(item for item in items if re.search(description, item.descr, re.I)):
        length = re.fullmatch(r"([+-]?\d*[.,]?\d+)\.? *([a-z' ]*)", str(item.value).strip().lower())
        if length and (value := float(length[1].replace(",", "."))) and value != null and abs(value) not in NULLS:
            return value * (stated_unit(length[2].replace("'", "ft") or item.unit, LOG_LENGTHS) or size)
    return None


def _water_depth(las: Any, size: float) -> float | None:
    stated = _header_length(las, size, ("WD", "WDEP", "WDEPTH", "WATD", "WATER_DEPTH"), "water depth|depth of water")
    ground = _header_length(las, size, ("EGL", "GL", "GLE", "ELGL"), "sea ?(bed|floor) elev")
    if stated:
        return abs(stated)
    return -ground if ground and ground < 0 else None


def _rig_floor(las: Any, size: float, water_depth: float | None) -> float | None:
    """Return the height above sea level from which the log is measured."""
    pointers = "LMF", "LGMEA", "DREF", "DMF"
    items = [*las.well, *las.params]
    datum = next((str(item.value) for word in pointers for item in items if item.mnemonic == word and item.value), "")
    datum = re.sub(r"[\s._]", "", datum).upper()
    if re.fullmatch(r"MSL|SL|(MEAN)?SEALEVEL", datum) or "mbsl" in las.curves[0].unit.lower():
        return 0.0
    if re.fullmatch(r"GL|ML|SF|MUDLINE|SEA(FLOOR|BED)|GROUND.*", datum) or "mbsf" in las.curves[0].unit.lower():
        return -(water_depth or 0.0)
    pointed_to_first = sorted(DATUMS, key=lambda pattern: not (datum and re.fullmatch(pattern, datum)))
    mnemonics = [mnemonic for pattern in pointed_to_first for mnemonic in DATUMS[pattern]]
    return _header_length(las, size, mnemonics, "kelly|(drill|rig|derrick) floor|rotary table")


def _curves_of(name: str, las: Any, quantity: str, mnemonic: str | None) -> list[Any]:
    """Return the curves that hold a quantity, the longest first."""
    if mnemonic is not None:
        if str(mnemonic).upper() not in las.curves:
            raise InputError(f"{name} has no curve {mnemonic}. Its curves are {', '.join(las.keys())}.")
        return [las.curves[str(mnemonic).upper()]]

    def quantity_of(curve: Any) -> str | None:
        words = f"{curve.original_mnemonic} {curve.descr}".replace("_", " ").lower()
        if re.search(NOT_THE_ROCKS, words):
            return None
        for kind, pattern in MNEMONICS.items():
            if re.fullmatch(rf"({pattern})(\d*|[_-].*)", curve.original_mnemonic):
                return "shear" if kind == "velocity" and "shear" in words else kind
        if _stated(curve.unit, SPEEDS) and re.search(r"shear|sonic|compress|p.wave|acoustic", words):
            return "shear" if "shear" in words else "velocity"
        return "density" if _stated(curve.unit, DENSITIES) and "bulk density" in words else None

    candidates = [curve for curve in las.curves[1:] if quantity_of(curve) == quantity]
    return sorted(candidates, key=lambda curve: -(_numbers(name, curve) > 0).sum())


def _las_tops(las: Any, size: float, *, along_hole: Array, depth: Array) -> Tops:
    """Return the tops of a section such as ~Tops, whose depths are along the hole."""
    sections = [items for title, items in las.sections.items() if "top" in title.lower() and not isinstance(items, str)]
    is_known = np.isfinite(along_hole + depth)
    order = np.argsort(along_hole[is_known])
    along_hole, excess = along_hole[is_known][order], (along_hole - depth)[is_known][order]
    tops = []
    for item in (item for items in sections for item in items if isinstance(item.value, Real)):
        top = item.value * (stated_unit(item.unit, LOG_LENGTHS) or size)
        tops.append((float(top - np.interp(top, along_hole, excess)), item.original_mnemonic.title()))
    return tops


def _stated(text: str, units: Mapping[str, Unit]) -> str | None:
    text = text.lower()
    return next((name for name, unit in units.items() if re.search(rf"(?<![a-z]){unit.pattern}(?![a-z])", text)), None)


def _add_curve(log: Log, quantity: str, values: Array, *, label: str, written: str, like: str) -> str:
    """Convert values to SI units, let them fill the gaps of the log's curve, and return the name of their unit.

    If `written` names none, it is the only one that makes rocks of the values. Of several, it is the one `like` names.
    """
    is_null = (values <= 0) | np.isin(values, NULLS) | (values == 9999)
    given = np.where(is_null, np.nan, values)
    if np.isnan(given).all():
        return like
    units, (low, high) = DENSITIES if quantity == "density" else SPEEDS, USUAL[quantity]
    converted = {name: unit.factor * given**unit.power for name, unit in units.items()}
    if stated := _stated(written, units):
        candidates = [stated]
    else:
        power = -1 if re.search(r"\b(s?dt|ac|bhc)|son|slow", label.lower()) and quantity != "density" else 1
        candidates = [name for name, unit in units.items() if unit.power == power and name != "kft/s"]
    fitting = [name for name in candidates if low <= np.nanmedian(converted[name]) <= high]
    if log.lines is not None and len(fitting) > 1:  # Every layer must be possible.
        fitting = [name for name in fitting if np.nanmin(converted[name]) >= POSSIBLE[quantity][0]]
    if like in fitting:
        fitting = [like]
    if len(fitting) != 1:
        fault = f"could be in {' or '.join(fitting)}" if fitting else f"in {' or '.join(candidates)} is no rock's"
        raise InputError(f"{log.name}, {label}: its median of {np.nanmedian(given):g} {fault}. State the right unit.")
    unit = fitting[0]
    known = log.curves.get(quantity, np.full(len(values), np.nan))
    if (np.isnan(known) & ~np.isnan(given)).any():
        use = "Gaps in it are filled" if quantity in log.curves else f"The {IN_WORDS[quantity]} is"
        log.notes.append(f"{use} from the {label}, in {unit}{'' if stated else ' to judge by its values'}.")
    log.curves[quantity] = np.where(np.isnan(known), converted[unit], known)
    return unit


def read_layers(name: str, text: str, *, water_depth: float | None, rig_floor: float | None) -> Log:
    """Read a table of layers, or of a log's samples."""
    table = parse_table(name, text, ROLES)
    columns = _columns(table)
    if "velocity" not in columns or not {"thickness", *DEPTH_ROLES} & set(columns):
        headings = ", ".join(filter(None, table.names)) or "none"
        raise InputError(f"{name} needs the columns top (m) and velocity (m/s). Its headings are: {headings}.")
    log = Log(name, water_depth=water_depth, rig_floor=rig_floor)
    log.depth = _depths(log, table, columns)
    steps = np.abs(np.diff(log.depth))
    if len(steps) < FEWEST_SAMPLES or (np.median(steps) >= FINEST_LAYERS and np.ptp(steps) > 0.01 * steps.max()):
        log.lines = table.lines
    if unused := [heading for column, heading in enumerate(table.names) if heading and column not in columns.values()]:
        log.notes.append(f"These columns are not used: {', '.join(unused)}.")
    unit = ""
    for quantity in (quantity for quantity in ("velocity", "shear", "density") if quantity in columns):
        heading = table.names[columns[quantity]]
        is_in_thousands = _stated(heading, SPEEDS | DENSITIES) in ("m/s", "ft/s", "kg/m3")
        values = table.numbers(columns[quantity], blanks=True, reaches=40 if is_in_thousands else 0)
        is_odd = ((values < 0) | ((values == 0) & (quantity != "shear"))) & ~np.isin(-values, [999, 9999, *NULLS])
        if log.lines is not None and is_odd.any():
            raise InputError(f"{name}, line {log.lines[is_odd.argmax()]}: the {quantity} is zero or negative. Mend it.")
        label = f"column {heading or columns[quantity] + 1}"
        unit = _add_curve(log, quantity, values, label=label, written=heading, like=unit)
        if unit == "ft/s" and quantity == "velocity" and not _depth_size(table, columns):
            raise InputError(f"{name} has velocities in ft/s, and depths with no unit. Head them top (ft) or top (m).")
    if "velocity" not in log.curves:
        raise InputError(f"{name}: the column {table.names[columns['velocity']]} holds no velocities.")
    if "quality" in columns:
        log.curves["quality"] = table.numbers(columns["quality"], blanks=True)
    log.tops = _named(log.depth, table, columns)
    return log


def read_tops(log: Log, name: str, text: str) -> Tops:
    """Read a table of formations' names and depths."""
    table = parse_table(name, text, ROLES)
    columns = _columns(table)
    if "name" not in columns or not set(DEPTH_ROLES) & set(columns):
        raise InputError(f"{name} needs a column of names, and one of depths headed TVDSS (m) or MD (m).")
    return _named(_depths(log, table, columns), table, columns)


def _columns(table: TextTable) -> dict[str, int]:
    """Return the column of each role. A column of words holds names, even if it is headed "top"."""
    columns: dict[str, int] = {}
    unnamed = iter(TYPED)
    for column, role in enumerate(table.roles):
        cells = [cell for cell in table.text(column) if cell.lower() not in MISSING]
        is_words = bool(cells) and not any(re.match(r"[+-]?\.?\d", cell) for cell in cells)
        if (is_words and role in (None, "top")) or (role == "name" and not all(map(DECIMAL.fullmatch, cells))):
            columns.setdefault("name", column)
        elif not any(table.names):
            columns[next(unnamed, "other")] = column
        elif role in columns and role != "other":
            first, second = table.names[columns[role]], table.names[column]
            raise InputError(f"{table.name} has the columns {first!r} and {second!r}. Keep one for the {role}.")
        elif role not in (None, "name"):
            columns[role] = column
    return columns


def _depth_role(columns: Mapping[str, int]) -> str:
    return next(role for role in (*DEPTH_ROLES, "thickness") if role in columns)


def _depth_size(table: TextTable, columns: Mapping[str, int]) -> float | None:
    return table.unit(columns[_depth_role(columns)], LOG_LENGTHS)


def _depths(log: Log, table: TextTable, columns: Mapping[str, int]) -> Array:
    """Return the depth of each row, in metres below sea level."""
    role, size = _depth_role(columns), _depth_size(table, columns)
    if size is None:
        log.notes.append(f"{table.name} gives no unit of depth, so it is taken as metres.")
    reaches = 0 if size and size > 1 else 20  # Metres or feet: no well ends above that.
    depth = table.numbers(columns[role], blanks=role == "thickness", reaches=reaches) * (size or 1)
    if role == "thickness":
        if (is_odd := ~(depth[:-1] > 0)).any():
            raise InputError(f"{table.name}, line {table.lines[is_odd.argmax()]} needs a thickness above zero.")
        return np.r_[0, depth[:-1].cumsum()]
    if (depth <= 0).all():  # Elevations.
        depth = np.abs(depth)
    # Where the heading names no datum, `rig_floor` was given for the earth's table. A table of tops may suit any log.
    is_unsaid = role in ("top", "depth") and bool(log.rig_floor)
    is_from_rig = role in ("vertical", "along hole") or (is_unsaid and "velocity" in columns)
    if is_unsaid and not is_from_rig:
        log.notes.append(f"The depths of {table.name} are taken from sea level. Head them MD if they are from the rig.")
    return log.below_sea_level(depth) if is_from_rig else depth


def _named(depth: Array, table: TextTable, columns: Mapping[str, int]) -> Tops:
    """Return the depth at which each run of one name starts."""
    rows = sorted(zip(depth.tolist(), table.text(columns["name"]), strict=True)) if "name" in columns else []
    return [(top, name) for row, (top, name) in enumerate(rows) if name and (not row or name != rows[row - 1][1])]


def typed_layers(rows: Any, *, water_depth: float | None) -> Log:
    """Take rows of top, velocity, and if wished density, shear velocity and Q, with a name anywhere among them."""
    form = "[top (m), velocity (m/s), density (kg/m3), name]"
    if not isinstance(rows, Sequence | np.ndarray) or not len(rows):
        raise InputError(f"The earth must be a file, or rows of {form}; not {rows!r}.")
    log, values = Log("layers", np.arange(len(rows)) + 1, water_depth=water_depth), np.full((len(rows), 5), np.nan)
    for index, row in enumerate(rows):
        cells = list(row) if isinstance(row, list | tuple | np.ndarray) else []
        cells = [float(cell) if isinstance(cell, str) and DECIMAL.fullmatch(cell) else cell for cell in cells]
        names = [cell for cell in cells if isinstance(cell, str)]
        numbers = [np.nan if cell is None else cell for cell in cells if not isinstance(cell, str)]
        is_valid = 2 <= len(numbers) <= len(TYPED) and all(isinstance(number, Real) for number in numbers)
        if not is_valid or len(names) > 1 or not np.isfinite(numbers[0]):
            raise InputError(f"layers, line {index + 1} is {row!r}, but must be {form}.")
        values[index, : len(numbers)] = numbers
        log.tops += [(float(numbers[0]), name) for name in names]
    log.depth = values[:, 0]
    log.curves = dict(zip(TYPED[1:], values.T[1:], strict=True))
    return log
