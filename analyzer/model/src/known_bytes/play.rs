//! Plays the steps of the batches that a call lets run.

use std::sync::PoisonError;

use super::allocation::{Content, Table};
use super::pages::{PAGE, by_page};
use super::progress::Writer;
use super::residents::Reach;
use super::steps::{Passed, Predicate, Step};
use super::store::{Consulted, LONGEST_SPAN};
use super::{Author, IndexedDraw, KnownBytes, Read, Reading, RecordedBytes, Source, Span};
use crate::prelude::*;
use crate::queues::{NewWork, Operation, QueuePoint, Queues, Submission};

/// The rules. Each method sees the bytes as its command will, and says whether it has found nothing.
/// `submit` is the call that submitted the command, which may be before the one that lets it run.
pub trait Judge {
    fn indexed_draw(&mut self, known: &KnownBytes, submit: u64, draw: &IndexedDraw) -> bool;
    fn reading(&mut self, known: &KnownBytes, submit: u64, reading: &Reading) -> bool;
}

impl Queues {
    /// Comes before the other effects of the call.
    #[inline]
    pub(crate) fn play_bytes(&mut self, cx: &Context, judge: &mut dyn Judge) {
        let is_scanned = match cx.record.command.params {
            cmd::QueueSubmit::ID | cmd::QueueSubmit2::ID | cmd::SignalSemaphore::ID => true,
            cmd::QueueBindSparse::ID => false,
            cmd::WaitForFences::ID | cmd::WaitSemaphores::ID | cmd::QueueWaitIdle::ID | cmd::DeviceWaitIdle::ID if !self.is_settled() => {
                false
            }
            _ => return,
        };
        let mut known = std::mem::take(&mut self.known_bytes);
        known.play(cx, self, is_scanned, judge);
        self.known_bytes = known;
    }
}

/// Whether only something outside the trace can end a wait.
fn is_open(queues: &Queues, wait: &Operation) -> bool {
    let state = queues.semaphore(wait.semaphore).filter(|state| state.is_shared());
    state.is_some_and(|state| wait.value.map_or(state.signal.is_none(), |value| value > state.highest_value()))
}

impl KnownBytes {
    fn play(&mut self, cx: &Context, queues: &Queues, is_scanned: bool, judge: &mut dyn Judge) {
        self.progress.catch_up(cx, queues);
        if is_scanned {
            self.scan_all(cx.record.head.thread);
        }
        let submission = Submission::of(cx).filter(|_| !cx.failed());
        let last_of = |queue| {
            let arriving = submission.as_ref().filter(|it| it.queue.meta.id == queue).map_or(0, |it| it.batches.len() as u64);
            QueuePoint { queue, serial: queues.latest(queue).serial + arriving }
        };
        if let Some(submission) = &submission {
            let (queue, mut waits) = (submission.queue.meta.id, submission.batches.iter().flat_map(|batch| &batch.waits).peekable());
            if waits.peek().is_some() {
                self.progress.note_wait(queue, cx.call);
            }
            if waits.any(|wait| is_open(queues, wait)) {
                self.progress.stall(last_of(queue));
            }
        }
        let new_work = NewWork::of(cx);
        for (queue, batch) in queues.runnable(&new_work) {
            let writer = Writer { point: last_of(queue), call: cx.call };
            self.progress.reader = Some(queue);
            if batch.submit != cx.call {
                self.progress.note_wait(queue, cx.call);
            }
            // Without a scan, the trace lacks what the host has written while the batch was held.
            if !is_scanned && !batch.recordings.is_empty() {
                self.progress.stall(writer.point);
            }
            for (_, recording) in &batch.recordings {
                match recording.finished_summary(cx) {
                    Some(summary) => self.play_recording(cx, &summary.bytes, writer, batch.submit, judge),
                    None => self.sweep(Reach::Everything, writer),
                }
            }
        }
    }

