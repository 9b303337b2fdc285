"""What a public registry has around docker-registry: a token service, and signatures on redirects to blobs.

Usage: guarded_registry.py WORK. Anyone may pull public/*, and only alice the rest.
"""

import base64
import json
import secrets
import ssl
import subprocess
import time
from http.client import HTTPConnection
from urllib.parse import parse_qs, urlsplit

from upstream import WORK, Files, serve, signed

ALICE = "Basic " + base64.b64encode(b"alice:secret").decode()


def encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def token(repositories: list[str]) -> str:
    certificate = ssl.PEM_cert_to_DER_cert((WORK / "token.crt").read_text())
    head = {"typ": "JWT", "alg": "RS256", "x5c": [base64.b64encode(certificate).decode()]}
    claims = {
        "iss": "auth.example.org",
        "aud": "registry.example.org",
        "exp": int(time.time()) + 600,
        "jti": secrets.token_hex(8),
        "access": [{"type": "repository", "name": name, "actions": ["pull"]} for name in repositories],
    }
    text = ".".join(encoded(json.dumps(part).encode()) for part in (head, claims))
    sign = ["openssl", "dgst", "-sha256", "-sign", str(WORK / "token.key")]
    return f"{text}.{encoded(subprocess.check_output(sign, input=text.encode()))}"


class Guard(Files):
    def do_GET(self) -> None:
        match self.headers["Host"]:
            case "auth.example.org":
                self.issue_token()
            case "registry.example.org":
                self.ask_registry()
            case _:
                super().do_GET()

    def issue_token(self) -> None:
        credentials = self.headers["Authorization"]
        if credentials not in (None, ALICE):
            return self.answer(401, {}, b"", "token")
        wanted = [scope.split(":")[1] for scope in parse_qs(urlsplit(self.path).query).get("scope", [])]
        granted = [name for name in wanted if credentials or name.startswith("public/")]
        body = json.dumps({"token": token(granted), "expires_in": 600}).encode()
        self.answer(200, {"Content-Type": "application/json"}, body, "token")

    def ask_registry(self) -> None:
        registry = HTTPConnection("127.0.0.1", 5001)
        registry.putrequest(self.command, self.path, skip_host=True, skip_accept_encoding=True)
        for field, value in self.headers.items():
            registry.putheader(field, value)
        registry.endheaders()
        response = registry.getresponse()
        fields = {
            field: value for field, value in response.getheaders() if field not in ("Date", "Connection")
        }
        fields.pop("Transfer-Encoding", None)
        if "Location" in fields:
            fields["Location"] = signed(fields["Location"])
        self.answer(response.status, fields, response.read(), f"registry.example.org{self.path}")
        registry.close()


serve(Guard)
