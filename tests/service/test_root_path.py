"""The service at a sub-path, behind a proxy."""

import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx2
import pytest

from tests.models import mm1
from tests.stacks import Stack, sojourn

ROOT = "/tools/sojourn"
KEY = {"Authorization": "Bearer the-key"}


@pytest.fixture(scope="module")
def mounted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mounted")
    with Stack(folder, workers=0, root_path=f"{ROOT}/", api_keys="the-key") as stack:
        yield stack


@pytest.fixture(params=[ROOT, ""], ids=["stripping", "keeping"])
def outside(request, mounted):
    """A client of a proxy that passes on only what lies under the root."""

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(f"{ROOT}/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path, headers = self.path.removeprefix(request.param), dict(self.headers)
            reply = mounted.http.request(self.command, path, content=body, headers=headers)
            self.send_response(reply.status_code)
            for name, value in reply.headers.items():
                self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(reply.content)

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        with httpx2.Client(base_url=url, trust_env=False, timeout=60) as client:
            yield client
        server.shutdown()


def test_the_docs_and_the_page_load_through_the_proxy(outside):
    links = re.findall(r"""["'](/[^"']+\.(?:js|css|json))["']""", outside.get(f"{ROOT}/docs").text)
    assert [outside.get(link).status_code for link in links] == [200] * 3
    assert outside.get(f"{ROOT}/openapi.json").json()["servers"] == [{"url": ROOT}]
    for link in re.findall(r'(?:href|src)="([^"#]+)"', outside.get(f"{ROOT}/").text):
        assert outside.get(f"{ROOT}/{link}").status_code == 200, link


def test_location_leads_to_the_job_and_keys_still_guard_it(outside):
    reply = outside.post(f"{ROOT}/v1/jobs", json=mm1(0.5), headers=KEY)
    assert outside.get(reply.headers["location"], headers=KEY).json() == reply.json()
    assert outside.get(reply.headers["location"]).status_code == 401


def test_the_bare_root_leads_to_the_page_and_health_needs_no_root(mounted):
    assert mounted.http.get(ROOT).headers["location"] == f"{ROOT}/"
    assert [mounted.http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_a_url_is_no_root_path():
    done = sojourn("serve", "--root-path", "https://example.org/sojourn")
    assert (done.returncode, "such as /sojourn" in done.stderr) == (2, True)
