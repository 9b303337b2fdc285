//! The built-in rules: what the paths of well-known repository layouts say about their files, on any host.

use std::time::Duration;

use super::kinds::is_hex;
use crate::semantics::{Digest, Terms};

/// A name is only a convention, so a republished file is noticed in the end.
const RELEASED: Duration = Duration::from_secs(30 * 24 * 60 * 60);

enum Verdict {
    /// The path holds its digest.
    Hashed(Digest),
    /// The path names a release.
    Released,
    /// It must agree with other files, so its age is no reason to think it fresh.
    Index,
}

/// Each is given the directory and the name of a file.
const LAYOUTS: [fn(&str, &str) -> Option<Verdict>; 5] = [apt, dnf, go, maven, nix];

pub fn terms(path: &str) -> Terms {
    let (directory, name) = path.rsplit_once('/').unwrap_or(("", path));
    match LAYOUTS.iter().find_map(|layout| layout(directory, name)) {
        Some(Verdict::Hashed(digest)) => Terms::immutable(Some(digest)),
        Some(Verdict::Released) => Terms { fresh_for: Some(RELEASED), ..Terms::default() },
        Some(Verdict::Index) => Terms { fresh_for: Some(Duration::ZERO), ..Terms::default() },
        None => Terms::default(),
    }
}

fn ends_in(name: &str, endings: &[&str]) -> bool {
    endings.iter().any(|ending| name.ends_with(ending))
}

fn has_folder(directory: &str, folder: &str) -> bool {
    directory.split('/').any(|segment| segment == folder)
}

fn apt(directory: &str, name: &str) -> Option<Verdict> {
    let (above, folder) = directory.rsplit_once('/').unwrap_or_default();
    if above.ends_with("/by-hash") {
        return Some(Digest::from_hex(folder, name).map_or(Verdict::Released, Verdict::Hashed));
    }
    if ends_in(name, &[".deb", ".udeb", ".ddeb"]) {
        return has_folder(directory, "pool").then_some(Verdict::Released);
    }
    let stem = name.split(['.', '-']).next()?;
    let is_list =
        matches!(stem, "InRelease" | "Release" | "Packages" | "Sources" | "Translation" | "Contents");
    (is_list || folder == "dep11" || name == "Index" && folder.ends_with(".diff")).then_some(Verdict::Index)
}

fn dnf(directory: &str, name: &str) -> Option<Verdict> {
    if directory.ends_with("/repodata") {
        let is_hashed = name.split_once('-').is_some_and(|(hash, _)| is_hex(hash, 64));
        return Some(if is_hashed { Verdict::Released } else { Verdict::Index });
    }
    // NAME-VERSION-RELEASE.ARCH.rpm, and not a name such as tool-latest.rpm.
    let mut stem = name.strip_suffix(".rpm").or(name.strip_suffix(".drpm"))?.rsplit('-');
    let is_number =
        |part: Option<&str>| part.is_some_and(|part| part.starts_with(|c: char| c.is_ascii_digit()));
    (is_number(stem.next()) && is_number(stem.next())).then_some(Verdict::Released)
}

fn go(directory: &str, name: &str) -> Option<Verdict> {
    if !directory.ends_with("/@v") {
        return (name == "@latest").then_some(Verdict::Index);
    }
    // A branch name may stand in place of a version.
    let is_version = name.starts_with('v') && name.matches('.').count() >= 3;
    Some(if is_version && ends_in(name, &[".zip", ".mod", ".info"]) {
        Verdict::Released
    } else {
        Verdict::Index
    })
}

/// GROUP/ARTIFACT/VERSION/ARTIFACT-VERSION.jar
fn maven(directory: &str, name: &str) -> Option<Verdict> {
    if name.starts_with("maven-metadata.xml") || directory.ends_with("-SNAPSHOT") {
        return Some(Verdict::Index);
    }
    let mut folders = directory.rsplit('/');
    let (version, artifact) = (folders.next()?, folders.next()?);
    let rest = name.strip_prefix(artifact)?.strip_prefix('-')?.strip_prefix(version)?;
    let is_artifact =
        rest.split('.').any(|ending| matches!(ending, "jar" | "pom" | "war" | "aar" | "module"));
    (is_artifact && version.starts_with(|c: char| c.is_ascii_digit())).then_some(Verdict::Released)
}

fn nix(directory: &str, name: &str) -> Option<Verdict> {
    let is_archive = directory.ends_with("/nar") && name.contains(".nar");
    let is_description = name.strip_suffix(".narinfo").is_some_and(|hash| hash.len() == 32);
    (is_archive || is_description).then_some(Verdict::Released)
}
