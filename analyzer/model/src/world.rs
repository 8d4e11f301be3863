//! Answers "what was this handle at call N", for every N of the window.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use smallvec::SmallVec;
use vkcheck_api::schema::HandleId;
use vkcheck_trace_format::memory::Note;

use crate::object::{AnyObject, Meta, ObjectId};
use crate::prelude::*;
use crate::profile::DeviceProfile;

/// For how many calls a message can still say where a handle was destroyed. Counted in calls, so that the report does
/// not depend on the window.
const DESTROYED_HORIZON: u64 = 1 << 18;

/// A recording that is submitted again looks only at those since its last submit, if they are among so many.
const KEPT_INVALIDATIONS: usize = 1 << 14;

type Key = (u64, HandleId);

struct HandleEntry {
    /// The handle means this object in calls after this one.
    after: u64,
    /// An older object with the same handle was alive when this one came.
    shadows: bool,
    object: AnyObject,
}

/// What is remembered of a destroyed object.
#[derive(Clone)]
pub struct DestroyedObject {
    pub name: Option<Arc<str>>,
    pub destroyed: u64,
}

#[derive(Default)]
pub struct World {
    /// The device to judge by, in place of the captured one.
    pub profile: Option<Arc<DeviceProfile>>,
    /// What a replay has seen the shaders access.
    pub observations: Option<Arc<crate::observations::Observations>>,
    /// False to work everything out anew each time, which has to give the same findings.
    pub may_cache: bool,
    /// The number of the window's first record.
    pub window_start: u64,
    entries: FxHashMap<Key, SmallVec<[HandleEntry; 1]>>,
    /// The living objects of each parent.
    children: FxHashMap<ObjectId, FxHashMap<ObjectId, AnyObject>>,
    /// Handles destroyed in this window.
    destroyed_in_window: FxHashSet<Key>,
    /// The objects destroyed, and the descriptor sets invalidated by an update, each after its call, in order.
    pub(crate) invalidations: Vec<(u64, ObjectId)>,
    /// The first call from which on that list is complete. It is never after the start of the window.
    invalidations_from: u64,
    /// The objects made in this window, in order.
    pub(super) created_in_window: Vec<AnyObject>,
    destroyed_objects: FxHashMap<Key, SmallVec<[DestroyedObject; 1]>>,
    destruction_order: VecDeque<(u64, Key)>,
    /// Types of which some object was made without the trace saying its handle, and the first such call.
    pub(super) untracked: FxHashMap<HandleId, u64>,
    pub(super) objects_made: u64,
    /// The record that says that the trace holds what the host writes to memory.
    memory_since: Option<u64>,
}

impl World {
    pub fn new(profile: Option<Arc<DeviceProfile>>, may_cache: bool) -> World {
        World { profile, may_cache, ..World::default() }
    }

    /// The objects that have this handle at a call, newest first. Non-dispatchable handles need not be unique.
    #[inline]
    pub fn living(&self, ty: HandleId, handle: u64, call: u64) -> impl Iterator<Item = &AnyObject> {
        let entries = self.entries.get(&(handle, ty)).map_or(&[][..], |entries| entries);
        let mut older_may_live = true;
        let created = entries[..entries.partition_point(|entry| entry.after < call)].iter().rev();
        created
            .take_while(move |entry| std::mem::replace(&mut older_may_live, entry.shadows))
            .map(|entry| &entry.object)
            .filter(move |object| object.meta().last_call() >= call)
    }

    /// A quick [`World::living`] for a handle that only one object of this window has.
    #[inline(always)]
    pub(super) fn sole_object(&self, ty: HandleId, handle: u64, call: u64) -> Option<&AnyObject> {
        let [entry] = self.entries.get(&(handle, ty))?.as_slice() else { return None };
        (entry.after < call && entry.object.meta().last_call() >= call).then_some(&entry.object)
    }

    /// The object that the current call made with this handle, even if the call has not returned in this window.
    pub fn made_by(&self, cx: &Context, ty: HandleId, handle: u64) -> Option<&AnyObject> {
        let of_call = &self.created_in_window[self.created_in_window.partition_point(|object| object.meta().created < cx.call)..];
        of_call
            .iter()
            .take_while(|object| object.meta().created == cx.call)
            .find(|object| (object.meta().ty, object.meta().handle) == (ty, handle))
    }

    /// Every object alive at a call, in no order.
    pub fn all_living(&self, call: u64) -> impl Iterator<Item = &AnyObject> {
        let entries = self.entries.values().flatten();
        entries.filter(move |entry| entry.after < call && entry.object.meta().last_call() >= call).map(|entry| &entry.object)
    }

    /// The last object that had this handle before the current call.
    pub fn destroyed_object(&self, cx: &Context, ty: HandleId, handle: u64) -> Option<DestroyedObject> {
        let destroyed_objects = self.destroyed_objects.get(&(handle, ty))?;
        let destroyed_object =
            destroyed_objects[..destroyed_objects.partition_point(|destroyed_object| destroyed_object.destroyed < cx.call)].last()?;
        (cx.call - destroyed_object.destroyed < DESTROYED_HORIZON).then(|| destroyed_object.clone())
    }

    /// What was destroyed or invalidated from one call up to another, unless some of that has been forgotten.
    pub(crate) fn invalidations_between(&self, first: u64, end: u64) -> Option<&[(u64, ObjectId)]> {
        let later = &self.invalidations[self.invalidations.partition_point(|(call, _)| *call < first)..];
        (first >= self.invalidations_from).then(|| &later[..later.partition_point(|(call, _)| *call < end)])
    }

    /// For the timeline: takes in a record that is no call.
    pub fn follow_note(&mut self, number: u64, text: &[u8]) {
        if self.memory_since.is_none() && matches!(Note::parse(text), Note::Begin) {
            self.memory_since = Some(number);
        }
    }

    /// Whether the trace was captured with `--memory`.
    #[inline]
    pub fn records_memory(&self, call: u64) -> bool {
        self.memory_since.is_some_and(|since| since < call)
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
        self.entries.entry((meta.handle, meta.ty)).or_default().push(HandleEntry { after, shadows, object });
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
        self.destroyed_in_window.insert(key);
        self.invalidations.push((call, meta.id));
        self.destroyed_objects.entry(key).or_default().push(DestroyedObject { name: meta.name.latest(), destroyed: call });
        self.destruction_order.push_back((call, key));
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
        if self.invalidations.len() > 2 * KEPT_INVALIDATIONS {
            let dropped = self.invalidations.len() - KEPT_INVALIDATIONS;
            self.invalidations_from = self.invalidations[dropped - 1].0 + 1;
            self.invalidations.drain(..dropped);
        }
        self.created_in_window.clear();
        for key in self.destroyed_in_window.drain() {
            if let Some(entries) = self.entries.get_mut(&key) {
                entries.retain(|entry| entry.object.meta().last_call() == Meta::ALIVE);
                if entries.is_empty() {
                    self.entries.remove(&key);
                }
            }
            if let Some(destroyed_objects) = self.destroyed_objects.get_mut(&key) {
                destroyed_objects.drain(..destroyed_objects.len() - 1);
            }
        }
        while let Some(&(call, key)) = self.destruction_order.front().filter(|(call, _)| call + DESTROYED_HORIZON < first) {
            self.destruction_order.pop_front();
            if self.destroyed_objects.get(&key).is_some_and(|destroyed_objects| destroyed_objects[0].destroyed == call) {
                self.destroyed_objects.remove(&key);
            }
        }
    }
}
