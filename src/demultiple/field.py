"""Public marine records and a well: where they come from, whose they are, and their geometry."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .core import InputError, Traces, one_of
from .core.checks import MissingError
from .core.headers import new_headers
from .files.reader import read
from .files.writer import write
from .synthetic.lines import cache_folder

__all__ = ["RECORDS", "WELLS", "download", "load", "path"]

HOST = "https://raw.githubusercontent.com"
# These are also written as SEG-Y, so that the command can be tried on them.
CONVERTED = {".HH": "cmp807_raw.sgy", ".npz": "gom_data.sgy", ".rsf": "fieldsr0.sgy"}
DT = 0.004  # Seconds, of those three.


class Origin(NamedTuple):
    """A public file.

    Attributes
    ----------
    file, address, sha256
        Its name here; its repository, commit and path on GitHub; and its hash.
    title, credit
        What the book calls it; and whose it is, its terms, and what we had to assume, as sentences for a caption.
    water_depth
        Roughly, in metres.
    offsets
        The first trace's and the step, in metres, if the file holds none.
    """

    file: str
    address: str
    sha256: str
    title: str = ""
    credit: str = ""
    water_depth: float | None = None
    offsets: tuple[float, float] | None = None


def _yilmaz(number: int, sha256: str, *, water_depth: float, offsets: tuple[float, float]) -> Origin:
    folder = "PAULGOYES/SeismicUnixBook/71ee359ccd89f30c509f06d1276489d6b48c526b/Capitulo_02/Archivos/Oz_Yilmaz"
    credit = "One of the forty records of Ö. Yilmaz's *Seismic Data Processing*; no terms are stated."
    return Origin(
        f"ozdata.{number}", f"{folder}/ozdata.{number}", sha256, f"Yilmaz {number}", credit, water_depth, offsets
    )


RECORDS = {
    "gulf_of_mexico": Origin(
        "gom_cdp_nmo.su",
        "msacchi/SeismicLab/f9d112f969a5e754753bd95a27d2e702f98b0784/SeismicLab_data/gom_cdp_nmo.su",
        "84619fb223eb0146a7ca70833d77873385104418e70624f26e4c80209305e990",
        "Gulf of Mexico",
        "From M. D. Sacchi's SeismicLab (MIT licence); the record's owner is not named. Its offsets seem to be feet.",
        water_depth=1400,
    ),
    "viking_graben": Origin(
        "cmp807_raw.HH",
        "Lipeng-Lai/Multiples_Suppression/9b84d4ec1a8575c045414ac35bee554854b2a1b7/seislet/cmp807_raw.HH",
        "b29f800cff88b1970ae17727ca726d57e6a179da69e837b66bf85531f8ae3118",
        "Viking Graben",
        "CMP 807 of Mobil's AVO data set (Keys and Foster), reported to be in the public domain.",
        water_depth=360,
        offsets=(262, 50),
    ),
    "yilmaz_30": _yilmaz(
        30, "29e36dd3974a10c072d6c8fcbe8e94b504cdcd0e4dc62349075eb9eda143c812", water_depth=970, offsets=(2605.75, -25)
    ),
    "yilmaz_33": _yilmaz(
        33, "3f46352f8a40522fcfbb234243bb15e5e9cef5468eb903db859dfff88684ed58", water_depth=90, offsets=(2575, -25)
    ),
    "yilmaz_16": _yilmaz(
        16, "e0d90e98d45bb09a9fb029c4336361ffcd6c5e9b69e7244ed83bf51d97a88968", water_depth=50, offsets=(1408, -25)
    ),
    "yilmaz_14": _yilmaz(
        14,
        "e74058cd0a7712ddd84b24bd738953ab19ad19c81d42ea62dca5ade6f765016b",
        water_depth=40,
        offsets=(3361.9, -67.056),
    ),
    "yilmaz_18": _yilmaz(
        18, "03d9469f2c5d74ea370c175fff99884d44bfe50bdfec6949f4b027ecae964a8a", water_depth=45, offsets=(3193, -25)
    ),
    "mississippi_canyon": Origin(
        "gom_data.npz",
        "DIG-Kaust/MultiCompSlopesInterpolation/1d1daca666b563c76b93e2aca4d8b5d5b3442122/data/gom_data.npz",
        "499fb3a4d672bfbc0cb7cedee5c9862540c0d542b6e3caca3d305ac73d301585",
        "Mississippi Canyon",
        "Distributed by KAUST's Deep Imaging Group; no terms are stated. We take its traces as 26.67 m apart, since "
        "the file's 23 m would make sound cross the water at 1305 m/s.",
        water_depth=1400,
        offsets=(100, 26.67),
    ),
    "real_line": Origin(
        "fieldsr0.rsf",
        "chenyk1990/reproducible_research/795d2e2217f21261a0372abc5f503a1d6b601fc6/somf/fieldsr/fieldsr0.rsf",
        "052e5a31014e3af10a68e31b4be9116b3671feaa098244830b1b44fd1c5edf82",
        "The real line",
        "The field example of Gan, Wang, Chen, Chen and Xiang, *Separation of simultaneous sources using a "
        "structural-oriented median filter in the flattened dimension*; no terms are stated. The survey is not named "
        "and the file's header contradicts itself, so the geometry is inferred: stations 25 m apart, samples of 4 ms, "
        "and 58 of them cut from the top. Its near offsets were filled, and its direct wave removed, before we got it.",
        water_depth=275,
    ),
}

_TUTORIAL = "seg/tutorials-2014/aab1cf917bc4b223e1061d2984aa1bce4bc41a1c/1406_Make_a_synthetic"
_PENOBSCOT = (
    "Penobscot L-30, off Nova Scotia, from E. Bianco's SEG tutorial. It was digitised by Neil Watson, and published by "
    "permission of the Canada-Nova Scotia Offshore Petroleum Board, for use that is not commercial."
)
WELLS = {
    "penobscot_log": Origin(
        "L-30.las",
        f"{_TUTORIAL}/L-30.las",
        "daa19bb3a1841d871eeb7cef299ee5e1d742630141708182c6b8cb13669be19c",
        "Penobscot L-30",
        _PENOBSCOT,
    ),
    "penobscot_tops": Origin(
        "L-30-tops.txt",
        f"{_TUTORIAL}/tops.txt",
        "09f1d519efc898c53dda8647a0e133c4b8738c4206bacc9ce18b88643d75cb9e",
        "The tops of Penobscot L-30",
        _PENOBSCOT,
    ),
}


def path(name: str) -> Path:
    """Return the file of the one of `RECORDS` or `WELLS` that has this `name`."""
    place = _place(name)
    if not place.is_file():
        cure = "Run make field-data or dm.field.download()"
        cure = (
            f"Unset DEMULTIPLE_DATA. {cure}."
            if os.environ.get("DEMULTIPLE_DATA")
            else f"{cure}, or set DEMULTIPLE_DATA."
        )
        raise MissingError(f"{place.name} is not in {place.parent}. {cure}")
    return place


def load(name: str) -> Traces:
    """Return the one of `RECORDS` that has this `name`, as `Traces` with offsets."""
    return _read(path(one_of("record", name, RECORDS)), RECORDS[name].offsets)


def download(host: str = HOST) -> Path:
    """Fetch the files that the cache lacks from a `host`, check their hashes, and return the cache's folder.

    Records that are not SU are also written there as SEG-Y. DEMULTIPLE_DATA is only read: a file that is in that
    folder is not fetched.
    """
    import pooch

    target = cache_folder() / "field"
    target.mkdir(parents=True, exist_ok=True)
    for name, origin in (RECORDS | WELLS).items():
        place = _place(name)
        if place.parent == target or not place.exists():
            try:
                place = Path(pooch.retrieve(f"{host}/{origin.address}", origin.sha256, origin.file, target))
            except (OSError, ValueError) as error:
                raise InputError(f"{origin.file} could not be downloaded whole: {error}") from None
        if place.suffix in CONVERTED:
            write(target / CONVERTED[place.suffix], _read(place, origin.offsets))
    return target


def _place(name: str) -> Path:
    """Return where a file is looked for: in DEMULTIPLE_DATA if that is set, else in the cache's `field`."""
    origins = RECORDS | WELLS
    folder = Path(os.environ.get("DEMULTIPLE_DATA") or cache_folder() / "field")
    return folder / origins[one_of("record", name, origins)].file


