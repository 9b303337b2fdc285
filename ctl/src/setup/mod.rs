//! `lanstash setup`: prints what a client needs to use this node. It changes nothing itself.

mod containers;
mod languages;
mod node;
mod script;
mod system;
#[cfg(test)]
mod tests;
mod web;

use std::io::Write;

use anyhow::{Result, bail};
use clap::Args;

use crate::discovery::Whereabouts;
use crate::text::printable;
use node::Node;
use script::Script;

#[derive(Debug, Args)]
pub struct SetupArgs {
    /// apt, dnf, pip, uv, npm, cargo, go, maven, nix, docker, podman, skopeo, containerd, huggingface,
    /// chromium or curl
    #[arg(value_parser = client_named)]
    client: &'static Client,
    #[command(flatten)]
    choices: Choices,
    /// Print only the commands that undo it; give the same other options as before
    #[arg(long)]
    undo: bool,
    #[command(flatten)]
    whereabouts: Whereabouts,
}

#[derive(Debug, Default, Args)]
struct Choices {
    /// The mirror route to use, where several fit
    #[arg(long, value_name = "NAME")]
    route: Option<String>,
    /// Use the node as a proxy and trust its certificate authority, so that the client keeps its URLs
    #[arg(long, conflicts_with_all = ["route", "registry"])]
    intercept: bool,
    /// For podman, skopeo and containerd: the registry's name in images, if that is not the upstream's host
    #[arg(long, value_name = "HOST")]
    registry: Option<String>,
}

type Recipe = fn(&Node, &mut Script) -> Result<()>;

#[derive(Debug)]
struct Client {
    name: &'static str,
    aliases: &'static [&'static str],
    usual: Recipe,
    /// With `--intercept`.
    intercepted: Option<Recipe>,
}

const fn client(
    name: &'static str,
    aliases: &'static [&'static str],
    usual: Recipe,
    intercepted: Option<Recipe>,
) -> Client {
    Client { name, aliases, usual, intercepted }
}

static CLIENTS: [Client; 16] = [
    client("apt", &["apt-get"], system::apt, Some(system::apt)),
    client("dnf", &["yum"], system::dnf, Some(system::dnf)),
    client("pip", &["pip3", "pypi"], languages::pip, Some(languages::pip_intercepted)),
    client("uv", &[], languages::uv, Some(web::any_program)),
    client("npm", &[], languages::npm, Some(languages::npm_intercepted)),
    client("cargo", &["rust"], languages::cargo, Some(languages::cargo_intercepted)),
    client("go", &["golang"], languages::go, Some(web::any_program)),
    client("maven", &["mvn"], languages::maven, None),
    client("nix", &[], system::nix, None),
    client("docker", &["dockerd"], containers::docker, None),
    client("podman", &["buildah"], containers::podman, Some(web::any_program)),
    client("skopeo", &[], containers::podman, Some(web::any_program)),
    client("containerd", &["ctr", "nerdctl"], containers::containerd, None),
    client(
        "huggingface",
        &["hf", "huggingface-hub", "huggingface-cli"],
        languages::huggingface,
        Some(languages::huggingface_intercepted),
    ),
    client("chromium", &["chromium-browser"], web::chromium, Some(web::chromium)),
    client("curl", &[], web::curl, Some(web::curl)),
];

fn client_named(text: &str) -> Result<&'static Client, String> {
    let spelled = text.to_lowercase().replace('_', "-");
    let named = |client: &&Client| client.name == spelled || client.aliases.contains(&spelled.as_str());
    CLIENTS.iter().find(named).ok_or_else(|| {
        let names = CLIENTS.each_ref().map(|client| client.name);
        let nearest = lanstash_spelling::did_you_mean(text, names.into_iter());
        format!("{nearest}the clients are {}", names.join(", "))
    })
}

/// Asks the node how it is set up, and writes the client's shell commands to `out`.
pub fn setup(args: SetupArgs, out: &mut dyn Write) -> Result<()> {
    let (connection, status) = crate::block_on(args.whereabouts.find_node())?;
    let node = Node::new(status, connection.host(), args.choices)?;
    let script = args.client.script(&node)?;
    Ok(write!(out, "{}", if args.undo { script.undoing() } else { script.doing() })?)
}

impl Client {
    fn script(&'static self, node: &Node) -> Result<Script> {
        let recipe = match (node.choices.intercept, self.intercepted) {
            (false, _) => self.usual,
            (true, Some(recipe)) => node.authority().map(|_| recipe)?,
            (true, None) => bail!("{} is set up only by a mirror route: leave --intercept out", self.name),
        };
        if let Some(registry) = &node.choices.registry
            && !["podman", "skopeo", "containerd"].contains(&self.name)
        {
            bail!("--registry {} means nothing to {}: leave it out", printable(registry), self.name);
        }
        let mut script = Script::new(self.name, &node.choices.as_flags());
        recipe(node, &mut script)?;
        Ok(script)
    }
}

impl Choices {
    fn as_flags(&self) -> String {
        let flag = |name, value: &Option<String>| {
            value.as_ref().map(|value| format!(" --{name} {}", script::quoted(value))).unwrap_or_default()
        };
        let intercept = if self.intercept { " --intercept" } else { "" };
        flag("route", &self.route) + &flag("registry", &self.registry) + intercept
    }
}
