//! Answers "what was this handle at call N", for every N of the window.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use smallvec::SmallVec;
use vkcheck_api::schema::HandleId;

use crate::object::{AnyObject, Meta, ObjectId};
use crate::prelude::*;
use crate::profile::DeviceProfile;

/// For how many calls a message can still say where a handle was destroyed. Counted in calls, so that the report does
/// not depend on the window.
const GRAVE_HORIZON: u64 = 1 << 18;

/// A recording that is submitted again looks only at those since its last submit, if they are among so many.
const KEPT_DEATHS: usize = 1 << 14;

type Key = (u64, HandleId);

struct Holder {
    /// The handle means this object in calls after this one.
    after: u64,
    /// An older object with the same handle was alive when this one came.
    shadows: bool,
    object: AnyObject,
}

/// What is remembered of a destroyed object.
#[derive(Clone)]
pub struct Grave {
    pub name: Option<Arc<str>>,
    pub destroyed: u64,
}

#[derive(Default)]
pub struct World {
    /// The device to judge by, in place of the captured one.
    pub profile: Option<Arc<DeviceProfile>>,
    /// False to work everything out anew each time, which has to give the same findings.
    pub may_cache: bool,
    /// The number of the window's first record.
    pub window_start: u64,
    holders: FxHashMap<Key, SmallVec<[Holder; 1]>>,
    /// The living objects of each parent.
    children: FxHashMap<ObjectId, FxHashMap<ObjectId, AnyObject>>,
    /// Handles destroyed in this window.
    dying: FxHashSet<Key>,
    /// The objects destroyed, and the descriptor sets spoiled by an update, each after its call, in order.
    pub(crate) deaths: Vec<(u64, ObjectId)>,
    /// The first call from which on that list is complete. It is never after the start of the window.
    deaths_from: u64,
    /// The objects made in this window, in order.
    pub(super) births: Vec<AnyObject>,
    graves: FxHashMap<Key, SmallVec<[Grave; 1]>>,
    grave_order: VecDeque<(u64, Key)>,
    /// Types of which some object was made without the trace saying its handle, and the first such call.
    pub(super) untracked: FxHashMap<HandleId, u64>,
    pub(super) objects_made: u64,
}

impl World {
    pub fn new(profile: Option<Arc<DeviceProfile>>, may_cache: bool) -> World {
        World { profile, may_cache, ..World::default() }
    }

    /// The objects that have this handle at a call, newest first. Non-dispatchable handles need not be unique.
    #[inline]
    pub fn living(&self, ty: HandleId, handle: u64, call: u64) -> impl Iterator<Item = &AnyObject> {
        let holders = self.holders.get(&(handle, ty)).map_or(&[][..], |holders| holders);
        let mut older_may_live = true;
        let born = holders[..holders.partition_point(|holder| holder.after < call)].iter().rev();
        born.take_while(move |holder| std::mem::replace(&mut older_may_live, holder.shadows))
            .map(|holder| &holder.object)
            .filter(move |object| object.meta().last_call() >= call)
    }

    /// A quick [`World::living`] for a handle that only one object of this window has.
    #[inline(always)]
    pub(super) fn sole_holder(&self, ty: HandleId, handle: u64, call: u64) -> Option<&AnyObject> {
        let [holder] = self.holders.get(&(handle, ty))?.as_slice() else { return None };
        (holder.after < call && holder.object.meta().last_call() >= call).then_some(&holder.object)
    }

    /// The object that the current call made with this handle, even if the call has not returned in this window.
    pub fn made_by(&self, cx: &Context, ty: HandleId, handle: u64) -> Option<&AnyObject> {
        let of_call = &self.births[self.births.partition_point(|object| object.meta().created < cx.call)..];
        of_call
            .iter()
            .take_while(|object| object.meta().created == cx.call)
            .find(|object| (object.meta().ty, object.meta().handle) == (ty, handle))
    }

    /// Every object alive at a call, in no order.
    pub fn all_living(&self, call: u64) -> impl Iterator<Item = &AnyObject> {
        let holders = self.holders.values().flatten();
        holders.filter(move |holder| holder.after < call && holder.object.meta().last_call() >= call).map(|holder| &holder.object)
    }

