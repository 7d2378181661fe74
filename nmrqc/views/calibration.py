"""The verdict on an export's calibration, which tells whether the profile's phase_sign is right."""

from nmrqc.datasets.reading import Dataset
from nmrqc.experiments.phase_calibration import EXPECTED_DEG, verdict


def _sign_remedy(dataset: Dataset) -> str:
    """Name the value to write, since the profile may have left the sign to the vendor's default."""
    isotope = dataset.fids[0].isotope
    if not dataset.manifest or isotope not in dataset.manifest.channels:
        return "change its sign"
    return f"set phase_sign = {-dataset.manifest.channels[isotope].phase_sign} for {isotope} in your profile"


def summary(dataset: Dataset, y_from_x_deg: float, shaped_share: float) -> str:
    found = verdict(y_from_x_deg, shaped_share)
    advice = {
        "right": "",
        "wrong": f": {_sign_remedy(dataset)}, and export again",
        "unclear": ": do not trust shapes on this channel",
    }
    return (
        f"y is {y_from_x_deg:.0f} deg from x ({EXPECTED_DEG} expected); "
        f"the shape gives {shaped_share:.2f} of the signal (about 1 expected)\n"
        f"phase_sign is {found}{advice[found]}"
    )
