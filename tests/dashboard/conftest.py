import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.tab import Tab
from tests.support.programs import program
from tests.support.servers import RedisServer, Service

expect.set_options(timeout=30_000)


# Playwright keeps an event loop running in this thread, so it must end before other tests begin.
@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="package")
def redis_server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="package")
def service(redis_server):
    with Service("--redis-url", redis_server.url) as running:
        yield running


@pytest.fixture
def tab(browser, service):
    """Any test fails if its page logs an error that it did not expect, or leaves the service."""
    with browser.new_context() as context:
        tab = Tab(context.new_page(), service)
        yield tab
    for model in service.http.get("/v1/models").json()["models"]:
        service.http.delete(f"/v1/models/{model['name']}")
    assert tab.errors == []
    assert all(url.startswith(tab.service.url) for url in tab.requests)
