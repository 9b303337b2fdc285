//! Calls to one node, with failures put in words that an operator can act on.

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use anyhow::{Context, Result, anyhow, bail};
use lanstash_proto::control::control_client::ControlClient;
use lanstash_proto::control::purge_request::Target;
use lanstash_proto::control::*;
use lanstash_proto::defaults::{CERTIFICATE_FILE, CERTIFICATE_NAME};
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::text::printable;

const MAX_REPLY_BYTES: usize = 64 << 20;
/// For what a node answers from its own memory.
const LOCAL_PATIENCE: Duration = Duration::from_secs(10);

/// For what makes it ask every member.
const CLUSTER_PATIENCE: Duration = Duration::from_secs(60);

/// For what moves whole objects. Pings tell meanwhile whether the node is still there.
const ENDLESS: Duration = Duration::MAX;

/// A node's control port and the token for it. It connects at the first call.
#[derive(Clone)]
pub struct Connection {
    client: ControlClient<Channel>,
    address: String,
    host: String,
    token_file: PathBuf,
    authorization: AsciiMetadataValue,
}

impl Connection {
    /// `address` is `HOST:PORT`. TLS is used after `https://` and beyond loopback, with the certificate beside the token.
    /// Must be called within a tokio runtime.
    pub fn new(address: &str, token_file: &Path) -> Result<Self> {
        let endpoint = endpoint(address).with_context(|| {
            format!(
                "'{}' is not a control address: write HOST:PORT, as in 127.0.0.1:3129",
                printable(address)
            )
        })?;
        let mut endpoint =
            endpoint.http2_keep_alive_interval(LOCAL_PATIENCE).keep_alive_timeout(CLUSTER_PATIENCE);
        if endpoint.uri().scheme_str() == Some("https") {
            let file = token_file.with_file_name(CERTIFICATE_FILE);
            let certificate = fs::read(&file).with_context(|| {
                format!(
                    "beyond loopback the control port needs TLS: copy that node's {CERTIFICATE_FILE} to {}",
                    file.display()
                )
            })?;
            let tls = ClientTlsConfig::new()
                .ca_certificate(Certificate::from_pem(certificate))
                .domain_name(CERTIFICATE_NAME);
            endpoint = endpoint
                .tls_config(tls)
                .with_context(|| format!("{} is not a certificate", file.display()))?;
        }
        Ok(Self {
            host: endpoint.uri().host().unwrap_or_default().to_owned(),
            client: ControlClient::new(endpoint.connect_lazy()).max_decoding_message_size(MAX_REPLY_BYTES),
            address: printable(address),
            token_file: token_file.to_owned(),
            authorization: read_authorization(token_file)?,
        })
    }

    pub(crate) fn host(&self) -> &str {
        &self.host
    }

    pub async fn status(&self) -> Result<StatusReply> {
        self.answer(LOCAL_PATIENCE, self.client.clone().status(self.request(StatusRequest {}))).await
    }

    pub async fn peers(&self) -> Result<PeersReply> {
        self.answer(LOCAL_PATIENCE, self.client.clone().peers(self.request(PeersRequest {}))).await
    }

