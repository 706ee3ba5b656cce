"""Reading picks: velocities in a table, Seismic Unix parameters, HANDVEL cards or a field; and horizons."""

import re
from pathlib import Path

import numpy as np

from ..core import Array, InputError, within
from ..core.traces import FOOT
from .reader import open_headers
from .streams import Name, about, as_path, name_of, on_disk
from .tables import (
    DECIMAL,
    TIMES,
    VELOCITIES,
    TextTable,
    is_binary,
    not_a_number,
    numbered_lines,
    parse_table,
    read_text,
    stated_unit,
)
from .velocity_field import PLACE_WORDS, TO_RMS, changes, read_field

Columns = dict[str, Array]  # The places by their heading, then TIME and VELOCITY, not yet checked.
Function = tuple[float, list[float], list[float]]  # A CDP, its times and its velocities, in the file's units.

TIME, VELOCITY = "time (s)", "RMS velocity (m/s)"
LATEST = 40  # Seconds: longer than the records of deep crustal surveys.
SLOWEST, FASTEST = 300, 10000  # Metres a second: slower than air, and faster than the upper mantle.
MOST_SECONDS = 20  # Times with no unit. Few records are longer, and no picks end within as many milliseconds.
FEWEST_MILLISECONDS = 100  # Picks that reach this cannot be in seconds.
MOST_KILO = 40  # Above any rock's velocity in km/s or kft/s, and below any in m/s.
FASTEST_TOP = 4500  # Water is 4,900 ft/s, and a function in m/s hardly ever starts so fast.
SLOWEST_FEET = 2500  # Half of water's velocity in ft/s, and more than a marine function in m/s starts with.

ROLES = {
    "coordinate": r"((cdp|cmp|utm|sp)[ _-]?)?[xy](?![a-z]|.?line)|easting|northing",
    "CDP": r"cdp|cmp|ensemble|gather|location",
    "FFID": r"ffid|fldr|field.?rec|shot(?!.?p)",
    "SP": r"(s\.?p|spn|spno|ep)(?![a-z])|(shot|source).?p(oin)?t",
    "Station": r"station|(stn|sta|stat)(?![a-z])",
    "Crossline": r"(cross|x).?line|(xl|xln|crl)(?![a-z])",
    "Inline": r"(in|i|sub)?.?line(?![a-z])|(il|inl)(?![a-z])",
    "interval": r"int(erval|\.)?[ _-]*v|(v|vel[a-z]*)[\W_]*(int|interval|dix)(?![a-z])|dix",
    "time": r"(t0?|tnmo|twt\w*|time\w*|temps|tiempo|zeit|two.way.*)(?![a-z])|m?s$",
    "depth": r"depth|tvd|(z|md|tiefe|profondeur|profundidad)(?![a-z])|(k?m|ft)$",
    "velocity": r"(v|v_?(rms|nmo|stack|stk)|vel\w*|vit\w*|geschw\w*|rms|stacking|nmo|(k?m|ft)/s)(?![a-z])",
}
# The headings that can place a pick, best first.
KEYS = (
    ("CDP",), ("Inline", "Crossline"), ("Crossline",), ("SP",), ("Station",), ("FFID",), ("Inline", "CDP"), ("Inline",),
)  # fmt: skip

# What titles, comments and text headers may say.
SAYS_INTERVAL = re.compile(r"\bint(erval|\.)?[ _-]+vel|\bv_?int\b|velocity( type)?\W{1,20}interval", re.I)
SAYS_RMS = re.compile(r"\bv?_?(rms|nmo|stack|stk)\b|\bstacking", re.I)
SAYS_DEPTH = re.compile(
    r"(?<!water )(?<!source )(?<!cable )depth\W+(domain|model|vel|step|sampl|incr)|(domain|axis)\W+depth"
    r"|\b(in|vs\.?|versus|against) depth|sampl\w+ (interval|rate|step)\W*([\d.]+ *)?(m|ft|feet|metres|meters)\b(?!/)",
    re.I,
)
SAYS_TIME = re.compile(r"time[ _-]+domain|(domain|axis)\W+time|\b(in|to|vs\.?|versus) time|\btwt|\d *ms(ec)?\b", re.I)

