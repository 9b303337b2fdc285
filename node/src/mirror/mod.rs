//! Mirror routes and rules: from a request's target to a plan for answering it. Nothing here does I/O.

mod index;
mod kinds;
mod layouts;
mod links;
mod route;
mod rules;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, StatusCode, header::ACCEPT_ENCODING};
pub use index::{Scanner, Unparsable};
pub use kinds::Class;
pub use links::Links;
use links::{SEALED, Seals};
use parking_lot::RwLock;
use percent_encoding::percent_decode_str;
pub use route::Route;
pub use rules::{Action, Rule};

use crate::semantics::{Terms, Url};

/// How often an upstream might decode a path.
const DECODINGS: usize = 3;

pub struct Mirrors {
    routes: Vec<Arc<Route>>,
    rules: Vec<Rule>,
    seals: RwLock<Seals>,
}

/// How one request is to be answered.
pub struct Plan {
    pub url: Url,
    pub terms: Terms,
    pub class: Class,
    pub action: Option<Action>,
    pub route: Option<Arc<Route>>,
    /// Set if the client asked by the route's path, and so needs links that lead there.
    pub links: Option<Links>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Refusal(pub StatusCode, pub &'static str);

impl Plan {
    /// One copy of a file then serves every client, and it is the one that the digest is of.
    pub fn settle_coding(&self, headers: &mut HeaderMap) {
        if matches!(self.class, Class::File(_) | Class::Pointer { .. }) {
            headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        }
    }

    /// Whether an index has named this host, and the user has not.
    pub fn leaves_upstream(&self) -> bool {
        self.route.as_ref().is_some_and(|route| route.upstream.origin() != self.url.origin())
    }
}

impl Mirrors {
    pub fn new(routes: &[Route], rules: &[Rule], link_keys: &[[u8; 32]]) -> Self {
        let routes = routes.iter().cloned().map(Arc::new).collect();
        Self { routes, rules: rules.to_vec(), seals: Seals::new(link_keys).into() }
    }

    pub fn seal_with(&self, link_keys: &[[u8; 32]]) {
        *self.seals.write() = Seals::new(link_keys);
    }

    /// For a client that names the URL itself.
    pub fn plan_for_url(&self, url: Url) -> Plan {
        let below = |route: &Route| url.without_query().strip_prefix(&route.root);
        let route =
            self.routes.iter().filter(|route| below(route).is_some()).max_by_key(|route| route.root.len());
        let class = route.and_then(|route| {
            let path = below(route).filter(|path| !climbs(path))?;
            Some(route.kind.classify(&percent_decode_str(path).decode_utf8_lossy()))
        });
        self.plan(url, route, class.unwrap_or(Class::Other))
    }

    /// For a client that asks `node` for a path. `None` if no route is there.
    pub fn plan_for_path(
        &self,
        node: &str,
        path: &str,
        query: Option<&str>,
    ) -> Option<Result<Plan, Refusal>> {
        let route =
            self.routes.iter().filter(|route| below(route, path).is_some()).max_by_key(|it| it.path.len())?;
        Some(self.plan_on_route(route, below(route, path)?, query).map(|mut plan| {
            let route = plan.route.clone().filter(|_| plan.action != Some(Action::Bypass));
            let (seals, node, base) = (self.seals.read().clone(), node.to_owned(), plan.url.clone());
            plan.links = route.map(|route| Links { route, seals, node, base });
            plan
        }))
    }

    /// Whether a rule exempts the whole of a host from interception.
    pub fn bypasses(&self, host: &str) -> bool {
        let whole = self.rules.iter().find(|rule| rule.path.is_none() && rule.covers_host(host));
        whole.is_some_and(|rule| rule.action == Some(Action::Bypass))
    }

    fn plan_on_route(&self, route: &Arc<Route>, path: &str, query: Option<&str>) -> Result<Plan, Refusal> {
        if climbs(path) {
            return Err(Refusal(
                StatusCode::BAD_REQUEST,
                "a path on a mirror route may not hold . or .. segments",
            ));
        }
        let mut parameters: Vec<&str> = query.into_iter().flat_map(|query| query.split('&')).collect();
        let mut route = route;
        if route.kind.api_root().is_some()
            && let Some(at) = parameters.iter().position(|parameter| parameter.starts_with("ns="))
        {
            route = self
                .for_namespace(route, &percent_decode_str(&parameters.remove(at)[3..]).decode_utf8_lossy())?;
        }
        let target =
            if parameters.is_empty() { path.to_owned() } else { format!("{path}?{}", parameters.join("&")) };

        if let Some(link) = target.strip_prefix(SEALED).filter(|_| route.kind.rewrites_links()) {
            let (url, digest) = self.seals.read().open(route, link).ok_or(Refusal(
                StatusCode::FORBIDDEN,
                "no index of this route gave that link under this cluster's key; fetch the index again",
            ))?;
            let digest = digest.and_then(|digest| route.kind.digest_of_linked(url.path(), digest));
            return Ok(self.plan(url, Some(route), Class::File(digest)));
        }
        let url = Url::parse(&format!("{}{target}", route.root))
            .map_err(|_| Refusal(StatusCode::BAD_REQUEST, "the path is malformed"))?;
        Ok(self.plan(url, Some(route), route.kind.classify(&percent_decode_str(path).decode_utf8_lossy())))
    }

    /// containerd says which registry it takes the mirror for.
    fn for_namespace<'a>(
        &'a self,
        asked: &'a Arc<Route>,
        namespace: &str,
    ) -> Result<&'a Arc<Route>, Refusal> {
        let is_at_root = asked.path.matches('/').count() == 2;
        let siblings =
            self.routes.iter().filter(|route| is_at_root && route.kind.name() == asked.kind.name());
        std::iter::once(asked)
            .chain(siblings)
            .find(|route| route.answers_for(namespace))
            .or(asked.namespace.is_none().then_some(asked))
            .ok_or(Refusal(StatusCode::NOT_FOUND, "no route has that namespace"))
    }

