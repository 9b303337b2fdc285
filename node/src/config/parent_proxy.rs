//! The proxy between this node and the origins, and the hosts that are reached without it.

use std::net::IpAddr;
use std::str::FromStr;

use anyhow::{Context, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::HeaderValue;
use ipnet::IpNet;
use percent_encoding::percent_decode_str;

use super::values;

#[derive(Clone, Debug)]
pub struct ParentProxy {
    /// A name or an address; IPv6 has no brackets.
    pub host: String,
    pub port: u16,
    /// Marked sensitive, so `Debug` leaves it out.
    pub authorization: Option<HeaderValue>,
}

impl FromStr for ParentProxy {
    type Err = anyhow::Error;

    fn from_str(url: &str) -> anyhow::Result<Self> {
        const FORM: &str = "write http://HOST:PORT or http://USER:PASSWORD@HOST:PORT";
        let (scheme, rest) = url.split_once("://").unwrap_or(("http", url));
        ensure!(scheme.eq_ignore_ascii_case("http"), "only plain HTTP proxies are supported; {FORM}");
        let (userinfo, address) = rest.rsplit_once('@').unwrap_or(("", rest));
        let address = address.trim_end_matches('/');
        let on_default_port = format!("{address}:80");
        let (host, port) = values::host_and_port(address)
            .or_else(|| values::host_and_port(&on_default_port))
            .context(FORM)?;
        Ok(Self { host: host.to_owned(), port, authorization: basic_authorization(userinfo) })
    }
}

/// The `Basic` credentials for a URL's `user:password`, or `None` if that is empty.
pub fn basic_authorization(userinfo: &str) -> Option<HeaderValue> {
    if userinfo.is_empty() {
        return None;
    }
    let (user, password) = userinfo.split_once(':').unwrap_or((userinfo, ""));
    let pair: Vec<u8> = percent_decode_str(user).chain([b':']).chain(percent_decode_str(password)).collect();
    let mut value = HeaderValue::try_from(format!("Basic {}", BASE64_STANDARD.encode(pair))).ok()?;
    value.set_sensitive(true);
    Some(value)
}

#[derive(Clone, Debug, Default)]
pub struct NoProxy(Vec<Exemption>);

impl NoProxy {
    /// Judges the host as the URL spells it: a name is not resolved to be matched against networks.
    pub fn covers(&self, host: &str) -> bool {
        let name = host.trim_end_matches('.').to_ascii_lowercase();
        let address = address(host);
        self.0.iter().any(|exemption| match exemption {
            Exemption::Everything => true,
            Exemption::Network(network) => address.is_some_and(|address| network.contains(&address)),
            Exemption::Domain(domain) => {
                name.strip_suffix(domain).is_some_and(|front| front.is_empty() || front.ends_with('.'))
            }
        })
    }
}

impl FromIterator<Exemption> for NoProxy {
    fn from_iter<I: IntoIterator<Item = Exemption>>(exemptions: I) -> Self {
        Self(exemptions.into_iter().collect())
    }
}

#[derive(Clone, Debug)]
pub enum Exemption {
    Everything,
    Network(IpNet),
    Domain(String),
}

impl FromStr for Exemption {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        if text == "*" {
            return Ok(Self::Everything);
        }
        if let Some(network) = text.parse().ok().or_else(|| address(text).map(IpNet::from)) {
            return Ok(Self::Network(network));
        }
        let domain = text.strip_prefix("*.").unwrap_or(text).trim_matches('.');
        ensure!(
            values::is_host_name(domain),
            "write a name, an address or a network, with no port, such as example.org or 192.0.2.0/24"
        );
        Ok(Self::Domain(domain.to_ascii_lowercase()))
    }
}

fn address(host: &str) -> Option<IpAddr> {
    host.trim_matches(['[', ']']).parse().ok().map(|address: IpAddr| address.to_canonical())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_are_decoded_and_hidden() {
        let proxy: ParentProxy = "http://Aladdin:open%20sesame@[::1]:8080/".parse().unwrap();
        assert_eq!((proxy.host.as_str(), proxy.port), ("::1", 8080));
        assert!(!format!("{proxy:?}").contains("QWxh"));
        assert_eq!(proxy.authorization.unwrap(), "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==");
        assert_eq!(basic_authorization("token").unwrap(), "Basic dG9rZW46");
    }

    #[test]
    fn scheme_and_port_may_be_left_out() {
        let proxy: ParentProxy = "gate.example.org".parse().unwrap();
        assert_eq!((proxy.host.as_str(), proxy.port, proxy.authorization), ("gate.example.org", 80, None));
        for url in
            ["socks5://gate:1080", "https://gate", "http://gate:port", "http://gate/proxy.pac", "http://"]
        {
            assert!(url.parse::<ParentProxy>().is_err(), "{url}");
        }
    }

    #[test]
    fn exemptions_cover_subdomains_and_networks() {
        let list = |rules: &str| rules.split(',').map(|rule| rule.parse().unwrap()).collect::<NoProxy>();
        let no_proxy = list(".Example.org,192.0.2.0/24,::1");
        for host in ["example.org", "a.b.EXAMPLE.org.", "192.0.2.7", "[::1]", "[::ffff:192.0.2.7]"] {
            assert!(no_proxy.covers(host), "{host}");
        }
        for host in ["notexample.org", "example.org.test", "198.51.100.7", ""] {
            assert!(!no_proxy.covers(host), "{host}");
        }
        assert!(list("*").covers("anything"));
        assert!("example.org:80".parse::<Exemption>().is_err());
    }
}
