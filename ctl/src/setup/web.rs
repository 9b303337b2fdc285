//! Clients that keep their URLs, and reach intercepted hosts through the proxy.

use anyhow::{Result, ensure};

use super::script::{here_document, quoted};
use super::{Node, Script};

/// Sets the variables that name a client's proxy, and those that name its file of roots.
pub(super) fn proxy_and_roots(
    node: &Node,
    script: &mut Script,
    proxies: &[&str],
    roots: &[&str],
) -> Result<()> {
    ensure_no_route(node, script)?;
    let path = script.roots_path();
    script.write_roots(&path, &node.authority()?);
    for name in roots {
        script.export_path(name, &path);
    }
    for name in proxies {
        script.export(name, &node.proxy());
    }
    Ok(())
}

/// For a client with no variables of its own.
pub(super) fn any_program(node: &Node, script: &mut Script) -> Result<()> {
    proxy_and_roots(node, script, &["https_proxy"], &["SSL_CERT_FILE"])
}

pub(super) fn curl(node: &Node, script: &mut Script) -> Result<()> {
    proxy_and_roots(node, script, &["http_proxy", "https_proxy"], &["CURL_CA_BUNDLE"])
}

pub(super) fn chromium(node: &Node, script: &mut Script) -> Result<()> {
    // Newer releases keep the database in the second place, but only while the first does not exist.
    const FIND_DATABASE: &str = "nssdb=$HOME/.pki/nssdb\n\
        [ -d \"$nssdb\" ] || [ ! -d \"${XDG_DATA_HOME:-$HOME/.local/share}/pki/nssdb\" ] ||\n    \
        nssdb=${XDG_DATA_HOME:-$HOME/.local/share}/pki/nssdb";
    const FORGET: &str = "certutil -d \"sql:$nssdb\" -D -n lanstash 2>/dev/null || true";
    ensure_no_route(node, script)?;
    let authority = node.authority()?;
    script
        .note(&format!("Trust the node's authority, which is limited to {}.", authority.reach()))
        .note("certutil is in the package libnss3-tools or nss-tools.")
        .run(FIND_DATABASE)
        .run("mkdir -p \"$nssdb\"")
        .run("[ -e \"$nssdb/cert9.db\" ] || certutil -d \"sql:$nssdb\" -N --empty-password")
        .run(FORGET)
        .run(format!(
            "certutil -d \"sql:$nssdb\" -A -n lanstash -t C,, -a {}",
            here_document(authority.certificate())
        ))
        .note("Close Chromium, then start it from this shell.")
        .run(format!("chromium() {{ command chromium --proxy-server={} \"$@\"; }}", quoted(&node.proxy())))
        .undo(FIND_DATABASE)
        .undo(FORGET)
        .undo("unset -f chromium");
    Ok(())
}

fn ensure_no_route(node: &Node, script: &Script) -> Result<()> {
    ensure!(node.choices.route.is_none(), "{} uses the proxy and no route: leave --route out", script.client);
    Ok(())
}
