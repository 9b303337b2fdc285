//! `Cache-Control` (RFC 9111 §5.2). What is malformed or repeated is read the way that reuses least.

use std::time::Duration;

use http::header::{CACHE_CONTROL, HeaderMap, HeaderName, PRAGMA};

use super::fields::{members, number, split_once};

/// Where counts of seconds stop (§1.2.2).
pub(super) const FOREVER: Duration = Duration::from_secs(1 << 31);

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct RequestDirectives {
    pub max_age: Option<Duration>,
    pub max_stale: Option<Duration>,
    pub min_fresh: Option<Duration>,
    pub stale_if_error: Option<Duration>,
    pub no_cache: bool,
    pub no_store: bool,
    pub only_if_cached: bool,
}

impl RequestDirectives {
    pub fn parse(headers: &HeaderMap) -> Self {
        let mut parsed = Self::default();
        if !headers.contains_key(CACHE_CONTROL) {
            parsed.no_cache = members(headers, &PRAGMA).any(|it| it.eq_ignore_ascii_case(b"no-cache"));
            return parsed;
        }
        for directive in members(headers, &CACHE_CONTROL).map(Directive::parse) {
            match directive.name.to_ascii_lowercase().as_slice() {
                b"max-age" => directive.lower(&mut parsed.max_age),
                b"max-stale" if directive.rest.is_empty() => {
                    parsed.max_stale = parsed.max_stale.or(Some(FOREVER))
                }
                b"max-stale" => directive.lower(&mut parsed.max_stale),
                b"min-fresh" => {
                    parsed.min_fresh = parsed.min_fresh.max(directive.seconds().or(Some(FOREVER)))
                }
                b"stale-if-error" => directive.lower(&mut parsed.stale_if_error),
                b"no-cache" => parsed.no_cache = true,
                b"no-store" => parsed.no_store = true,
                b"only-if-cached" => parsed.only_if_cached = true,
                _ => {}
            }
        }
        parsed
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct ResponseDirectives {
    pub max_age: Option<Duration>,
    pub s_maxage: Option<Duration>,
    pub stale_if_error: Option<Duration>,
    pub stale_while_revalidate: Option<Duration>,
    pub immutable: bool,
    pub must_revalidate: bool,
    pub must_understand: bool,
    pub no_cache: bool,
    pub no_store: bool,
    pub private: bool,
    pub proxy_revalidate: bool,
    pub public: bool,
    /// Listed by `private="…"` or `no-cache="…"`, which then say nothing of the rest.
    pub private_fields: Vec<HeaderName>,
}

impl ResponseDirectives {
    pub fn parse(headers: &HeaderMap) -> Self {
        let mut parsed = Self::default();
        for directive in members(headers, &CACHE_CONTROL).map(Directive::parse) {
            match directive.name.to_ascii_lowercase().as_slice() {
                b"max-age" => directive.lower(&mut parsed.max_age),
                b"s-maxage" => directive.lower(&mut parsed.s_maxage),
                b"stale-if-error" => directive.lower(&mut parsed.stale_if_error),
                b"stale-while-revalidate" => directive.lower(&mut parsed.stale_while_revalidate),
                b"immutable" => parsed.immutable = true,
                b"must-revalidate" => parsed.must_revalidate = true,
                b"must-understand" => parsed.must_understand = true,
                b"no-store" => parsed.no_store = true,
                b"proxy-revalidate" => parsed.proxy_revalidate = true,
                b"public" => parsed.public |= directive.rest.is_empty(),
                b"no-cache" => match directive.field_names() {
                    Some(names) => parsed.private_fields.extend(names),
                    None => parsed.no_cache = true,
                },
                b"private" => match directive.field_names() {
                    Some(names) => parsed.private_fields.extend(names),
                    None => parsed.private = true,
                },
                _ => {}
            }
            parsed.heed_misplaced(directive.rest);
        }
        parsed
    }

    /// Some servers write `max-age=60; private`. Their meaning is plain, and missing it would leak.
    fn heed_misplaced(&mut self, rest: &[u8]) {
        let unquoted = split_once(rest, b'"').map_or(rest, |(before, _)| before);
        for word in unquoted.split(|byte| matches!(byte, b';' | b' ' | b'\t')) {
            self.private |= word.eq_ignore_ascii_case(b"private");
            self.no_store |= word.eq_ignore_ascii_case(b"no-store");
            self.no_cache |= word.eq_ignore_ascii_case(b"no-cache");
        }
    }

    /// §4.2.4. For a shared cache `s-maxage` includes `proxy-revalidate` (§5.2.2.10).
    pub fn forbid_stale(&self) -> bool {
        self.no_cache || self.must_revalidate || self.proxy_revalidate || self.s_maxage.is_some()
    }
}

pub(super) struct Directive<'a> {
    pub name: &'a [u8],
    /// All that follows the name, the equals sign included.
    rest: &'a [u8],
}

impl<'a> Directive<'a> {
    pub fn parse(member: &'a [u8]) -> Self {
        let end = member.iter().position(|byte| matches!(byte, b'=' | b';' | b' ' | b'\t'));
        let (name, rest) = member.split_at(end.unwrap_or(member.len()));
        Self { name, rest }
    }

    fn argument(&self) -> Option<&'a [u8]> {
        match self.rest {
            [b'=', b'"', quoted @ .., b'"'] => Some(quoted),
            [b'=', token @ ..] => Some(token),
            _ => None,
        }
    }

    fn seconds(&self) -> Option<Duration> {
        delta_seconds(self.argument()?)
    }

    fn lower(&self, limit: &mut Option<Duration>) {
        *limit = Some(self.seconds().unwrap_or_default().min(limit.unwrap_or(FOREVER)));
    }

    fn field_names(&self) -> Option<Vec<HeaderName>> {
        let names = self.argument()?.split(|&byte| byte == b',');
        names.map(|name| HeaderName::from_bytes(name.trim_ascii()).ok()).collect()
    }
}

pub(super) fn delta_seconds(digits: &[u8]) -> Option<Duration> {
    number(digits).map(|seconds| Duration::from_secs(seconds).min(FOREVER))
}
