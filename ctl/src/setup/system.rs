//! The package managers of systems. apt and dnf use the proxy, unless a route is named.

use anyhow::Result;

use super::languages::mirror;
use super::script::quoted;
use super::{Node, Script};

const ONLY_HTTP: &str =
    "Only http:// repositories are cached. For https:// ones, start the node with --intercept HOST.";

pub(super) fn apt(node: &Node, script: &mut Script) -> Result<()> {
    const ROOTS: &str = "/etc/apt/lanstash.pem";
    script.needs_root();
    if node.choices.route.is_some() {
        return repoint(node, script, r"/etc/apt -type f \( -name '*.list' -o -name '*.sources' \)");
    }
    let proxy = node.proxy();
    let mut settings = format!("Acquire::http::Proxy \"{proxy}\";\n");
    if node.intercepts() {
        script.write_roots(ROOTS, &node.authority()?);
        script.note("apt downloads as a user of its own.").run(format!("chmod 644 {ROOTS}"));
        settings += &format!("Acquire::https::Proxy \"{proxy}\";\nAcquire::https::CAInfo \"{ROOTS}\";");
    } else {
        script.note(ONLY_HTTP);
    }
    script.write("/etc/apt/apt.conf.d/90lanstash", &settings);
    Ok(())
}

pub(super) fn dnf(node: &Node, script: &mut Script) -> Result<()> {
    const ROOTS: &str = "/etc/dnf/lanstash.pem";
    script.needs_root();
    if node.choices.route.is_some() {
        script.note("Only a baseurl is changed, so turn off the repository's metalink or mirrorlist.");
        return repoint(node, script, "/etc/yum.repos.d -type f -name '*.repo'");
    }
    let mut settings = format!("proxy={}", node.proxy());
    if node.intercepts() {
        script.write_roots(ROOTS, &node.authority()?);
        settings += &format!("\nsslcacert={ROOTS}");
    } else {
        script.note(ONLY_HTTP);
    }
    script.note("Machines share packages only if they use one mirror: prefer a baseurl to a metalink.");
    // A section may be opened twice, and the file's last need not be this one.
    script.append("/etc/dnf/dnf.conf", &format!("[main]\n{settings}"), "proxy=");
    Ok(())
}

pub(super) fn nix(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "plain")?;
    script.note("A Nix daemon heeds only trusted users. For the others, put this line in /etc/nix/nix.conf.");
    script.export("NIX_CONFIG", &format!("substituters = {url}"));
    Ok(())
}

/// Puts the route's URL in the place of its upstream's, in the files that `find` finds with these arguments.
fn repoint(node: &Node, script: &mut Script, files: &str) -> Result<()> {
    let route = node.route("plain", script.client)?;
    let (upstream, url) = (&route.upstream, &node.url_of(route));
    let replace = |from: &str, to: &str| {
        let (from, to) = (escaped(from, "#$()*+.?[^{|"), escaped(to, "#&"));
        let edit = format!(r"s#{from}(/|[[:space:]]|$)#{to}\1#g");
        format!("find {files} -exec sed -E -i {} {{}} +", quoted(&edit))
    };
    script.note(&format!("Point the repositories under {upstream} at the route {}.", route.name));
    script.run(replace(upstream, url)).undo(replace(url, upstream));
    Ok(())
}

fn escaped(text: &str, special: &str) -> String {
    let spelled = |letter| special.contains(letter).then_some('\\').into_iter().chain([letter]);
    text.chars().flat_map(spelled).collect()
}