PAR_COMMENT = re.compile(r"#.*")
PAR_PICKS = re.compile(r"^[^#\n]*\b[tv]nmo[ \t]*=[\s\"']*[\d.+$-]", re.I | re.M)
PAR_NAME = re.compile(r"\b(cdp|tnmo|vnmo|anis1)[ \t]*=\s*", re.I)
# A list ends at the next parameter, at a shell's operator, or at a line that starts with a word.
PAR_LIST_END = re.compile(r"\b[a-z_]\w*+[ \t]*=|[|<>&]|;(?![ \t]*[\d.])|\n[ \t]*[^\s\d.,+-]|\Z", re.I)
CARD_COMMENT = re.compile(r"(?:[*#!]|//|^[Cc](?= |$)|^COMMENT).*", re.M)
CARD_HEADING = re.compile(r"^[ \t]*+HANDVEL(?![a-z])[ \t,]*+(?=[\d+-]|$)", re.I | re.M)
CARD_FIELD = 8  # Columns


def read_picks(path: Name) -> Array:
    """Read a velocity file of any kind, whatever its name.

    Picks are a record array, sorted by place and then by time. Its last two fields are TIME and VELOCITY. Those before
    them, if any, say where each pick is, by such a heading as "CDP" or "SP".
    """
    name = name_of(path)
    with on_disk(path) as local, np.errstate(over="ignore", invalid="ignore"):  # Ranges are checked below.
        if is_binary(local):
            columns = _from_field(local, name)
        elif CARD_HEADING.search(text := read_text(local, name)):
            columns = _from_cards(name, text)
        elif "=" in text and PAR_PICKS.search(text):
            columns = _from_par(name, text)
        else:
            columns = _from_table(parse_table(name, text, ROLES, headed_by=PLACE_WORDS))
    with about(name):
        return from_columns(columns)


def read_horizon(path: Name) -> Array:
    """Return rows of (CDP, time in seconds), from a table of those."""
    if not as_path(path).exists():
        raise InputError(f"protect is {path}, which is neither a time in seconds nor a file. Check the name.")
    table = parse_table(name_of(path), read_text(path), ROLES)
    is_unnamed = table.roles in ([None, None], ["CDP", None], [None, "time"])
    cdp, time = (0, 1) if is_unnamed else (table.column("CDP"), table.column("time"))
    if cdp is None or time is None:
        raise InputError(f"{table.name} is no horizon. Give two columns, CDP and time, or more with those two named.")
    return np.column_stack([_place_numbers(table, cdp), _times_in(table, time)])


def picks_text(rows: Array | None) -> str:
    """Return rows of (CDP, time, velocity) as a table that `read_picks` reads. A lone function needs no CDP."""
    if rows is None:  # A file is written all the same, so that an older one cannot pass for this run's.
        return "# No velocities were picked.\n"
    lines = ["cdp, time (s), velocity (m/s)"]
    lines += [f"{cdp:.0f}, {time:.6g}, {velocity:.1f}" for cdp, time, velocity in rows]
    if not np.ptp(rows[:, 0]):
        lines = [line.partition(", ")[2] for line in lines]
    return "\n".join(lines) + "\n"


def place_names(picks: Array) -> tuple[str, ...]:
    return tuple(picks.dtype.names or ())[:-2]


