//! Why a machine is not a member.

use std::{net::SocketAddr, time::Duration};

use futures::future::join_all;
use lanstash_proto::control::Finding;
use tokio::{net::lookup_host, time::timeout};

use super::{problem, remark};
use crate::{
    control::{Service, disagreement},
    mesh::Obstacle,
};

const MAX_PROBES: usize = 64;
const WITNESSES: usize = 3;
const LOOKUP_PATIENCE: Duration = Duration::from_secs(3);
const SAME_KEY: &str = "If it belongs to this cluster, copy one machine's key file to the other and run \
                        `lanstash join FILE` there. Two clusters may share a LAN.";
const SAME_VERSION: &str = "If it is a lanstash node, upgrade the older of the two.";

/// Why this node knows of an address.
#[derive(Clone, Copy, PartialEq)]
enum Lead {
    Named,
    Lost,
    Announced,
}

impl Service {
    pub(super) fn members(&self) -> Vec<Finding> {
        let members = self.cache.cluster.members();
        let alive = members.iter().filter(|member| member.alive).count();
        let cure = if self.about.addresses.peer.ip().is_loopback() {
            "Its --peer-listen is a loopback address, so no other machine can join. Leave that setting out."
        } else if self.config.mdns {
            "Start a node on another machine, and give it this one's key with `lanstash join FILE`. Where multicast \
             (UDP port 5353) does not pass, as between subnets, also give it --peer with this machine's name."
        } else {
            "Multicast is off, so name a member with --peer HOST:PORT. Both need the same key."
        };
        let count = match alive {
            0 => problem("members", "This node has no peers.", cure),
            _ => remark("members", format!("{} members are up, this node included.", alive + 1), ""),
        };
        let differences = members.iter().filter_map(|member| disagreement(&self.about.profile, member));
        std::iter::once(count).chain(differences.map(|text| problem("settings", text, ""))).collect()
    }

    pub(super) async fn neighbours(&self) -> Vec<Finding> {
        let (mesh, members) = (self.cache.mesh(), self.cache.cluster.members());
        let is_member =
            |address: &SocketAddr| members.iter().any(|member| member.alive && member.address == *address);
        let (mut findings, mut leads) = (Vec::new(), Vec::new());
        let lookups = self.config.peers.iter().map(|name| timeout(LOOKUP_PATIENCE, lookup_host(name)));
        for (name, found) in self.config.peers.iter().zip(join_all(lookups).await) {
            let addresses: Vec<_> = found.into_iter().flatten().flatten().collect();
            if addresses.is_empty() {
                findings.push(problem(
                    "members",
                    format!("--peer {name} does not resolve."),
                    "Correct the name, or give an address.",
                ));
            } else if !addresses.iter().any(is_member) {
                leads.extend(addresses.into_iter().map(|address| (address, Lead::Named)));
            }
        }
        leads
            .extend(members.iter().filter(|member| !member.alive).map(|member| (member.address, Lead::Lost)));
        leads.extend(mesh.announced().into_iter().map(|address| (address, Lead::Announced)));
        let mut seen = std::collections::HashSet::new();
        leads.retain(|(address, _)| !is_member(address) && seen.insert(*address));
        leads.truncate(MAX_PROBES);

        let is_alone = !members.iter().any(|member| member.alive);
        let outcomes = join_all(leads.iter().map(|(address, _)| mesh.probe(*address))).await;
        for ((address, lead), outcome) in leads.iter().zip(outcomes) {
            let finding = outcome.err().and_then(|obstacle| explain(*address, *lead, obstacle));
            // A cluster that works may well have neighbours, and members that are switched off.
            findings.extend(
                finding.map(|finding| Finding { is_problem: is_alone || *lead == Lead::Named, ..finding }),
            );
        }
        for (caller, obstacle) in mesh.turned_away() {
            let has_joined =
                !caller.is_loopback() && members.iter().any(|it| it.alive && it.address.ip() == caller);
            if has_joined || leads.iter().any(|(address, _)| address.ip() == caller) {
                continue;
            }
            let (check, what, cure) = match obstacle {
                Obstacle::OtherKey => ("key", "another cluster key", SAME_KEY),
                _ => ("version", "another version of the protocol", SAME_VERSION),
            };
            let message = format!("{caller} has tried to join within the last minute, with {what}.");
            findings.push(Finding { is_problem: is_alone, ..remark(check, message, cure) });
        }
        findings
    }

    /// A node behind a firewall still joins those that have none, so only another member can tell.
    pub(super) async fn own_port(&self) -> Option<Finding> {
        let members = self.cache.cluster.members();
        let mut witnesses: Vec<_> = members.iter().filter(|member| member.alive).collect();
        witnesses.sort_by_key(|member| member.same_machine);
        witnesses.truncate(WITNESSES);
        let reports = join_all(witnesses.iter().map(|member| self.cache.is_reached_by(member.id))).await;
        let port = self.about.addresses.peer.port();
        match witnesses.iter().zip(&reports).find(|(_, reached)| **reached == Some(false)) {
            Some((witness, _)) => Some(problem(
                "peer-port",
                format!("The member at {} cannot connect to this node's peer port.", witness.address),
                format!(
                    "Open TCP port {port} in this machine's firewall, or members that have one too cannot meet it."
                ),
            )),
            None => reports
                .contains(&Some(true))
                .then(|| remark("peer-port", format!("Members reach port {port}."), "")),
        }
    }
}

fn explain(address: SocketAddr, lead: Lead, obstacle: Obstacle) -> Option<Finding> {
    let who = match lead {
        Lead::Named => format!("The --peer at {address}"),
        Lead::Lost => format!("The former member at {address}"),
        Lead::Announced => format!("A program that announced itself at {address}"),
    };
    let open = format!("If a node runs there, open TCP port {} in that machine's firewall.", address.port());
    Some(match obstacle {
        Obstacle::OtherKey => {
            remark("key", format!("The node at {address} has another cluster key."), SAME_KEY)
        }
        Obstacle::OtherVersion => {
            remark("version", format!("{who} speaks another version of the protocol."), SAME_VERSION)
        }
        Obstacle::Refused => remark(
            "peer-port",
            format!("{who} refuses connections: it has stopped, or its port is blocked."),
            open,
        ),
        Obstacle::Silent => {
            remark("peer-port", format!("{who} does not answer: it is off, or its port is blocked."), open)
        }
        Obstacle::NotANode if lead == Lead::Announced => return None,
        Obstacle::NotANode => remark(
            "peer-port",
            format!("{who} is no node's peer port."),
            "Give the port of that node's --peer-listen: 3130 unless it was changed.",
        ),
    })
}
