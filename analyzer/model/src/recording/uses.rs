//! The objects that a recording needs until it has run.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::context::AfterRecordings;
use crate::dependents::{HeldObjects, concurrent_families, excluded_families, referred_objects};
use crate::descriptors::{DescriptorSet, is_held_as_a_whole};
use crate::object::{AnyObject, Modelled, ObjectId};
use crate::prelude::*;
use crate::recording::{Origin, Recorder, State, Summary, Topic};
use crate::world::World;

/// Why a recording can no longer be used.
pub struct Invalidation {
    pub object: AnyObject,
    /// The command that needs the object.
    pub origin: Origin,
    /// The call that destroyed it or updated it or, for a secondary, began it anew, if there is one.
    pub cause: Option<u64>,
    pub kind: InvalidationKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum InvalidationKind {
    Destroyed,
    /// Only a descriptor set.
    Updated,
    /// Only a secondary.
    Rerecorded,
}

/// Those of its secondaries stay with them.
#[derive(Default)]
pub struct UsedObjects {
    /// Each with its first use.
    objects: FxHashMap<ObjectId, (AnyObject, Origin)>,
    /// What the long arrays of its sets held, each with the first command that read them.
    arrays: Vec<(Arc<HeldObjects>, Origin)>,
    /// The descriptor sets that its shaders read, each with the first command that did.
    read_sets: FxHashMap<ObjectId, u64>,
    /// Those of `objects` that are shared among a list of queue families, and the families that any of these excludes.
    concurrent: Vec<ObjectId>,
    excluded_families: u64,
    /// Nothing that it uses was lost before this call. It only saves work, and no answer depends on it.
    intact_until: AtomicU64,
}

impl Topic for UsedObjects {
    type Submitted = ();
}

/// Using what is already destroyed is a mistake of that command, and no reason to doubt the whole recording.
fn was_alive(object: &AnyObject, origin: &Origin) -> bool {
    object.meta().last_call() >= origin.call
}

impl UsedObjects {
    pub(super) fn since(began: u64) -> UsedObjects {
        UsedObjects { intact_until: began.into(), ..UsedObjects::default() }
    }

    /// The object, and its first use.
    pub fn get(&self, id: ObjectId) -> Option<(&AnyObject, &Origin)> {
        let held = self.arrays.iter().find_map(|(held, origin)| Some((held.get(id).filter(|it| was_alive(it, origin))?, origin)));
        let named = self.objects.get(&id).map(|(object, origin)| (object, origin));
        named.into_iter().chain(held).min_by_key(|(_, origin)| origin.call)
    }

    pub(crate) fn named(&self) -> impl ExactSizeIterator<Item = ObjectId> {
        self.objects.keys().copied()
    }

    pub(crate) fn arrays(&self) -> impl Iterator<Item = &Arc<HeldObjects>> {
        self.arrays.iter().map(|(held, _)| held)
    }

    pub(super) fn has_read(&self, set: ObjectId) -> bool {
        self.read_sets.contains_key(&set)
    }

    fn in_arrays(&self) -> impl Iterator<Item = (&AnyObject, &Origin)> {
        self.arrays.iter().flat_map(|(held, origin)| held.iter().filter(|it| was_alive(it, origin)).map(move |it| (it, origin)))
    }

    /// The resources with concurrent sharing that do not list a family, in the order of their first use.
    pub fn not_shared_with(&self, family: u32) -> Vec<(&AnyObject, &Origin)> {
        let excluded = self.arrays().fold(self.excluded_families, |all, held| all | held.excluded_families());
        if excluded & 1 << family.min(63) == 0 {
            return Vec::new();
        }
        let mut held: Vec<_> = self.in_arrays().map(|(object, _)| object.meta().id).filter(|id| !self.objects.contains_key(id)).collect();
        held.sort();
        held.dedup();
        let mut found: Vec<_> = self.concurrent.iter().chain(&held).filter_map(|id| self.get(*id)).collect();
        found.retain(|(object, _)| concurrent_families(object).is_some_and(|families| !families.contains(family)));
        found.sort_by_key(|(_, origin)| origin.call);
        found
    }

    /// Whether the few objects that were lost since it last looked are certainly none of its own.
    fn is_plainly_intact(&self, cx: &Context) -> bool {
        let since = self.intact_until.load(Ordering::Relaxed);
        let size = self.objects.len() + self.arrays().map(|held| held.len()).sum::<usize>();
        let lost = cx.world.invalidations_between(since, cx.call).filter(|lost| cx.world.may_cache && lost.len() <= size);
        lost.is_some_and(|lost| lost.iter().all(|(_, id)| self.get(*id).is_none()))
    }

    fn first_loss(&self, cx: &Context) -> Option<Invalidation> {
        let first = if self.is_plainly_intact(cx) { None } else { self.search_for_loss(cx) };
        if first.is_none() {
            self.intact_until.fetch_max(cx.call, Ordering::Relaxed);
        }
        first
    }

