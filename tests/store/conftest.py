import pytest
import servers


@pytest.fixture(scope="session")
def s3_server():
    with servers.s3_server() as running:
        yield running


@pytest.fixture
def s3(s3_server):
    s3_server.reset()
    return s3_server


@pytest.fixture
def web(tmp_path):
    with servers.web_server(tmp_path) as running:
        yield running


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr("daskksets._store.retry.FIRST_WAIT", 0.001)
