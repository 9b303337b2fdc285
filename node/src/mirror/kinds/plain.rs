//! Any tree of files. The rules and the known layouts say what never changes.

use super::{Class, Kind};

#[derive(Debug)]
pub struct Plain;

impl Kind for Plain {
    fn name(&self) -> &'static str {
        "plain"
    }

    fn classify(&self, _path: &str) -> Class {
        Class::Other
    }
}