def from_columns(columns: Columns) -> Array:
    """Return picks sorted and without repeats, or refuse values that cannot be seconds and m/s."""
    limits = {TIME: ("time", -LATEST, LATEST, "seconds"), VELOCITY: ("velocity", SLOWEST, FASTEST, "m/s")}
    for heading, column in columns.items():
        name, low, high, unit = limits.get(heading, (heading, -(2**31), 2**31, ""))  # As a header word holds.
        for value in column.min(), column.max():
            within(f"A picked {name}", value, low, high, unit)

    order = np.lexsort([column for name, column in reversed(columns.items()) if name != VELOCITY])
    picks = np.empty(len(order), [(name, float) for name in columns])
    for name, column in columns.items():
        picks[name] = column[order]

    is_new = changes(picks[name] for name in (*place_names(picks), TIME))
    contradicts = changes([picks[VELOCITY]]) & ~is_new
    if contradicts.any():
        pick = picks[contradicts.argmax()]
        place = "".join(f", {name} {pick[name]:.10g}" for name in place_names(picks))
        cure = "Keep one." if place else "Keep one, or add a CDP column."
        raise InputError(f"Two velocities are picked at {pick[TIME]:g} s{place}. {cure}")
    return picks if is_new.all() else picks[is_new]


# Units: as the file states them, or else by the size of its values.


def _in_seconds(name: str, times: Array, unit: float | None, *, cure: str) -> Array:
    if unit is None and times.max() > MOST_SECONDS:
        some_look_like_seconds = ((times > 0) & (times < MOST_SECONDS / 2) & (times % 1 > 0)).any()
        if times.max() < FEWEST_MILLISECONDS or some_look_like_seconds:
            raise InputError(f"The times in {name} could be s or ms. {cure}")
        unit = 1e-3
    return times * (unit or 1)


def _in_metres_a_second(name: str, velocities: Array, unit: float | None, *, cure: str) -> Array:
    if unit is None:
        unit = 1000 if velocities.max() < MOST_KILO else 1
        if unit * velocities.min() > FASTEST_TOP:
            raise InputError(f"The velocities in {name} could be m/s or ft/s. {cure}")
    return velocities * unit


def _require_rms(name: str, remarks: str) -> None:
    if SAYS_INTERVAL.search(remarks) and not SAYS_RMS.search(remarks):
        raise InputError(f"{name} says that it holds interval velocities. {TO_RMS} If they are RMS, say so in it.")


def _require_time(name: str, remarks: str) -> None:
    if SAYS_DEPTH.search(remarks) and not SAYS_TIME.search(remarks):
        raise InputError(f"{name} says that it holds velocities in depth. {TO_RMS} If they are in time, say so in it.")


# A field in SEG-Y or SU.


def _from_field(path: Path, name: str) -> Columns:
    try:
        file = open_headers(path, name=name)
    except InputError as error:
        raise InputError(f"{name} is not text, and cannot be read as a velocity field in time. {error}") from None
    places, times, velocities = read_field(file)
    remarks, cure = file.layout.text_header, "Write 'm/s' or 'ft/s' in a SEG-Y text header."
    _require_time(name, remarks)
    _require_rms(name, remarks)
    unit = stated_unit(remarks, VELOCITIES)
    if unit is None and file.unit == FOOT:  # That of its lengths need not hold for its samples.
        if SLOWEST_FEET <= velocities.min() <= FASTEST_TOP:
            raise InputError(f"The velocities in {name} could be m/s or ft/s. {cure}")
        unit = FOOT if velocities.min() > FASTEST_TOP else None
    velocities = _in_metres_a_second(name, velocities, unit, cure=cure)

    steps = np.diff(times)
    is_one_function = (steps > 0) & ~changes([np.zeros(len(times)), *places.values()])[1:]
    squared_dix = np.diff(velocities**2 * times)[is_one_function] / steps[is_one_function]
    if (np.abs(squared_dix) > FASTEST**2).any() and not SAYS_RMS.search(remarks):
        raise InputError(
            f"{name} has steps in time, as interval velocities do. {TO_RMS} If they are RMS, smooth them, or say so in "
            "a SEG-Y text header."
        )
    return places | {TIME: times, VELOCITY: velocities}


# A table.


