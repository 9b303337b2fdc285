"""An HTTPS server for every name under example.org. Usage: upstream.py WORK

https://HOST/PATH is the file WORK/upstream/HOST/PATH. Beside it, PATH.headers may hold more header fields, and
a Location among them makes it a signed redirect. Nothing is said of freshness: the node has to know.
Each answer is logged as METHOD STATUS BODY_BYTES FILE before it is sent.
"""

import hashlib
import hmac
import json
import re
import secrets
import ssl
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

WORK = Path(sys.argv[1]).resolve()
ROOT = WORK / "upstream"
SIGNED_HOST = "signed.example.org"
SECRET = secrets.token_bytes(32)
PYPI_JSON = "application/vnd.pypi.simple.v1+json"


def signature(path: str, nonce: str) -> str:
    return hmac.new(SECRET, f"{path} {nonce}".encode(), "sha256").hexdigest()


def signed(url: str) -> str:
    nonce = secrets.token_hex(8)
    return f"{url}?nonce={nonce}&Signature={signature(urlsplit(url).path, nonce)}"


class Files(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        url, host = urlsplit(self.path), self.headers["Host"]
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        if host == SIGNED_HOST and query.get("Signature") != signature(url.path, query.get("nonce", "")):
            return self.answer(403, {}, b"", host + url.path)
        file = (ROOT / host / unquote(url.path).lstrip("/")).resolve()
        if file.is_dir():
            takes_json = PYPI_JSON in self.headers.get("Accept", "") and (file / "index.json").exists()
            file /= "index.json" if takes_json else "index.html"
        if not file.is_relative_to(ROOT) or not file.is_file():
            return self.answer(404, {}, b"", host + url.path)
        self.send_file(file)

    def do_HEAD(self) -> None:
        self.do_GET()

    def do_POST(self) -> None:
        """npm's audit, which finds nothing."""
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.answer(200, {"Content-Type": "application/json"}, b"{}", self.headers["Host"] + self.path)

    def send_file(self, file: Path) -> None:
        body, name, extra = file.read_bytes(), str(file.relative_to(ROOT)), Path(f"{file}.headers")
        fields = json.loads(extra.read_text()) if extra.exists() else {}
        if "Location" in fields:
            return self.answer(302, fields | {"Location": signed(fields["Location"])}, b"", name)
        tag = f'"{hashlib.sha1(body).hexdigest()}"'
        fields = {"Content-Type": "application/octet-stream", "ETag": tag, "Accept-Ranges": "bytes"} | fields
        if self.headers["If-None-Match"] == tag:
            return self.answer(304, fields, b"", name)
        span = re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", ""))
        if not span or self.headers.get("If-Range", tag) != tag:
            return self.answer(200, fields, body, name)
        first = int(span[1]) if span[1] else max(len(body) - int(span[2]), 0)
        part = body[first : int(span[2]) + 1 if span[1] and span[2] else None]
        fields["Content-Range"] = f"bytes {first}-{first + len(part) - 1}/{len(body)}"
        self.answer(206, fields, part, name)

    def answer(self, status: int, fields: dict[str, str], body: bytes, name: str) -> None:
        sent = b"" if self.command == "HEAD" else body
        sys.stdout.write(f"{self.command} {status} {len(sent)} {name}\n")
        sys.stdout.flush()
        self.send_response_only(status)
        self.send_header("Date", self.date_time_string())
        length = {} if status == 304 else {"Content-Length": str(len(body))}
        for field, value in (length | fields).items():
            self.send_header(field, value)
        self.end_headers()
        self.wfile.write(sent)


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def server_bind(self) -> None:
        # The inherited one looks this host's name up, and there is no name server.
        self.socket.bind(self.server_address)


def serve(handler: type[Files]) -> None:
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(WORK / "upstream.crt", WORK / "upstream.key")
    server = Server(("0.0.0.0", 443), handler)
    server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
    print("listening", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    serve(Files)
