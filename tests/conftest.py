import pytest
from hypothesis import HealthCheck, settings

from lab import Lab
from running import SHARED

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lab():
    return Lab()


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the outside data are not in ../shared/data beside the checkout")
    return SHARED
