//! The input as each kind of value in the index.
#![no_main]

use lanstash_fuzz::object::{Label, Target, Version, from_micros};
use lanstash_proto::store::{LoggedInvalidation, Record, record::Item};
use prost::Message;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(record) = Record::decode(input) {
        match record.item {
            Some(Item::Head(mut head)) => {
                // Random input would hardly ever get past these two to the fields.
                if head.url.is_empty() {
                    (head.url, head.version) = ("http://example.org/".to_owned(), Version::random().encode());
                }
                lanstash_fuzz::check_head(&head, from_micros(record.received_micros));
            }
            Some(Item::Fragment(label)) => drop(Label::decode(&label)),
            None => {}
        }
    }
    if let Ok(Ok(target)) = LoggedInvalidation::decode(input).map(|logged| Target::decode(logged.target)) {
        assert_eq!(Target::decode(Some(target.encode())).unwrap().encode(), target.encode());
    }
});
