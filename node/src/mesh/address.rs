//! Which address reaches a peer. What a node announces is only part of the answer.

use std::net::{IpAddr, SocketAddr};

use libp2p::{Multiaddr, multiaddr::Protocol};

pub fn to_multiaddr(address: SocketAddr) -> Multiaddr {
    Multiaddr::from(address.ip()).with(Protocol::Tcp(address.port()))
}

pub fn from_multiaddr(address: &Multiaddr) -> Option<SocketAddr> {
    let mut parts = address.iter();
    let ip = match parts.next()? {
        Protocol::Ip4(ip) => IpAddr::V4(ip),
        Protocol::Ip6(ip) => IpAddr::V6(ip).to_canonical(),
        _ => return None,
    };
    match parts.next()? {
        Protocol::Tcp(port) => Some(SocketAddr::new(ip, port)),
        _ => None,
    }
}

/// Whether dialling this address would reach the dialler's own machine, whichever that is.
pub fn is_machine_local(address: SocketAddr) -> bool {
    let ip = address.ip().to_canonical();
    ip.is_loopback() || ip.is_unspecified()
}

/// Where a peer that connected from `source`, and says it is bound to `listen`, can be dialled;
/// likeliest first, and never empty.
pub fn of_caller(source: IpAddr, listen: SocketAddr) -> Vec<SocketAddr> {
    let seen = SocketAddr::new(source, listen.port());
    if seen == listen || listen.ip().is_unspecified() {
        vec![seen]
    } else if source.is_loopback() {
        vec![listen]
    } else if is_machine_local(listen) {
        vec![seen]
    } else {
        vec![seen, listen]
    }
}

/// An address named by the member at `teller`. Its loopback is its own machine, not ours.
pub fn as_told_by(teller: IpAddr, address: SocketAddr) -> SocketAddr {
    if is_machine_local(address) && !teller.is_loopback() {
        SocketAddr::new(teller, address.port())
    } else {
        address
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_caller_is_sought_where_it_called_from() {
        for (source, listen, expected) in [
            ("192.0.2.1", "0.0.0.0:7", "[192.0.2.1:7]"),
            ("192.0.2.1", "192.0.2.1:7", "[192.0.2.1:7]"),
            ("192.0.2.1", "198.51.100.1:7", "[192.0.2.1:7, 198.51.100.1:7]"),
            ("192.0.2.1", "127.0.0.1:7", "[192.0.2.1:7]"),
            ("127.0.0.1", "127.0.0.2:7", "[127.0.0.2:7]"),
        ] {
            assert_eq!(
                format!("{:?}", of_caller(source.parse().unwrap(), listen.parse().unwrap())),
                expected
            );
        }
    }

    #[test]
    fn another_machines_loopback_is_not_ours() {
        for (teller, named, expected) in [
            ("192.0.2.1", "127.0.0.1:7", "192.0.2.1:7"),
            ("192.0.2.1", "0.0.0.0:7", "192.0.2.1:7"),
            ("192.0.2.1", "[::ffff:127.0.0.1]:7", "192.0.2.1:7"),
            ("192.0.2.1", "192.0.2.2:7", "192.0.2.2:7"),
            ("127.0.0.1", "127.0.0.2:7", "127.0.0.2:7"),
        ] {
            assert_eq!(as_told_by(teller.parse().unwrap(), named.parse().unwrap()).to_string(), expected);
        }
    }
}
