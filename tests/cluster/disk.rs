//! What a node has put in its data directory. Files may come and go while they are listed.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{Node, eventually};

pub fn files(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

pub fn bodies(node: &Node) -> Vec<PathBuf> {
    files(&node.data_dir().join("store/bodies"))
}

pub fn size(files: &[PathBuf]) -> usize {
    files.iter().flat_map(fs::metadata).map(|file| file.len() as usize).sum()
}

pub fn contains(node: &Node, text: &str) -> bool {
    let files = files(&node.data_dir());
    files.iter().flat_map(fs::read).any(|bytes| String::from_utf8_lossy(&bytes).contains(text))
}

/// The disk follows behind the answers.
#[track_caller]
pub fn await_bodies(node: &Node, bytes: usize) {
    eventually("the bodies are on disk", || size(&bodies(node)) >= bytes);
}
