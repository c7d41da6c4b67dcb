import pytest

from mse.importing import trial_fit as module


@pytest.fixture
def trial_fit():
    """Asks for the fit that `mse init` makes of the base model."""


@pytest.fixture(autouse=True)
def _without_trial_fit(request, monkeypatch):
    """Most of these tests are of readers, and a fit would be nearly all of their time."""
    if "trial_fit" not in request.fixturenames:
        monkeypatch.setattr(module, "fitted", module.unfitted)
