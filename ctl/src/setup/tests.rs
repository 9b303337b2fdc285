//! The printed text is run by a real shell. tests/system runs it with the real clients.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use lanstash_proto::control::{Route, StatusReply};
use tempfile::TempDir;

use super::*;

const CERTIFICATE: &str = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";

fn route(name: &str, kind: &str, path: &str) -> Route {
    let upstream = format!("https://{name}.example.org");
    Route { name: name.into(), kind: kind.into(), path: path.into(), upstream, share_private: false }
}

fn bare() -> StatusReply {
    StatusReply { proxy_address: "127.0.0.1:3128".into(), ..StatusReply::default() }
}

fn equipped() -> StatusReply {
    let kinds = ["plain", "pypi", "npm", "cargo", "huggingface"];
    let mut routes = Vec::from(kinds.map(|kind| route(kind, kind, &format!("/{kind}/"))));
    routes.extend([route("oci", "oci", "/v2/"), route("second", "oci", "/v2/second/")]);
    let intercepted_hosts = vec!["*.example.org".into()];
    StatusReply { routes, intercepted_hosts, ca_certificate: CERTIFICATE.into(), ..bare() }
}

fn by_route(name: &str) -> Choices {
    Choices { route: Some(name.into()), ..Choices::default() }
}

fn script(client: &str, status: StatusReply, choices: Choices) -> Result<Script> {
    client_named(client).unwrap().script(&Node::new(status, "127.0.0.1", choices)?)
}

fn refusal(client: &str, status: StatusReply, choices: Choices) -> String {
    script(client, status, choices).err().unwrap().to_string()
}

/// What would go to /etc goes to `home` too.
fn shell(home: &Path, text: &str) -> Output {
    let moved = ["apt", "dnf", "yum", "docker", "containerd"]
        .iter()
        .fold(text.to_owned(), |text, name| text.replace(&format!("/etc/{name}"), &format!("./{name}")));
    let mut shell = Command::new("sh");
    shell.env_clear().env("PATH", "/usr/bin:/bin").env("HOME", home).current_dir(home);
    shell.args(["-euc", &moved]).output().unwrap()
}

