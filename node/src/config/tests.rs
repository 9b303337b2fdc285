use std::path::Path;

use clap::{CommandFactory, Parser};

use super::*;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: NodeArgs,
}

fn resolve(file: impl AsRef<[u8]>, flags: &[&str]) -> anyhow::Result<Config> {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("node.toml");
    std::fs::write(&path, file).unwrap();
    let line = [&["node", "--config", path.to_str().unwrap()], flags].concat();
    Config::resolve(Line::try_parse_from(line).unwrap().args)
}

#[test]
fn a_flag_beats_the_file_which_beats_the_default() {
    let file = "winners = 3\ndisk-size = '2 GB'\nno-mdns = true\npeer = ['a:1', 'b:2']";
    let config = resolve(file, &[]).unwrap();
    assert_eq!((config.winners, config.disk_size, config.memory_size), (3, 2_000_000_000, 64 << 20));
    assert_eq!((config.mdns, config.peers.join(" ").as_str()), (false, "a:1 b:2"));

    let config = resolve(file, &["--winners=5", "--no-mdns=false", "--peer=c:3,d:4", "--peer=e:5"]).unwrap();
    assert_eq!((config.winners, config.disk_size), (5, 2_000_000_000));
    assert_eq!((config.mdns, config.peers.join(" ").as_str()), (true, "c:3 d:4 e:5"));
}

#[test]
fn mdns_is_off_on_request_and_on_loopback() {
    assert!(resolve("", &[]).unwrap().mdns);
    assert!(!resolve("", &["--no-mdns"]).unwrap().mdns);
    assert!(!resolve("", &["--peer-listen=[::1]:0"]).unwrap().mdns);
}

#[test]
fn paths_in_a_file_are_relative_to_it() {
    let config = resolve("data-dir = 'cache'\ncluster-key-file = '/etc/key'", &[]).unwrap();
    assert!(config.data_dir.is_absolute() && config.data_dir.ends_with("cache"));
    assert_eq!(config.cluster_key_file.unwrap(), Path::new("/etc/key"));
}

#[test]
fn files_are_read_as_editors_save_them() {
    let text = "# café\r\n\u{a0} winners\u{a0}= 7 \r\n\r\nthreads = ' 2 '";
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let files: [Vec<u8>; 6] = [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        text.replace("\r\n", "\r").into(),
        b"# caf\xe9\nwinners = 7\nthreads = 2".into(),
    ];
    for file in files {
        let config = resolve(&file, &[]).unwrap();
        assert_eq!((config.winners, config.threads), (7, Some(2)));
    }
}

#[test]
fn a_mistake_gets_its_file_line_and_way_out() {
    let cases: [(&[u8], &str); 9] = [
        (b"disk_size = '1GiB'", "did you mean disk-size?"),
        (b"peers = []", "did you mean peer?"),
        (b"colour = 'red'", "lanstash node --help"),
        (b"disk-size = 10GiB", "quotes"),
        (b"replication = 'homestore'", "did you mean home-store?"),
        (b"winners = 0", "from 1 to"),
        (b"winners = [1]", "one value"),
        (b"[node]\nwinners = 1", "no sections"),
        (b"data-dir = 'caf\xe9'", "UTF-8"),
    ];
    for (line, advice) in cases {
        let message = resolve([b"# settings\r\n\r\n", line].concat(), &[]).unwrap_err().to_string();
        assert!(message.contains("node.toml, line 3") && message.contains(advice), "{message}");
    }
}

