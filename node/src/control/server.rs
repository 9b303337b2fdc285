//! The control port: TLS beyond loopback, the token, and the health and reflection services.

use std::time::Duration;

use anyhow::Context;
use futures::StreamExt;
use lanstash_proto::{CONTROL_DESCRIPTOR, control::control_server::ControlServer};
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use tonic::{
    Request, Status,
    service::interceptor::InterceptedService,
    transport::{Identity, Server, ServerTlsConfig, server::TcpIncoming},
};

use super::Service;
use crate::config::Certificate;

const MAX_REQUEST_BYTES: usize = 128 << 10;
const MAX_CALLS_PER_CONNECTION: u32 = 64;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const KEEP_ALIVE: Duration = Duration::from_secs(20);
/// After a failed accept, as when descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Sets the port up, and returns the task that serves it.
pub async fn serve(
    service: Service,
    listener: TcpListener,
    token: String,
    certificate: Option<Certificate>,
) -> anyhow::Result<impl Future<Output = ()>> {
    let expected = format!("Bearer {token}");
    let check_token = move |request: Request<()>| {
        let given = request.metadata().get("authorization").map_or(&[][..], |value| value.as_bytes());
        match bool::from(given.ct_eq(expected.as_bytes())) {
            true => Ok(request),
            false => Err(Status::unauthenticated("the token is not the one in this node's control.token")),
        }
    };
    let control = ControlServer::new(service).max_decoding_message_size(MAX_REQUEST_BYTES);
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<ControlServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(CONTROL_DESCRIPTOR)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };

    let mut server = Server::builder()
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .http2_keepalive_interval(Some(KEEP_ALIVE));
    if let Some(Certificate { chain, key, path }) = certificate {
        let tls = ServerTlsConfig::new().identity(Identity::from_pem(chain, key)).timeout(HANDSHAKE_TIMEOUT);
        server = server.tls_config(tls).with_context(|| {
            format!("cannot use {} and its key; remove both to get new ones", path.display())
        })?;
    }
    let router = server
        .add_service(InterceptedService::new(control, check_token))
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true)).filter(|accepted| {
        let is_accepted = accepted.is_ok();
        async move {
            if !is_accepted {
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
            is_accepted
        }
    });
    Ok(async move {
        if let Err(error) = router.serve_with_incoming(Box::pin(incoming)).await {
            tracing::error!("the control port has failed: {error}");
        }
    })
}
