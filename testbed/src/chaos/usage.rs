//! What a node's process holds, as Linux tells it.

use std::fs;

#[derive(Clone, Copy)]
pub(super) struct Usage {
    /// Seconds of the run.
    pub time: f64,
    /// Resident bytes, without mapped files, which the kernel can take back.
    pub memory: u64,
    pub descriptors: u64,
}

impl Usage {
    /// None without `/proc`.
    pub fn read(process: u32, time: f64) -> Option<Self> {
        let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
        let field = |name| status.lines().find_map(|line| line.strip_prefix(name));
        let line = field("RssAnon:").or_else(|| field("VmRSS:"))?;
        let kibibytes: u64 = line.split_whitespace().next()?.parse().ok()?;
        let descriptors = fs::read_dir(format!("/proc/{process}/fd")).ok()?.count() as u64;
        Some(Self { time, memory: kibibytes << 10, descriptors })
    }
}