#[test]
fn a_mistake_in_a_route_or_rule_gets_its_line() {
    let route = "[[route]]\nkind = 'npm'\nupstream = 'https://example.org'\n";
    let cases = [
        (format!("{route}share_private = true"), "line 4", "did you mean share-private?"),
        (format!("{route}disk-size = '1GiB'"), "line 4", "move it above"),
        (format!("{route}{route}"), "line 4", "another name"),
        (format!("{route}name = 'metrics'"), "line 4", "the node itself"),
        (route.replace("npm", "pip"), "line 2", "the kinds are plain, pypi"),
        (route.replace("//", "//me:hunter2@"), "line 3", "no user or password"),
        (route.replace("npm", "pypi").replace(".org", ".org/simple/"), "line 3", "before /simple"),
        (route.replace("[[route]]", "[route]"), "line 1", "double brackets"),
        (route.replace("[[route]]", "[[routes]]"), "line 1", "did you mean route?"),
        ("\n[[route]]\nkind = 'npm'".into(), "line 2", "has no upstream"),
        ("[[rule]]\npath = '*.iso'".into(), "line 1", "does nothing"),
        ("[[rule]]\npath = '*.iso'\naction = 'nevercache'".into(), "line 3", "did you mean never-cache?"),
        ("[[rule]]\nhost = 'https://example.org'".into(), "line 2", "a host alone"),
    ];
    for (file, line, advice) in cases {
        let message = resolve(&file, &[]).unwrap_err().to_string();
        assert!(
            message.contains(line) && message.contains(advice) && !message.contains("hunter2"),
            "{message}"
        );
    }
}

#[test]
fn listening_beyond_loopback_takes_a_list_of_networks() {
    let refusal = resolve("proxy-listen = '0.0.0.0:3128'", &[]).unwrap_err().to_string();
    assert!(refusal.contains("--allow-from"), "{refusal}");
    let config = resolve("proxy-listen = '[::]:3128'", &["--allow-from=192.0.2.0/24,2001:db8::1"]).unwrap();
    assert_eq!((config.allowed_networks.len(), config.connect_ports), (2, vec![443]));
    assert!(resolve("connect-ports = 'none'", &[]).unwrap().connect_ports.is_empty());
}

#[test]
fn each_setting_in_force_names_its_source() {
    let shown = resolve("\nwinners = 3\nthreads = 1", &["--threads=2"]).unwrap().in_force.to_string();
    let line = |name| {
        shown.lines().find(|line| line.starts_with(name)).unwrap().split_whitespace().collect::<Vec<_>>()
    };
    assert_eq!(line("threads"), ["threads", "2", "flag"]);
    assert_eq!(line("disk-size"), ["disk-size", "10GiB", "default"]);
    assert!(matches!(line("winners")[..], [_, "3", file, "line", "2"] if file.ends_with("node.toml,")));
}

#[test]
fn the_parent_proxy_password_is_never_shown() {
    let shown = [
        resolve("", &["--parent-proxy=http://me:hunter2@gate:8080"]).unwrap().in_force.to_string(),
        format!("{:?}", resolve("", &["--parent-proxy=http://me:hunter2@gate:8080"]).unwrap()),
        format!("{:?}", resolve("", &["--parent-proxy=ftp://me:hunter2@gate"]).unwrap_err()),
        format!("{:?}", resolve("parent-proxy = http://me:hunter2@gate", &[]).unwrap_err()),
        format!("{:?}", resolve("parent_proxy = 'http://me:hunter2@gate'", &[]).unwrap_err()),
    ];
    assert!(shown.iter().all(|text| !text.contains("hunter2")), "{shown:#?}");
}

#[test]
fn help_shows_defaults_and_variables() {
    let help = Line::command().term_width(0).render_help().to_string();
    assert!(help.contains("[default: 10GiB]") && help.contains("LANSTASH_DISK_SIZE"), "{help}");
}

#[test]
fn the_sample_file_shows_every_setting_at_its_default() {
    let sample = include_str!("../../../deploy/lanstash.toml");
    let lines: Vec<&str> = sample.lines().filter_map(|line| line.strip_prefix('#')).collect();
    let line_of =
        |name: &str| *lines.iter().find(|line| line.starts_with(&format!("{name} = "))).expect(name);
    let defaults = format!("{:?}", resolve("", &[]).unwrap());
    assert_eq!(format!("{:?}", resolve(sample, &[]).unwrap()), defaults);
    for setting in settings::all().filter(|setting| setting.name != "config") {
        let config = resolve(line_of(setting.name), &[]).unwrap();
        assert!(setting.default.is_none() || format!("{config:?}") == defaults, "{}", setting.name);
    }
}
