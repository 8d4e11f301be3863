//! Finds the submissions that run recorded commands.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rustc_hash::FxHashMap;
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::{Error, Record};

use crate::listing::read_batches;

#[derive(Default)]
pub struct Submits {
    /// For each call of interest that is a `vkCmd*`, the submits that run it.
    running: BTreeMap<u64, BTreeSet<u64>>,
    /// The last submit before the call at which the replay ended, or that call itself.
    pub last: Option<u64>,
}

fn submitted(record: Record) -> Option<Vec<vk::CommandBuffer>> {
    Some(match record.command.params {
        cmd::QueueSubmit::ID => cmd::QueueSubmit::read(record.args).submits().iter().flat_map(|batch| batch.command_buffers()).collect(),
        cmd::QueueSubmit2::ID => {
            let infos = cmd::QueueSubmit2::read(record.args).submits().iter().flat_map(|batch| batch.command_buffer_infos());
            infos.map(|info| info.command_buffer()).collect()
        }
        _ => return None,
    })
}

impl Submits {
    pub fn find(trace: &Path, calls: &BTreeSet<u64>, end: u64) -> Result<Submits, Error> {
        // The calls of interest in each command buffer, those of its secondaries included.
        let (mut submits, mut recorded) = (Submits::default(), FxHashMap::<vk::CommandBuffer, BTreeSet<u64>>::default());
        read_batches(trace, |batch| {
            for record in batch.calls().take_while(|record| record.number <= end) {
                let buffer = vk::CommandBuffer(record.args.word(0));
                if record.command.is_recorded && calls.contains(&record.number) {
                    recorded.entry(buffer).or_default().insert(record.number);
                }
                if record.command.params == cmd::BeginCommandBuffer::ID {
                    recorded.remove(&buffer);
                } else if record.command.params == cmd::CmdExecuteCommands::ID {
                    let secondaries = cmd::CmdExecuteCommands::read(record.args).command_buffers().iter();
                    let executed: Vec<_> = secondaries.filter_map(|secondary| recorded.get(&secondary)).flatten().copied().collect();
                    executed.into_iter().for_each(|call| _ = recorded.entry(buffer).or_default().insert(call));
                } else if let Some(buffers) = submitted(record) {
                    for call in buffers.iter().filter_map(|buffer| recorded.get(buffer)).flatten() {
                        submits.running.entry(*call).or_default().insert(record.number);
                    }
                    submits.last = Some(record.number);
                }
            }
            Ok::<_, Error>(batch.first + (batch.len() as u64) <= end)
        })?;
        Ok(submits)
    }

    /// The call itself, and each submit that runs it.
    pub fn with(&self, call: u64) -> impl Iterator<Item = u64> {
        [call].into_iter().chain(self.running.get(&call).into_iter().flatten().copied())
    }
}
