//! The far end of a CONNECT tunnel: the target itself, or a tunnel through the parent proxy.

use http::{HeaderValue, Method, StatusCode, header};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use super::{Origin, Reach, connector::Connector, upload};
use crate::{
    config::ParentProxy,
    failure::{Failure, Fault},
};

pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

impl Origin {
    pub async fn tunnel(
        &self,
        host: &str,
        port: u16,
        reach: Reach,
        via: Vec<HeaderValue>,
    ) -> Result<Box<dyn Duplex>, Failure> {
        let target = format!("{host}:{port}");
        let parent = self.routes.parent_for(host.trim_matches(['[', ']']));
        let connector =
            Connector { routes: self.routes.clone(), reach, by_parent: parent.is_some(), offers_h2: false };
        let stream = connector.connect(host, port).await;
        let stream = stream.map_err(|error| super::unreachable(&target, parent, &*error))?;
        let Some(parent) = parent else { return Ok(Box::new(stream)) };

        let tunnel = tokio::time::timeout(self.patience, through(parent, stream, &target, via)).await;
        tunnel.map_err(|_| self.silent("the parent proxy"))?
    }
}

/// Asks the parent proxy, at the other end of `stream`, for a tunnel.
pub(super) async fn through(
    parent: &ParentProxy,
    stream: TcpStream,
    target: &str,
    via: Vec<HeaderValue>,
) -> Result<Box<dyn Duplex>, Failure> {
    let broken =
        |error: &dyn std::error::Error| Failure::caused(Fault::Broken, "the parent proxy failed", error);
    let mut request =
        http::Request::builder().method(Method::CONNECT).uri(target).header(header::HOST, target);
    for value in via {
        request = request.header(header::VIA, value);
    }
    if let Some(authorization) = &parent.authorization {
        request = request.header(header::PROXY_AUTHORIZATION, authorization);
    }
    let request = request.body(upload::empty()).map_err(|error| broken(&error))?;
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.map_err(|error| broken(&error))?;
    // It ends with the upgrade, or when `sender` is dropped.
    tokio::spawn(connection.with_upgrades());
    let response = sender.send_request(request).await.map_err(|error| broken(&error))?;
    if !response.status().is_success() {
        let refusal = format!("the parent proxy answered {} for {target}", response.status());
        let looped = response.status() == StatusCode::LOOP_DETECTED;
        return Err(Failure::new(if looped { Fault::Looped } else { Fault::Broken }, refusal));
    }
    Ok(Box::new(TokioIo::new(hyper::upgrade::on(response).await.map_err(|error| broken(&error))?)))
}
