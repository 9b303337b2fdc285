//! The unit on every stream: a kind byte, two big-endian `u32` lengths, a protobuf header, raw bytes.

use bytes::{Buf, BufMut, Bytes};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use prost::Message;

use super::PeerError;

pub const MAX_HEADER: usize = 512 * 1024;
pub const MAX_PAYLOAD: usize = 1024 * 1024;
pub const PREFIX: usize = 9;
/// A payload up to this size is copied behind its header, so that both make one yamux frame.
const SMALL_PAYLOAD: usize = 8 * 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The first frame of a conversation.
    Opening = 1,
    Next = 2,
    /// Empty. The answering side has finished, and the stream is free for another conversation.
    End = 3,
    /// Empty. The answering side has too many streams and takes no conversation on this one.
    Busy = 4,
}

impl Kind {
    const ALL: [Kind; 4] = [Kind::Opening, Kind::Next, Kind::End, Kind::Busy];
}

#[derive(Debug)]
pub struct Frame {
    pub kind: Kind,
    header: Vec<u8>,
    payload: Vec<u8>,
}

impl Frame {
    pub fn decode<M: Message + Default>(self) -> Result<(M, Bytes), PeerError> {
        match self.kind {
            Kind::Opening | Kind::Next => match M::decode(Bytes::from(self.header)) {
                Ok(header) => Ok((header, self.payload.into())),
                Err(error) => Err(PeerError::Malformed(error.to_string())),
            },
            Kind::End => Err(PeerError::Broken("the peer ended the conversation".into())),
            Kind::Busy => Err(PeerError::Busy),
        }
    }
}

pub async fn write(
    stream: &mut (impl AsyncWrite + Unpin),
    kind: Kind,
    header: &impl Message,
    payload: &[u8],
) -> Result<(), PeerError> {
    let header_len = header.encoded_len();
    check_lengths(header_len, payload.len())?;
    let (copied, rest) = payload.split_at(if payload.len() <= SMALL_PAYLOAD { payload.len() } else { 0 });
    let mut start = Vec::with_capacity(PREFIX + header_len + copied.len());
    start.put_u8(kind as u8);
    start.put_u32(header_len as u32);
    start.put_u32(payload.len() as u32);
    header.encode(&mut start).map_err(|error| PeerError::Malformed(error.to_string()))?;
    start.put_slice(copied);
    stream.write_all(&start).await?;
    stream.write_all(rest).await?;
    Ok(stream.flush().await?)
}

pub async fn read(stream: &mut (impl AsyncRead + Unpin)) -> Result<Frame, PeerError> {
    let prefix = read_prefix(stream).await?;
    read_rest(stream, prefix).await
}

pub async fn read_prefix(stream: &mut (impl AsyncRead + Unpin)) -> Result<[u8; PREFIX], PeerError> {
    let mut prefix = [0; PREFIX];
    stream.read_exact(&mut prefix).await?;
    Ok(prefix)
}

pub async fn read_rest(
    stream: &mut (impl AsyncRead + Unpin),
    prefix: [u8; PREFIX],
) -> Result<Frame, PeerError> {
    let mut prefix = prefix.as_slice();
    let (code, header_len, payload_len) =
        (prefix.get_u8(), prefix.get_u32() as usize, prefix.get_u32() as usize);
    let Some(kind) = Kind::ALL.into_iter().find(|kind| *kind as u8 == code) else {
        return Err(PeerError::Malformed(format!("unknown kind {code}")));
    };
    check_lengths(header_len, payload_len)?;
    let mut frame = Frame { kind, header: vec![0; header_len], payload: vec![0; payload_len] };
    stream.read_exact(&mut frame.header).await?;
    stream.read_exact(&mut frame.payload).await?;
    Ok(frame)
}

pub fn is_end(bytes: &[u8]) -> bool {
    bytes == [Kind::End as u8, 0, 0, 0, 0, 0, 0, 0, 0]
}

fn check_lengths(header: usize, payload: usize) -> Result<(), PeerError> {
    if header > MAX_HEADER || payload > MAX_PAYLOAD {
        let sizes = format!("a header of {header} bytes with a payload of {payload} is too large");
        return Err(PeerError::Malformed(sizes));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use futures::executor::block_on;
    use proptest::{collection::vec, prelude::*};

    use super::*;

    proptest! {
        #[test]
        fn frames_come_back_as_written(frames in vec((".*", vec(any::<u8>(), 0..2 * SMALL_PAYLOAD)), 1..3)) {
            let mut wire = Vec::new();
            for (header, payload) in &frames {
                block_on(write(&mut wire, Kind::Next, header, payload)).unwrap();
            }
            let mut wire = wire.as_slice();
            for (header, payload) in frames {
                prop_assert_eq!(block_on(read(&mut wire)).unwrap().decode(), Ok((header, payload.into())));
            }
            prop_assert!(wire.is_empty());
        }

        #[test]
        fn a_frame_cut_short_is_an_error(header: String, payload: Vec<u8>, cut: prop::sample::Index) {
            let mut wire = Vec::new();
            block_on(write(&mut wire, Kind::Opening, &header, &payload)).unwrap();
            let outcome = block_on(read(&mut &wire[..cut.index(wire.len())]));
            prop_assert!(matches!(outcome, Err(PeerError::Broken(_))));
        }

        #[test]
        fn only_known_kinds_are_read(code in 0..8u8, header in 0..40u32, payload in 0..40u32, noise in vec(any::<u8>(), 80)) {
            let wire = [&[code][..], &header.to_be_bytes(), &payload.to_be_bytes(), &noise].concat();
            let frame = block_on(read(&mut wire.as_slice()));
            prop_assert_eq!(frame.is_ok(), (1..=4).contains(&code));
            let _ = frame.map(Frame::decode::<lanstash_proto::mesh::Reply>);
        }
    }

    #[test]
    fn oversized_lengths_are_refused_before_their_bytes_are_read() {
        for (header, payload) in
            [(MAX_HEADER as u32 + 1, 0), (0, MAX_PAYLOAD as u32 + 1), (u32::MAX, u32::MAX)]
        {
            let wire = [&[Kind::Next as u8][..], &header.to_be_bytes(), &payload.to_be_bytes()].concat();
            assert!(matches!(block_on(read(&mut wire.as_slice())), Err(PeerError::Malformed(_))));
        }
    }
}
