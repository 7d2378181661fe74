"""What VnmrJ calls the observe channel and its two decouplers."""

from typing import NamedTuple


class Names(NamedTuple):
    setting: str  # the prefix of power, pwrf and stepsize
    pulse: str  # the prefix of rgpulse and shaped_pulse
    fine_phase: str  # the call that sets it
    nucleus: str  # the parameter that holds it
    decoupler: str  # the ending of the parameters dm, dmm, dres and dmf


CHANNELS = (
    Names(setting="obs", pulse="", fine_phase="xmtrphase", nucleus="tn", decoupler=""),
    Names(setting="dec", pulse="dec", fine_phase="dcplrphase", nucleus="dn", decoupler=""),
    Names(setting="dec2", pulse="dec2", fine_phase="dcplr2phase", nucleus="dn2", decoupler="2"),
)
