//! The recordings that have been submitted and are not known to be finished, and the objects that they need.

use std::collections::{BTreeMap, BTreeSet};

use crate::command_buffer::{CommandBuffer, Recording};
use crate::dependents::HeldObjects;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::{Fence, QueuePoint, Queues};
use crate::recording::{Origin, Summary};

/// So few recordings are quicker to ask one by one than to index.
const FEW: usize = 8;

/// A recording that has been submitted and is not known to be finished.
pub struct InFlight {
    pub buffer: Ref<CommandBuffer>,
    pub recording: Arc<Recording>,
    /// Its latest submission.
    pub submit: u64,
    pub point: QueuePoint,
    pub fence: Option<Ref<Fence>>,
    submissions: u64,
    /// Its key in `unindexed`, until it is indexed.
    due: Option<u64>,
}

/// Recordings are known by the call that began each.
#[derive(Default)]
pub(super) struct WorkInFlight {
    recordings: BTreeMap<u64, InFlight>,
    /// A recording is indexed once as many calls may have asked it as it has objects, so neither way costs much more than the other.
    unindexed: BTreeSet<(u64, u64)>,
    calls: u64,
    /// The others, under each object that they name and under their pool.
    users: BTreeSet<(ObjectId, u64)>,
    /// And under each version of a set with long arrays, by its address.
    readers: FxHashMap<usize, (Arc<HeldObjects>, BTreeSet<u64>)>,
}

impl InFlight {
    /// Only a finished recording gets this far.
    pub fn summary(&self) -> Option<&Summary> {
        self.recording.submitted_summary()
    }

    fn named(&self) -> impl Iterator<Item = ObjectId> {
        self.summary().into_iter().flat_map(|summary| summary.uses.named()).chain(self.buffer.pool.as_ref().map(|pool| pool.meta.id))
    }

    fn arrays(&self) -> impl Iterator<Item = &Arc<HeldObjects>> {
        self.summary().into_iter().flat_map(|summary| summary.uses.arrays())
    }
}

impl WorkInFlight {
    pub fn submit(
        &mut self,
        cx: &Context,
        buffer: &Ref<CommandBuffer>,
        recording: &Arc<Recording>,
        point: QueuePoint,
        fence: Option<&Ref<Fence>>,
    ) {
        let flight = self.recordings.entry(recording.began).or_insert_with(|| {
            let due = self.calls + recording.finished_summary(cx).map_or(0, |summary| summary.uses.named().len() as u64);
            self.unindexed.insert((due, recording.began));
            InFlight { buffer: buffer.clone(), recording: recording.clone(), submit: 0, point, fence: None, submissions: 0, due: Some(due) }
        });
        (flight.submit, flight.point, flight.fence) = (cx.call, point, fence.cloned());
        flight.submissions += 1;
    }

    /// One submission of a recording has finished.
    pub fn finish(&mut self, began: u64) {
        let Some(flight) = self.recordings.get_mut(&began) else { return };
        flight.submissions -= 1;
        if flight.submissions > 0 {
            return;
        }
        let Some(flight) = self.recordings.remove(&began) else { return };
        if let Some(due) = flight.due {
            self.unindexed.remove(&(due, began));
            return;
        }
        for object in flight.named() {
            self.users.remove(&(object, began));
        }
        for address in flight.arrays().map(|held| Arc::as_ptr(held).addr()) {
            let Some((_, readers)) = self.readers.get_mut(&address) else { continue };
            readers.remove(&began);
            if readers.is_empty() {
                self.readers.remove(&address);
            }
        }
    }
}

impl Queues {
    /// Comes before each call's rules.
    pub(crate) fn index_users(&mut self, cx: &Context) {
        let work = &mut self.in_flight;
        work.calls += 1;
        while let Some(&(due, began)) =
            work.unindexed.first().filter(|(due, _)| *due <= work.calls && work.unindexed.len() > FEW && cx.world.may_cache)
        {
            work.unindexed.remove(&(due, began));
            let Some(flight) = work.recordings.get_mut(&began) else { continue };
            flight.due = None;
            work.users.extend(flight.named().map(|object| (object, began)));
            for held in flight.arrays() {
                work.readers.entry(Arc::as_ptr(held).addr()).or_insert_with(|| (held.clone(), BTreeSet::new())).1.insert(began);
            }
        }
    }

    /// Oldest recording first.
    pub fn in_flight(&self) -> impl Iterator<Item = &InFlight> {
        self.in_flight.recordings.values()
    }

    /// The submission that keeps a command buffer in the pending state.
    pub fn pending(&self, cx: &Context, buffer: &CommandBuffer) -> Option<&InFlight> {
        self.in_flight_recording(&*buffer.recording.get(cx)?)
    }

    pub fn in_flight_recording(&self, recording: &Recording) -> Option<&InFlight> {
        self.in_flight.recordings.get(&recording.began)
    }

    /// Of the recordings that need an object or come from a pool, the oldest of which `ask` has something to say. It may be asked
    /// of other recordings too.
    pub fn find_user<'q, T>(&'q self, object: ObjectId, ask: impl Fn(&'q InFlight) -> Option<T>) -> Option<(&'q InFlight, T)> {
        let work = &self.in_flight;
        let ask = |began: u64| work.recordings.get(&began).and_then(|flight| Some((flight, ask(flight)?)));
        let unindexed = work.unindexed.iter().filter_map(|(_, began)| ask(*began));
        let indexed = work.users.range((object, 0)..=(object, u64::MAX)).find_map(|(_, began)| ask(*began));
        let holding = work.readers.values().filter(|(held, _)| held.get(object).is_some());
        let readers = holding.filter_map(|(_, readers)| readers.iter().find_map(|began| ask(*began)));
        unindexed.chain(indexed).chain(readers).min_by_key(|(flight, _)| flight.recording.began)
    }

    /// A pending recording that needs the object, and the command that made it do so.
    pub fn user_of(&self, object: ObjectId) -> Option<(&InFlight, &Origin)> {
        self.find_user(object, |flight| Some(flight.summary()?.uses.get(object)?.1))
    }
}
