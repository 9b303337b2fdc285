//! Every setting's name, default and help. Flags, variables and the file's keys all come from this table.

pub struct Setting {
    pub name: &'static str,
    pub kind: Kind,
    pub placeholder: &'static str,
    pub default: Option<&'static str>,
    pub help: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Value,
    /// A value that no message repeats.
    Secret,
    /// Repeatable, or separated by commas.
    List,
    Switch,
}

impl Setting {
    const fn new(name: &'static str, placeholder: &'static str, help: &'static str) -> Self {
        Self { name, kind: Kind::Value, placeholder, default: None, help }
    }

    const fn or(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    const fn of(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    pub fn variable(&self) -> String {
        format!("LANSTASH_{}", self.name.to_uppercase().replace('-', "_"))
    }
}

/// The settings under their headings in `--help`.
pub const GROUPS: &[(&str, &[Setting])] = &[
    ("Files", &[CONFIG, DATA_DIR, CLUSTER_KEY_FILE]),
    ("Network", &[PROXY_LISTEN, CONTROL_LISTEN, PEER_LISTEN, PEER, NO_MDNS, PARENT_PROXY, NO_PROXY]),
    ("Devices without a node", &[ALLOW_FROM, CONNECT_PORTS, SHOW_URLS, HOST_NAME]),
    ("HTTPS", &[MIRROR, INTERCEPT, UPSTREAM_CA]),
    ("Cache", &[DISK_SIZE, MIN_FREE, MEMORY_SIZE, LOCAL_SHARE, REPLICATION, WINNERS, PLACEMENT, EVICTION]),
    (
        "Limits",
        &[UPLOAD_LIMIT, HAND_OVER_TIME, PEER_TIMEOUT, ORIGIN_TIMEOUT, IDLE_TIMEOUT, MAX_CONNECTIONS, THREADS],
    ),
    ("Logs", &[ACCESS_LOG, LOG_FORMAT]),
    ("Testing", &[ALLOW_FAULTS]),
];

pub fn all() -> impl Iterator<Item = &'static Setting> {
    GROUPS.iter().flat_map(|(_, settings)| *settings)
}

pub const CONFIG: Setting = Setting::new(
    "config",
    "FILE",
    "A TOML file whose keys are the names of these flags. Flags and variables override it",
);
pub const DATA_DIR: Setting = Setting::new(
    "data-dir",
    "DIR",
    "Where the cache is kept; made if missing [default: lanstash in this user's data directory]",
);
pub const CLUSTER_KEY_FILE: Setting = Setting::new(
    "cluster-key-file",
    "FILE",
    "The key that all members share [default: cluster.key in the data directory, made at first start]",
);

pub const PROXY_LISTEN: Setting =
    Setting::new("proxy-listen", "ADDR", "Where programs reach the proxy").or("127.0.0.1:3128");
pub const CONTROL_LISTEN: Setting =
    Setting::new("control-listen", "ADDR", "Where `lanstash ctl` reaches this node")
        .or(lanstash_proto::defaults::CONTROL_ADDRESS);
pub const PEER_LISTEN: Setting =
    Setting::new("peer-listen", "ADDR", "Where other members reach this node").or("0.0.0.0:3130");
pub const PEER: Setting =
    Setting::new("peer", "HOST:PORT", "A member to join through, retried until it answers; repeatable")
        .of(Kind::List);
pub const NO_MDNS: Setting =
    Setting::new("no-mdns", "BOOL", "Do not look for members by multicast").of(Kind::Switch).or("false");
pub const PARENT_PROXY: Setting = Setting::new(
    "parent-proxy",
    "URL",
    "Reach origins through this proxy: http://[USER:PASSWORD@]HOST:PORT. HTTP_PROXY is never read",
)
.of(Kind::Secret);
pub const NO_PROXY: Setting = Setting::new(
    "no-proxy",
    "HOST",
    "A name (with its subdomains), address, network or * to reach without the parent proxy; repeatable",
)
.of(Kind::List);

pub const ALLOW_FROM: Setting = Setting::new(
    "allow-from",
    "NETWORK",
    "A network whose devices may use the proxy; needed with a --proxy-listen beyond loopback; repeatable",
)
.of(Kind::List);
pub const CONNECT_PORTS: Setting = Setting::new(
    "connect-ports",
    "PORT",
    "A port that those devices may CONNECT to, or none; repeatable [default: 443]",
)
.of(Kind::List);
pub const SHOW_URLS: Setting =
    Setting::new("show-urls", "BOOL", "Let the status page show URLs to those devices too")
        .or("false")
        .of(Kind::Switch);
pub const HOST_NAME: Setting = Setting::new(
    "host-name",
    "NAME",
    "A name that the status page answers to, beside addresses and this machine's own name; repeatable",
)
.of(Kind::List);

pub const ACCESS_LOG: Setting =
    Setting::new("access-log", "FILE", "Log every request there in Squid's native format; SIGHUP reopens it");
pub const LOG_FORMAT: Setting =
    Setting::new("log-format", "FORMAT", "Of the node's own log on standard error: text or json").or("text");

pub const MIRROR: Setting = Setting::new(
    "mirror",
    "KIND=URL",
    "Serve this upstream under /KIND/: plain, pypi, npm, cargo, huggingface, or oci (under /v2/); repeatable",
)
.of(Kind::List);
pub const INTERCEPT: Setting = Setting::new(
    "intercept",
    "HOST",
    "Open and cache HTTPS to this host or *.domain, for clients that trust `lanstash ctl ca`; repeatable",
)
.of(Kind::List);
pub const UPSTREAM_CA: Setting = Setting::new(
    "upstream-ca",
    "FILE",
    "Trust these PEM certificates for origins, beside the system's; repeatable",
)
.of(Kind::List);

pub const DISK_SIZE: Setting =
    Setting::new("disk-size", "SIZE", "The most disk space that the cache takes").or("10GiB");
pub const MIN_FREE: Setting = Setting::new(
    "min-free",
    "SIZE",
    "Free space that the cache shrinks to leave on its disk [default: 1GiB, or a tenth of a smaller disk]",
);
pub const MEMORY_SIZE: Setting =
    Setting::new("memory-size", "SIZE", "Memory for the most recently used objects").or("64MiB");
pub const LOCAL_SHARE: Setting = Setting::new(
    "local-share",
    "PERCENT",
    "The part of the disk kept for what this machine itself asks for; 0% turns the local cache off",
)
.or("25%");
pub const REPLICATION: Setting = Setting::new(
    "replication",
    "MODE",
    "What the shared stores hold: top-k-mfr, home-store, top-k-lru or none",
)
.or("top-k-mfr");
pub const WINNERS: Setting =
    Setting::new("winners", "K", "How many members may be asked for one object").or("5");
pub const PLACEMENT: Setting = Setting::new(
    "placement",
    "MODE",
    "How members are ranked for an object: winning, kademlia or partition. Use the same on every member",
)
.or("winning");
pub const EVICTION: Setting = Setting::new(
    "eviction",
    "MODE",
    "What leaves the shared store under home-store and top-k-lru: lru, fifo or random",
)
.or("lru");

pub const UPLOAD_LIMIT: Setting = Setting::new(
    "upload-limit",
    "RATE",
    "Past this rate, such as 10MiB/s or 100Mbit/s, other members' requests go to the next winner",
)
.or("none");
pub const HAND_OVER_TIME: Setting = Setting::new(
    "hand-over-time",
    "TIME",
    "The longest that a leaving node spends on handing its shared store over",
)
.or("10s");
pub const PEER_TIMEOUT: Setting =
    Setting::new("peer-timeout", "TIME", "How long a member may be silent before it is skipped").or("400ms");
pub const ORIGIN_TIMEOUT: Setting =
    Setting::new("origin-timeout", "TIME", "How long an origin may make no progress").or("60s");
pub const IDLE_TIMEOUT: Setting = Setting::new(
    "idle-timeout",
    "TIME",
    "How long a client may stay connected without completing a request head",
)
.or("120s");
pub const MAX_CONNECTIONS: Setting =
    Setting::new("max-connections", "N", "The most client connections at once").or("10000");
pub const THREADS: Setting = Setting::new("threads", "N", "Worker threads [default: by the number of cores]");

pub const ALLOW_FAULTS: Setting =
    Setting::new("allow-faults", "BOOL", "Let `ctl fault` crash, freeze and damage this node")
        .or("false")
        .of(Kind::Switch);