    fn play_recording(&mut self, cx: &Context, recorded: &RecordedBytes, writer: Writer, submit: u64, judge: &mut dyn Judge) {
        if recorded.steps.is_empty() {
            return;
        }
        let mut passed = recorded.passed.lock().unwrap_or_else(PoisonError::into_inner);
        let is_unchanged = |passed: &Passed| {
            passed.memories.iter().filter_map(|memory| self.allocations.get(memory)).all(|allocation| allocation.learned <= passed.stamp)
        };
        let stays_blank = self.is_blank() && !recorded.has_values;
        let is_decided = cx.world.may_cache && (stays_blank || (!recorded.teaches && passed.as_ref().is_some_and(is_unchanged)));
        if is_decided && !recorded.writes {
            return;
        }
        let stamp = self.clock;
        self.consulted.take();
        let mut player = Player { known: self, cx, judge, writer, submit, is_decided, condition: None, may_skip_next_time: true };
        player.play(recorded);
        let may_skip = player.may_skip_next_time;
        let Consulted { memories, met_other_work } = self.consulted.take();
        if !is_decided {
            *passed = (may_skip && !met_other_work).then(|| Passed { stamp, memories: memories.into_iter().collect() });
        }
    }

    /// Notes a write, and gives the parts of it that are worth knowing.
    fn overwrite(&mut self, to: Span, writer: Writer) -> Vec<Span> {
        let Some(allocation) = self.allocations.get_mut(&to.memory) else { return Vec::new() };
        allocation.overwrite(to.range(), writer, &self.progress, &mut self.clock);
        let followed = allocation.residents.over(to.range()).filter(|(_, it)| it.is_followed() && !self.progress.is_stalled());
        followed.map(|(part, _)| Span { start: part.start, end: part.end, ..to }).collect()
    }

    fn learn(&mut self, span: Span, content: Content, source: Source) {
        if let Some(allocation) = self.allocations.get_mut(&span.memory) {
            allocation.learn(span.range(), content, source, &mut self.clock);
            self.mark_for_sweeps(span.memory);
        }
    }

    /// The two spans have the same size, and lie apart.
    fn copy(&mut self, from: Span, to: Span, copied_by: u64, played_by: u64) {
        let Some(allocation) = self.readable(Span { end: from.end.min(from.start.saturating_add(LONGEST_SPAN)), ..from }) else { return };
        let pieces: Vec<_> = allocation.pieces(from.start..from.end.min(from.start.saturating_add(LONGEST_SPAN))).collect();
        let moved = |part: &std::ops::Range<u64>| Span {
            start: to.start + (part.start - from.start),
            end: to.start + (part.end - from.start),
            ..to
        };
        for (part, piece) in pieces {
            let content = match piece.content {
                Content::Fill(mut word) => {
                    word.rotate_right((to.start.wrapping_sub(from.start) % 4) as usize);
                    Content::Fill(word)
                }
                Content::Pages(table) => {
                    let mut page = [0; PAGE as usize];
                    for part in by_page(part.clone()) {
                        let bytes = self.allocations.get(&from.memory).and_then(|it| it.table(table).read(part.clone()));
                        let size = bytes.map(<[u8]>::len);
                        page[..size.unwrap_or(0)].copy_from_slice(bytes.unwrap_or_default());
                        self.write_pages(moved(&part), Table::Written, size.map(|size| &page[..size]));
                    }
                    Content::Pages(Table::Written)
                }
            };
            self.learn(moved(&part), content, Source { copied_by: Some(copied_by), played_by: Some(played_by), ..piece.source });
        }
    }
}

/// Plays one primary command buffer.
struct Player<'p, 'a> {
    known: &'p mut KnownBytes,
    cx: &'p Context<'a>,
    judge: &'p mut dyn Judge,
    writer: Writer,
    submit: u64,
    /// The rules would find nothing.
    is_decided: bool,
    /// That of the active conditional rendering. It has no word if it may have discarded commands when it began.
    condition: Option<Predicate>,
    may_skip_next_time: bool,
}

impl Player<'_, '_> {
    fn play(&mut self, recorded: &RecordedBytes) {
        let mut open = Vec::from_iter(self.open(recorded));
        while let Some(steps) = open.last_mut() {
            match steps.next() {
                Some(Step::Execute(secondary)) => {
                    let recorded = secondary.submitted_summary().map(|summary| &summary.bytes);
                    open.extend(recorded.filter(|it| it.writes || !self.is_decided).and_then(|it| self.open(it)));
                }
                Some(step) => self.take(step),
                None => _ = open.pop(),
            }
        }
    }