    fn search_for_loss(&self, cx: &Context) -> Option<Invalidation> {
        let all = self.objects.values().map(|(object, origin)| (object, origin)).chain(self.in_arrays());
        let lost = all.filter_map(|(object, origin)| {
            let updated = || {
                let set = vk::DescriptorSet::downcast(object).filter(|set| set.may_have_changed_since(origin.call))?;
                Some((set.invalidated_since(cx, *self.read_sets.get(&set.meta.id)?)?, InvalidationKind::Updated))
            };
            let (call, kind) = object.meta().destroyed(cx).map(|call| (call, InvalidationKind::Destroyed)).or_else(updated)?;
            Some(Invalidation { object: object.clone(), origin: origin.clone(), cause: Some(call), kind })
        });
        lost.min_by_key(Invalidation::order)
    }
}

impl Invalidation {
    fn order(&self) -> impl Ord + use<> {
        (self.cause, self.origin.call, self.object.meta().id)
    }
}

impl Recorder {
    /// Notes that the recording needs an object, and with it all that the object refers to.
    #[inline]
    pub(crate) fn uses(&mut self, cx: &Context, object: &AnyObject) {
        let meta = object.meta();
        // These are consumed while the command is recorded.
        let is_consumed = meta.ty == vk::PipelineLayout::TYPE || meta.ty == vk::DescriptorUpdateTemplate::TYPE;
        let lends_state = meta.ty == vk::CommandBuffer::TYPE && cx.record.command.params == cmd::CmdPreprocessGeneratedCommandsEXT::ID;
        if !is_consumed && !lends_state && !self.summary.uses.objects.contains_key(&meta.id) {
            self.first_use(cx, object);
        }
    }

    fn first_use(&mut self, cx: &Context, object: &AnyObject) {
        let (origin, uses) = (self.origin(cx), &mut self.summary.uses);
        if !was_alive(object, &origin) {
            return;
        }
        uses.objects.insert(object.meta().id, (object.clone(), origin));
        let excluded = excluded_families(object);
        if excluded != 0 {
            uses.concurrent.push(object.meta().id);
            uses.excluded_families |= excluded;
        }
        referred_objects(cx, object).iter().for_each(|object| self.uses(cx, object));
    }

    /// Takes note of the objects that were destroyed, and the sets that were updated, while the recording was open.
    pub(crate) fn see_invalidations(&mut self, world: &World, before: u64) {
        for &(call, object) in world.invalidations_between(self.unseen_from.max(world.window_start), before).unwrap_or_default() {
            self.unseen_from = call + 1;
            self.loses(object, call);
        }
    }

    fn loses(&mut self, object: ObjectId, call: u64) {
        // A descriptor may refer to an object that the summary does not list.
        self.changes.add(State::OBJECTS);
        let (None, Some((used, origin))) = (&self.invalidation, self.summary.uses.get(object)) else { return };
        let kind = if used.meta().last_call() == call { InvalidationKind::Destroyed } else { InvalidationKind::Updated };
        if kind == InvalidationKind::Destroyed || self.summary.uses.has_read(object) {
            self.invalidation = Some(Invalidation { object: used.clone(), origin: origin.clone(), cause: Some(call), kind });
        } else {
            self.updated_unread.push((object, call));
        }
    }

    /// Gives the bound sets that were updated before any shader read them their new contents, as most drivers do.
    #[inline]
    pub(crate) fn catch_up(&mut self, cx: &Context) {
        while let Some((set, update)) = self.updated_unread.pop() {
            for (point, sets) in self.bound.all_sets() {
                sets.read_again(cx, set, update);
                if sets.changed == cx.call {
                    self.changes.add_at(point, State::SETS);
                }
            }
        }
    }

    /// Notes that shaders read a set, and with it all that the set holds.
    pub(super) fn reads_set(&mut self, cx: &Context, set: &Ref<DescriptorSet>) {
        self.summary.uses.read_sets.insert(set.meta.id, cx.call);
        let (contents, bindings) = (set.contents.get(cx), set.layout.iter().flat_map(|layout| &layout.bindings));
        for binding in bindings.filter(|binding| binding.is_read_at_bind() && !is_held_as_a_whole(binding)) {
            contents.of_binding(binding.number).flat_map(|(_, descriptor)| descriptor.objects()).for_each(|object| self.uses(cx, &object));
        }
        if let Some(held) = contents.held {
            let origin = self.origin(cx);
            self.summary.uses.arrays.push((held, origin));
        }
    }
}

impl Summary {
    /// The first thing that the recording, or a secondary of it, needs and no longer has.
    pub fn invalidation(&self, cx: &impl AfterRecordings) -> Option<Invalidation> {
        let lost = self.with_secondaries(cx).filter_map(|summary| summary.uses.first_loss(cx.context()));
        lost.min_by_key(Invalidation::order).or_else(|| self.secondaries.replaced(cx.context()))
    }
}
