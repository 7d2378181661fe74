"""The SpinQ Gemini, driven through spinqlablink. spinq_run.py goes into each export as it stands, as run.py."""

from nmrqc.vendors.interface import Vendor
from nmrqc.vendors.spinq import reader, writer

_HOW_TO_RUN = """1. Read scans.txt. It gives the nucleus, points and width that each scan really acquires.
   A SpinQ takes 1024 to 8192 points at 10, 20, 50 or 100 kHz, so these may not be what the sequence asked for.
2. pip install spinqlablink==1.0.2
3. python run.py --host ADDRESS --account NAME
   It runs each pulses/N.json from the thermal state, with the device's own state preparation off, and saves data/N.json.
   Run it again to resume. It never replaces a result; --data FOLDER starts another run.
4. nmrqc process data, or give that folder to --data. The script has put a copy of experiments.json there.
For a calibration, --shift HZ moves the carrier: by -151 to put the upper line of dimethyl phosphite at +500 Hz.
Gradients are sent as a third list that starts with the two pulse lists, which SpinQ does not document. Before you rely on
them, check that a gradient after a 90 degree pulse leaves no signal, and that one before it leaves all."""

VENDOR = Vendor(
    write=writer.write,
    read=reader.read,
    how_to_run=_HOW_TO_RUN,
    cycle_step=None,  # each scan is a file of its own
    decoupling_channels=0,  # it has no decoupler
)
