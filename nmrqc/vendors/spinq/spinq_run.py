"""Run the scans of this nmrqc export on a SpinQ, and save each result as data/N.json.

Needs spinqlablink 1.0.2, and not nmrqc. Run it again to resume: a saved scan is never measured again or replaced.
It has not yet been run on a real device.
"""

from __future__ import annotations

import argparse
import getpass
import hashlib
import json
import math
import sys
import time
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spinqlablink import SpinQLabLink

HERE = Path(__file__).resolve().parent
MANIFEST = "experiments.json"
LONGEST_DEVICE_WAIT_S = 30.0  # the most that SpinQNMRLink lets the device wait; this script waits for the rest
POLL_S = 0.2


class Stop(Exception):
    """The run cannot go on."""


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--host", required=True, help="the device's address")
    add("--port", type=int, default=8181, help="its port (default 8181)")
    add("--account", required=True, help="your login")
    add("--password", help="asked for if left out")
    add(
        "--data",
        type=Path,
        default=HERE / "data",
        metavar="FOLDER",
        help="where to save (default: data, beside this script)",
    )
    add("--recycle", type=float, metavar="SECONDS", help="the rest between scans, in place of the exported one")
    add("--shift", type=int, default=0, metavar="HZ", help="move the observed channel's transmitter and receiver")
    add("--mirror", action="store_true", help="mark the data as having a reversed frequency axis")
    add("--gradient-path", type=int, metavar="N", help="the shim coil for gradients, 0 to 13 (default 1)")
    add("--timeout", type=float, default=600.0, metavar="SECONDS", help="how late a scan may be (default 600)")
    options = parser.parse_args()
    if not 0 <= (options.recycle or 0) < math.inf or not options.timeout > 0:
        parser.error("--recycle and --timeout must be positive numbers of seconds")
    return options


class Scan:
    """One pulse file, as the command line changes it, checked by spinqlablink's own classes."""

    def __init__(self, number: int, options: argparse.Namespace) -> None:
        from spinqlablink import Gradient, Pulse
        from spinqlablink.experiment.exp_layer_physical import ExpLayerPhysicalParameters

        self.number, self.path = number, options.data / f"{number}.json"
        document = json.loads((HERE / "pulses" / f"{number}.json").read_text(encoding="utf-8"))
        self.settings, self.axis = document["settings"], document["axis"]
        self.recycle_s = document["recycle_s"]
        if options.recycle is not None:
            self.recycle_s = options.recycle
            self.settings["relaxation_delay"] = min(options.recycle, LONGEST_DEVICE_WAIT_S)
        channel = "hp"[self.settings["samplePath"]]
        self.settings[f"{channel}_freShift"] = self.settings[f"{channel}_freDemo"] = options.shift
        if options.gradient_path is not None:
            for item in document["gradient"]:
                item["path"] = options.gradient_path
        asked = json.dumps([document, self.recycle_s, options.mirror], sort_keys=True)
        self.fingerprint = hashlib.sha256(asked.encode()).hexdigest()

        lists = document["pulse"]["channel1_pulse"], document["pulse"]["channel2_pulse"]
        self.settings["pulses"] = [Pulse(path=path, **item) for path, items in enumerate(lists) for item in items]
        self.settings["gradients"] = [Gradient(**item) for item in document["gradient"]]
        ExpLayerPhysicalParameters(**self.settings)
        fid_s = self.settings["sampleCount"] / self.settings["sampleFre"]
        self.period_s = sum(item["width"] for item in lists[0]) / 1e6 + fid_s + self.recycle_s

    def is_saved(self) -> bool:
        if not self.path.exists():
            return False
        try:
            same = json.loads(self.path.read_text(encoding="utf-8"))["fingerprint"] == self.fingerprint
        except (ValueError, KeyError, TypeError):
            same = False
        if not same:
            raise Stop(f"{self.path} was not measured with these pulses and options; give a new folder with --data")
        return True


