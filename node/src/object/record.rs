//! Heads and labels as protobuf messages, for the index and for peers.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use lanstash_proto::store as pb;
use libp2p::PeerId;

use super::{Head, Label, MAX_LENGTH, Version};
use crate::semantics::{Response, Url};

/// Well above what the proxy and the origin client accept, and below what a `HeaderMap` can hold.
const MAX_FIELDS: usize = 1024;

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("malformed {0}")]
pub struct Malformed(pub &'static str);

pub fn micros(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, duration_micros)
}

pub fn from_micros(micros: u64) -> SystemTime {
    UNIX_EPOCH.checked_add(Duration::from_micros(micros)).unwrap_or(UNIX_EPOCH)
}

fn duration_micros(duration: Duration) -> u64 {
    u64::try_from(duration.as_micros()).unwrap_or(u64::MAX)
}

fn encode_field(name: &HeaderName, value: Option<&HeaderValue>) -> pb::Field {
    pb::Field { name: name.as_str().to_owned(), value: value.map(|value| value.as_bytes().to_vec()) }
}

fn decode_field(field: &pb::Field) -> Result<(HeaderName, Option<HeaderValue>), Malformed> {
    let name = HeaderName::from_bytes(field.name.as_bytes()).map_err(|_| Malformed("field name"))?;
    let value = field.value.as_deref().map(HeaderValue::from_bytes).transpose();
    Ok((name, value.map_err(|_| Malformed("field value"))?))
}

pub fn encode_fields(headers: &HeaderMap) -> Vec<pb::Field> {
    headers.iter().map(|(name, value)| encode_field(name, Some(value))).collect()
}

pub fn decode_fields(fields: &[pb::Field]) -> Result<HeaderMap, Malformed> {
    if fields.len() > MAX_FIELDS {
        return Err(Malformed("number of fields"));
    }
    let mut headers = HeaderMap::with_capacity(fields.len());
    for field in fields {
        let (name, value) = decode_field(field)?;
        headers.append(name, value.ok_or(Malformed("field value"))?);
    }
    Ok(headers)
}

pub fn decode_status(status: u32) -> Result<StatusCode, Malformed> {
    u16::try_from(status).ok().and_then(|status| StatusCode::from_u16(status).ok()).ok_or(Malformed("status"))
}

pub(super) fn decode_url(url: &str) -> Result<Url, Malformed> {
    Url::parse(url).map_err(|_| Malformed("URL"))
}

impl Head {
    /// Gives its times as durations before `moment`, which mean the same under any clock.
    pub fn encode(&self, moment: SystemTime) -> pb::Head {
        let selectors = self.response.selectors().iter();
        pb::Head {
            url: self.url.as_str().to_owned(),
            status: self.response.status().as_u16().into(),
            fields: encode_fields(self.response.headers()),
            selectors: selectors.map(|(name, value)| encode_field(name, value.as_ref())).collect(),
            version: self.version.encode(),
            length: self.length,
            machine_local: self.machine_local,
            filler: self.filler.map(PeerId::to_bytes).unwrap_or_default(),
            age_micros: duration_micros(self.response.age(moment)),
            requested_before_micros: micros(moment).saturating_sub(micros(self.requested)),
        }
    }

    pub fn decode(head: &pb::Head, moment: SystemTime) -> Result<Head, Malformed> {
        if head.length.is_some_and(|length| length > MAX_LENGTH) {
            return Err(Malformed("length"));
        }
        let response = Response::restore(
            decode_status(head.status)?,
            decode_fields(&head.fields)?,
            head.selectors.iter().map(decode_field).collect::<Result<_, _>>()?,
            Duration::from_micros(head.age_micros),
            moment,
        );
        Ok(Head {
            url: decode_url(&head.url)?,
            response,
            version: Version::decode(&head.version)?,
            length: head.length,
            machine_local: head.machine_local,
            filler: PeerId::from_bytes(&head.filler).ok(),
            requested: from_micros(micros(moment).saturating_sub(head.requested_before_micros)),
        })
    }
}

impl Label {
    pub fn encode(&self) -> pb::FragmentLabel {
        pb::FragmentLabel {
            url: self.url.as_str().to_owned(),
            version: self.version.encode(),
            index: self.index,
            machine_local: self.machine_local,
        }
    }

    pub fn decode(label: &pb::FragmentLabel) -> Result<Label, Malformed> {
        Ok(Label {
            url: decode_url(&label.url)?,
            version: Version::decode(&label.version)?,
            index: label.index,
            machine_local: label.machine_local,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, option, prelude::*, test_runner::RngSeed};

    use super::*;

    fn fields() -> impl Strategy<Value = Vec<pb::Field>> {
        let name = prop_oneof!["age|date|vary|etag|expires|cache-control", ".{0,4}"];
        let field = (name, option::weighted(0.9, "[ -~]{0,12}"));
        vec(field.prop_map(|(name, value)| pb::Field { name, value: value.map(String::into_bytes) }), 0..3)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_head_is_refused_or_survives_a_round_trip(
            status in 0..1100u32,
            fields in fields(),
            selectors in fields(),
            length in option::of(prop_oneof![0..9u64, any::<u64>()]),
            (age_micros, requested_before_micros, moment) in any::<(u64, u64, u64)>(),
        ) {
            let (url, version) = ("http://example.org/".to_owned(), Version::random().encode());
            let message = pb::Head {
                url, status, fields, selectors, version, length, age_micros, requested_before_micros,
                ..pb::Head::default()
            };
            let moment = from_micros(moment);
            if let Ok(head) = Head::decode(&message, moment) {
                let again = Head::decode(&head.encode(moment), moment).unwrap();
                prop_assert_eq!(again.encode(moment), head.encode(moment));
                prop_assert_eq!(again.id(), head.id());
            }
        }
    }

    #[test]
    fn age_travels_as_a_duration_between_clocks_that_differ() {
        let sender_now = from_micros(1_800_000_000_000_000);
        let received = sender_now - Duration::from_secs(2);
        let head = Head {
            url: Url::parse("http://example.org/").unwrap(),
            response: Response::restore(
                StatusCode::OK,
                HeaderMap::new(),
                vec![],
                Duration::from_secs(1),
                received,
            ),
            version: Version::random(),
            length: Some(0),
            machine_local: false,
            filler: None,
            requested: received,
        };
        let receiver_now = sender_now - Duration::from_secs(86_400);
        let copy = Head::decode(&head.encode(sender_now), receiver_now).unwrap();
        assert_eq!(copy.response.age(receiver_now), Duration::from_secs(3));
        assert_eq!(copy.requested, receiver_now - Duration::from_secs(2));
    }
}
