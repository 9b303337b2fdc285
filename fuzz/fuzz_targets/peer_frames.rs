//! The input as a stream of frames, and as the header of one.
#![no_main]

use futures::executor::block_on;
use lanstash_fuzz::object::{Label, Target, decode_fields, from_micros};
use lanstash_fuzz::semantics::Url;
use lanstash_fuzz::{check_head, frame};
use lanstash_proto::peer::{Message, message::Kind, put};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut wire = input;
    while let Ok(frame) = block_on(frame::read(&mut wire)) {
        frame.decode::<Message>().into_iter().for_each(|(message, _)| take(message));
    }
    prost::Message::decode(input).into_iter().for_each(take);
});

fn take(message: Message) {
    let head = match message.kind {
        Some(Kind::Found(found)) => found.head,
        Some(Kind::Pull(pull)) => pull.head,
        Some(Kind::Put(put)) => match put.item {
            Some(put::Item::Head(head)) => Some(head),
            Some(put::Item::Fragment(label)) => return drop(Label::decode(&label)),
            None => None,
        },
        Some(Kind::Ask(ask)) => {
            return drop(ask.request.map(|it| (Url::parse(&it.url), decode_fields(&it.fields))));
        }
        Some(Kind::Invalidate(batch)) => {
            return batch.entries.into_iter().for_each(|it| drop(Target::decode(it.target)));
        }
        _ => None,
    };
    head.iter().for_each(|head| check_head(head, from_micros(1_800_000_000_000_000)));
}
