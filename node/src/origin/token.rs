//! The bearer tokens that a registry gives to anyone, and wants even for public files.

use std::time::{Duration, Instant};

use hashlink::LruCache;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use parking_lot::Mutex;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Origin, Outgoing, Reply, follow::reach_after};
use crate::{
    failure::{Failure, Fault},
    semantics::Url,
};

const REMEMBERED_TOKENS: usize = 256;
/// Every token lasts for a minute at least. One that is refused sooner is replaced.
const TOKEN_LIFETIME: Duration = Duration::from_secs(50);
const MAX_ANSWER_BYTES: usize = 64 << 10;

pub struct Tokens(Mutex<LruCache<String, (HeaderValue, Instant)>>);

impl Default for Tokens {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(REMEMBERED_TOKENS)))
    }
}

impl Origin {
    /// If such a token does not help, the answer is the challenge, for the client to meet.
    pub(super) async fn send_as_anyone(&self, outgoing: Outgoing<'_>) -> Result<Reply, Failure> {
        if outgoing.headers.contains_key(header::AUTHORIZATION) {
            return self.send(outgoing, None).await;
        }
        let send_with = async |token: Option<HeaderValue>| {
            let mut outgoing = outgoing.clone();
            outgoing.headers.extend(token.map(|token| (header::AUTHORIZATION, token)));
            self.send(outgoing, None).await
        };
        // A token is for one repository, whose URLs end in `blobs/DIGEST` or `manifests/NAME`.
        let repository = outgoing.url.without_query().rsplitn(3, '/').last().unwrap_or_default();
        let known = self.tokens.0.lock().get(repository).cloned();
        let known = known.filter(|(_, since)| since.elapsed() < TOKEN_LIFETIME);
        let first = send_with(known.map(|(token, _)| token)).await?;
        let Some(issuer) = issuer(outgoing.url, &first) else { return Ok(first) };

        let reach = reach_after(&first, outgoing.reach);
        let asking =
            Outgoing { method: Method::GET, url: &issuer, headers: HeaderMap::new(), reach, interims: None };
        let Some(token) = read_token(self.send(asking, None).await?).await? else { return Ok(first) };
        let second = send_with(Some(token.clone())).await?;
        if matches!(second.status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) {
            return Ok(first);
        }
        self.tokens.0.lock().insert(repository.to_owned(), (token, Instant::now()));
        Ok(second)
    }
}

fn issuer(asked: &Url, reply: &Reply) -> Option<Url> {
    let challenges = reply.headers.get_all(header::WWW_AUTHENTICATE);
    let url = challenges.iter().find_map(|challenge| token_url(challenge.to_str().ok()?))?;
    (reply.status == StatusCode::UNAUTHORIZED && (url.is_https() || !asked.is_https())).then_some(url)
}

/// From `Bearer realm="…",service="…",scope="…"`.
fn token_url(challenge: &str) -> Option<Url> {
    let (_, mut rest) =
        challenge.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))?;
    let (mut realm, mut query) = (None, Vec::new());
    while let Some((name, after)) = rest.split_once('=') {
        let value;
        (value, rest) = match after.trim_start().strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None => after.split_once(',').unwrap_or((after, "")),
        };
        match name.trim_matches([' ', ',']).to_ascii_lowercase().as_str() {
            "realm" => realm = Some(value),
            name @ ("service" | "scope") => {
                query.push(format!("{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC)));
            }
            _ => {}
        }
    }
    let realm = realm?;
    Url::parse(&format!("{realm}{}{}", if realm.contains('?') { '&' } else { '?' }, query.join("&"))).ok()
}

async fn read_token(mut reply: Reply) -> Result<Option<HeaderValue>, Failure> {
    if reply.status.is_server_error() {
        return Err(Failure::new(Fault::Broken, format!("the token service answered {}", reply.status)));
    }
    let mut text = Vec::new();
    while text.len() < MAX_ANSWER_BYTES
        && let Some(chunk) = reply.body.next(MAX_ANSWER_BYTES as u64).await?
    {
        text.extend(chunk);
    }
    let answer: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
    let token = answer["token"].as_str().or(answer["access_token"].as_str());
    Ok(token.and_then(|token| format!("Bearer {token}").try_into().ok()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_challenge_names_where_to_ask() {
        let url = |challenge| token_url(challenge).map(|url| url.to_string());
        assert_eq!(
            url(r#"bearer scope="repository:a/b:pull,push", Realm="https://example.org/t?x=1",service=reg"#)
                .unwrap(),
            "https://example.org/t?x=1&scope=repository%3Aa%2Fb%3Apull%2Cpush&service=reg"
        );
        for useless in
            [r#"Basic realm="https://example.org/""#, r#"Bearer realm="x"#, "Bearer realm=x", "Bearer"]
        {
            assert_eq!(url(useless), None, "{useless}");
        }
    }
}
