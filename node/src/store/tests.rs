use std::{fs, time::Duration};

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use lanstash_policy::{Eviction, Replication};
use tempfile::TempDir;

use super::*;
use crate::{
    clock,
    object::{FRAGMENT_SIZE, Fragment, Invalidation, Target, Version},
    semantics::{Response, Url},
};

fn open(root: &Path) -> anyhow::Result<Store> {
    let (replication, eviction) = (Replication::HomeStore, Eviction::Lru);
    Store::open(
        root,
        ShelvesConfig { capacity: 16 << 20, local_share: 0.25, replication, eviction, seed: 1 },
        0,
        None,
    )
}

fn head(path: &str, length: u64) -> Arc<Head> {
    let now = clock::now();
    Arc::new(Head {
        url: Url::parse(&format!("http://example.org{path}")).unwrap(),
        response: Response::restore(StatusCode::OK, HeaderMap::new(), Vec::new(), Duration::ZERO, now),
        version: Version::random(),
        length: Some(length),
        machine_local: false,
        filler: None,
        requested: now - Duration::from_millis(1),
    })
}

fn filled(head: &Head, byte: u8) -> Bytes {
    vec![byte; head.length.unwrap() as usize].into()
}

async fn keep(store: &Store, head: &Arc<Head>, byte: u8) -> Kept {
    store.keep(Item::Object(head.clone(), filled(head, byte)), Shelf::Shared, true).await
}

fn now(target: Target) -> Invalidation {
    Invalidation { target, at: clock::now() }
}

#[tokio::test]
async fn inline_and_file_bodies_are_read_back_after_reopening() {
    let root = TempDir::new().unwrap();
    let heads = [head("/empty", 0), head("/inline", 4096), head("/file", 4097), head("/full", FRAGMENT_SIZE)];
    let store = open(root.path()).unwrap();
    for head in &heads {
        assert_eq!(keep(&store, head, 7).await, Kept::InFreeRoom);
    }
    drop(store);
    let store = reopen(root.path()).await;
    for head in &heads {
        assert_eq!(store.body(head).await, Some(filled(head, 7)));
    }
}

/// sled lets go of its lock on another thread.
async fn reopen(root: &Path) -> Store {
    let lock = fs::File::open(root.join("index/db")).unwrap();
    tokio::task::spawn_blocking(move || lock.lock()).await.unwrap().unwrap();
    open(root).unwrap()
}

#[tokio::test]
async fn an_older_version_does_not_replace_a_newer_one() {
    let root = TempDir::new().unwrap();
    let (store, new) = (open(root.path()).unwrap(), head("/a", 9000));
    let old =
        Arc::new(Head { requested: new.requested - Duration::from_secs(1), ..(*head("/a", 9000)).clone() });
    keep(&store, &old, 1).await;
    keep(&store, &new, 2).await;
    assert_eq!(keep(&store, &old, 1).await, Kept::No);
    store.flush().await;
    assert_eq!((store.body(&old).await, store.body(&new).await), (None, Some(filled(&new, 2))));
    assert_eq!(fs::read_dir(root.path().join("bodies")).unwrap().count(), 1);
}

#[tokio::test]
async fn a_body_of_the_wrong_length_is_refused() {
    let root = TempDir::new().unwrap();
    let (store, head) = (open(root.path()).unwrap(), head("/a", 10));
    assert_eq!(store.keep(Item::Object(head, Bytes::from("short")), Shelf::Shared, true).await, Kept::No);
}

#[tokio::test]
async fn what_was_asked_for_before_an_invalidation_is_refused_after_it() {
    let root = TempDir::new().unwrap();
    let (store, early) = (open(root.path()).unwrap(), head("/a", 10));
    let invalidation = now(Target::Changed(early.url.clone()));
    store.invalidate(&invalidation).await;
    assert_eq!(keep(&store, &early, 1).await, Kept::No);
    let late = Arc::new(Head { requested: invalidation.at + Duration::from_micros(1), ..(*early).clone() });
    assert_eq!(keep(&store, &late, 1).await, Kept::InFreeRoom);
}

