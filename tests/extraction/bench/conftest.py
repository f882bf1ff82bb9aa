import importlib
import runpy

import pytest

from fetnoise_cad import load_model


@pytest.fixture(scope="session")
def bench(examples):
    """The folder of the worked example."""
    return examples / "bench"


@pytest.fixture(scope="session")
def truth(bench):
    return load_model(bench / "truth.toml")


@pytest.fixture(scope="session")
def generate(bench, ngspice):
    return runpy.run_path(str(bench / "generate.py"))["generate"]


@pytest.fixture(scope="session")
def exact(generate, tmp_path_factory):
    """The example's bench, simulated in ngspice without scatter."""
    folder = tmp_path_factory.mktemp("exact")
    generate(folder, exact=True)
    return folder


@pytest.fixture
def benchmark(root, monkeypatch):
    """Imports a module of benchmarks/, so that a test runs a small version of its trials."""
    monkeypatch.syspath_prepend(root / "benchmarks")
    return importlib.import_module