    /// The last object that had this handle before the current call.
    pub fn grave(&self, cx: &Context, ty: HandleId, handle: u64) -> Option<Grave> {
        let graves = self.graves.get(&(handle, ty))?;
        let grave = graves[..graves.partition_point(|grave| grave.destroyed < cx.call)].last()?;
        (cx.call - grave.destroyed < GRAVE_HORIZON).then(|| grave.clone())
    }

    /// What was destroyed or spoiled from one call up to another, unless some of that has been forgotten.
    pub(crate) fn deaths_between(&self, first: u64, end: u64) -> Option<&[(u64, ObjectId)]> {
        let later = &self.deaths[self.deaths.partition_point(|(call, _)| *call < first)..];
        (first >= self.deaths_from).then(|| &later[..later.partition_point(|(call, _)| *call < end)])
    }

    /// Whether the trace shows every object of this type that was made before the call.
    pub fn tracks(&self, ty: HandleId, call: u64) -> bool {
        self.untracked.get(&ty).is_none_or(|since| *since >= call)
    }

    /// Only for the timeline, since it has no history.
    pub(super) fn children(&self, parent: ObjectId) -> impl Iterator<Item = &AnyObject> {
        self.children.get(&parent).into_iter().flat_map(|children| children.values())
    }

    pub fn add(&mut self, object: AnyObject, after: u64) {
        let meta = object.meta();
        if let Some(parent) = &meta.parent {
            self.children.entry(parent.meta().id).or_default().insert(meta.id, object.clone());
        }
        let shadows = self.living(meta.ty, meta.handle, after + 1).next().is_some();
        self.holders.entry((meta.handle, meta.ty)).or_default().push(Holder { after, shadows, object });
    }

    /// Destroys an object and all that it owns.
    pub(super) fn destroy(&mut self, object: &AnyObject, call: u64) {
        let meta = object.meta();
        if meta.destroyed.compare_exchange(Meta::ALIVE, call, Ordering::Relaxed, Ordering::Relaxed).is_err() {
            return;
        }
        if let Some(siblings) = meta.parent.as_ref().and_then(|parent| self.children.get_mut(&parent.meta().id)) {
            siblings.remove(&meta.id);
        }
        let key = (meta.handle, meta.ty);
        self.dying.insert(key);
        self.deaths.push((call, meta.id));
        self.graves.entry(key).or_default().push(Grave { name: meta.name.latest(), destroyed: call });
        self.grave_order.push_back((call, key));
        self.destroy_children(meta.id, call);
    }

    pub(super) fn destroy_children(&mut self, parent: ObjectId, call: u64) {
        let mut children: Vec<_> = self.children.remove(&parent).into_iter().flat_map(|children| children.into_values()).collect();
        children.sort_by_key(|child| child.meta().id);
        for child in children {
            self.destroy(&child, call);
        }
    }

    /// Forgets what no call from `first` on can ask about.
    pub fn start_window(&mut self, first: u64) {
        self.window_start = first;
        if self.deaths.len() > 2 * KEPT_DEATHS {
            let dropped = self.deaths.len() - KEPT_DEATHS;
            self.deaths_from = self.deaths[dropped - 1].0 + 1;
            self.deaths.drain(..dropped);
        }
        self.births.clear();
        for key in self.dying.drain() {
            if let Some(holders) = self.holders.get_mut(&key) {
                holders.retain(|holder| holder.object.meta().last_call() == Meta::ALIVE);
                if holders.is_empty() {
                    self.holders.remove(&key);
                }
            }
            if let Some(graves) = self.graves.get_mut(&key) {
                graves.drain(..graves.len() - 1);
            }
        }
        while let Some(&(call, key)) = self.grave_order.front().filter(|(call, _)| call + GRAVE_HORIZON < first) {
            self.grave_order.pop_front();
            if self.graves.get(&key).is_some_and(|graves| graves[0].destroyed == call) {
                self.graves.remove(&key);
            }
        }
    }
}
