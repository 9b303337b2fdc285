//! Sizes, times and addresses as people write them. Each error says what to write instead.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bytesize::MIB;
use ipnet::IpNet;
use lanstash_policy::UnknownMode;
pub use lanstash_spelling::{count, did_you_mean, share, size, switch, time};

pub fn disk_size(text: &str) -> Result<u64> {
    let bytes = size(text)?;
    ensure!(bytes >= MIB, "the least is 1MiB");
    Ok(bytes)
}

/// Bytes a second, or `None` for no limit.
pub fn rate(text: &str) -> Result<Option<u64>> {
    (!text.eq_ignore_ascii_case("none")).then(|| lanstash_spelling::rate(text)).transpose()
}

pub fn timeout(text: &str) -> Result<Duration> {
    let time = time(text)?;
    ensure!(time >= Duration::from_millis(1), "the least is 1ms");
    Ok(time)
}

pub fn mode<T: FromStr<Err = UnknownMode>>(text: &str) -> Result<T> {
    text.parse().map_err(|unknown: UnknownMode| {
        anyhow!("{}{unknown}", did_you_mean(text, unknown.choices.iter().copied()))
    })
}

pub fn listen_address(text: &str) -> Result<SocketAddr> {
    let on_localhost = || Some((Ipv4Addr::LOCALHOST, text.strip_prefix("localhost:")?.parse().ok()?).into());
    text.parse()
        .ok()
        .or_else(on_localhost)
        .context("write an IP address and a port, such as 127.0.0.1:3128, 0.0.0.0:3130 or [::1]:3128")
}

pub fn network(text: &str) -> Result<IpNet> {
    let network = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from));
    network.context("write a network or an address, such as 192.0.2.0/24")
}

pub fn port_or_none(text: &str) -> Result<Option<u16>> {
    let port = (!text.eq_ignore_ascii_case("none")).then(|| count(text, u16::MAX.into()));
    Ok(port.transpose()?.map(|port| port as u16))
}

pub fn is_json(format: &str) -> Result<bool> {
    ensure!(["text", "json"].iter().any(|known| known.eq_ignore_ascii_case(format)), "write text or json");
    Ok(format.eq_ignore_ascii_case("json"))
}

pub fn peer_address(text: &str) -> Result<String> {
    host_and_port(text).context("write a host and its peer port, such as desk.example.org:3130")?;
    Ok(text.to_owned())
}

/// Splits `HOST:PORT`. An IPv6 address loses its brackets.
pub fn host_and_port(text: &str) -> Option<(&str, u16)> {
    let (host, port) = text.rsplit_once(':')?;
    let port = port.parse().ok().filter(|&port| port != 0)?;
    match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(address) => address.parse::<Ipv6Addr>().is_ok().then_some((address, port)),
        None => (host.parse::<Ipv4Addr>().is_ok() || is_host_name(host)).then_some((host, port)),
    }
}

pub fn is_host_name(text: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
    };
    let is_mistyped_address = text.bytes().all(|b| b.is_ascii_digit() || b == b'.');
    !is_mistyped_address && text.strip_suffix('.').unwrap_or(text).split('.').all(is_label)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_and_a_timeout_have_a_least_value() {
        assert!(disk_size("1023KiB").is_err() && disk_size("1MiB").is_ok());
        assert!(timeout("0s").is_err() && timeout("1ms").is_ok());
    }

    #[test]
    fn rates_tell_bits_from_bytes() {
        for text in ["100Mbit/s", "100 Mbit", "100Mbps", "0.1Gbit/s", "12.5MB/s", "12.5MBps", "12500kB"] {
            assert_eq!(rate(text).unwrap(), Some(12_500_000), "{text}");
        }
        assert_eq!(rate("10MiB").unwrap(), Some(10 << 20));
        assert_eq!(rate("None").unwrap(), None);
        for text in ["100Mb/s", "0", "100", "1bit", "10MiB/h"] {
            assert!(rate(text).is_err(), "{text}");
        }
    }

    #[test]
    fn addresses() {
        assert_eq!(listen_address("localhost:0").unwrap().to_string(), "127.0.0.1:0");
        assert_eq!(host_and_port("[::1]:3130"), Some(("::1", 3130)));
        assert_eq!(host_and_port("desk-1.example.org.:1"), Some(("desk-1.example.org.", 1)));
        for text in
            ["desk", "desk:0", "desk:65536", ":3130", "::1:3130", "http://desk:3130", "192.0.2.300:3130"]
        {
            assert!(peer_address(text).is_err(), "{text}");
        }
    }
}