    fn plan(&self, url: Url, route: Option<&Arc<Route>>, class: Class) -> Plan {
        let takes_anonymous_token = route.is_some_and(|route| route.kind.takes_anonymous_token());
        let followed = |terms| Terms { follows_redirects: true, takes_anonymous_token, ..terms };
        let mut terms = match class.clone() {
            Class::File(digest) => followed(Terms::immutable(digest)),
            Class::Pointer { negotiated } => {
                followed(Terms { varies_by_accept: negotiated, ..Terms::always_validated() })
            }
            Class::Index => Terms::always_validated(),
            Class::LinkingIndex => Terms { varies_by_accept: true, ..Terms::always_validated() },
            // A query may choose among files.
            Class::Other if url.as_str() == url.without_query() => {
                let known = layouts::terms(url.path());
                // Elsewhere a layout is only a guess. Here the user has said that this is a repository.
                Terms {
                    overrides: known.overrides || (route.is_some() && known.fresh_for.is_some()),
                    ..known
                }
            }
            Class::Other | Class::Ping => Terms::default(),
        };
        let rule = self.rules.iter().find(|rule| rule.covers(&url));
        rule.inspect(|rule| rule.amend(&mut terms));
        let action = rule.and_then(|rule| rule.action);
        Plan { url, terms, class, action, route: route.cloned(), links: None }
    }
}

fn below<'a>(route: &Route, path: &'a str) -> Option<&'a str> {
    path.strip_prefix(&route.path).or((route.path.strip_suffix('/') == Some(path)).then_some(""))
}

/// Whether any server could read a `.` or `..` segment into this path.
fn climbs(path: &str) -> bool {
    let decode = |path: String| percent_decode_str(&path).decode_utf8_lossy().into_owned();
    let decoded = (0..DECODINGS).fold(path.to_owned(), |path, _| decode(path));
    decoded.split(['/', '\\']).any(|segment| matches!(segment.split([';', '\0']).next(), Some("." | "..")))
}
