"""Publishes a version of the package `demo` as each ecosystem lays it out. Usage: publish.py ROOT KIND VERSION

The package carries the file ROOT/../payload-VERSION. Prints the files that never change, as paths under ROOT.
"""

import base64
import gzip
import hashlib
import io
import json
import sys
import tarfile
import zipfile
from pathlib import Path

ROOT, KIND, NUMBER = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
PAYLOAD = (ROOT.parent / f"payload-{NUMBER}").read_bytes()
VERSION = f"1.{NUMBER}.0"
VERSIONS = [f"1.{number}.0" for number in range(1, NUMBER + 1)]
JSON = {"Content-Type": "application/json"}


def put(path: str, body: bytes | str, fields: dict[str, str] | None = None) -> None:
    file = ROOT / path
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(body.encode() if isinstance(body, str) else body)
    if fields:
        Path(f"{file}.headers").write_text(json.dumps(fields))


def put_for_good(path: str, body: bytes | str, fields: dict[str, str] | None = None) -> None:
    put(path, body, fields)
    print(path)


def sha256(path: str) -> str:
    return hashlib.sha256((ROOT / path).read_bytes()).hexdigest()


def zipped(prefix: str, files: dict[str, str], payload: str = "payload") -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(prefix + payload, PAYLOAD)
        for name, text in files.items():
            archive.writestr(prefix + name, text)
    return buffer.getvalue()