def _read(file: Path, offsets: tuple[float, float] | None) -> Traces:
    if file.suffix == ".rsf":
        return _fixed_spread(file)
    if file.suffix == ".HH":  # SEPlib: a text header, then 60 traces of 1000 big-endian floats.
        data = np.frombuffer(file.read_bytes()[-240_000:], ">f4").reshape(60, 1000)
    elif file.suffix == ".npz":
        with np.load(file) as arrays:
            data = arrays["data"].T
    else:
        return read(file, offsets=offsets)
    assert offsets is not None
    first, step = offsets
    return Traces(data, DT, first + step * np.arange(len(data)))


def _fixed_spread(file: Path) -> Traces:
    """Read the real line: Madagascar's text header, then 64 shots of 64 traces of 200 little-endian floats."""
    cube = np.frombuffer(file.read_bytes()[-4 * 64 * 64 * 200 :], "<f4").reshape(64, 64, 200)
    cube = cube[1:, :-1]  # The shots start one station before the receivers.
    spacing, samples_cut = 25.0, 58  # Both are inferred. The floor's moveout alone would give 56 samples.
    shot, station = np.indices(cube.shape[:2]).reshape(2, -1)
    offsets = spacing * (station - shot)
    headers = new_headers(
        len(shot),
        shot=1 + shot,
        channel=1 + station,
        cdp=1 + shot + station,
        offset=offsets,
        source_x=spacing * shot,
        receiver_x=spacing * station,
    )
    return Traces(np.pad(cube.reshape(len(shot), -1), ((0, 0), (samples_cut, 0))), DT, offsets, headers=headers)
