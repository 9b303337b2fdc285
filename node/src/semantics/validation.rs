//! Validators, and updating a stored head from the origin's answer to them (RFC 9111 §4.3).

use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::admission::examine;
use super::fields::{members, single, strip_hop_by_hop};
use super::{Admitted, Request, Response, TARGET, Timing, Unstorable, date, etag};

/// These describe the stored bytes, which a 304 does not replace (§3.2).
const TIED_TO_BODY: [HeaderName; 3] =
    [header::CONTENT_ENCODING, header::CONTENT_LENGTH, header::CONTENT_RANGE];

/// Each 304 may bring new fields. Past this many the object is fetched anew.
const MAX_FIELDS: usize = 512;

#[derive(Clone, Debug)]
pub struct Freshened {
    pub response: Response,
    /// Fields for the client that caused the validation, and nobody else.
    pub private: HeaderMap,
    /// If set, the response answers that client and is not kept.
    pub unstorable: Option<Unstorable>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the origin's answer is about another version than the stored one")]
pub struct Mismatch;

impl Response {
    pub fn has_validator(&self) -> bool {
        self.etag().is_some() || self.last_modified().is_some()
    }

    /// A validator that vouches for every byte, as `If-Range` needs (RFC 9110 §13.1.5).
    pub fn strong_validator(&self) -> Option<&HeaderValue> {
        match self.etag() {
            Some(tag) => etag::is_strong(tag.as_bytes()).then_some(tag),
            None => self.strong_modification_time().and(self.last_modified()),
        }
    }

    /// A file sent in the second it was written may change again within that second (RFC 9110 §8.8.2.2).
    pub(super) fn strong_modification_time(&self) -> Option<i64> {
        let sent = self.date_of(&header::DATE)?;
        self.date_of(&header::LAST_MODIFIED).filter(|&modified| modified < sent)
    }

    /// Whether another answer has this one's coding, and shares a validator with it and contradicts none.
    /// Two answers without validators count as the same.
    pub fn same_representation(&self, other: &HeaderMap) -> bool {
        let other_tag = single(other, &header::ETAG).filter(|tag| !tag.is_empty());
        let other_time = date::field(other, &header::LAST_MODIFIED, self.received());
        let tags_agree = self.etag().zip(other_tag).map(|(ours, theirs)| ours == theirs);
        let times_agree =
            self.date_of(&header::LAST_MODIFIED).zip(other_time).map(|(ours, theirs)| ours == theirs);
        let validators_agree = match (tags_agree, times_agree) {
            (None, None) => !self.has_validator() && other_tag.is_none() && other_time.is_none(),
            _ => tags_agree != Some(false) && times_agree != Some(false),
        };
        validators_agree && self.has_target_of(other) && codings(self.headers()).eq(codings(other))
    }

    /// Whether this head, already sent, is true of the body that came with `other`. Without a validator to
    /// go by, any field may be about the body, as a checksum is, so all but the dates must be the same.
    pub fn describes(&self, other: &HeaderMap) -> bool {
        let ours = self.headers();
        let mut telling = ours.keys().filter(|name| ![header::DATE, header::EXPIRES].contains(name));
        self.same_representation(other)
            && (self.has_validator() || telling.all(|name| ours.get_all(name) == other.get_all(name)))
    }

    /// This head as updated by a 304, or by a 200 to HEAD for the `same_representation`.
    pub fn freshen(
        &self,
        request: &Request,
        update: &HeaderMap,
        timing: Timing,
    ) -> Result<Freshened, Mismatch> {
        if !self.is_selected_by(update)
            || !self.has_target_of(update)
            || self.headers().len() + update.len() > MAX_FIELDS
        {
            return Err(Mismatch);
        }
        let mut update = update.clone();
        strip_hop_by_hop(&mut update);
        for name in TIED_TO_BODY {
            update.remove(name);
        }
        if self.etag().is_some() {
            // A server that weakens its tag when it compresses sends the strong one in a 304.
            update.remove(header::ETAG);
        }
        let mut headers = self.headers().clone();
        // The old date would make the copy as old as it was.
        headers.remove(header::DATE);
        headers.extend(update);
        let (Admitted { response, private }, unstorable) = examine(request, self.status(), headers, timing);
        Ok(Freshened { response, private, unstorable })
    }

    /// Validators tell the versions of one URL apart, and not the files that a redirect may lead to.
    fn has_target_of(&self, other: &HeaderMap) -> bool {
        self.headers().get(TARGET) == other.get(TARGET)
    }

    /// §4.3.4. Only this copy's validators were sent, so an answer that names none is about it.
    fn is_selected_by(&self, update: &HeaderMap) -> bool {
        if let Some(ours) = self.etag().filter(|_| update.contains_key(header::ETAG)) {
            return update
                .get_all(header::ETAG)
                .iter()
                .all(|it| etag::match_weakly(ours.as_bytes(), it.as_bytes()));
        }
        let theirs = date::field(update, &header::LAST_MODIFIED, self.received());
        self.date_of(&header::LAST_MODIFIED).zip(theirs).is_none_or(|(ours, theirs)| ours == theirs)
    }
}

fn codings(headers: &HeaderMap) -> impl Iterator<Item = Vec<u8>> {
    members(headers, &header::CONTENT_ENCODING).map(<[u8]>::to_ascii_lowercase).filter(|it| it != b"identity")
}