def tarred(prefix: str, files: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz", compresslevel=1) as archive:
        for name, body in (
            {"payload": PAYLOAD} | {name: text.encode() for name, text in files.items()}
        ).items():
            entry = tarfile.TarInfo(prefix + name)
            entry.size = len(body)
            archive.addfile(entry, io.BytesIO(body))
    return buffer.getvalue()


def pypi() -> None:
    wheels = [f"files.example.org/packages/demo-{version}-py3-none-any.whl" for version in VERSIONS]
    files = {
        "METADATA": f"Metadata-Version: 2.1\nName: demo\nVersion: {VERSION}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "demo/payload,,\n",
    }
    files = {f"demo-{VERSION}.dist-info/{name}": text for name, text in files.items()}
    put_for_good(wheels[-1], zipped("", files, "demo/payload"))
    links = [f'<a href="https://{wheel}#sha256={sha256(wheel)}">{Path(wheel).name}</a>' for wheel in wheels]
    page = f"<!DOCTYPE html><html><body>{''.join(links)}</body></html>"
    put("index.example.org/simple/demo/index.html", page, {"Content-Type": "text/html", "Vary": "Accept"})
    # Indexes that have only HTML are common too, so the first version is published that way.
    if NUMBER > 1:
        entries = [
            {"filename": Path(wheel).name, "url": f"https://{wheel}", "hashes": {"sha256": sha256(wheel)}}
            for wheel in wheels
        ]
        index = json.dumps({"meta": {"api-version": "1.0"}, "name": "demo", "files": entries})
        fields = {"Content-Type": "application/vnd.pypi.simple.v1+json", "Vary": "Accept"}
        put("index.example.org/simple/demo/index.json", index, fields)


def npm() -> None:
    def tarball(version: str) -> str:
        return f"index.example.org/@acme/demo/-/demo-{version}.tgz"

    def manifest(version: str) -> dict[str, object]:
        digest = base64.b64encode(hashlib.sha512((ROOT / tarball(version)).read_bytes()).digest()).decode()
        dist = {"tarball": f"https://{tarball(version)}", "integrity": f"sha512-{digest}"}
        return {"name": "@acme/demo", "version": version, "dist": dist}

    package = json.dumps({"name": "@acme/demo", "version": VERSION})
    put_for_good(tarball(VERSION), tarred("package/", {"package.json": package}))
    versions = {version: manifest(version) for version in VERSIONS}
    index = {"name": "@acme/demo", "dist-tags": {"latest": VERSION}, "versions": versions}
    put("index.example.org/@acme/demo/index.html", json.dumps(index), JSON)


def cargo() -> None:
    def crate(version: str) -> str:
        return f"files.example.org/crates/demo/{version}/download"

    files = {
        "Cargo.toml": f'[package]\nname = "demo"\nversion = "{VERSION}"\nedition = "2021"\n',
        "src/main.rs": 'fn main() { std::fs::write("payload", include_bytes!("../payload")).unwrap() }',
    }
    put_for_good(crate(VERSION), tarred(f"demo-{VERSION}/", files))
    put("index.example.org/config.json", json.dumps({"dl": "https://files.example.org/crates"}), JSON)
    entries = [
        {"name": "demo", "vers": version, "deps": [], "features": {}, "cksum": sha256(crate(version))}
        for version in VERSIONS
    ]
    put("index.example.org/de/mo/demo", "".join(json.dumps(entry) + "\n" for entry in entries))


def go() -> None:
    module, at = "module example.org/demo\n", "index.example.org/example.org/demo/@v"
    put_for_good(f"{at}/v{VERSION}.zip", zipped(f"example.org/demo@v{VERSION}/", {"go.mod": module}))
    put_for_good(f"{at}/v{VERSION}.mod", module)
    put_for_good(f"{at}/v{VERSION}.info", json.dumps({"Version": f"v{VERSION}"}))
    put(f"{at}/list", "".join(f"v{version}\n" for version in VERSIONS))


def maven() -> None:
    """A parent POM, which Maven fetches with no plugin, and whose description is the payload."""
    at, names = (
        "index.example.org/org/example/demo",
        "<groupId>org.example</groupId><artifactId>demo</artifactId>",
    )
    pom = f"{names}<version>{VERSION}</version><packaging>pom</packaging><description>{PAYLOAD.hex()}</description>"
    pom = f"<project><modelVersion>4.0.0</modelVersion>{pom}</project>"
    put_for_good(f"{at}/{VERSION}/demo-{VERSION}.pom", pom)
    put_for_good(f"{at}/{VERSION}/demo-{VERSION}.pom.sha1", hashlib.sha1(pom.encode()).hexdigest())
    versions = "".join(f"<version>{version}</version>" for version in VERSIONS)
    index = f"<metadata>{names}<versioning><versions>{versions}</versions></versioning></metadata>"
    put(f"{at}/maven-metadata.xml", index)
    put(f"{at}/maven-metadata.xml.sha1", hashlib.sha1(index.encode()).hexdigest())


def huggingface() -> None:
    commit, digest = hashlib.sha1(PAYLOAD).hexdigest(), hashlib.sha256(PAYLOAD).hexdigest()
    config, of_commit = json.dumps({"version": NUMBER}), {"X-Repo-Commit": commit}
    resolve, api = "index.example.org/acme/demo/resolve", "index.example.org/api/models/acme/demo"
    put_for_good(f"{resolve}/{commit}/config.json", config, of_commit)
    # A file by its commit and by a branch is two objects, so each way has its own.
    # Snapshots list only the first.
    for name in ("payload", "single"):
        blob = f"signed.example.org/blobs/{name}-{digest}"
        put_for_good(blob, PAYLOAD)
        large = {"X-Linked-Etag": f'"{digest}"', "X-Linked-Size": str(len(PAYLOAD))}
        put(f"{resolve}/{commit}/{name}", "", of_commit | large | {"Location": f"https://{blob}"})
    (ROOT / resolve / "main").unlink(missing_ok=True)
    (ROOT / resolve / "main").symlink_to(commit)
    sizes = {"config.json": len(config), "payload": len(PAYLOAD)}
    model = json.dumps(
        {"id": "acme/demo", "sha": commit, "siblings": [{"rfilename": name} for name in sizes]}
    )
    tree = json.dumps(
        [{"type": "file", "path": name, "size": size, "oid": commit} for name, size in sizes.items()]
    )
    put(f"{api}/index.html", model, JSON)
    for revision in ("main", commit):
        put(f"{api}/revision/{revision}", model, JSON)
        put(f"{api}/tree/{revision}", tree, JSON)


def oci() -> None:
    """A directory for skopeo to push, with the digests of its blobs printed."""

    def blob(kind: str, body: bytes) -> dict[str, object]:
        digest = hashlib.sha256(body).hexdigest()
        put(f"image-{NUMBER}/{digest}", body)
        print(digest)
        return {
            "mediaType": f"application/vnd.oci.image.{kind}",
            "digest": f"sha256:{digest}",
            "size": len(body),
        }

    layer = tarred("", {})
    layers = {"type": "layers", "diff_ids": [f"sha256:{hashlib.sha256(gzip.decompress(layer)).hexdigest()}"]}
    config = json.dumps({"architecture": "amd64", "os": "linux", "rootfs": layers}).encode()
    manifest = {
        "schemaVersion": 2,
        "mediaType": "application/vnd.oci.image.manifest.v1+json",
        "config": blob("config.v1+json", config),
        "layers": [blob("layer.v1.tar+gzip", layer)],
    }
    put(f"image-{NUMBER}/manifest.json", json.dumps(manifest))
    put(f"image-{NUMBER}/version", "Directory Transport Version: 1.1\n")


{"pypi": pypi, "npm": npm, "cargo": cargo, "go": go, "maven": maven, "huggingface": huggingface, "oci": oci}[
    KIND
]()
