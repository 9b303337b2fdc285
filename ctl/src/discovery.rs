//! Which node to ask, and with which token.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Result, anyhow};
use clap::Args;
use lanstash_proto::control::StatusReply;
use lanstash_proto::defaults::{self, ADDRESS_FILE, CONTROL_ADDRESS, SERVICE_DATA_DIR, TOKEN_FILE};

use crate::connection::{Connection, unreadable};

#[derive(Debug, Default, Args)]
pub(crate) struct Whereabouts {
    /// The node's control address [default: control.address in the data directory]
    #[arg(long, global = true, value_name = "ADDR")]
    node: Option<String>,
    /// The file with the node's token [default: control.token in the data directory]
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The node's data directory [default: this user's, then the system service's]
    #[arg(long, global = true, value_name = "DIR", env = "LANSTASH_DATA_DIR")]
    data_dir: Option<PathBuf>,
}

#[derive(Debug, PartialEq)]
struct Candidate {
    address: String,
    token_file: PathBuf,
}

impl Whereabouts {
    /// The first candidate that answers. A node that was killed leaves its files behind, and they must not
    /// hide the system service.
    pub async fn find_node(&self) -> Result<(Connection, StatusReply)> {
        let data_dirs = data_dirs(self.data_dir.as_deref());
        let mut failures = Vec::new();
        for candidate in self.candidates(&data_dirs) {
            match async { candidate?.greet().await }.await {
                Ok(found) => return Ok(found),
                Err(failure) => failures.push(failure.to_string()),
            }
        }
        failures.dedup();
        if failures.is_empty() {
            return Err(self.nothing_in(&data_dirs));
        }
        Err(anyhow!(failures.join("; and ")))
    }

    fn candidates(&self, data_dirs: &[PathBuf]) -> Vec<Result<Candidate>> {
        let Some(token_file) = &self.token_file else {
            return data_dirs.iter().filter_map(|dir| self.candidate_in(dir).transpose()).collect();
        };
        let address = match &self.node {
            Some(address) => Ok(Some(address.clone())),
            None => {
                let beside_token = token_file.parent().into_iter();
                let mut dirs = beside_token.chain(data_dirs.iter().map(PathBuf::as_path));
                dirs.find_map(|dir| written_address(dir).transpose()).transpose()
            }
        };
        let address = address.map(|address| address.unwrap_or_else(|| CONTROL_ADDRESS.to_owned()));
        vec![address.map(|address| Candidate { address, token_file: token_file.clone() })]
    }

    /// None where no node has left its files.
    fn candidate_in(&self, data_dir: &Path) -> Result<Option<Candidate>> {
        let token_file = data_dir.join(TOKEN_FILE);
        let address = match &self.node {
            Some(_) if matches!(token_file.try_exists(), Ok(false)) => None,
            Some(address) => Some(address.clone()),
            None => written_address(data_dir)?,
        };
        Ok(address.map(|address| Candidate { address, token_file }))
    }

    fn nothing_in(&self, data_dirs: &[PathBuf]) -> anyhow::Error {
        let dirs = data_dirs.iter().map(|dir| dir.display().to_string()).collect::<Vec<_>>().join(" or ");
        match self.node {
            Some(_) => {
                anyhow!("there is no {TOKEN_FILE} in {dirs}: name that node's token with --token-file")
            }
            None => anyhow!(
                "no node is running in {dirs}: start one with `lanstash node`, \
                 or name its data directory with --data-dir"
            ),
        }
    }
}

impl Candidate {
    async fn greet(self) -> Result<(Connection, StatusReply)> {
        let connection = Connection::new(&self.address, &self.token_file)?;
        let status = connection.status().await?;
        Ok((connection, status))
    }
}

/// Where a node of this machine may be, in the order to look.
pub(crate) fn data_dirs(named: Option<&Path>) -> Vec<PathBuf> {
    match named {
        Some(dir) => vec![dir.to_owned()],
        None => defaults::user_data_dir().into_iter().chain([SERVICE_DATA_DIR.into()]).collect(),
    }
}

/// None if no node answers there. A directory that this user may not read is a failure: one may well run in it.
pub(crate) async fn node_in(data_dir: &Path) -> Result<Option<(Connection, StatusReply)>> {
    let Some(address) = written_address(data_dir)? else { return Ok(None) };
    let connection = Connection::new(&address, &data_dir.join(TOKEN_FILE))?;
    Ok(connection.status().await.ok().map(|status| (connection, status)))
}

fn written_address(data_dir: &Path) -> Result<Option<String>> {
    let file = data_dir.join(ADDRESS_FILE);
    match fs::read_to_string(&file) {
        Ok(address) => Ok(Some(address.trim().to_owned())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(unreadable(&file, &error)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use tempfile::TempDir;

    fn data_dir(address: &str) -> TempDir {
        let dir = TempDir::new().unwrap();
        fs::write(dir.path().join(ADDRESS_FILE), format!("{address}\n")).unwrap();
        fs::write(dir.path().join(TOKEN_FILE), "secret").unwrap();
        dir
    }

    fn candidate(address: &str, dir: &TempDir) -> Candidate {
        Candidate { address: address.to_owned(), token_file: dir.path().join(TOKEN_FILE) }
    }

    fn found(whereabouts: &Whereabouts, dirs: &[&TempDir]) -> Vec<Candidate> {
        let dirs: Vec<_> = dirs.iter().map(|dir| dir.path().to_owned()).collect();
        whereabouts.candidates(&dirs).into_iter().map(Result::unwrap).collect()
    }

    #[test]
    fn directories_are_tried_in_order_and_empty_ones_skipped() {
        let (user, service, empty) = (data_dir("a:1"), data_dir("b:2"), TempDir::new().unwrap());
        let dirs = [&empty, &user, &service];
        assert_eq!(
            found(&Whereabouts::default(), &dirs),
            [candidate("a:1", &user), candidate("b:2", &service)]
        );

        let named = Whereabouts { node: Some("c:3".into()), ..Whereabouts::default() };
        assert_eq!(found(&named, &dirs), [candidate("c:3", &user), candidate("c:3", &service)]);
    }

    #[test]
    fn a_token_file_goes_with_the_address_beside_it() {
        let (user, other, bare) = (data_dir("a:1"), data_dir("b:2"), TempDir::new().unwrap());
        let with_token_in = |dir: &TempDir| Whereabouts {
            token_file: Some(dir.path().join(TOKEN_FILE)),
            ..Default::default()
        };
        assert_eq!(found(&with_token_in(&other), &[&user]), [candidate("b:2", &other)]);
        assert_eq!(found(&with_token_in(&bare), &[&user]), [candidate("a:1", &bare)]);
        assert_eq!(found(&with_token_in(&bare), &[]), [candidate(CONTROL_ADDRESS, &bare)]);
    }
}
