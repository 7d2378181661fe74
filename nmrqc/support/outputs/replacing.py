"""Replace what nmrqc wrote in a folder as one step, and leave everything else there."""

import os
import shutil
import signal
import threading
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path, PurePosixPath

from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.outputs import inputs, ownership
from nmrqc.support.outputs.ownership import LISTING, MANIFEST, Listing

_MOST_NAMED = 5  # files in one warning


class FolderWarning(UserWarning):
    """Something of the user's stays in a folder, and no longer belongs with the rest."""


@dataclass(frozen=True)
class Plan:
    """The files that leave a folder, those that arrive, and what the user should then be told."""

    leaving: set[str]
    arriving: dict[str, bytes]
    warnings: list[str]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C, and a request to terminate, until the block is over."""
    if threading.current_thread() is not threading.main_thread():  # no other thread is interrupted
        yield
        return
    received: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handlers = {number: handler for number in numbers if (handler := signal.getsignal(number)) is not None}
    try:
        for number in handlers:
            signal.signal(number, lambda caught, _: received.append(caught))
        yield
    finally:
        for number, handler in reversed(handlers.items()):
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def _is_dataset(name: str) -> bool:
    top = PurePosixPath(name).parts[0]
    return top.isdigit() or top in ("fid", "acqus", "acqu", "pdata")


def _check_datasets(folder: Path, contents: Mapping[str, bytes], own: set[str]) -> None:
    """Refuse to put simulated data in among measured data."""
    places = [(folder / name).parent for name in contents if PurePosixPath(name).name == "acqus"]
    if not places:
        return
    if not own:
        places += ownership.numbered(folder)
    for place in (folder, *places):
        if any(path.relative_to(folder).as_posix() not in own for path in ownership.raw_files(place)):
            message = "this holds data that nmrqc did not write, which are never replaced"
            raise NmrqcError(message, "choose another folder", Location(str(place)))


def _check_way(folder: Path, name: str, own: set[str]) -> None:
    """Refuse a name that something of the user's has, or lies on the way to."""
    inputs.refuse(folder / name)
    for step in (name, *map(str, PurePosixPath(name).parents[:-1])):
        path = folder / step
        passable = step != name and path.is_dir() and not path.is_symlink()
        if os.path.lexists(path) and step not in own and not passable:
            message = "nmrqc did not write this, or it has been changed since, so it is not replaced"
            raise NmrqcError(message, "move it away, or choose another folder", Location(str(path)))


def _same_manifest(folder: Path, name: str, contents: Mapping[str, bytes]) -> bool:
    if name not in contents or not (folder / name).is_file():
        return False
    return ownership.meaning((folder / name).read_bytes()) == ownership.meaning(contents[name])


def _keep_manifests(
    folder: Path, replaced: list[str], own: set[str], outdated: dict[str, list[str]]
) -> tuple[dict[str, bytes], list[str]]:
    """Copy aside the manifests that measured data need, and enter those data in `outdated`."""
    copies, notes = {}, []
    for name in replaced:
        measured = [item for item in ownership.measured_files(folder, own, name) if item not in outdated]
        if not measured:
            continue
        home = PurePosixPath(name).parent
        places = (home / f"earlier-{k}" for k in count(1))
        aside = next(place for place in places if not os.path.lexists(folder / place))
        for part in (MANIFEST, "schedule.json"):
            if (folder / home / part).is_file():
                copies[str(aside / part)] = (folder / home / part).read_bytes()
        meaning = ownership.meaning((folder / name).read_bytes())
        outdated |= {item: [ownership.checksum(folder / item), meaning, str(aside)] for item in measured}
        notes.append(
            f"the datasets in {folder / home} were measured for the earlier {MANIFEST}, "
            f"which is now in {folder / aside}; move them there to process them"
        )
    return copies, notes


def _staying(folder: Path, contents: Mapping[str, bytes], checksums: Mapping[str, str], own: set[str]) -> set[str]:
    """Name the files that need not be touched. The listing is never one of them."""
    staying = {name for name in contents if ownership.checksum(folder / name) == checksums[name]}

    # An export stays when its own simulated data are written beside it.
    only_data_arrive = all(_is_dataset(name) for name in contents if name != MANIFEST)
    if only_data_arrive and _same_manifest(folder, MANIFEST, contents):
        staying.add(MANIFEST)
        staying.update(name for name in own if not _is_dataset(name))

    # So does anything that the command has read.
    for name in own - contents.keys():
        if inputs.includes(folder / name):
            staying.add(name)
    return staying - {LISTING}


