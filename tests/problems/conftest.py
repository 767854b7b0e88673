import pytest

from combiset.errors import CombisetError
from combiset.problems.published import well_files


@pytest.fixture(autouse=True)
def user_cache(tmp_path, monkeypatch):
    """An empty user cache folder, and a download address that no client can connect to."""
    folder = tmp_path / "user-cache"
    monkeypatch.setenv("COMBISET_CACHE", str(folder))
    monkeypatch.setattr(well_files, "BASE_URL", "no-download:")
    return folder


@pytest.fixture
def refused():
    """Checks that a call raises a one-line error of the package that matches a pattern."""

    def check(pattern, function, *args, **kwargs):
        with pytest.raises(CombisetError, match=pattern) as caught:
            function(*args, **kwargs)
        assert "\n" not in str(caught.value)
        return caught.value

    return check
