//! Decides which entries are requests to a cache, and gives their objects and clients ids.

use std::collections::HashMap;
use std::sync::Arc;

use super::entry::Entry;
use super::options::Format;
use super::reading::Reading;
use crate::Request;

/// Ids in the order of first appearance.
#[derive(Default)]
pub(super) struct Names {
    ids: HashMap<Arc<str>, usize>,
    names: Vec<Arc<str>>,
}

impl Names {
    fn id(&mut self, name: &str) -> usize {
        self.ids.get(name).copied().unwrap_or_else(|| {
            let (id, name) = (self.names.len(), Arc::<str>::from(name));
            self.ids.insert(name.clone(), id);
            self.names.push(name);
            id
        })
    }

    pub fn name(&self, id: u64) -> Option<&str> {
        self.names.get(usize::try_from(id).ok()?).map(|name| &**name)
    }
}

#[derive(Default)]
pub(super) struct Intake {
    pub objects: Names,
    pub clients: Names,
    whole_sizes: Vec<Option<u64>>,
}

impl Intake {
    /// Requests without a time are a second apart.
    pub fn admit(&mut self, entry: &Entry, reading: &mut Reading) -> Option<Request> {
        let method_is = |name| entry.method.unwrap_or("GET").eq_ignore_ascii_case(name);
        if method_is("CONNECT") {
            reading.skipped_tunnels += 1;
        } else if !method_is("GET") {
            reading.skipped_methods += 1;
        } else if entry.status.is_some_and(|status| !(200..400).contains(&status)) {
            reading.skipped_failures += 1;
        } else {
            return Some(self.request(entry, reading));
        }
        None
    }

    fn request(&mut self, entry: &Entry, reading: &mut Reading) -> Request {
        let object = self.objects.id(&entry.object);
        self.whole_sizes.resize(self.objects.names.len(), None);
        // What was sent for a range or a revalidation is not the object's size.
        if entry.size.is_some() && !matches!(entry.status, Some(206 | 304)) {
            self.whole_sizes[object] = entry.size;
        }
        let request = Request {
            time: entry.time.unwrap_or(reading.requests as f64),
            object: object as u64,
            size: self.whole_sizes[object],
            client: entry.client.map(|client| self.clients.id(client) as u32),
        };
        reading.requests += 1;
        reading.objects = self.objects.names.len() as u64;
        reading.clients = self.clients.names.len() as u64;
        reading.without_size += u64::from(request.size.is_none());
        reading.stripped_queries += u64::from(reading.format == Format::Squid && entry.object.ends_with('?'));
        request
    }
}