def save(path: Path, content: bytes) -> None:
    """Write a new file whole, so that an interrupted run leaves no half of one under its name."""
    part = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.part")
    part.write_bytes(content)
    if path.exists():
        raise Stop(f"something else has just written {path}; this run's copy is {part}")
    part.rename(path)


def measure(link: SpinQLabLink, scan: Scan, options: argparse.Namespace) -> None:
    from spinqlablink import ExperimentType

    experiment, parameters = link.register_experiment(ExperimentType.PHYSICAL_LAYER_EXPERIMENT)
    for name, value in scan.settings.items():
        setattr(parameters, name, value)
    deadline = time.monotonic() + scan.period_s + options.timeout
    link.run_experiment()
    # The library's own wait never returns if the connection is lost.
    while experiment.get_status() not in ("COMPLETED", "FAILED"):
        if link.get_expMgr().current_experiment is None:
            raise Stop(f"the device refused scan {scan.number}; spinqlablink's log above says why")
        if time.monotonic() > deadline:
            raise Stop(f"scan {scan.number} got no answer; check the device's queue, then run this again to resume")
        time.sleep(POLL_S)
    reply = link.get_experiment_result()
    link.deregister_experiment()
    has_fid = any(step.get("fidRe") and step.get("fidIm") for step in reply["result"]["graph"])
    if reply["state"] != "COMPLETED" or not has_fid:
        raise Stop(f"scan {scan.number} was stopped, or gave no FID; run this again to resume")
    record = {
        "format": "nmrqc.spinq",
        "version": 1,
        "fingerprint": scan.fingerprint,
        "axis": scan.axis,
        "mirror": options.mirror,
        "recycle_s": scan.recycle_s,
        "device_frequencies": link.get_device_frequencies(),
        "reply": reply,
    }
    save(scan.path, json.dumps(record).encode())


def run(options: argparse.Namespace) -> None:
    from spinqlablink import SpinQLabLink

    manifest, copy = (HERE / MANIFEST).read_bytes(), options.data / MANIFEST
    if copy.exists() and json.loads(copy.read_bytes()) != json.loads(manifest):
        raise Stop(f"{options.data} belongs to another export; give a new folder with --data")
    scans = [Scan(entry["number"], options) for entry in json.loads(manifest)["experiments"]]
    left = [scan for scan in scans if not scan.is_saved()]
    print(f"{len(left)} of {len(scans)} scans to run, in about {sum(scan.period_s for scan in left) / 60:.1f} minutes")
    if not left:
        return
    if any(scan.settings["gradients"] for scan in left):
        print("warning: SpinQ does not document when its gradients play; make the check in README.txt first")
    password = getpass.getpass() if options.password is None else options.password
    link = SpinQLabLink(options.host, options.port, options.account, password)
    # Version 1.0.2 drops the connection if it hears of the queue while no experiment is registered.
    link.handler_map["s_post_exp_queue_update"] = lambda _: None
    try:
        link.connect()
        if not link.wait_for_login():
            raise Stop(f"cannot log in to {options.host}:{options.port}; check the address, account and password")
        options.data.mkdir(parents=True, exist_ok=True)
        if not copy.exists():
            save(copy, manifest)
        ready = time.monotonic()
        for scan in left:
            # Scans start a whole period apart, however much of it the device itself has waited.
            time.sleep(max(ready - time.monotonic(), 0.0))
            ready = time.monotonic() + scan.period_s
            measure(link, scan, options)
            print(f"saved {scan.path}", flush=True)
    finally:
        link.disconnect()


def main() -> None:
    options = arguments()
    try:
        run(options)
    except ImportError as error:
        sys.exit(f"error: {error}; install the library with: pip install spinqlablink==1.0.2")
    except (Stop, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    except (KeyError, TypeError) as error:
        sys.exit(f"error: a file of the export is damaged ({error}); export it again")
    except KeyboardInterrupt:
        sys.exit("stopped; run this again to resume")
    print(f"done; read the data with: nmrqc process {options.data}")


if __name__ == "__main__":
    main()
