"""Which files of a folder are nmrqc's own, and which measured data its manifests describe."""

import hashlib
import json
import os
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath

from nmrqc.support.errors import Location, NmrqcError

LISTING, MANIFEST = ".nmrqc-files.json", "experiments.json"
_FORMAT, _VERSION = "nmrqc.files", 1
_RAW = ("fid", "ser", "acqus", "procpar")
_SIMULATED = ("fid", "acqus", "acqu", "pdata/1/procs", "pdata/1/proc")
_NUMBERED = re.compile(r"[0-9]+(\.(fid|jdx|dx|json|csv|npz))?")
_WRITING_S = 10.0  # a file that changed this long after the rest of its folder was changed by someone else
_LARGEST_SIGNAL = 1e9  # far above any simulated FID; a console's integers, read as floats, pass it or are NaN
# A folder of release 0.1.0 has no listing. These are the names of its export's files, and how each begins.
_FIRST_EXPORT = {
    r"README\.txt": r"\d+ experiments? for \w+, written by nmrqc|Three experiments that show which way phases run",
    r"experiments\.json": r'\{\s*"format": "nmrqc\.export"',
    r"schedule\.json": r'\{\s*"format": "nmrqc\.schedule"',
    r"setup\.py": r"# TopSpin script \(Jython\): enters the parameter sheets of an nmrqc export",
    r"pp/\w+_\d+": r";\w+\n;written by nmrqc",
    r"parameters/\d+\.txt": r"# PLW \d must give a ",
    r"wave/nqc[0-9a-f]+": r"##TITLE= nqc",
    r"psglib/\w+_\d+\.c": r"/\* \w+: written by nmrqc",
    r"maclib/\w+_\d+": r"seqfil='\w+_\d+'\nsw=",
    r"shapelib/nqc\w+\.RF": r"# phase, amplitude, count; written by nmrqc",
    r"pulses/\d+\.json": r'\{\n "acquire": \{\n  "isotope"',
}


@dataclass
class Listing:
    """The checksum of each file that was written, and the measured files that an earlier manifest describes.

    An entry of `outdated` holds the file's checksum, the `meaning` of its manifest, and where that is kept.
    """

    files: dict[str, str] = field(default_factory=dict)
    outdated: dict[str, list[str]] = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        return json.dumps({"format": _FORMAT, "version": _VERSION} | asdict(self), indent=1).encode() + b"\n"


def read_listing(folder: Path) -> Listing | None:
    try:
        found = json.loads((folder / LISTING).read_bytes())
        outdated = {name: [str(a), str(b), str(c)] for name, (a, b, c) in found["outdated"].items()}
        return Listing(dict(found["files"]), outdated) if found["format"] == _FORMAT else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def checksum(path: Path) -> str:
    """Return a regular file's SHA-256, and nothing for anything else."""
    if not os.path.isfile(path):
        return ""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def meaning(manifest: bytes) -> str:
    """Return a checksum of what a manifest says, whichever release wrote it."""
    with suppress(ValueError, TypeError, RecursionError):
        manifest = json.dumps(json.loads(manifest) | {"nmrqc": ""}, sort_keys=True).encode()
    return hashlib.sha256(manifest).hexdigest()


def is_plain(folder: Path, name: str) -> bool:
    """Say whether a name stays inside the folder, with no link on the way."""
    return Path(os.path.realpath(folder / name)) == Path(os.path.realpath(folder), name)


def _head(path: Path) -> str:
    if not path.is_file():
        return ""
    with open(path, "rb") as file:
        return file.read(2000).decode(errors="replace")


def _changed_after(path: Path, other: Path) -> bool:
    return path.stat().st_mtime > other.stat().st_mtime + _WRITING_S


