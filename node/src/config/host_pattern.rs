//! The hosts of `--intercept`.

use std::{fmt, net::IpAddr, str::FromStr};

use anyhow::ensure;

use super::values::is_host_name;

/// A name, an address, or `*.` and a name for all that are below it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostPattern {
    name: String,
    below: bool,
}

impl HostPattern {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `host` is in lower case, and without brackets.
    pub fn covers(&self, host: &str) -> bool {
        let front = host.trim_end_matches('.').strip_suffix(&self.name);
        front.is_some_and(|front| if self.below { front.ends_with('.') } else { front.is_empty() })
    }
}

impl FromStr for HostPattern {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
            return Ok(Self { name: address.to_string(), below: false });
        }
        let name = text.strip_prefix("*.").unwrap_or(text);
        ensure!(
            is_host_name(name),
            "write a host alone, with no scheme, port or path, such as files.example.org or *.example.org"
        );
        Ok(Self { name: name.trim_end_matches('.').to_ascii_lowercase(), below: name != text })
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.below { "*." } else { "" }, self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_covers_whole_labels_only() {
        let covers = |pattern: &str, host| pattern.parse::<HostPattern>().unwrap().covers(host);
        assert!(covers("Example.org", "example.org.") && covers("*.example.org", "a.b.example.org"));
        assert!(covers("[::1]", "::1"));
        assert!(!covers("example.org", "a.example.org") && !covers("*.example.org", "example.org"));
        assert!(!covers("*.example.org", "notexample.org"));
        for text in ["*", "https://example.org", "example.org:443", "a.*.example.org"] {
            assert!(text.parse::<HostPattern>().is_err(), "{text}");
        }
    }
}