def _from_table(table: TextTable) -> Columns:
    roles = _roles_in(table)
    time, velocity, titles = roles.index("time"), roles.index("velocity"), "\n".join(table.titles)
    if "interval" not in roles:
        _require_rms(table.name, f"{titles}\n{table.names[velocity]}".replace("_", " "))
    if table.roles[time] != "time":
        _require_time(table.name, titles)

    times = _times_in(table, time)
    unit = table.unit(velocity, VELOCITIES) or stated_unit(titles, VELOCITIES)
    velocities = table.numbers(velocity, reaches=MOST_KILO if unit in (1, FOOT) else 0)
    velocities = _in_metres_a_second(table.name, velocities, unit, cure="Name the column 'v (m/s)' or 'v (ft/s)'.")
    places = _with_blocks(table, _places_in(table, roles))
    for column, role in enumerate(roles):
        if role is None and _tells_functions_apart(table.cells[:, column], places, times):
            raise _several_places(table, [table.names[column]])
    return places | {TIME: times, VELOCITY: velocities}


def _roles_in(table: TextTable) -> list[str | None]:
    """Return each column's role: by its name, or else by the usual order. Time and velocity are among them."""
    roles, has_columns = table.roles, f"{table.name} has the columns {', '.join(table.names)}"
    if "interval" in roles and "velocity" not in roles:
        raise InputError(f"{has_columns}: interval velocities. {TO_RMS}")
    if "time" not in roles and ("depth" in roles or any(re.search(r"\W(k?m|ft)\W?$", name) for name in table.names)):
        raise InputError(f"{has_columns}: velocities in depth. {TO_RMS}")
    if table.column("time") is not None and table.column("velocity") is not None:
        return roles
    if len(roles) not in (2, 3) or roles[-2] not in (None, "time") or roles[-1] not in (None, "velocity"):
        raise InputError(
            f"{table.name} has {len(roles)} columns, and no pair that is known as time and RMS velocity. "
            "Give those two, or CDP, time and velocity, or a name for every column."
        )
    is_named = any(roles[-2:])  # Otherwise the names may be a title of three words.
    return [*(role if role and is_named else "CDP" for role in roles[:-2]), "time", "velocity"]


def _times_in(table: TextTable, column: int) -> Array:
    unit = table.unit(column, TIMES)
    times = table.numbers(column, reaches=MOST_SECONDS if unit == 1e-3 else 0)
    return _in_seconds(table.name, times, unit, cure="Name the column 'time (s)' or 'time (ms)'.")


def _place_numbers(table: TextTable, column: int) -> Array:
    numbers = table.numbers(column)
    return table.numbers(column, reaches=np.inf) if (numbers % 1).any() else numbers  # "1,001" is no fraction.


def _places_in(table: TextTable, roles: list[str | None]) -> Columns:
    """Return the best columns that tell every place in the table from every other."""
    columns = [column for column, role in enumerate(roles) if role in (*PLACE_WORDS, "coordinate")]
    varying = [column for column in columns if (table.cells[:, column] != table.cells[0, column]).any()]
    if not varying:
        return {"CDP": _place_numbers(table, roles.index("CDP"))} if "CDP" in roles else {}
    by_role = {roles[column]: column for column in reversed(varying)}
    for key in KEYS:
        if set(key) <= set(by_role):
            places = {heading: _place_numbers(table, by_role[heading]) for heading in key}
            others = [table.cells[:, column] for column in varying if column not in map(by_role.get, key)]
            if _determine(list(places.values()), others):
                return places
    raise _several_places(table, [table.names[column] for column in varying])


def _determine(places: list[Array], others: list[Array]) -> bool:
    """Tell whether rows at the same place agree in all the other columns."""
    if not others:
        return True
    order = np.lexsort(places)
    return not (changes(other[order] for other in others) & ~changes(place[order] for place in places)).any()