    /// Gives the steps, unless they only write constants. Those are played here, and not again while no byte changes.
    fn open<'r>(&mut self, recorded: &'r RecordedBytes) -> Option<std::slice::Iter<'r, Step>> {
        if recorded.depends_on_state || !self.cx.world.may_cache || self.known.progress.is_stalled() {
            return Some(recorded.steps.iter());
        }
        let mut last = recorded.last_played.lock().unwrap_or_else(PoisonError::into_inner);
        if last.stamp == Some(self.known.clock) {
            if last.extents.is_empty() {
                last.extents = recorded.extents();
            }
            if !last.extents.iter().any(|extent| self.known.mapped.contains(&extent.memory)) {
                for extent in &last.extents {
                    if let Some(allocation) = self.known.allocations.get_mut(&extent.memory) {
                        allocation.note_writer(extent.range(), self.writer, &self.known.progress);
                    }
                }
                return None;
            }
        }
        recorded.steps.iter().for_each(|step| self.take(step));
        last.stamp = Some(self.known.clock);
        None
    }

    fn take(&mut self, step: &Step) {
        let (known, writer) = (&mut *self.known, self.writer);
        let written_by = |call: &u64| Source { author: Author::Command(*call), copied_by: None, played_by: Some(writer.call) };
        match step {
            // There is nothing to copy or to lose, and no scan will ask what is being written.
            Step::Copy { .. } | Step::Forget(_) if known.is_blank() && !known.records_memory => {}
            Step::Update { to, bytes, call } => {
                for part in known.overwrite(*to, writer) {
                    known.write_pages(part, Table::Written, Some(&bytes[(part.start - to.start) as usize..(part.end - to.start) as usize]));
                    known.learn(part, Content::Pages(Table::Written), written_by(call));
                }
            }
            Step::Fill { to, word, call } => {
                let mut word = word.to_le_bytes();
                word.rotate_right((to.start % 4) as usize);
                known.overwrite(*to, writer).into_iter().for_each(|part| known.learn(part, Content::Fill(word), written_by(call)));
            }
            Step::Copy { from, to, call } => {
                for part in known.overwrite(*to, writer) {
                    if let Some(from) = from.part(part.start - to.start, part.size()) {
                        known.copy(from, part, *call, writer.call);
                    }
                }
            }
            Step::Forget(span) => _ = known.overwrite(*span, writer),
            Step::Sweep(reach) => known.sweep(*reach, writer),
            Step::CopyStructure { from, to } => known.copy_structure(*from, *to),
            Step::BeginCondition(predicate) => {
                self.condition = Some(Predicate { word: predicate.word.filter(|_| self.holds(*predicate)), ..*predicate });
            }
            Step::EndCondition => self.condition = None,
            Step::WaitForHost => known.progress.stall(writer.point),
            Step::Draw(draw) if !self.is_decided && self.is_drawn() => {
                self.may_skip_next_time &= self.judge.indexed_draw(self.known, self.submit, draw);
            }
            Step::Read(reading) => self.read(reading),
            Step::Draw(_) | Step::Execute(_) => {}
        }
    }

    fn read(&mut self, reading: &Reading) {
        if !self.is_decided && (!reading.what.is_conditional() || self.is_drawn()) {
            let is_clean = self.judge.reading(self.known, self.submit, reading);
            self.may_skip_next_time &= is_clean && reading.what.is_plain_action();
        }
        if let Read::Builds(builds) = &reading.what {
            self.known.note_builds(self.cx, reading.origin.call, builds);
        }
    }

    /// A device may read the predicate when conditional rendering begins, or at each command.
    fn is_drawn(&self) -> bool {
        self.condition.is_none_or(|predicate| self.holds(predicate))
    }

    fn holds(&self, predicate: Predicate) -> bool {
        predicate.word.and_then(|word| self.known.words(word, 0)).is_some_and(|[value]| (value != 0) != predicate.is_inverted)
    }
}