    pub async fn doctor(&self, urls: Vec<String>) -> Result<DoctorReply> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().doctor(self.request(DoctorRequest { urls }))).await
    }

    pub async fn settings(&self) -> Result<SettingsReply> {
        self.answer(LOCAL_PATIENCE, self.client.clone().settings(self.request(SettingsRequest {}))).await
    }

    pub async fn reload(&self) -> Result<ReloadReply> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().reload(self.request(ReloadRequest {}))).await
    }

    pub async fn stats(&self, cluster: bool) -> Result<StatsReply> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().stats(self.request(StatsRequest { cluster }))).await
    }

    pub async fn locate(&self, url: String) -> Result<LocateReply> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().locate(self.request(LocateRequest { url }))).await
    }

    pub async fn purge(&self, target: Option<Target>) -> Result<PurgeReply> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().purge(self.request(PurgeRequest { target }))).await
    }

    pub async fn watch_stats(&self, request: WatchStatsRequest) -> Result<Streaming<StatsReply>> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().watch_stats(self.request(request))).await
    }

    /// The next reply of a stream.
    pub async fn next<T>(&self, replies: &mut Streaming<T>) -> Result<T> {
        let reply = replies.message().await.ok().flatten();
        reply.with_context(|| format!("the node at {} has stopped answering", self.address))
    }

    pub async fn list(&self, request: ListRequest) -> Result<ListReply> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().list(self.request(request))).await
    }

    pub async fn prefetch(
        &self,
        url: String,
        on_progress: impl Fn(&PrefetchProgress),
    ) -> Result<PrefetchProgress> {
        let mut reports =
            self.answer(ENDLESS, self.client.clone().prefetch(self.request(PrefetchRequest { url }))).await?;
        while let Some(progress) = reports.message().await.map_err(|status| self.explain(&status))? {
            if !progress.cache_status.is_empty() {
                return Ok(progress);
            }
            on_progress(&progress);
        }
        bail!("the node at {} ended the download without a result", self.address)
    }

    pub async fn pin(&self, url: String, replicas: u32) -> Result<PinReply> {
        self.answer(ENDLESS, self.client.clone().pin(self.request(PinRequest { url, replicas }))).await
    }

    pub async fn unpin(&self, url: String) -> Result<PinReply> {
        self.answer(ENDLESS, self.client.clone().unpin(self.request(UnpinRequest { url }))).await
    }

    pub async fn list_pins(&self) -> Result<ListPinsReply> {
        self.answer(LOCAL_PATIENCE, self.client.clone().list_pins(self.request(ListPinsRequest {}))).await
    }

    pub async fn drain(&self) -> Result<DrainReply> {
        self.answer(ENDLESS, self.client.clone().drain(self.request(DrainRequest {}))).await
    }

    pub async fn inject_fault(&self, fault: Fault) -> Result<FaultsReply> {
        self.answer(CLUSTER_PATIENCE, self.client.clone().inject_fault(self.request(fault))).await
    }

    pub async fn list_faults(&self) -> Result<FaultsReply> {
        self.answer(LOCAL_PATIENCE, self.client.clone().list_faults(self.request(ListFaultsRequest {}))).await
    }

    /// An empty `kind` clears all.
    pub async fn clear_faults(&self, kind: String) -> Result<FaultsReply> {
        self.answer(
            LOCAL_PATIENCE,
            self.client.clone().clear_faults(self.request(ClearFaultsRequest { kind })),
        )
        .await
    }

    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request.metadata_mut().insert("authorization", self.authorization.clone());
        request
    }

    async fn answer<T>(
        &self,
        patience: Duration,
        call: impl Future<Output = Result<Response<T>, Status>>,
    ) -> Result<T> {
        match tokio::time::timeout(patience, call).await {
            Ok(Ok(response)) => Ok(response.into_inner()),
            Ok(Err(status)) => Err(self.explain(&status)),
            Err(_) => bail!(
                "{} gave no answer in {} s: check that it is a node's control address and that the node runs",
                self.address,
                patience.as_secs()
            ),
        }
    }

    fn explain(&self, status: &Status) -> anyhow::Error {
        let address = &self.address;
        // Only a status that was made on this side, from a failure of the transport, has a source.
        if let Some(cause) = std::iter::successors(status.source(), |&error| error.source()).last() {
            let cause = printable(&cause.to_string());
            return match status.code() {
                _ if cause.contains("certificate") => anyhow!(
                    "{address} is not the node that {} belongs to ({cause}): \
                     copy {CERTIFICATE_FILE} from that node's data directory again",
                    self.token_file.with_file_name(CERTIFICATE_FILE).display()
                ),
                Code::Unavailable => anyhow!(
                    "no node answers at {address} ({cause}): start one with `lanstash node`, \
                     or name another with --node or --data-dir"
                ),
                _ => anyhow!(
                    "{address} does not answer as a control port ({cause}): \
                     give the node's --control-listen address, not its proxy or peer address, \
                     and put https:// before it if the node listens beyond loopback"
                ),
            };
        }
        let message = printable(status.message());
        match status.code() {
            Code::Unauthenticated => anyhow!(
                "the node at {address} refused the token in {}: \
                 give --token-file the control.token from that node's data directory",
                self.token_file.display()
            ),
            Code::InvalidArgument | Code::FailedPrecondition => anyhow!("{message}"),
            Code::Unimplemented => {
                anyhow!(
                    "the server at {address} does not know this command: use the node's release of lanstash"
                )
            }
            code => anyhow!("the node at {address} failed ({code:?}): {message}; its log may say more"),
        }
    }
}

