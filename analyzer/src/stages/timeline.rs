//! The first serial stage: follows the objects through everything but `vkCmd*`, and sorts those by recording.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use vkcheck_api::schema::CommandId;
use vkcheck_api::view::Element;
use vkcheck_check::prelude::*;
use vkcheck_check::{Options, Sink};
use vkcheck_model::object::{AnyObject, ObjectId};
use vkcheck_model::recording::Labels;
use vkcheck_model::stages::{OpenRecording, Started, changes_objects};
use vkcheck_model::world::World;
use vkcheck_rules_resources::thread::Threads;
use vkcheck_trace_format::{Batch, Record};

/// For each command, whether it concerns nothing but its recording.
static ONLY_RECORDED: LazyLock<Vec<bool>> = LazyLock::new(|| {
    let is_special = |command: CommandId| command.params == cmd::CmdExecuteCommands::ID || changes_objects(command);
    CommandId::all().map(|command| command.is_recorded && !is_special(command)).collect()
});

/// An index into the batch, and in its top bit whether objects may have changed since the recording's last call.
#[derive(Clone, Copy)]
pub struct RecordedCall(u32);

impl RecordedCall {
    #[inline]
    pub fn index(self) -> usize {
        (self.0 & u32::MAX >> 1) as usize
    }

    #[inline]
    pub fn follows_change(self) -> bool {
        self.0 >> 31 != 0
    }
}

/// The part of one recording that lies in the window.
pub struct RecordingWork {
    pub receiver: AnyObject,
    pub open: Box<OpenRecording>,
    /// `vkEndCommandBuffer` included.
    pub calls: Vec<RecordedCall>,
    /// [`Work::changes`] at the last of those.
    changes: Option<u64>,
    /// Above that of every recording of the window that it executes.
    pub wave: u32,
    /// Its `vkEndCommandBuffer` has come.
    pub is_over: bool,
}

#[derive(Default)]
pub struct Work {
    /// The calls that are part of no recording, and each `vkEndCommandBuffer`.
    pub calls: Vec<u32>,
    /// The same, the notes, and each `vkCmdExecuteCommands`, whose secondaries may be pending.
    pub on_queues: Vec<u32>,
    pub recordings: Vec<RecordingWork>,
    /// Places in `recordings`, by the number of the call that began each.
    by_begin: FxHashMap<u64, usize>,
    /// How often the model has been written.
    changes: u64,
}

#[derive(Default)]
pub struct Timeline {
    /// Objects whose creating call has not returned, by when it will.
    being_created: BTreeMap<(u64, ObjectId), AnyObject>,
    open: Vec<RecordingWork>,
    threads: Threads,
    pub presents: Vec<u64>,
    pub unreturned: Vec<(u64, &'static str)>,
}

impl Timeline {
    pub fn new(options: &Options) -> Timeline {
        Timeline { threads: Threads::new(options), ..Timeline::default() }
    }

    pub fn walk(&mut self, world: &mut World, batch: &Batch, sink: &Sink) -> Work {
        let mut work = Work::default();
        self.open.drain(..).for_each(|recording| work.add(recording));
        // The command buffer of the last recorded command, and its recording.
        let mut current: Option<(u64, Option<usize>)> = None;
        let mut next = 0;
        while next < batch.len() {
            let index = next;
            next += 1;
            let Some(record) = batch.call(index) else {
                world.follow_note(batch.first + index as u64, batch.note(index).unwrap_or_default());
                work.on_queues.push(index as u32);
                continue;
            };
            while let Some(entry) = self.being_created.first_entry().filter(|entry| entry.key().0 < record.number) {
                let ((after, _), object) = entry.remove_entry();
                world.add(object, after);
                (current, work.changes) = (None, work.changes + 1);
            }
            if record.head.unreturned {
                self.unreturned.push((record.number, record.command.info().name));
            }
            if record.head.unread {
                continue;
            }
            let is_recorded = record.command.is_recorded;
            let is_checked = !record.head.probe;
            if is_checked && self.threads.concerns(record) {
                self.threads.check(&Check::new(Context::new(world, record), sink));
                sink.end_call(&Labels::default());
            }
            if is_checked && (is_recorded || record.command.params == cmd::EndCommandBuffer::ID) {
                let handle = record.args.word(0);
                let (_, place) =
                    *current.insert(current.filter(|(last, _)| *last == handle).unwrap_or_else(|| (handle, work.place_of(world, record))));
                if let Some(place) = place {
                    work.record(world, record, index, place);
                    if record.command.params == cmd::CmdExecuteCommands::ID {
                        work.on_queues.push(index as u32);
                    }
                    if is_recorded {
                        if changes_objects(record.command) {
                            world.apply_recorded(record);
                        }
                        let end = self.end_of_run(batch, next, handle);
                        work.recordings[place].calls.extend((next as u32..end as u32).map(RecordedCall));
                        next = end;
                        continue;
                    }
                }
            }
            if is_checked {
                work.calls.push(index as u32);
                work.on_queues.push(index as u32);
            }
            if !is_recorded && !record.head.blocked {
                self.take_effect(world, record, &mut work);
                (current, work.changes) = (None, work.changes + 1);
            }
        }
        work
    }

