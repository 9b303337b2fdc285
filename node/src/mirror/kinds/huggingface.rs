//! The Hugging Face Hub: the files of a repository at a branch or a commit, and the API that lists them.

use super::{Class, Kind, is_hex};

const COMMIT_DIGITS: usize = 40;

#[derive(Debug)]
pub struct HuggingFace;

impl Kind for HuggingFace {
    fn name(&self) -> &'static str {
        "huggingface"
    }

    fn classify(&self, path: &str) -> Class {
        let segments: Vec<&str> = path.split('/').collect();
        match segments[..] {
            ["api", ..] if segments.iter().any(|segment| segment.starts_with("xet-")) => Class::Other,
            ["api", "models" | "datasets" | "spaces", _, ..] => Class::Index,
            ["api", ..] => Class::Other,
            ["datasets" | "spaces", _, _, "resolve", revision, _, ..]
            | [_, _, "resolve", revision, _, ..]
            | [_, "resolve", revision, _, ..] => match is_hex(revision, COMMIT_DIGITS) {
                true => Class::File(None),
                false => Class::Pointer { negotiated: false },
            },
            _ => Class::Other,
        }
    }
}