fn endpoint(address: &str) -> Option<Endpoint> {
    let asks_for_tls = address.starts_with("https://");
    let address = address.trim_start_matches("http://").trim_start_matches("https://").trim_end_matches('/');
    let address = match address.parse::<SocketAddr>() {
        // A node that listens on every address is reached on loopback.
        Ok(SocketAddr::V4(bound)) if bound.ip().is_unspecified() => {
            format!("{}:{}", Ipv4Addr::LOCALHOST, bound.port())
        }
        Ok(SocketAddr::V6(bound)) if bound.ip().is_unspecified() => {
            format!("[{}]:{}", Ipv6Addr::LOCALHOST, bound.port())
        }
        _ => address.to_owned(),
    };
    let host = address.rsplit_once(':')?.0.trim_matches(['[', ']']);
    let is_loopback =
        host == "localhost" || host.parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback());
    // The token never crosses a network in the clear.
    let scheme = if is_loopback && !asks_for_tls { "http" } else { "https" };
    let endpoint = Endpoint::from_shared(format!("{scheme}://{address}")).ok()?;
    let uri = endpoint.uri();
    let is_host_and_port =
        format!("{}:{}", uri.host().filter(|host| !host.is_empty())?, uri.port_u16()?) == address;
    is_host_and_port.then_some(endpoint)
}

fn read_authorization(token_file: &Path) -> Result<AsciiMetadataValue> {
    let token = fs::read(token_file).map_err(|error| unreadable(token_file, &error))?;
    let token = token.trim_ascii();
    let value = AsciiMetadataValue::try_from([b"Bearer ", token].concat()).ok();
    let mut value = value.filter(|_| !token.is_empty()).with_context(|| {
        format!("{} holds no token: use control.token from the node's data directory", token_file.display())
    })?;
    value.set_sensitive(true);
    Ok(value)
}

/// The failure to read a file from a node's data directory.
pub(crate) fn unreadable(file: &Path, error: &io::Error) -> anyhow::Error {
    let way_out = match error.kind() {
        io::ErrorKind::PermissionDenied => "run this as root, as the node's user or as a member of its group",
        _ => "name the node's data directory with --data-dir, or its control.token with --token-file",
    };
    anyhow!("cannot read {} ({error}): {way_out}", file.display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_a_host_and_a_port() {
        let target = |address| endpoint(address).map(|endpoint| endpoint.uri().to_string());
        assert_eq!(target("node.example.org:3129").unwrap(), "https://node.example.org:3129/");
        assert_eq!(target("http://192.0.2.1:9").unwrap(), "https://192.0.2.1:9/");
        assert_eq!(target("https://0.0.0.0:9").unwrap(), "https://127.0.0.1:9/");
        assert_eq!(target("http://127.0.0.1:9/").unwrap(), "http://127.0.0.1:9/");
        assert_eq!(target("0.0.0.0:9").unwrap(), "http://127.0.0.1:9/");
        assert_eq!(target("[::]:9").unwrap(), "http://[::1]:9/");
        for wrong in ["", "example.org", ":9", "a:99999", "a b:9", "a:9/path", "user@a:9", "ftp://a:9"] {
            assert_eq!(target(wrong), None, "{wrong}");
        }
    }
}
