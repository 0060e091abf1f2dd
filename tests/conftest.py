"""Options and fixtures that the tests share."""

import os
import tempfile
from collections.abc import Iterator

import pytest
from launching import Launcher

# Open MPI, by default, runs neither as root nor with more ranks than cores, and would pin the first rank of
# every concurrent test to the same core.
os.environ.update(
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    OMPI_MCA_rmaps_base_oversubscribe="1",
    OMPI_MCA_hwloc_base_binding_policy="none",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
)


def pytest_addoption(parser):
    parser.addoption(
        "--cluster",
        action="store_true",
        help="also test the SLURM that SLURM_CONF names, demand the mpio writer, and fail where a test skips",
    )
    parser.addoption("--hosts", action="store_true", help="also test on network namespaces, which needs root")


def pytest_configure(config):
    """The workers and their processes share a new cache of machine code, unless MPIPATH_CACHE names one."""
    if "MPIPATH_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="mpipath-cache.")
        os.environ["MPIPATH_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


def pytest_collection_modifyitems(config, items):
    """Nothing is submitted to a SLURM, and no network is made, unasked."""
    for option, marker in (("--cluster", "slurm"), ("--hosts", "hosts")):
        if not config.getoption(option):
            config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker(marker)])
            items[:] = [item for item in items if not item.get_closest_marker(marker)]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _fail_skip(item.config, (yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_skip(collector.config, (yield))


def _fail_skip(config, report):
    if report.skipped and config.getoption("--cluster"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure with --cluster: {report.longrepr}"
    return report


@pytest.fixture
def writer(request) -> str:
    """The writer that several ranks must use here."""
    import h5py

    return "mpio" if request.config.getoption("--cluster") or h5py.get_config().mpi else "serial"


@pytest.fixture(params=["serial", "mpio"])
def each_writer(request, writer) -> str:
    if request.param == "mpio" != writer:
        pytest.skip("this h5py is serial")
    return request.param


@pytest.fixture
def launcher(tmp_path) -> Iterator[Launcher]:
    """Starts real processes and ranks in the test's folder, and ends those that outlast the test."""
    launcher = Launcher(tmp_path)
    yield launcher
    launcher.close()