    /// Where the commands from `start` on stop being ones that only have to be handed to this command buffer's recording.
    fn end_of_run(&self, batch: &Batch, start: usize, handle: u64) -> usize {
        if self.threads.watches_commands() {
            return start;
        }
        let next_creation = self.being_created.first_key_value().map_or(u64::MAX, |((after, _), _)| *after);
        let only_recorded = &ONLY_RECORDED[..];
        let is_plain = |record: Record| {
            let head = record.head;
            let is_odd = head.overlaps > 0 || head.probe || head.unread || head.unreturned || record.number > next_creation;
            !is_odd && only_recorded[record.command.index()] && record.args.word(0) == handle
        };
        (start..batch.len()).find(|index| !batch.call(*index).is_some_and(is_plain)).unwrap_or(batch.len())
    }

    fn take_effect(&mut self, world: &mut World, record: Record, work: &mut Work) {
        let Some(Started { objects, recording }) = world.apply(record) else { return };
        if record.command.params == cmd::QueuePresentKHR::ID {
            self.presents.push(record.number);
        }
        if let Some(open) = recording {
            let receiver = (&open.state().buffer).into();
            work.add(RecordingWork { receiver, open: Box::new(open), calls: Vec::new(), changes: None, wave: 0, is_over: false });
        }
        self.being_created.extend(objects.into_iter().map(|object| ((record.returned_after(), object.meta().id), object)));
    }

    /// Keeps the recordings that go on in the next window.
    pub fn carry_over(&mut self, world: &mut World, recordings: Vec<RecordingWork>) {
        for mut work in recordings {
            if world.holds(&work.open) && !work.is_over {
                work.calls.clear();
                self.open.push(RecordingWork { wave: 0, changes: None, ..work });
            }
        }
    }
}

impl Work {
    fn add(&mut self, work: RecordingWork) {
        self.by_begin.insert(work.open.state().recording.began, self.recordings.len());
        self.recordings.push(work);
    }

    /// The open recording of the command buffer that the call is made on.
    fn place_of(&self, world: &mut World, record: Record) -> Option<usize> {
        let began = world.latest_begin(record, vk::CommandBuffer(record.args.word(0)))?;
        self.by_begin.get(&began).copied().filter(|place| !self.recordings[*place].is_over)
    }

    #[inline]
    fn record(&mut self, world: &mut World, record: Record, index: usize, place: usize) {
        let follows_change = self.recordings[place].changes.replace(self.changes) != Some(self.changes);
        self.recordings[place].calls.push(RecordedCall(index as u32 | u32::from(follows_change) << 31));
        if record.command.params == cmd::EndCommandBuffer::ID {
            self.recordings[place].is_over = !record.head.blocked;
        } else if record.command.params == cmd::CmdExecuteCommands::ID {
            let secondaries = cmd::CmdExecuteCommands::read(record.args).command_buffers().iter();
            let places = secondaries.filter_map(|secondary| self.by_begin.get(&world.latest_begin(record, secondary)?));
            let latest = places.map(|place| &self.recordings[*place]).filter(|work| work.is_over).map(|work| work.wave + 1).max();
            self.recordings[place].wave = self.recordings[place].wave.max(latest.unwrap_or(0));
        }
    }
}
