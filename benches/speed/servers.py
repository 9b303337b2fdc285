"""The origin, the rivals and lanstash's nodes. None of them keeps an access log."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench import MIB, PORTS, Bench, Process, eventually, output


@dataclass
class Server:
    name: str
    port: int
    # All whose processor time an answer takes.
    processes: list[Process]


def listening(name: str, port: int, process: Process) -> Server:
    def listens() -> bool:
        return f":{port:04X} 00000000:0000 0A" in Path(f"/proc/{process.child.pid}/net/tcp").read_text()

    eventually(f"{name} listens", listens)
    return Server(name, port, [process])


def nginx(bench: Bench, http: str, listen: str, server: str, prefix: tuple[str, ...] = ()) -> Server:
    """`listen` has `{}` for the port."""
    home, port = bench.directory(), next(PORTS)
    temporary = "".join(
        f"{kind}_temp_path {home}/{kind};" for kind in ("proxy", "client_body", "fastcgi", "scgi", "uwsgi")
    )
    (home / "nginx.conf").write_text(f"""
        daemon off; worker_processes auto; pid {home}/pid; error_log stderr;
        events {{ worker_connections 8192; }}
        http {{
            {temporary} access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
            open_file_cache max=10000;
            proxy_http_version 1.1; proxy_set_header Connection "";
            {http}
            server {{ listen {listen.format(port)}; {server} }}
        }}""")
    return listening("nginx", port, bench.start(*prefix, "nginx", "-e", "stderr", "-c", home / "nginx.conf"))


class Origin:
    """Serves a file of SIZE random bytes, fresh for a day, at /SIZE/ANYTHING."""

    def __init__(
        self, bench: Bench, *sizes: int, more: str = "", host: str = "127.0.0.1", prefix: tuple[str, ...] = ()
    ) -> None:
        self.files = bench.directory()
        for size in sizes:
            with (self.files / str(size)).open("wb") as file:
                file.writelines(os.urandom(min(MIB, size - at)) for at in range(0, size, MIB))
        location = rf"root {self.files}; expires 1d; {more} location ~ ^/(\d+)/ {{ try_files /$1 =404; }}"
        self.server = nginx(bench, "", f"{host}:{{}}", location, prefix)
        self.address = f"{host}:{self.server.port}"

    def url(self, size: int, name: object = "") -> str:
        return f"http://{self.address}/{size}/{name}"


def nginx_cache(
    bench: Bench, origin: Origin, listen: str = "127.0.0.1:{}", more: str = "", prefix: tuple[str, ...] = ()
) -> Server:
    http = f"""proxy_cache_path {bench.directory()} levels=1:2 keys_zone=all:10m use_temp_path=off;
        upstream origin {{ server {origin.address}; keepalive 16; }}"""
    server = f"{more} location / {{ proxy_cache all; proxy_pass http://origin; }}"
    return nginx(bench, http, listen, server, prefix)


def nginx_pair(bench: Bench, origin: Origin) -> Server:
    """One that relays from a caching one, over the cipher that lanstash's nodes use."""
    key, certificate = bench.work / "key.pem", bench.work / "certificate.pem"
    output("openssl", "genpkey", "-algorithm", "ed25519", "-out", key)
    output("openssl", "req", "-x509", "-key", key, "-subj", "/CN=example.org", "-out", certificate)
    tls = f"""ssl_certificate {certificate}; ssl_certificate_key {key}; ssl_protocols TLSv1.3;
        ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;"""
    far = nginx_cache(bench, origin, "127.0.0.1:{} ssl", tls)
    upstream = f"upstream far {{ server 127.0.0.1:{far.port}; keepalive 64; keepalive_requests 100000000; }}"
    relay = """proxy_ssl_protocols TLSv1.3; proxy_max_temp_file_size 0; proxy_buffer_size 64k; proxy_buffers 8 64k;
        location / { proxy_pass https://far; }"""
    near = nginx(bench, upstream, "127.0.0.1:{}", relay)
    return Server("nginx pair", near.port, near.processes + far.processes)


def varnish(bench: Bench, origin: Origin) -> Server:
    port = next(PORTS)
    places = ["-n", bench.directory(), "-a", f"127.0.0.1:{port}", "-b", origin.address, "-T", "none"]
    return listening(
        "Varnish", port, bench.start("varnishd", "-F", "-j", "none", "-s", "malloc,256m", *places)
    )


def squid(bench: Bench) -> Server:
    home, port = bench.directory(), next(PORTS)
    (home / "squid.conf").write_text(f"""
        http_port 127.0.0.1:{port}
        http_access allow localhost
        cache_mem 256 MB
        maximum_object_size_in_memory 2 MB
        max_filedescriptors 16384
        access_log none
        cache_log {home}/log
        pid_filename none
        pinger_enable off
        dns_nameservers 127.0.0.1
        visible_hostname localhost
    """)
    return listening("Squid", port, bench.start("squid", "-N", "-f", home / "squid.conf"))


class Node:
    def __init__(
        self, bench: Bench, *flags: object, prefix: tuple[str, ...] = (), host: str = "127.0.0.1"
    ) -> None:
        self.bench, self.home, self.prefix = bench, bench.directory(), prefix
        self.port, self.peer_address = next(PORTS), f"{host}:{next(PORTS)}"
        key = bench.work / "cluster.key"
        if not key.exists():
            key.write_text(output(bench.binary, "keygen"))
        self.flags = [
            *(
                "--data-dir",
                self.home,
                "--cluster-key-file",
                key,
                "--no-mdns",
                "--peer-listen",
                self.peer_address,
            ),
            *("--proxy-listen", f"127.0.0.1:{self.port}", "--control-listen", "127.0.0.1:0", *flags),
        ]
        self.launch()

    def launch(self) -> None:
        self.process = self.bench.start(*self.prefix, self.bench.binary, "node", *self.flags)
        eventually("a node serves", (self.home / "control.address").exists)

    def server(self) -> Server:
        return Server("lanstash", self.port, [self.process])

    def ctl(self, *command: str) -> dict[str, Any]:
        answer: dict[str, Any] = json.loads(
            output(*self.prefix, self.bench.binary, "ctl", "--data-dir", self.home, "--json", *command)
        )
        return answer


def await_agreement(nodes: list[Node]) -> None:
    def all_agree() -> bool:
        return all(node.ctl("status")["members"] == len(nodes) for node in nodes)

    eventually("the nodes agree", all_agree)


def cluster(bench: Bench, size: int, *flags: object) -> list[Node]:
    nodes = [Node(bench, *flags)]
    nodes += [Node(bench, "--peer", nodes[0].peer_address, *flags) for _ in range(size - 1)]
    await_agreement(nodes)
    return nodes
