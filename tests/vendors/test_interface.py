"""The table of vendors agrees with the layer below it, which cannot import it."""

from nmrqc.spectrometer import manifest
from nmrqc.vendors.export import VENDORS


def test_a_manifest_takes_just_the_vendors_that_can_be_exported_for():
    assert set(manifest.VENDORS) == set(VENDORS)