def _first_export(folder: Path) -> Iterator[Path]:
    last = folder / "README.txt"
    if not re.match(_FIRST_EXPORT[r"README\.txt"], _head(last)):
        last = folder / MANIFEST
        if not re.match(_FIRST_EXPORT[r"experiments\.json"], _head(last)):
            return
    for root in (folder, *folder.glob("calibration/*")):
        for path in (*root.glob("*"), *root.glob("*/*")):
            for name, start in _FIRST_EXPORT.items():
                is_named = re.fullmatch(name, path.relative_to(root).as_posix())
                if is_named and re.match(start, _head(path)) and not _changed_after(path, last):
                    yield path


def _first_dataset(folder: Path) -> Iterator[Path]:
    title, fid = "##TITLE= Parameter file, nmrqc", folder / "fid"
    acquired = _head(folder / "acqus")
    if not acquired.startswith(title) or not (size := re.search(r"##\$TD= (\d+)", acquired)):
        return
    yield from (folder / name for name in _SIMULATED[1:] if _head(folder / name).startswith(title))
    values = int(size[1]) + -int(size[1]) % 128
    if not fid.is_file() or fid.stat().st_size != 8 * values or _changed_after(fid, folder / "acqus"):
        return
    if all(abs(value) < _LARGEST_SIGNAL for value in array("d", fid.read_bytes())):
        yield fid


def _written(folder: Path) -> set[Path]:
    if listing := read_listing(folder):
        inside = (name for name in listing.files if is_plain(folder, name))
        return {folder / name for name in inside if checksum(folder / name) == listing.files[name]} | {folder / LISTING}
    return {*_first_export(folder), *_first_dataset(folder)}


def raw_files(dataset: Path) -> list[Path]:
    return [dataset / name for name in _RAW if os.path.lexists(dataset / name)]


def numbered(folder: Path) -> list[Path]:
    """Return what a manifest would take for its experiments' datasets."""
    return sorted(path for path in folder.glob("[0-9]*") if _NUMBERED.fullmatch(path.name))


def own_files(folder: Path) -> set[str]:
    """Name the files that are just as nmrqc wrote them. A dataset with any measured part is the user's, whole."""
    own = _written(folder)
    datasets = [path for path in numbered(folder) if path.is_dir()]
    for dataset in datasets:
        if read_listing(dataset) or not read_listing(folder):
            own |= _written(dataset)
    for dataset in (folder, *datasets):
        if not own.issuperset(raw_files(dataset)):
            own -= {dataset / name for name in _SIMULATED}
    names = (path.relative_to(folder).as_posix() for path in own)
    return {name for name in names if is_plain(folder, name)}


def measured_files(folder: Path, own: set[str], manifest: str) -> list[str]:
    """Name the user's data that a manifest describes: those beside it, and those one folder down that have no other."""
    home = (folder / manifest).parent
    written = {(folder / name).parent for name in own}
    below = [path for path in home.glob("*") if path.is_dir() and not (path / MANIFEST).exists()]
    found: list[Path] = []
    for place in (home, *(path for path in below if path not in written and path.name != "pdata")):
        for path in numbered(place):
            found += [signal for signal in (path, path / "fid", path / "ser") if signal.is_file()]
    return [name for path in found if (name := path.relative_to(folder).as_posix()) not in own]


def check_current(folder: Path) -> None:
    """Refuse to add up datasets by a manifest that replaced the one they were measured for."""
    real = Path(os.path.realpath(folder))
    manifest = next((path for path in (real / MANIFEST, real.parent / MANIFEST) if os.path.isfile(path)), None)
    if manifest is None or raw_files(real):
        return
    for root in (real, *real.parents[:3]):  # as far up as from calibration/1H/data
        for name, (content, measured_for, kept) in (read_listing(root) or Listing()).outdated.items():
            dataset = (root / name).parent if PurePosixPath(name).name in _RAW else root / name
            if dataset.parent != real or not os.access(dataset, os.R_OK) or not os.access(manifest, os.R_OK):
                continue
            if checksum(root / name) == content and meaning(manifest.read_bytes()) != measured_for:
                raise NmrqcError(
                    f"dataset {dataset.name} was measured before this folder's {MANIFEST} was replaced",
                    f"move the earlier datasets into {root / kept}, which has theirs, and give that folder",
                    Location(str(folder)),
                )
