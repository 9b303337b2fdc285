//! Why a conversation with a peer failed.

use std::io;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PeerError {
    #[error("the peer is not connected")]
    Down,
    #[error("the peer does not answer pings")]
    Silent,
    #[error("the peer is alive but did not answer in time")]
    Late,
    #[error("no stream to the peer is free")]
    Busy,
    #[error("the exchange broke off: {0}")]
    Broken(String),
    #[error("malformed frame: {0}")]
    Malformed(String),
}

impl From<io::Error> for PeerError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::WriteZero => {
                Self::Broken("the peer closed the stream".into())
            }
            _ => Self::Broken(error.to_string()),
        }
    }
}
