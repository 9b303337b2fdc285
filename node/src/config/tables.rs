//! Routes and rules: `--mirror`, and the `[[route]]` and `[[rule]]` tables of the file.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use wildmatch::WildMatch;

use super::given::{Given, quoted};
use super::{settings, values};
use crate::mirror::{Action, Route, Rule};

pub const ROUTE_KEYS: &[&str] = &["name", "kind", "upstream", "share-private", "namespace"];
pub const RULE_KEYS: &[&str] = &["host", "path", "fresh-for", "override", "follow-redirects", "action"];
const MAX_ROUTES: usize = 256;
const MAX_RULES: usize = 1000;

#[derive(Clone)]
pub struct Table {
    pub name: &'static str,
    pub file: PathBuf,
    pub line: usize,
    /// Key, value and line.
    pub entries: Vec<(String, String, usize)>,
}

impl Table {
    fn optional<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
        let Some((_, text, line)) = self.entries.iter().find(|(name, ..)| name == key) else {
            return Ok(None);
        };
        let file = self.file.display();
        parse(text)
            .map(Some)
            .map_err(|cause| anyhow!("{file}, line {line}: {key} cannot be {}: {cause}", quoted(text)))
    }

    fn required<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T>) -> Result<T> {
        self.optional(key, parse)?.with_context(|| self.complaint(&format!("has no {key}")))
    }

    fn switch(&self, key: &str) -> Result<bool> {
        Ok(self.optional(key, values::switch)?.unwrap_or(false))
    }

    fn complaint(&self, what: &str) -> String {
        format!("{}, line {}: this [[{}]] {what}", self.file.display(), self.line, self.name)
    }
}

pub fn routes(given: &Given) -> Result<Vec<Route>> {
    let mut routes: Vec<Route> = Vec::new();
    let mirrors = given.list(&settings::MIRROR, |text| {
        let (kind, upstream) =
            text.split_once('=').context("write KIND=URL, as in pypi=https://packages.example.org")?;
        let kind = Route::parse_kind(kind)?;
        Ok((kind, Route::parse_upstream(upstream, kind)?))
    })?;
    for (kind, upstream) in mirrors {
        let name = kind.name();
        ensure!(
            routes.iter().all(|route| route.name != name),
            "--mirror has {name} twice; give further routes of a kind as [[route]] tables in the file of --config"
        );
        routes.push(Route::new(name.to_owned(), kind, upstream, &routes));
    }
    for table in given.tables.iter().filter(|table| table.name == "route") {
        let kind = table.required("kind", Route::parse_kind)?;
        let name = table.optional("name", Route::parse_name)?.unwrap_or(kind.name().to_owned());
        if routes.iter().any(|route| route.name == name) {
            bail!(table.complaint(&format!("is a second route called {name}; give it another name")));
        }
        let upstream = table.required("upstream", |text| Route::parse_upstream(text, kind))?;
        let namespace = table.optional("namespace", |text| {
            ensure!(kind.api_root().is_some(), "only a route of the kind oci has one");
            Ok(text.to_owned())
        })?;
        let share_private = table.switch("share-private")?;
        routes.push(Route { share_private, namespace, ..Route::new(name, kind, upstream, &routes) });
    }
    ensure!(routes.len() <= MAX_ROUTES, "a node takes at most {MAX_ROUTES} routes");
    Ok(routes)
}

pub fn rules(given: &Given) -> Result<Vec<Rule>> {
    let rules: Vec<Rule> =
        given.tables.iter().filter(|table| table.name == "rule").map(rule).collect::<Result<_>>()?;
    ensure!(rules.len() <= MAX_RULES, "a node takes at most {MAX_RULES} rules");
    Ok(rules)
}

fn rule(table: &Table) -> Result<Rule> {
    let rule = Rule {
        host: table.optional("host", host)?,
        path: table.optional("path", path)?,
        fresh_for: table.optional("fresh-for", lifetime)?,
        overrides: table.switch("override")?,
        follows_redirects: table.switch("follow-redirects")?,
        action: table.optional("action", action)?,
    };
    let caches = rule.fresh_for.is_some() || rule.follows_redirects;
    let flaw = if rule.host.is_none() && rule.path.is_none() {
        "needs a host or a path; write host = \"*\" for everything"
    } else if rule.overrides && rule.fresh_for.is_none() {
        "has override, and no fresh-for to override with"
    } else if caches && rule.action.is_some() {
        "has an action that turns caching off, so fresh-for and follow-redirects would do nothing"
    } else if !caches && rule.action.is_none() {
        "does nothing; give it fresh-for, follow-redirects or an action"
    } else {
        return Ok(rule);
    };
    bail!(table.complaint(flaw))
}

fn host(text: &str) -> Result<WildMatch> {
    let is_pattern =
        !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.*".contains(&b));
    ensure!(
        is_pattern || text.parse::<std::net::Ipv6Addr>().is_ok(),
        "write a host alone, with no scheme, port or path, such as *.example.org"
    );
    Ok(WildMatch::new(&text.trim_end_matches('.').to_ascii_lowercase()))
}

fn path(text: &str) -> Result<WildMatch> {
    ensure!(text.starts_with(['/', '*']), "a path starts with / or *, as in /releases/* or *.iso");
    Ok(WildMatch::new(text))
}

fn lifetime(text: &str) -> Result<Duration> {
    if text.eq_ignore_ascii_case("forever") { Ok(Duration::MAX) } else { values::time(text) }
}

fn action(text: &str) -> Result<Action> {
    let actions = [("never-cache", Action::NeverCache), ("bypass", Action::Bypass)];
    let found =
        actions.into_iter().find_map(|(name, action)| name.eq_ignore_ascii_case(text).then_some(action));
    found.with_context(|| {
        format!(
            "{}the actions are never-cache and bypass",
            values::did_you_mean(text, actions.into_iter().map(|(name, _)| name))
        )
    })
}
