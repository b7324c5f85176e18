import pytest
from browsers import Window

import inkdb


@pytest.fixture
def served(full):
    with inkdb.Workbench(full, port=0, reviewers=["asha"], voters=["ravi"]).start() as workbench:
        yield workbench


@pytest.fixture
def window_on(browser):
    """Opens a window on a link."""
    windows = []

    def opened(url, **options):
        windows.append(Window(browser, url, **options))
        return windows[-1]

    yield opened
    for window in windows:
        window.close()


@pytest.fixture
def owner(served, window_on):
    return window_on(served.url)
