//! Sizes and times in TOML, as people write them.

use serde::Deserialize;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a whole number, or text with a unit such as \"64KiB\" or \"90s\"")]
enum Spelling {
    Number(u64),
    Text(String),
}

pub(crate) mod size {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer};

    use super::Spelling;

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<u64, D::Error> {
        match Spelling::deserialize(from)? {
            Spelling::Number(bytes) => Ok(bytes),
            Spelling::Text(text) => lanstash_spelling::size(&text)
                .map_err(|advice| D::Error::custom(format!("{text:?} is not a size: {advice}"))),
        }
    }

    pub fn optional<'de, D: Deserializer<'de>>(from: D) -> Result<Option<u64>, D::Error> {
        deserialize(from).map(Some)
    }
}

pub(crate) mod duration {
    use std::time::Duration;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::Spelling;

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
        match Spelling::deserialize(from)? {
            Spelling::Number(seconds) => Ok(Duration::from_secs(seconds)),
            Spelling::Text(text) => lanstash_spelling::time(&text)
                .map_err(|advice| D::Error::custom(format!("{text:?} is not a time: {advice}"))),
        }
    }

    pub fn serialize<S: Serializer>(duration: &Duration, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(&humantime::format_duration(*duration))
    }
}

pub(crate) mod optional_duration {
    use std::time::Duration;

    use serde::{Deserializer, Serializer};

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Duration>, D::Error> {
        super::duration::deserialize(from).map(Some)
    }

    pub fn serialize<S: Serializer>(duration: &Option<Duration>, to: S) -> Result<S::Ok, S::Error> {
        match duration {
            Some(duration) => super::duration::serialize(duration, to),
            None => to.serialize_none(),
        }
    }
}