def _still_outdated(folder: Path, before: Listing) -> dict[str, list[str]]:
    """Return the entries of the measured files that an earlier manifest describes, and that are still as they were."""
    outdated = {}
    for name, (checksum, measured_for, kept_in) in before.outdated.items():
        if ownership.checksum(folder / name) == checksum:
            outdated[name] = [checksum, measured_for, kept_in]
    return outdated


def _replaced_manifests(folder: Path, leaving: set[str], contents: Mapping[str, bytes]) -> list[str]:
    """Name the manifests that leave, and are not followed by one that says the same."""
    manifests = [name for name in sorted(leaving) if PurePosixPath(name).name == MANIFEST]
    return [name for name in manifests if not _same_manifest(folder, name, contents)]


def _edited_files_warnings(folder: Path, before: Listing, own: set[str], contents: Mapping[str, bytes]) -> list[str]:
    """Warn of files that nmrqc wrote and the user has since changed, which stay among the new ones."""
    no_longer_own = before.files.keys() - own - contents.keys()
    edited = sorted(name for name in no_longer_own if os.path.lexists(folder / name))
    if not edited:
        return []
    listed = ", ".join(edited[:_MOST_NAMED])
    if len(edited) > _MOST_NAMED:
        listed += ", ..."
    return [f"these stay in {folder} from before, as they have been changed: {listed}"]


def plan(folder: Path, contents: Mapping[str, bytes]) -> Plan:
    """Work out what changes, or refuse before anything does. Only nmrqc's `own` files, unchanged, may leave."""
    own = ownership.own_files(folder) if folder.is_dir() else set()
    before = ownership.read_listing(folder) or Listing()
    _check_datasets(folder, contents, own)

    checksums = {name: sha256(data).hexdigest() for name, data in contents.items()}
    staying = _staying(folder, contents, checksums, own)
    arriving = {name: data for name, data in contents.items() if name not in staying}
    for name in arriving:
        _check_way(folder, name, own)
    leaving = own - staying
    if os.path.isfile(folder / LISTING):
        leaving.add(LISTING)

    outdated = _still_outdated(folder, before)
    copies, notes = _keep_manifests(folder, _replaced_manifests(folder, leaving, contents), own, outdated)
    notes += _edited_files_warnings(folder, before, own, contents)

    for name in staying & own:
        checksums[name] = ownership.checksum(folder / name)
    listing = Listing(checksums, outdated)
    return Plan(leaving, copies | arriving | {LISTING: listing.to_bytes()}, notes)


def _rank(name: str) -> tuple[int, str]:
    """Order arrivals: first the listing, so that the rest can be recognised, and last what makes the folder readable."""
    return {LISTING: 0, MANIFEST: 2, "acqus": 2}.get(PurePosixPath(name).name, 1), name


def _prune(folder: Path, names: set[str]) -> None:
    """Remove the folders that held these files, if they are empty."""
    for parent in sorted({parent for name in names for parent in PurePosixPath(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def carry_out(change: Plan, folder: Path, draft: Path) -> None:
    """Move the old files out and then the draft's in, so that the two never mix. A failure moves all of them back."""
    old = folder / f".nmrqc-old-{uuid.uuid4().hex}"
    moves = [(folder / name, old / name) for name in sorted(change.leaving, key=_rank, reverse=True)]
    moves += [(draft / name, folder / name) for name in sorted(change.arriving, key=_rank)]
    begun = []
    with uninterrupted():
        try:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                begun.append((source, target))
                os.replace(source, target)
        except BaseException:
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    os.rename(target, source)
            _prune(folder, set(change.arriving))
            shutil.rmtree(old, ignore_errors=True)
            raise
        _prune(folder, change.leaving)
        shutil.rmtree(old, ignore_errors=True)
    for message in change.warnings:
        warnings.warn(message, FolderWarning, stacklevel=2)
