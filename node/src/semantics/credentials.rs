//! The header fields that hold secrets, which reach no peer, disk or log.

use http::header::{HeaderMap, HeaderName, HeaderValue, ORIGIN, REFERER};

const PLACEHOLDER: HeaderValue = HeaderValue::from_static("withheld");

/// Words that mark a secret wherever they stand in a name.
const SECRET_WORDS: [&str; 12] = [
    "authorization",
    "bearer",
    "cookie",
    "cookie2",
    "credential",
    "credentials",
    "jwt",
    "passphrase",
    "passwd",
    "password",
    "secret",
    "sessionid",
];

/// Whose `key` is a secret. Other keys name things: `Surrogate-Key`, `Idempotency-Key`.
const KEY_OWNERS: [&str; 16] = [
    "access",
    "account",
    "admin",
    "api",
    "app",
    "application",
    "auth",
    "client",
    "customer",
    "deploy",
    "functions",
    "license",
    "master",
    "private",
    "session",
    "subscription",
];

/// Whether a field's value is a secret. Every service names its own, so this goes by the words in the name.
pub fn is_credential(name: &HeaderName) -> bool {
    match name.as_str() {
        "authentication-info" | "x-jfrog-art-api" | "x-session" | "x-session-id" | "x-key" => return true,
        "access-control-allow-credentials" => return false,
        _ => {}
    }
    let mut previous = "";
    for word in name.as_str().split(['-', '_', '.']) {
        let owner =
            |suffix| word.strip_suffix(suffix).map(|start| if start.is_empty() { previous } else { start });
        if SECRET_WORDS.contains(&word)
            || owner("key").is_some_and(|owner| KEY_OWNERS.contains(&owner))
            || owner("token").is_some_and(|owner| !matches!(owner, "continuation" | "next" | "page"))
        {
            return true;
        }
        previous = word;
    }
    matches!(previous, "auth" | "authentication")
}

pub fn has_credentials(headers: &HeaderMap) -> bool {
    headers.keys().any(is_credential)
}

pub fn strip_credentials(headers: &mut HeaderMap) {
    let names: Vec<HeaderName> = headers.keys().filter(|name| is_credential(name)).cloned().collect();
    for name in names {
        headers.remove(name);
    }
}

/// What may be told of a request field, if that is less than all of it.
pub(super) fn redacted(name: &HeaderName, value: &HeaderValue) -> Option<HeaderValue> {
    if is_credential(name) {
        Some(PLACEHOLDER)
    } else if name == REFERER || name == ORIGIN {
        without_userinfo(value.as_bytes())
    } else {
        None
    }
}

fn without_userinfo(url: &[u8]) -> Option<HeaderValue> {
    let (scheme, rest) = url.split_at(url.windows(2).position(|pair| pair == b"//")? + 2);
    let authority = rest.split(|byte| matches!(byte, b'/' | b'?' | b'#')).next()?;
    let host = authority.iter().rposition(|&byte| byte == b'@')? + 1;
    Some(HeaderValue::from_bytes(&[scheme, &rest[host..]].concat()).unwrap_or(PLACEHOLDER))
}