#[tokio::test]
async fn only_a_purge_removes_fragments() {
    let root = TempDir::new().unwrap();
    let store = open(root.path()).unwrap();
    let (purged, other) = (head("/dir/a", 2 * FRAGMENT_SIZE), head("/other", 2 * FRAGMENT_SIZE));
    for head in [&purged, &other] {
        let fragment = Fragment { bytes: vec![1; FRAGMENT_SIZE as usize].into(), last: false };
        store.keep(Item::Fragment(head.label(0), fragment), Shelf::Shared, true).await;
    }
    store.invalidate(&now(Target::Changed(purged.url.clone()))).await;
    assert_eq!(store.usage().fragments, 2);
    store.invalidate(&now(Target::PurgedPrefix("http://example.org/dir/".to_owned()))).await;
    assert!(store.fragment(purged.version, 0).await.is_none());
    assert!(store.fragment(other.version, 0).await.is_some());
}

#[tokio::test]
async fn doubt_makes_what_is_held_stale_until_it_is_renewed_and_outlives_a_restart() {
    let root = TempDir::new().unwrap();
    let (store, head) = (open(root.path()).unwrap(), head("/a", 10));
    let age = async |store: &Store| store.heads(&head.url).await[0].response.age(clock::now()).as_secs();
    keep(&store, &head, 1).await;
    store.doubt_everything();
    drop(store);
    let store = reopen(root.path()).await;
    assert!(age(&store).await >= 1 << 31);
    store.renew(&Arc::new(Head { requested: clock::now(), ..(*head).clone() })).await;
    assert!(age(&store).await < 1 << 31);
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let root = TempDir::new().unwrap();
    fs::write(root.path().join("format"), "2\n").unwrap();
    let refusal = open(root.path()).err().unwrap().to_string();
    assert!(refusal.contains("format 2") && refusal.contains("upgrade"), "{refusal}");
    assert_eq!(fs::read_dir(root.path()).unwrap().count(), 1);
}

async fn fail_the_database(store: &Store) {
    store.flush().await;
    let failure = sled::Error::Io(std::io::ErrorKind::StorageFull.into());
    store.shared.disk.database.write(|_| Err::<(), _>(failure)).unwrap_err();
}

#[tokio::test]
async fn a_reopened_database_agrees_with_what_happened_while_it_was_closed() {
    let root = TempDir::new().unwrap();
    let (kept, removed, lost) = (head("/kept", 10), head("/removed", 10), head("/lost", 10));
    let store = open(root.path()).unwrap();
    for head in [&kept, &removed, &lost] {
        keep(&store, head, 7).await;
    }
    store.set_note(b"test", b"old", Some(vec![1]));
    store.flush().await;
    store.shared.disk.delete(lost.id(), None).unwrap();
    fail_the_database(&store).await;
    store.shared.change(|index| index.remove(removed.id()));
    store.set_note(b"test", b"old", None);
    store.set_note(b"test", b"new", Some(vec![2]));
    let is_mended = async {
        while store.holds(lost.id(), Shelf::Shared) {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(30), is_mended).await.unwrap();

    drop(store);
    let store = reopen(root.path()).await;
    assert_eq!(store.body(&kept).await, Some(filled(&kept, 7)));
    assert_eq!(store.usage().objects, 1);
    assert_eq!(store.notes(b"test"), [(b"new".to_vec(), vec![2])]);
}

#[tokio::test]
async fn a_purge_does_not_miss_what_a_closed_database_hides() {
    let root = TempDir::new().unwrap();
    let (store, purged) = (open(root.path()).unwrap(), head("/purged", 10));
    keep(&store, &purged, 7).await;
    fail_the_database(&store).await;
    assert_eq!(store.invalidate(&now(Target::PurgedPrefix("http://example.org/p".into()))).await, 1);
}
