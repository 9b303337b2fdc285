//! A stretch of network that a test can stall or cut.

use std::net::SocketAddr;

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    sync::watch,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Wire {
    Open,
    Stalled,
    Cut,
}

pub struct Relay {
    pub address: SocketAddr,
    wire: watch::Sender<Wire>,
}

impl Relay {
    pub async fn to(target: SocketAddr) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (wire, state) = watch::channel(Wire::Open);
        tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                tokio::spawn(carry(near, target, state.clone()));
            }
        });
        Relay { address, wire }
    }

    pub fn set(&self, wire: Wire) {
        self.wire.send_replace(wire);
    }
}

async fn carry(mut near: TcpStream, target: SocketAddr, mut state: watch::Receiver<Wire>) -> Option<()> {
    let mut far = TcpStream::connect(target).await.ok()?;
    near.set_nodelay(true).and(far.set_nodelay(true)).ok()?;
    let ((from_near, to_near), (from_far, to_far)) = (near.split(), far.split());
    let (there, back) = (copy(from_near, to_far, state.clone()), copy(from_far, to_near, state.clone()));
    tokio::select! {
        _ = state.wait_for(|wire| *wire == Wire::Cut) => None,
        end = there => end,
        end = back => end,
    }
}

async fn copy(mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, mut state: watch::Receiver<Wire>) -> Option<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let len = from.read(&mut buffer).await.ok();
        state.wait_for(|wire| *wire == Wire::Open).await.ok()?;
        to.write_all(&buffer[..len.filter(|len| *len > 0)?]).await.ok()?;
    }
}
