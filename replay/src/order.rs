//! Merges the program's threads into one order that cannot deadlock.
//!
//! A call that waits, polls or makes something takes effect when it returns, and any other when it begins. So whatever ended a
//! wait has been run before it, and a handle is destroyed before another thread is given it again.

use std::collections::BTreeMap;
use std::path::Path;

use vkcheck_api::node::Node;
use vkcheck_api::schema::{CommandId, field_traits};
use vkcheck_trace_format::{Error, Head, Record, Trace};

const BATCH: usize = 1 << 14;
const MOST_HELD_BYTES: usize = 64 << 20;

pub enum Step<'a> {
    Call(Record<'a>),
    /// A wait that had not returned where the replay ends. What would have ended it may never come.
    OpenWait(Record<'a>),
    /// The JSON text of a record that is no call.
    Note(u64, &'a [u8]),
}

/// A record that outlives its batch.
struct Held {
    command: CommandId,
    head: Head,
    args: Vec<u64>,
    out: Vec<u64>,
}

impl Held {
    fn record(&self, number: u64) -> Record<'_> {
        Record { number, command: self.command, head: &self.head, args: Node(&self.args), out: Node(&self.out) }
    }
}

pub fn is_wait(command: CommandId) -> bool {
    command.name.contains("Wait")
        || command.name.ends_with("Status")
        || command.name.contains("CounterValue")
        || command.name == "vkGetQueryPoolResults"
}

fn acts_on_return(command: CommandId) -> bool {
    !command.is_recorded && (is_wait(command) || command.params.fields.iter().any(|field| field.is(field_traits::MUTABLE)))
}

/// As [`each_step`], but notes that come before a wait are given after it. The layer compares memory as a wait begins, and may find
/// what the awaited work has written by then. That must not reach memory before the replay's work has run.
pub fn each_step_to_play<E: From<Error>>(path: &Path, until: Option<u64>, mut run: impl FnMut(Step) -> Result<(), E>) -> Result<(), E> {
    let (mut notes, mut held_bytes) = (Vec::<(u64, Vec<u8>)>::new(), 0);
    each_step::<E>(path, until, |step| {
        let is_deferred = match step {
            Step::Note(number, text) if held_bytes + text.len() <= MOST_HELD_BYTES => {
                held_bytes += text.len();
                notes.push((number, text.to_vec()));
                return Ok(());
            }
            Step::Call(record) => record.command.is_recorded || (!notes.is_empty() && is_wait(record.command)),
            _ => false,
        };
        if !is_deferred {
            held_bytes = 0;
            notes.drain(..).try_for_each(|(number, text)| run(Step::Note(number, &text)))?;
        }
        run(step)
    })?;
    notes.iter().try_for_each(|(number, text)| run(Step::Note(*number, text)))
}

/// Gives `run` the records up to `until`.
pub fn each_step<E: From<Error>>(path: &Path, until: Option<u64>, mut run: impl FnMut(Step) -> Result<(), E>) -> Result<(), E> {
    let (mut trace, until, mut last) = (Trace::open(path)?, until.unwrap_or(u64::MAX), 0);
    // By the record after which each returned, and its own number.
    let mut held: BTreeMap<(u64, u64), Held> = BTreeMap::new();
    while let Some(batch) = trace.next_batch(usize::try_from(until - last).map_or(BATCH, |rest| rest.min(BATCH)))?.filter(|_| last < until)
    {
        for index in 0..batch.len() {
            last = batch.first + index as u64;
            match batch.call(index) {
                Some(record) if (record.head.overlaps > 0 || record.head.unreturned) && acts_on_return(record.command) => {
                    let Record { command, head, args, out, .. } = record;
                    let returned = if head.unreturned { u64::MAX } else { record.returned_after() };
                    held.insert((returned, last), Held { command, head: *head, args: args.0.to_vec(), out: out.0.to_vec() });
                }
                Some(record) => run(Step::Call(record))?,
                None => run(Step::Note(last, batch.note(index).unwrap_or_default()))?,
            }
            while let Some(due) = held.first_entry().filter(|due| due.key().0 <= last) {
                run(Step::Call(due.get().record(due.key().1)))?;
                due.remove();
            }
        }
    }
    held.iter().try_for_each(|(&(_, number), held)| {
        // A program whose very last act was to wait may have hung there, which the replay should show.
        let has_hung = held.head.unreturned && held.head.overlaps == 0 && number == last;
        run(if is_wait(held.command) && !has_hung { Step::OpenWait(held.record(number)) } else { Step::Call(held.record(number)) })
    })
}
