//! The user's rules, by host and path.

use std::time::Duration;

use wildmatch::WildMatch;

use crate::semantics::{Terms, Url};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing is stored or reused. Links are still rewritten, and digests checked.
    NeverCache,
    /// The node does nothing but pass it on.
    Bypass,
}

#[derive(Clone, Debug, Default)]
pub struct Rule {
    /// In lower case, without a port.
    pub host: Option<WildMatch>,
    pub path: Option<WildMatch>,
    pub fresh_for: Option<Duration>,
    pub overrides: bool,
    pub follows_redirects: bool,
    pub action: Option<Action>,
}

impl Rule {
    pub(super) fn covers(&self, url: &Url) -> bool {
        self.covers_host(url.host()) && self.path.as_ref().is_none_or(|path| path.matches(url.path()))
    }

    pub(super) fn covers_host(&self, host: &str) -> bool {
        self.host.as_ref().is_none_or(|pattern| pattern.matches(host.trim_end_matches('.')))
    }

    pub(super) fn amend(&self, terms: &mut Terms) {
        if self.fresh_for.is_some() {
            // What a kind knows stays in force against the origin, for the time that the rule says.
            (terms.fresh_for, terms.overrides) = (self.fresh_for, terms.overrides || self.overrides);
        }
        terms.follows_redirects |= self.follows_redirects;
    }
}
