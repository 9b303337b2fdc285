//! What a client got, and assertions about it.

use std::fmt;

use super::Fields;

#[derive(Default)]
pub struct Response {
    /// 0 if the connection ended before a head came.
    pub status: u16,
    pub fields: Fields,
    pub body: Vec<u8>,
    /// The transfer ended in a way that any client takes for an error.
    pub broken: bool,
    pub interim: Vec<Response>,
}

impl Response {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn age(&self) -> u64 {
        self.fields.get("age").and_then(|age| age.parse().ok()).unwrap_or_else(|| panic!("no age: {self:?}"))
    }

    /// A parameter of the node's entry in `Cache-Status`. One without a value, like `hit`, is empty.
    pub fn cache(&self, parameter: &str) -> Option<String> {
        let entries = self.fields.get("cache-status")?;
        let ours = entries.rsplit(',').next()?.trim().strip_prefix("lanstash")?;
        let mut parameters = ours.split(';').map(str::trim).map(|it| it.split_once('=').unwrap_or((it, "")));
        parameters.find(|(name, _)| *name == parameter).map(|(_, value)| value.to_owned())
    }

    #[track_caller]
    pub fn assert_status(&self, status: u16) -> &Self {
        assert!(self.status == status && !self.broken, "expected a whole {status}, got {self:?}");
        self
    }

    #[track_caller]
    pub fn assert_is(&self, status: u16, body: impl AsRef<[u8]>) -> &Self {
        let expected = body.as_ref();
        if self.assert_status(status).body != expected {
            let alike = self.body.iter().zip(expected).take_while(|(got, expected)| got == expected).count();
            panic!("expected {}, which differs from byte {alike} on from {self:?}", excerpt(expected));
        }
        self
    }

    /// See [`Fields::assert`].
    #[track_caller]
    pub fn assert_has(&self, lines: &str) -> &Self {
        self.fields.assert(lines);
        self
    }

    /// `Cache-Status` has at least these parameters, such as `fwd=stale; detail=peer`.
    #[track_caller]
    pub fn assert_cache(&self, parameters: &str) -> &Self {
        for (name, value) in parameters.split("; ").map(|it| it.split_once('=').unwrap_or((it, ""))) {
            assert_eq!(self.cache(name).as_deref(), Some(value), "{name} in {self:?}");
        }
        self
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ending = if self.broken { ", then it broke" } else { "" };
        write!(f, "status {}\n{}{}{ending}", self.status, self.fields, excerpt(&self.body))
    }
}

fn excerpt(body: &[u8]) -> String {
    let shown = if body.is_ascii() { 400 } else { 16 };
    format!("{} bytes \"{}\"", body.len(), body[..body.len().min(shown)].escape_ascii())
}
