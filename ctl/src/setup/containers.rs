//! Clients of image registries. Images keep their names: the node is declared a mirror of the registry.

use anyhow::{Result, ensure};
use lanstash_proto::control::Route;

use super::script::within_quotes;
use super::{Node, Script};

const ROOT: &str = "/v2/";

pub(super) fn docker(node: &Node, script: &mut Script) -> Result<()> {
    let routes = node.routes("oci")?;
    let route = routes.iter().find(|route| route.path == ROOT);
    let mut settings = Vec::new();
    script.needs_root();
    if let Some(route) = route {
        script.note("Docker asks a mirror only for images of its default registry.");
        script.note(&format!("So this helps if {} is that registry, or a copy of it.", route.upstream));
        settings.push(format!("\"registry-mirrors\": [\"{}\"]", node.proxy()));
    }
    for route in &routes {
        let (upstream, location) = (&route.upstream, location(node, route));
        script.note(&format!("Any image of {upstream} can be pulled as {location}/IMAGE."));
    }
    settings.push(format!("\"insecure-registries\": [\"{}\"]", node.address));
    script.write_if_absent("/etc/docker/daemon.json", &format!("{{ {} }}", settings.join(", ")));
    script.note("Then: systemctl reload docker").undo("# Then: systemctl reload docker");
    Ok(())
}

/// Also for skopeo and buildah, which read the same files.
pub(super) fn podman(node: &Node, script: &mut Script) -> Result<()> {
    script.note(
        "A plain HTTP mirror must be marked insecure, which also leaves the certificate of the registry's",
    );
    script.note("token service unchecked. So for private images, prefer --intercept.");
    for (registry, route) in registries(node)? {
        let location = location(node, route);
        script.note(&format!("Images named {registry}/... come by the route {}.", route.name));
        script.write(
            &format!("$HOME/.config/containers/registries.conf.d/lanstash-{}.conf", file_name(&route.name)),
            &format!(
                "[[registry]]\nlocation = \"{registry}\"\n\
                 [[registry.mirror]]\nlocation = \"{location}\"\ninsecure = true"
            ),
        );
    }
    Ok(())
}

pub(super) fn containerd(node: &Node, script: &mut Script) -> Result<()> {
    const HOSTS: &str = "/etc/containerd/certs.d";
    script.needs_root();
    script.note(&format!("containerd's registry config_path, or ctr's --hosts-dir, must be {HOSTS}."));
    for (registry, route) in registries(node)? {
        script.write_if_absent(
            &format!("{HOSTS}/{}/hosts.toml", file_name(registry)),
            &format!(
                "server = \"{}\"\n[host.\"{}\"]\ncapabilities = [\"pull\", \"resolve\"]\noverride_path = true",
                route.upstream,
                node.url_of(route)
            ),
        );
    }
    Ok(())
}

/// Each route, with the name that its images start with.
fn registries(node: &Node) -> Result<Vec<(&str, &Route)>> {
    let routes = node.routes("oci")?;
    let named = node.choices.registry.as_deref();
    ensure!(named.is_none() || routes.len() == 1, "say with --route which route --registry is for");
    Ok(routes.into_iter().map(|route| (named.unwrap_or(host_of(&route.upstream)), route)).collect())
}

fn host_of(url: &str) -> &str {
    url.split('/').nth(2).unwrap_or(url)
}

/// What stands before an image's name, to pull it from the route.
fn location(node: &Node, route: &Route) -> String {
    let prefix = route.path.strip_prefix(ROOT).unwrap_or_default();
    format!("{}/{prefix}", node.address).trim_end_matches('/').to_owned()
}

fn file_name(text: &str) -> String {
    within_quotes(&text.replace('/', "_").replace("..", "_"))
}
