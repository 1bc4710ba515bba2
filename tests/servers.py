"""An S3 server (moto) and a web server on loopback, both of which can be told to misbehave."""

import contextlib
import http.server
import logging
import re
import threading
from urllib.parse import unquote, urlsplit

import fsspec

SECRET = "dummy-secret-5f1c"


@contextlib.contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_address[1]}"
    finally:
        server.shutdown()
        server.server_close()


class S3:
    """`rule(method, path, query)` may return (status, code) to answer with in moto's place."""

    def __init__(self):
        from moto.server import create_backend_app

        self.rule, self.may_list, self._moto = None, True, create_backend_app("s3")

    def __call__(self, request, respond):
        method, path, query = request["REQUEST_METHOD"], request["PATH_INFO"], request["QUERY_STRING"]
        answer = self.rule and self.rule(method, path, query)
        if not self.may_list and method in ("GET", "HEAD") and path.lstrip("/") not in self.objects():
            answer = 403, "AccessDenied"  # as S3 answers both a listing and an absent key
        if not answer:
            return self._moto(request, respond)
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        body = f"<Error><Code>{answer[1]}</Code><Message>refused by the test</Message></Error>".encode()
        respond(f"{answer[0]} Refused", [("Content-Type", "application/xml"), ("Content-Length", str(len(body)))])
        return [] if method == "HEAD" else [body]

    def objects(self):
        """Every object, as {"bucket/key": bytes}, straight from moto."""
        from moto.s3.models import s3_backends

        buckets = s3_backends["123456789012"]["aws"].buckets
        return {f"{name}/{key}": buckets[name].keys[key].value for name in buckets for key in list(buckets[name].keys)}

    def put(self, key, data):
        self.fs.call_s3("put_object", Bucket="bucket", Key=key, Body=data)

    def reset(self):
        from moto.s3.models import s3_backends

        self.rule, self.may_list = None, True
        s3_backends["123456789012"]["aws"].reset()
        self.fs.call_s3("create_bucket", Bucket="bucket")


@contextlib.contextmanager
def s3_server():
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3 = S3()
    with serving(make_server("127.0.0.1", 0, s3, threaded=True)) as address:
        no_retries = {"retries": {"max_attempts": 0}}  # botocore's own, which would hide the lack of ours
        s3.options = {"key": "dummy-key", "secret": SECRET, "endpoint_url": address, "config_kwargs": no_retries}
        s3.fs = fsspec.filesystem("s3", use_listings_cache=False, **s3.options)
        s3.reset()
        yield s3


class Web(http.server.ThreadingHTTPServer):
    """Serves a folder. `rule(path)` may return a status, a status and headers, or "cut" to break off half way."""

    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.root, self.rule, self.ranges, self.query, self.absent = root, None, True, None, 404

    def handle_error(self, *_):
        """Clients hang up once they have what they need."""


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        file, trouble = server.root / unquote(url.path[1:]), server.rule and server.rule(url.path)
        if isinstance(trouble, tuple):
            self.send_response(trouble[0])
            for name, value in {**trouble[1], "Content-Length": 0}.items():
                self.send_header(name, value)
            return self.end_headers()
        if server.query not in (None, url.query):
            trouble = 403
        if isinstance(trouble, int) or not file.is_file():
            return self.send_error(trouble if isinstance(trouble, int) else server.absent)
        data, span = file.read_bytes(), server.ranges and re.match(r"bytes=(\d*)-(\d*)", self.headers["Range"] or "")
        self.send_response(206 if span else 200)
        if span:
            low = int(span[1]) if span[1] else max(len(data) - int(span[2]), 0)
            high = min(int(span[2]) + 1, len(data)) if span[1] and span[2] else len(data)
            self.send_header("Content-Range", f"bytes {low}-{high - 1}/{len(data)}")
            data = data[low:high]
        self.send_header("Content-Length", len(data))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(data[: len(data) // 2] if trouble == "cut" else data)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def web_server(root):
    web = Web(root)
    with serving(web) as web.url:
        yield web