def _with_blocks(table: TextTable, places: Columns) -> Columns:
    """Add the places from lines such as "CDP 200", each above its picks. One above or below them all is a title."""
    among = [block for block in table.blocks if table.lines[0] < block[0] < table.lines[-1]]
    if not among:
        return places
    above = [block for block in table.blocks if block[0] < table.lines[0]][-1:]
    lines, headings, numbers = zip(*above, *among, strict=True)
    if len(set(headings)) > 1 or not above:
        raise InputError(
            f"{table.name}, line {lines[-1]} names a place, but the picks above it are not headed alike. "
            "Give the places a column of their own."
        )
    heading, of_rows = headings[0], np.array(numbers)[np.searchsorted(lines, table.lines) - 1]
    if not places or (heading, *places) == ("Inline", "Crossline"):
        return {heading: of_rows} | places
    if not _determine(list(places.values()), [of_rows]):
        raise _several_places(table, [heading])
    return places


def _tells_functions_apart(labels: Array, places: Columns, times: Array) -> bool:
    """Tell whether a column of unknown meaning changes just where the times start again, as a place would."""
    is_same_place = ~changes(places.values())[1:] if places else np.ones(len(times) - 1, bool)
    starts_again = (np.diff(times) < 0)[is_same_place]
    is_new_label = (labels[1:] != labels[:-1])[is_same_place]
    return 0 < 2 * starts_again.sum() < len(starts_again) and np.array_equal(starts_again, is_new_label)


def _several_places(table: TextTable, names: list[str]) -> InputError:
    return InputError(
        f"{table.name} has picks of several places, told apart by {' and '.join(map(repr, names))}, which cannot "
        "be matched to traces. Give one line, with its places headed CDP or SP; or give inline and crossline."
    )


# Seismic Unix's parameters for sunmo, and HANDVEL cards. Both list one function after another.


def _from_functions(name: str, functions: list[Function], *, remarks: str, comment: str) -> Columns:
    """Return functions end to end, with their times as listed. `comment` is the sign that starts one."""
    by_cdp: dict[float, tuple[list[float], list[float]]] = {}
    rows: list[tuple[float, float, float]] = []
    for cdp, times, velocities in functions:
        if by_cdp.setdefault(cdp, (times, velocities)) != (times, velocities):
            raise InputError(f"{name} has two different functions for CDP {cdp:.10g}. Keep one.")
        if times not in (sorted(times), sorted(times, reverse=True)):
            place = f" at CDP {cdp:.10g}" if cdp else ""
            raise InputError(f"{name} has times that are out of order{place}. One is probably mistyped: mend it.")
        rows += [(cdp, *pick) for pick in zip(times, velocities, strict=True)]
    if not rows:
        raise InputError(f"{name} holds no picks. Give pairs of time and velocity.")
    _require_rms(name, remarks)
    columns = dict(zip(("CDP", TIME, VELOCITY), np.array(rows).T, strict=True))
    cure = f"Add the comment '{comment} m/s' or '{comment} ft/s'."
    columns[VELOCITY] = _in_metres_a_second(name, columns[VELOCITY], stated_unit(remarks, VELOCITIES), cure=cure)
    return columns


def _floats(name: str, line: int, cells: list[str]) -> list[float]:
    for cell in cells:
        if not DECIMAL.fullmatch(cell):
            raise not_a_number(name, line, cell)
    return [float(cell) for cell in cells]


