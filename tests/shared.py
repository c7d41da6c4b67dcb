"""Real assessment files, and inputs made from them. They are not in the repository."""

from pathlib import Path

import pytest

OUTSIDE, CASES, PUBLISHED = (Path(__file__).parents[2] / "shared" / name for name in ("outside", "cases", "published"))
needs_shared = pytest.mark.skipif(not OUTSIDE.exists(), reason="the outside files are not here")
