import pytest
from workbench import Server, Workbench, chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The page survives an error in a worker, so only the server's output would show one."""
    folder = tmp_path_factory.mktemp("workbench")
    with (folder / "errors.txt").open("w") as errors, Server(folder / "work", errors=errors) as running:
        yield running
    assert "Traceback" not in (folder / "errors.txt").read_text()


@pytest.fixture
def tab(browser):
    """A new tab, in which any error of a script, and any request to another host, fails the test."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "blob:")) or faults.append(sent.url))
    yield Workbench(context.new_page())
    context.close()
    assert not faults


@pytest.fixture
def app(server, tab):
    tab.page.goto(server.address)
    return tab
