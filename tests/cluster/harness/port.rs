//! A loopback port that stays ours while nothing listens on it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};

use socket2::{Domain, Socket, Type};

/// Connections are refused until somebody listens. No other test is given the port meanwhile, so a
/// server can go away and come back at the same address.
pub struct Port {
    pub address: SocketAddr,
    _reservation: Socket,
}

impl Port {
    pub fn reserve() -> Self {
        Self::reserve_on(Ipv4Addr::LOCALHOST.into()).expect("a free loopback port")
    }

    /// None if this machine lacks the address.
    pub fn reserve_on(ip: IpAddr) -> Option<Self> {
        assert!(ip.is_loopback());
        let socket = bound(SocketAddr::new(ip, 0)).ok()?;
        Some(Self { address: socket.local_addr().ok()?.as_socket()?, _reservation: socket })
    }

    pub fn listen(&self) -> TcpListener {
        let socket = bound(self.address).unwrap();
        socket.listen(1024).unwrap();
        socket.into()
    }
}

fn bound(address: SocketAddr) -> std::io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    Ok(socket)
}
