import shutil

import pytest

from .uses import HERE


@pytest.fixture(autouse=True, scope="module")
def among_the_files(tmp_path_factory):
    """Work in a copy of the files, with an empty cache."""
    folder = shutil.copytree(HERE / "files", tmp_path_factory.mktemp("released") / "files")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("NMRQC_CACHE", str(folder.parent / "cache"))
        yield
