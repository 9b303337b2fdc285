//! Telling the variants of a URL apart (RFC 9111 §4.1).

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use xxhash_rust::xxh3::xxh3_64;

use super::credentials::redacted;
use super::fields::{members, number, single, split_list, split_once};
use super::terms::PRIVATE;
use super::{Request, Response, is_credential};

pub(super) type Selector = (HeaderName, Option<HeaderValue>);

/// Lists of case-insensitive tokens, in which weights and not positions state the preference.
const WEIGHTED: [HeaderName; 3] = [header::ACCEPT_CHARSET, header::ACCEPT_ENCODING, header::ACCEPT_LANGUAGE];

impl Response {
    /// Whether this variant answers the request. That implies an equal `variant_for`, except that a
    /// response in the request's favourite language suits it whatever else the request would accept.
    pub fn matches(&self, request: &Request) -> bool {
        self.suits(request.terms())
            && self.selectors().iter().all(|(name, stored)| {
                normalised(request, name) == *stored
                    || (name == header::ACCEPT_LANGUAGE && self.is_in_favourite_language(request))
            })
    }

    /// What `variant` would be, had this request drawn the response.
    pub fn variant_for(&self, request: &Request) -> u32 {
        let selectors = self.selectors().iter().map(|(name, _)| (name.clone(), normalised(request, name)));
        variant(&selectors.collect::<Vec<_>>())
    }

    fn is_in_favourite_language(&self, request: &Request) -> bool {
        let language = single(self.headers(), &header::CONTENT_LANGUAGE);
        let favourite = favourite(request.headers(), &header::ACCEPT_LANGUAGE);
        language
            .zip(favourite)
            .is_some_and(|(language, wanted)| language.as_bytes().eq_ignore_ascii_case(wanted))
    }
}

/// None if no other request can be known to match: after `*`, junk, or a secret, which is not kept.
pub(super) fn selectors(request: &Request, response: &HeaderMap) -> Option<Vec<Selector>> {
    let mut names = members(response, &header::VARY)
        .map(|name| HeaderName::from_bytes(name).ok().filter(|name| name != "*"))
        .collect::<Option<Vec<_>>>()?;
    if request.terms().vouched {
        names.retain(|name| !is_credential(name));
        names.push(PRIVATE);
    }
    names.extend(request.terms().varies_by_accept.then_some(header::ACCEPT));
    if names.iter().any(|name| is_credential(name) && request.headers().contains_key(name)) {
        return None;
    }
    names.sort_unstable_by(|a, b| a.as_str().cmp(b.as_str()));
    names.dedup();
    Some(names.into_iter().map(|name| (name.clone(), normalised(request, &name))).collect())
}

pub(super) fn variant(selectors: &[Selector]) -> u32 {
    if selectors.is_empty() {
        return 0;
    }
    let mut text = Vec::new();
    for (name, value) in selectors {
        text.extend_from_slice(name.as_ref());
        if let Some(value) = value {
            text.push(b':');
            text.extend_from_slice(value.as_bytes());
        }
        text.push(b'\n');
    }
    (xxh3_64(&text) as u32).max(1)
}

fn normalised(request: &Request, name: &HeaderName) -> Option<HeaderValue> {
    if name == PRIVATE {
        return request.terms().vouched.then(|| HeaderValue::from_static("vouched"));
    }
    let first_line = request.headers().get(name)?;
    let mut items: Vec<Vec<u8>> = Vec::new();
    if WEIGHTED.contains(name) {
        items.extend(members(request.headers(), name).map(normalised_preference));
        items.sort_unstable();
        items.dedup();
    } else {
        for line in request.headers().get_all(name) {
            let harmless = redacted(name, line);
            items.extend(split_list(harmless.as_ref().unwrap_or(line).as_bytes()).map(Vec::from));
        }
    }
    Some(HeaderValue::from_bytes(&items.join(&b',')).unwrap_or_else(|_| first_line.clone()))
}

fn normalised_preference(member: &[u8]) -> Vec<u8> {
    match preference(member) {
        Some((token, 1000)) => token.to_ascii_lowercase(),
        Some((token, weight)) => {
            [token.to_ascii_lowercase(), format!(";q=0.{weight:03}").into_bytes()].concat()
        }
        None => member.to_vec(),
    }
}

/// The token that outweighs all others.
fn favourite<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a [u8]> {
    let preferences = members(headers, name).map(preference).collect::<Option<Vec<_>>>()?;
    let &(token, most) = preferences.iter().max_by_key(|(_, weight)| weight)?;
    let rivals =
        preferences.iter().filter(|&&(other, weight)| weight == most || other.eq_ignore_ascii_case(token));
    (most > 0 && rivals.count() == 1).then_some(token)
}

/// A token and its weight in thousandths (RFC 9110 §12.4.2).
fn preference(member: &[u8]) -> Option<(&[u8], u64)> {
    let Some((token, parameter)) = split_once(member, b';') else {
        return Some((member, 1000));
    };
    let (units, decimals) = match parameter.trim_ascii() {
        [b'q' | b'Q', b'=', units] => (*units, &[][..]),
        [b'q' | b'Q', b'=', units, b'.', decimals @ ..] => (*units, decimals),
        _ => return None,
    };
    let mut thousandths = [units, b'0', b'0', b'0'];
    thousandths.get_mut(1..1 + decimals.len())?.copy_from_slice(decimals);
    number(&thousandths).filter(|&weight| weight <= 1000).map(|weight| (token.trim_ascii(), weight))
}
