import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = {"operating_models", "estimators", "hcr", "scenarios", "mse", "benchmarks"}


@pytest.mark.parametrize(
    ("files", "allowed"),
    [
        ("operating_models/**/*.py", {"operating_models"}),
        ("estimators/**/*.py", {"estimators", "operating_models"}),
        ("hcr/**/*.py", {"hcr", "operating_models"}),
        ("mse/**/*.py", PACKAGES - {"benchmarks"}),
        ("benchmarks/baseline.py", set()),
    ],
)
def test_imports_run_one_way(files, allowed):
    nodes = [node for path in ROOT.glob(files) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert modules
    assert {module.split(".")[0] for module in modules} & PACKAGES <= allowed
