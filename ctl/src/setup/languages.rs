//! The package managers of languages, and Hugging Face's client.

use anyhow::Result;

use super::{Node, Script, web};

/// The URL of the route that the client is to use.
pub(super) fn mirror(node: &Node, script: &mut Script, kind: &str) -> Result<String> {
    let route = node.route(kind, script.client)?;
    script.note(&format!("The route {} mirrors {}.", route.name, route.upstream));
    Ok(node.url_of(route))
}

pub(super) fn pip(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "pypi")?;
    script.export("PIP_INDEX_URL", &format!("{url}/simple/"));
    if !node.is_loopback() {
        script.note("pip ignores plain HTTP from another machine unless told otherwise.");
        script.export("PIP_TRUSTED_HOST", &node.address);
    }
    Ok(())
}

pub(super) fn pip_intercepted(node: &Node, script: &mut Script) -> Result<()> {
    web::proxy_and_roots(node, script, &["PIP_PROXY"], &["PIP_CERT"])
}

pub(super) fn uv(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "pypi")?;
    script.note("uv writes this URL into uv.lock. To keep the upstream's there, see --intercept.");
    script.export("UV_DEFAULT_INDEX", &format!("{url}/simple/"));
    Ok(())
}

pub(super) fn npm(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "npm")?;
    script.export("npm_config_registry", &format!("{url}/"));
    script.note("Keep the node's URLs out of package-lock.json, so that it works on other machines.");
    script.export("npm_config_omit_lockfile_registry_resolved", "true");
    Ok(())
}

pub(super) fn npm_intercepted(node: &Node, script: &mut Script) -> Result<()> {
    web::proxy_and_roots(node, script, &["npm_config_https_proxy"], &["npm_config_cafile"])
}

pub(super) fn cargo(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "cargo")?;
    let source = "[source.crates-io]";
    script.note("It stands in for cargo's default registry. Cargo.lock does not change.").append(
        "${CARGO_HOME:-$HOME/.cargo}/config.toml",
        &format!("{source}\nreplace-with = \"lanstash\"\n[source.lanstash]\nregistry = \"sparse+{url}/\""),
        source,
    );
    Ok(())
}

pub(super) fn cargo_intercepted(node: &Node, script: &mut Script) -> Result<()> {
    web::proxy_and_roots(node, script, &["CARGO_HTTP_PROXY"], &["CARGO_HTTP_CAINFO"])
}

pub(super) fn go(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "plain")?;
    script.export("GOPROXY", &format!("{url},direct"));
    Ok(())
}

pub(super) fn maven(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "plain")?.replace('&', "&amp;");
    let mirror = format!("<mirror><id>lanstash</id><mirrorOf>central</mirrorOf><url>{url}/</url></mirror>");
    script.note("It stands in for the repository whose id is central.").write_if_absent(
        "$HOME/.m2/settings.xml",
        &format!("<settings><mirrors>\n  {mirror}\n</mirrors></settings>"),
    );
    Ok(())
}

pub(super) fn huggingface(node: &Node, script: &mut Script) -> Result<()> {
    let url = mirror(node, script, "huggingface")?;
    without_xet(script.export("HF_ENDPOINT", &url));
    Ok(())
}

pub(super) fn huggingface_intercepted(node: &Node, script: &mut Script) -> Result<()> {
    // Its releases differ in their HTTP library, and the libraries in the variable that they read.
    web::proxy_and_roots(node, script, &["https_proxy"], &["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])?;
    without_xet(script);
    Ok(())
}

fn without_xet(script: &mut Script) {
    script.note("Xet transfers would go round the cache.").export("HF_HUB_DISABLE_XET", "1");
}