fn printed(home: &Path, text: &str) -> String {
    let output = shell(home, text);
    assert!(output.status.success(), "{text}\n{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_recipe_changes_something_and_its_undoing_leaves_nothing() {
    const STATE: &str = "env | sort; find . -type f -size +0";
    // Chromium's needs certutil.
    for client in CLIENTS.iter().filter(|client| client.name != "chromium") {
        for intercept in [false, client.intercepted.is_some()] {
            let script =
                script(client.name, equipped(), Choices { intercept, ..Choices::default() }).unwrap();
            let (doing, undoing, home) = (script.doing(), script.undoing(), TempDir::new().unwrap());
            let text = format!("{STATE}; echo @@\n{doing}{STATE}; echo @@\n{doing}{undoing}{STATE}");
            let states = printed(home.path(), &text);
            let states: Vec<_> = states.split("@@\n").collect();
            assert_ne!(states[0], states[1], "{}", client.name);
            assert_eq!(states[0], states[2], "{}", client.name);
        }
    }
}

#[test]
fn the_shell_takes_values_as_they_are() {
    let path = "/a'$(false)`false`;&*!/";
    let status = StatusReply { routes: vec![route("$(false)`false`!", "pypi", path)], ..bare() };
    let text = script("pip", status.clone(), Choices::default()).unwrap().doing();
    let home = TempDir::new().unwrap();
    let url = printed(home.path(), &format!("{text}printenv PIP_INDEX_URL"));
    assert_eq!(url, format!("http://127.0.0.1:3128{path}simple/\n"));

    let routes = vec![Route { kind: "oci".into(), ..status.routes[0].clone() }];
    let text = script("podman", StatusReply { routes, ..bare() }, Choices::default()).unwrap().doing();
    let files = printed(home.path(), &format!("{text}ls .config/containers/registries.conf.d"));
    assert_eq!(files, "lanstash-$(false)`false`!.conf\n");
}

#[test]
fn values_that_would_end_a_setting_are_refused() {
    for name in ["a\nb", "a\"b", "a b", "<a>"] {
        let status = StatusReply { routes: vec![route(name, "npm", "/npm/")], ..bare() };
        assert!(refusal("npm", status, Choices::default()).contains("cannot be part of a URL"));
    }
    let ca_certificate = CERTIFICATE.replace("AAAA", "END_OF_TEXT\nfalse");
    assert!(
        refusal("curl", StatusReply { ca_certificate, ..equipped() }, Choices::default()).contains("PEM")
    );
}

#[test]
fn the_users_own_settings_survive() {
    let cases = [
        ("cargo", ".cargo/config.toml", "[build]\njobs = 1\n", true),
        ("cargo", ".cargo/config.toml", "[source.crates-io]\nreplace-with = \"other\"\n", false),
        ("maven", ".m2/settings.xml", "<settings/>\n", false),
        ("docker", "docker/daemon.json", "{}\n", false),
    ];
    for (client, file, theirs, merges) in cases {
        let (script, home) =
            (script(client, equipped(), Choices::default()).unwrap(), TempDir::new().unwrap());
        let file = home.path().join(file);
        fs::create_dir(file.parent().unwrap()).unwrap();
        fs::write(&file, theirs).unwrap();
        assert_eq!(shell(home.path(), &script.doing()).status.success(), merges, "{client}");
        assert!(fs::read_to_string(&file).unwrap().starts_with(theirs), "{client}");
        shell(home.path(), &script.undoing());
        assert_eq!(fs::read_to_string(&file).unwrap(), theirs);
    }
}

#[test]
fn only_the_upstreams_sources_are_pointed_at_a_route() {
    let (script, home) = (script("apt", equipped(), by_route("plain")).unwrap(), TempDir::new().unwrap());
    let others = "deb https://plain.example.org.example.org/ a b\ndeb https://plain-example.org/ a b\n";
    let sources = format!("deb https://plain.example.org/debian a b\n{others}");
    fs::create_dir(home.path().join("apt")).unwrap();
    fs::write(home.path().join("apt/sources.list"), &sources).unwrap();
    let after = |text: String| printed(home.path(), &format!("{text}cat apt/sources.list"));
    assert_eq!(after(script.doing()), format!("deb http://127.0.0.1:3128/plain/debian a b\n{others}"));
    assert_eq!(after(script.undoing()), sources);
}

#[test]
fn a_refusal_names_the_way_out() {
    assert!(refusal("uv", bare(), Choices::default()).contains("--mirror pypi=URL"));
    assert!(refusal("chromium", bare(), Choices::default()).contains("--intercept HOST"));
    assert!(refusal("pip", equipped(), by_route("npm")).contains("it has pypi"));
    assert!(client_named("crago").unwrap_err().contains("did you mean cargo?"));

    let routes = vec![route("debian", "plain", "/debian/"), route("go", "plain", "/go/")];
    let status = StatusReply { routes, ..bare() };
    assert!(refusal("nix", status.clone(), Choices::default()).contains("--route: debian"));
    assert!(script("golang", status.clone(), Choices::default()).unwrap().doing().contains(":3128/go,"));
    assert!(script("go", status, by_route("debian")).unwrap().doing().contains(":3128/debian,"));
}

#[test]
fn the_proxy_is_named_as_this_machine_reaches_it() {
    let address = |bound: &str, control_host| {
        let status = StatusReply { proxy_address: bound.into(), ..bare() };
        Node::new(status, control_host, Choices::default()).map(|node| node.address)
    };
    assert_eq!(address("0.0.0.0:1", "localhost").unwrap(), "127.0.0.1:1");
    assert_eq!(address("[::]:1", "[::1]").unwrap(), "[::1]:1");
    assert_eq!(address("0.0.0.0:1", "lab.example.org").unwrap(), "lab.example.org:1");
    assert!(address("127.0.0.1:1", "203.0.113.9").unwrap_err().to_string().contains("--proxy-listen"));
}
