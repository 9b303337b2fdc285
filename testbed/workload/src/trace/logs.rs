//! Lines of Squid's native log, and of the common and combined logs of Apache and nginx.

use super::dates;
use super::entry::{Entry, Flaw, Parsed, given, status};

/// `time elapsed client result/status bytes method URL ...`
pub(super) fn squid(line: &str) -> Parsed<Entry<'_>> {
    let mut fields = line.split_ascii_whitespace();
    // The eighth field shows that the URL was not cut short.
    let [Some(time), Some(_), Some(client), Some(result), Some(size), Some(method), Some(url), Some(_)] =
        std::array::from_fn(|_| fields.next())
    else {
        return Err(Flaw::Unreadable("it has too few fields for Squid's format".into()));
    };
    let seconds = time.parse().ok().filter(|seconds| (0.0..1e11).contains(seconds));
    let (_, code) =
        result.split_once('/').ok_or_else(|| Flaw::not_a("a result such as TCP_MISS/200", result))?;
    Ok(Entry {
        time: Some(seconds.ok_or_else(|| Flaw::not_a("a time in seconds since 1970", time))?),
        object: url.into(),
        size: bytes(size)?,
        client: given(client),
        method: Some(method),
        status: Some(status(code)?),
    })
}

/// `[site] client ident user [time] "method target version" status bytes ...`
pub(super) fn common(line: &str) -> Parsed<Entry<'_>> {
    let misshapen =
        || Flaw::Unreadable("it lacks the [time] \"request\" status size of the common format".into());
    let (before, rest) = line.split_once("] \"").ok_or_else(misshapen)?;
    let (who, time) = before.rsplit_once('[').ok_or_else(misshapen)?;
    let (request, rest) = until_quote(rest).ok_or_else(misshapen)?;
    let mut numbers = rest.split_ascii_whitespace();
    let (code, size) = numbers.next().zip(numbers.next()).ok_or_else(misshapen)?;

    // Servers also log what was no request at all, such as "-" for a connection that stayed silent.
    let (method, target) = request.split_once(' ').unwrap_or(("-", request));
    let target = target.rsplit_once(" HTTP/").map_or(target, |(target, _)| target);
    let (site, client) = site_and_client(who);
    Ok(Entry {
        time: Some(dates::instant(time, None)?.seconds),
        object: site
            .filter(|_| target.starts_with('/'))
            .map_or(target.into(), |site| [site, target].concat().into()),
        size: bytes(size)?,
        client,
        method: Some(method),
        status: Some(status(code)?),
    })
}

/// The client stands before the ident, which is a dash. Apache's `vhost_combined` puts the site before that.
fn site_and_client(who: &str) -> (Option<&str>, Option<&str>) {
    let mut words = who.split_ascii_whitespace();
    let Some((before, _)) = who.split_once(" - ").filter(|_| words.clone().count() > 3) else {
        return (None, words.next().and_then(given));
    };
    match before.trim().rsplit_once(' ') {
        Some((site, client)) => (Some(site).filter(|site| !site.contains([' ', ','])), given(client)),
        None => (None, given(before.trim())),
    }
}

fn until_quote(text: &str) -> Option<(&str, &str)> {
    let mut escaped = false;
    text.split_once(|character| {
        let closes = character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        closes
    })
}

fn bytes(field: &str) -> Parsed<Option<u64>> {
    let parse = |size: &str| size.parse().ok().filter(|&bytes| bytes <= crate::sizes::LARGEST);
    given(field).map(|size| parse(size).ok_or_else(|| Flaw::not_a("a number of bytes", size))).transpose()
}
