//! The node's own pages. They are read-only, and are not counted as requests.

mod metrics;
mod status;

use std::net::IpAddr;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
pub use status::ClusterSample;

use super::{Client, Proxy, request::Received, target::node_named};

const TEXT: &str = "text/plain; charset=utf-8";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src 'self' data:; frame-ancestors 'none'";
/// Path, media type and content.
const ASSETS: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("assets/page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("assets/page.js")),
    ("/chart.js", "text/javascript; charset=utf-8", include_str!("assets/chart.js")),
    ("/dom.js", "text/javascript; charset=utf-8", include_str!("assets/dom.js")),
    ("/format.js", "text/javascript; charset=utf-8", include_str!("assets/format.js")),
    ("/reasons.js", "text/javascript; charset=utf-8", include_str!("assets/reasons.js")),
    ("/status.js", "text/javascript; charset=utf-8", include_str!("assets/status.js")),
    ("/tables.js", "text/javascript; charset=utf-8", include_str!("assets/tables.js")),
];
const COMPUTED: [&str; 4] = ["/status.json", "/metrics", "/healthz", "/proxy.pac"];

impl Proxy {
    /// The node's name as the client knows it, if the request is for one of these pages.
    pub(super) fn own_page_at(&self, request: &Received, client: &Client) -> Option<String> {
        let path = request.uri().path();
        let is_page = COMPUTED.contains(&path) || ASSETS.iter().any(|(known, ..)| *known == path);
        let is_for_us = client.opened.is_none() && request.method() != Method::CONNECT;
        (is_page && is_for_us).then(|| node_named(request, client))?
    }

    pub(super) async fn own_page(
        &self,
        request: Received,
        node: &str,
        client: &Client,
    ) -> http::Response<Bytes> {
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            let mut refusal =
                page(StatusCode::METHOD_NOT_ALLOWED, TEXT, "lanstash: this page is read-only\n");
            refusal.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
            return refusal;
        }
        let ok = |media_type, text: String| page(StatusCode::OK, media_type, text);
        let path = request.uri().path().to_owned();
        match path.as_str() {
            "/healthz" => ok(TEXT, "ok\n".to_owned()),
            "/metrics" => ok("text/plain; version=0.0.4; charset=utf-8", self.metrics()),
            "/proxy.pac" => ok("application/x-ns-proxy-autoconfig", proxy_script(node, client)),
            // Or any web site could read the page, by pointing a name of its own at this machine.
            _ if !self.is_called(node) => page(
                StatusCode::MISDIRECTED_REQUEST,
                TEXT,
                "lanstash: this node does not know that name for itself; use its address, or add --host-name\n",
            ),
            path => match ASSETS.iter().find(|(known, ..)| *known == path) {
                Some((_, media_type, content)) => page(StatusCode::OK, media_type, *content),
                None => ok("application/json", self.status(client).await.to_string()),
            },
        }
    }

    fn is_called(&self, node: &str) -> bool {
        let host =
            node.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(node, |(host, _)| host);
        let host = host.trim_end_matches('.').to_ascii_lowercase();
        let machine = rustix::system::uname().nodename().to_string_lossy().to_ascii_lowercase();
        host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || ["localhost", &machine, &format!("{machine}.local")].contains(&host.as_str())
            || self.config.host_names.iter().any(|name| name.covers(&host))
    }
}

fn page(status: StatusCode, media_type: &'static str, body: impl Into<Bytes>) -> http::Response<Bytes> {
    let fields = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    let mut response = http::Response::new(body.into());
    *response.status_mut() = status;
    *response.headers_mut() =
        HeaderMap::from_iter(fields.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn proxy_script(node: &str, client: &Client) -> String {
    let is_plain = node.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte));
    let has_port = node.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let proxy = if is_plain && has_port { node.to_owned() } else { client.reached.to_string() };
    format!(
        r#"function FindProxyForURL(url, host) {{
  if (host == "localhost" || host == "::1" || shExpMatch(host, "127.*") || shExpMatch(host, "169.254.*")) {{
    return "DIRECT";
  }}
  return "PROXY {proxy}; DIRECT";
}}
"#
    )
}
