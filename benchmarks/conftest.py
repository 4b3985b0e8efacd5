"""Each group of benchmarks is one job, done by bbqp and by a peer on one thread."""

import pytest
from threadpoolctl import threadpool_limits

import bbqp
from tests.conftest import data  # noqa: F401


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1), bbqp.threads(1):
        yield


def pytest_terminal_summary(terminalreporter, config):
    """Medians as multiples of their group's first, with whatever else was measured."""
    first = {}
    terminalreporter.section(f"medians ({bbqp.simd()})")
    for each in config._benchmarksession.benchmarks:
        if each:
            median = each.stats.median
            ratio = median / first.setdefault(each.group, median)
            terminalreporter.line(
                f"{each.name:58} {1e3 * median:10.3f} ms {ratio:9.2f}x  {each.extra_info or ''}"
            )