def _from_par(name: str, text: str) -> Columns:
    """Read a list `cdp=`, and lists `tnmo=` and `vnmo=` for each CDP in turn."""
    remarks = "\n".join(PAR_COMMENT.findall(text))
    text = re.sub(r"\\(?=[ \t]*$)", "", PAR_COMMENT.sub("", text), flags=re.M)
    lists: dict[str, list[tuple[int, list[float]]]] = {"cdp": [], "tnmo": [], "vnmo": [], "anis1": []}
    line, counted = 1, 0
    for match in PAR_NAME.finditer(text):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        values = text[match.end() : next(PAR_LIST_END.finditer(text, match.end())).start()]
        cells = [cell.strip() for cell in values.strip(" \t\n\"',").split(",")]
        lists[match[1].lower()].append((line, _floats(name, line, cells)))
    if any(any(values) for _, values in lists["anis1"]):
        raise InputError(f"{name} sets anis1, but moveout here is hyperbolic. Leave it out, and mute the far offsets.")

    cdps, tnmo, vnmo = [cdp for _, values in lists["cdp"] for cdp in values], lists["tnmo"], lists["vnmo"]
    if not tnmo and len(vnmo) == 1:  # A constant velocity needs no time.
        tnmo = [(0, [0.0])]
    if not len(tnmo) == len(vnmo) == max(len(cdps), 1):
        raise InputError(
            f"{name} has {len(cdps)} CDPs in cdp=, {len(lists['tnmo'])} tnmo= and {len(vnmo)} vnmo=. "
            "List the CDPs, and give one tnmo= and one vnmo= for each."
        )
    functions = []
    for cdp, (_, times), (line, velocities) in zip(cdps or [0.0], tnmo, vnmo, strict=True):
        if len(times) != len(velocities):
            raise InputError(
                f"{name}, line {line}: vnmo= has {len(velocities)} values, and its tnmo= has {len(times)}. "
                "Give a time for each velocity, with commas between values only."
            )
        functions.append((cdp, times, velocities))
    columns = _from_functions(name, functions, remarks=remarks, comment="#")
    columns[TIME] = _in_seconds(name, columns[TIME], None, cure="Give tnmo in seconds.")
    if not cdps:
        del columns["CDP"]
    return columns


def _from_cards(name: str, text: str) -> Columns:
    """Read cards that name a CDP, each followed by pairs of time in ms and velocity."""
    functions: list[Function] = []
    is_open = False
    for line, whole_card in numbered_lines(text):
        card = CARD_COMMENT.sub("", whole_card).rstrip()
        if heading := CARD_HEADING.match(card):
            cdp = re.sub(r"\s+[^\d\s].*", "", card[heading.end() :])  # A remark may follow it.
            if not DECIMAL.fullmatch(cdp):
                raise InputError(f"{name}, line {line}: HANDVEL must be followed by a CDP number, and no other.")
            functions.append((float(cdp), [], []))
            is_open = True
        elif card.lstrip().upper() == "END":
            is_open = False
        elif is_open and card:
            values, (_, times, velocities) = _floats(name, line, _card_fields(card)), functions[-1]
            if len(values) % 2:
                raise InputError(f"{name}, line {line} has {len(values)} values. Give pairs of time and velocity.")
            for time, velocity in zip(values[::2], values[1::2], strict=True):
                if time or velocity:  # Zeros fill a last card.
                    times.append(time)
                    velocities.append(velocity)
        elif re.fullmatch(r"[\d\s.]+", card):  # Anything else outside a function is a title.
            raise InputError(f"{name}, line {line}: these picks belong to no CDP. Put a HANDVEL card before them.")
    remarks = "\n".join([CARD_HEADING.split(text, 1)[0], *CARD_COMMENT.findall(text)])
    columns = _from_functions(name, functions, remarks=remarks, comment="*")
    if columns[TIME].max() > MOST_SECONDS:
        columns[TIME] /= 1000
    return columns


def _card_fields(card: str) -> list[str]:
    """Split at blanks, since typed cards are seldom aligned; but by columns if fields touch or one is blank."""
    words = card.split()
    if len(words) % 2 == 0 and max(map(len, words)) <= CARD_FIELD:
        return words
    fixed = [card[start : start + CARD_FIELD].strip() for start in range(0, len(card), CARD_FIELD)]
    fixed[0] = fixed[0] or "0"  # Fortran reads a blank as zero, and only a first time can be that.
    fits_the_columns = len(fixed) % 2 == 0 and all(DECIMAL.fullmatch(field) for field in fixed)
    return fixed if fits_the_columns else words
