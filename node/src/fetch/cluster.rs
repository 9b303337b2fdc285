//! Who the members are, and which of them an item belongs to.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use arc_swap::ArcSwapOption;
use lanstash_policy::{Placement, Ranking, Replication};
use tokio::sync::watch;

use crate::{
    config::Config,
    mesh::{Member, Mesh, PeerId},
    object::ItemId,
};

pub struct Cluster {
    pub me: PeerId,
    pub disk_size: u64,
    placement: Placement,
    winners: usize,
    leaving: AtomicBool,
    members: watch::Receiver<Arc<Vec<Member>>>,
    view: ArcSwapOption<View>,
}

/// The rankings for one list of members.
struct View {
    members: Arc<Vec<Member>>,
    leaving: bool,
    everyone: Ranked,
    this_machine: Ranked,
}

struct Ranked {
    ids: Vec<PeerId>,
    ranking: Ranking,
}

impl Cluster {
    pub fn new(config: &Config, mesh: &Mesh) -> Self {
        Self {
            me: mesh.id(),
            disk_size: config.disk_size,
            placement: config.placement,
            winners: if config.replication == Replication::None { 0 } else { config.winners },
            leaving: AtomicBool::new(false),
            members: mesh.members(),
            view: ArcSwapOption::empty(),
        }
    }

    /// The other nodes, alive or not.
    pub fn members(&self) -> Arc<Vec<Member>> {
        self.members.borrow().clone()
    }

    pub fn changes(&self) -> watch::Receiver<Arc<Vec<Member>>> {
        self.members.clone()
    }

    /// The other live nodes that may hear of an item.
    pub fn others(&self, machine_local: bool) -> Vec<PeerId> {
        self.others_where(machine_local, |_| true)
    }

    /// Those of them that are handing their stores over.
    pub fn leavers(&self, machine_local: bool) -> Vec<PeerId> {
        self.others_where(machine_local, |member| member.leaving)
    }

    fn others_where(&self, machine_local: bool, wanted: impl Fn(&Member) -> bool) -> Vec<PeerId> {
        let members = self.members();
        let eligible =
            members.iter().filter(|member| member.alive && (member.same_machine || !machine_local));
        eligible.filter(|member| wanted(member)).map(|member| member.id).collect()
    }

    pub fn is_leaving(&self) -> bool {
        self.leaving.load(Ordering::Relaxed)
    }

    /// From now on this node wins nothing.
    pub fn leave(&self) {
        self.leaving.store(true, Ordering::Relaxed);
    }

    /// The best-ranked live nodes that are staying. A machine-local item has only this machine's.
    pub fn winners(&self, id: ItemId, machine_local: bool) -> Vec<PeerId> {
        let view = self.view();
        let ranked = if machine_local { &view.this_machine } else { &view.everyone };
        let winners = ranked.ranking.winners(id.placement_key(), self.winners);
        winners.into_iter().filter_map(|index| ranked.ids.get(index).copied()).collect()
    }

    fn view(&self) -> Arc<View> {
        let (members, leaving) = (self.members(), self.is_leaving());
        let current = |view: &Arc<View>| Arc::ptr_eq(&view.members, &members) && view.leaving == leaving;
        if let Some(view) = self.view.load_full().filter(current) {
            return view;
        }
        let rank = |this_machine: bool| {
            let staying = members.iter().filter(|member| member.alive && !member.leaving);
            let nodes: Vec<(PeerId, Vec<u8>, u64)> = staying
                .filter(|member| member.same_machine || !this_machine)
                .map(|member| (member.id, member.profile.disk_bytes))
                .chain((!leaving).then_some((self.me, self.disk_size)))
                .map(|(id, disk_size)| (id, id.to_bytes(), disk_size))
                .collect();
            let ranking =
                Ranking::new(self.placement, nodes.iter().map(|(_, name, size)| (&name[..], *size)));
            Ranked { ids: nodes.iter().map(|(id, ..)| *id).collect(), ranking }
        };
        let view = Arc::new(View { everyone: rank(false), this_machine: rank(true), members, leaving });
        self.view.store(Some(view.clone()));
        view
    }
}
