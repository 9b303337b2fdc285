//! Changing a running node's key, and what `ctl doctor` makes of a node that cannot join.

use std::fs;
use std::io::Write;
use std::sync::Arc;

use rustix::process::Signal;
use rustls::{ServerConfig, ServerConnection, StreamOwned, pki_types::PrivatePkcs8KeyDer};
use serde_json::Value;

use crate::harness::{Cluster, Node, Origin, Port, Reply, eventually};

/// The messages of one check that are problems.
fn problems(node: &Node, check: &str, urls: &[&str]) -> String {
    let report: Value =
        serde_json::from_slice(&node.ctl_output(&[&["doctor", "--json"], urls].concat()).stdout).unwrap();
    let findings = report["findings"].as_array().unwrap().iter();
    findings
        .filter(|it| it["check"] == check && it["is_problem"] == true)
        .map(|it| it["message"].to_string())
        .collect()
}

#[test]
fn a_new_key_takes_effect_at_once_and_keeps_the_cache_and_its_links() {
    let origin = Origin::start();
    let (index, file) = (origin.page(), origin.serve(Reply::ok("tarball")));
    index.reply(Reply::ok(format!(r#"{{"dist": {{"tarball": "{}"}}}}"#, file.url)));
    let mirror = format!("--mirror=npm={}", index.url);
    let cluster = Cluster::start_with(1, &[&mirror]);
    let node = Node::start(&[&mirror, "--peer", &cluster[0].peer_address().to_string()]);
    let rewritten = node.get(&format!("http://{}/npm/a", node.proxy_address())).text();
    let link = rewritten.split('"').find(|part| part.starts_with("http")).unwrap();
    node.get(link).assert_is(200, "tarball");

    let key_file = node.data_dir().join("cluster.key");
    let own_key = fs::read(&key_file).unwrap();
    fs::copy(cluster.key_file(), &key_file).unwrap();
    node.signal(Signal::HUP);
    eventually("they are one cluster", || node.members() == 2 && cluster[0].members() == 2);
    node.get(link).assert_is(200, "tarball").assert_cache("hit");

    fs::write(&key_file, "half a key").unwrap();
    assert!(String::from_utf8_lossy(&node.ctl_output(&["reload"]).stderr).contains("is not a cluster key"));
    assert_eq!(node.members(), 2);
    fs::write(&key_file, own_key).unwrap();
    node.ctl(&["reload"]);
    eventually("they have parted", || node.members() == 1 && cluster[0].members() == 1);
}

#[test]
fn the_doctor_tells_another_key_from_another_version_and_a_closed_port() {
    let (cluster, closed, newer) = (Cluster::start(1), Port::reserve(), Port::reserve());
    let made = rcgen::generate_simple_self_signed(["example.org".to_owned()]).unwrap();
    let builder = ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let key = PrivatePkcs8KeyDer::from(made.key_pair.serialize_der()).into();
    let mut config = builder.with_single_cert(vec![made.cert.into()], key).unwrap();
    config.alpn_protocols = vec![b"lanstash/99".to_vec()];
    let (config, listener) = (Arc::new(config), newer.listen());
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), socket).write_all(b"hello").ok();
        }
    });

    let peers = [cluster[0].peer_address(), newer.address, closed.address].map(|address| address.to_string());
    let node = Node::start(&["--peer", &peers.join(",")]);
    for (check, peer) in ["key", "version", "peer-port"].into_iter().zip(&peers) {
        let found = problems(&node, check, &[]);
        assert!(peers.iter().all(|other| found.contains(other) == (other == peer)), "{check}: {found}");
    }
    assert!(problems(&node, "members", &[]).contains("no peers"));
    assert!(problems(&cluster[0], "key", &[]).contains("has tried to join"));
}

#[test]
fn the_doctor_passes_a_sound_cluster_and_names_an_origin_or_a_disk_that_fails() {
    let (cluster, origin) = (Cluster::start_with(2, &["--allow-faults", "--min-free=0"]), Origin::start());
    let page = origin.serve(Reply::fresh(vec![0; 100_000]));
    assert!(cluster[0].ctl_output(&["doctor", &page.url]).status.success());

    cluster[0].ctl(&["fault", "disk-full"]);
    cluster[0].get(&page.url).assert_status(200);
    eventually("the disk is blamed", || problems(&cluster[0], "disk", &[]).contains("could not be written"));
    origin.go_down();
    cluster[0].get(&format!("{}/other", page.url)).assert_status(502);
    assert!(problems(&cluster[0], "origin", &[]).contains(&format!("{} is out of reach", origin.address())));
    assert!(!cluster[0].ctl_output(&["doctor"]).status.success());

    assert!(problems(&Node::start(&["--min-free=1PiB"]), "disk", &[]).contains("is full"));
}
