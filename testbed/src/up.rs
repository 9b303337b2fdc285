//! `testbed up`: a cluster to play with.

use std::convert::Infallible;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{Result, ensure};
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::{HeaderMap, Response};
use serde_json::{Value, json};

use crate::cluster::{Cluster, Node};
use crate::origin::{Body, Filler, Origin, Site, whole};
use crate::tell;

const HELLO: &str = "/hello";
const LARGE_BYTES: u64 = 8 << 20;

/// Each path, and what is special about it.
const PAGES: [(&str, &str); 4] = [
    (HELLO, "a line of text, fresh for an hour"),
    ("/clock", "the time, fresh for 10 seconds"),
    ("/large", "8 MiB, fresh for an hour"),
    ("/private", "the time, never stored"),
];

struct SampleSite;

impl Site for SampleSite {
    fn respond(&self, path: &str, _: &HeaderMap) -> Option<http::Result<Response<Body>>> {
        let time = || whole(format!("{}\n", humantime::format_rfc3339_millis(SystemTime::now())));
        let (cache_control, content_type, body) = match path {
            HELLO => ("max-age=3600", "text/plain", whole("Hello from the origin.\n")),
            "/clock" => ("max-age=10", "text/plain", time()),
            "/large" => {
                ("max-age=3600", "application/octet-stream", Filler::new(path, 0..LARGE_BYTES).into_body())
            }
            "/private" => ("no-store", "text/plain", time()),
            _ => return None,
        };
        tell(format_args!("The origin was asked for {path}"));
        Some(
            Response::builder()
                .header(CACHE_CONTROL, cache_control)
                .header(CONTENT_TYPE, content_type)
                .body(body),
        )
    }
}

/// Runs until it is dropped, or no node is left.
pub(crate) async fn serve(size: u32, json: bool, out: &mut dyn Write) -> Result<Infallible> {
    let origin = Origin::start(Arc::new(SampleSite)).await?;
    let mut cluster = Cluster::new(["--disk-size", "256MiB"].map(String::from).into())?;
    for slot in 0..size as usize {
        cluster.join(slot).await?;
    }

    let origin_url = format!("http://{}", origin.address);
    let nodes: Vec<&Node> = cluster.nodes().map(|(_, node)| &*node).collect();
    if json {
        // One line, so that a script can read it while the cluster runs.
        writeln!(out, "{}", description(&origin_url, &nodes))?;
    } else {
        writeln!(out, "{}", welcome(&origin_url, &nodes))?;
    }
    out.flush()?;

    // Killing a node is part of the game. Its directory stays, for its log.
    let mut running = vec![true; nodes.len()];
    loop {
        tokio::time::sleep(Duration::from_millis(200)).await;
        for ((slot, node), running) in cluster.nodes().zip(&mut running).filter(|(_, running)| **running) {
            if let Some(status) = node.process.exit_status() {
                tell(format_args!("Node {} has ended ({status})", slot + 1));
                *running = false;
            }
        }
        ensure!(
            running.contains(&true),
            "every node has ended: run `lanstash testbed up` again for new ones"
        );
    }
}

fn description(origin_url: &str, nodes: &[&Node]) -> Value {
    let describe = |node: &&Node| {
        json!({
            "id": node.status.id,
            "pid": node.process.id(),
            "proxy_address": node.status.proxy_address,
            "control_address": node.status.control_address,
            "peer_address": node.status.peer_address,
            "data_dir": node.process.data_dir.to_string_lossy(),
            "token_file": node.process.token_file().to_string_lossy(),
            "log_file": node.process.log_file().to_string_lossy(),
        })
    };
    json!({
        "origin": origin_url,
        "urls": PAGES.map(|(path, _)| format!("{origin_url}{path}")),
        "nodes": nodes.iter().map(describe).collect::<Value>(),
    })
}

fn welcome(origin_url: &str, nodes: &[&Node]) -> String {
    let mut lines = vec![format!("{:<6}{:<9}{:<17}DATA DIRECTORY", "NODE", "PID", "PROXY")];
    lines.extend((1..).zip(nodes).map(|(number, Node { process, status, .. })| {
        format!("{number:<6}{:<9}{:<17}{}", process.id(), status.proxy_address, process.data_dir.display())
    }));
    lines.push("\nThe sample origin serves:".into());
    lines.extend(PAGES.map(|(path, about)| format!("  {origin_url}{path:<10}{about}")));

    if let (Some(first), Some(last)) = (nodes.first(), nodes.last()) {
        let url = format!("{origin_url}{HELLO}");
        lines.push("\nIn another terminal, fetch one URL twice and watch Cache-Status:".into());
        // Many shells list 127.0.0.1 in `no_proxy`, and curl would then go round the node.
        lines.extend(
            [first, last].map(|node| format!("  curl -i --noproxy '' -x http://{} {url}", node.proxy)),
        );
        lines.push("\nThen ask the cluster:".into());
        let program = std::env::args_os().next().unwrap_or_else(|| "lanstash".into());
        let ctl = format!(
            "{} ctl --data-dir {}",
            shell_word(program.as_ref()),
            shell_word(&first.process.data_dir)
        );
        let commands =
            ["peers".into(), "stats --cluster".into(), format!("locate {url}"), format!("purge {url}")];
        lines.extend(commands.map(|command| format!("  {ctl} {command}")));
    }
    lines.push("\nCtrl-C stops the cluster and removes its files.".into());
    lines.join("\n")
}

fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.chars().all(|character| character.is_alphanumeric() || "/._-".contains(character)) {
        return text.into_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
