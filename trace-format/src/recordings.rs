//! Which recording each command belongs to, and which recordings a call runs, for tools that follow a trace without the model.

use rustc_hash::FxHashMap;
use vkcheck_api::schema::Type;
use vkcheck_api::view::{Handle, View};
use vkcheck_api::walk::each_member;
use vkcheck_api::{cmd, vk};

use crate::Record;

/// The latest recording of each command buffer, with whatever the tool keeps for it.
pub struct Recordings<T> {
    latest: FxHashMap<u64, Recording<T>>,
}

struct Recording<T> {
    data: T,
    is_ended: bool,
}

impl<T> Default for Recordings<T> {
    fn default() -> Self {
        Recordings { latest: FxHashMap::default() }
    }
}

impl<T> Recordings<T> {
    /// Takes in the next call, and gives the recording that it begins, is a command of, or ends. `begin` makes a new one's data.
    pub fn follow(&mut self, record: Record, begin: impl FnOnce() -> T) -> Option<&mut T> {
        let (params, buffer) = (record.command.params, record.args.word(0));
        let is_end = params == cmd::EndCommandBuffer::ID;
        if params == cmd::BeginCommandBuffer::ID {
            self.latest.insert(buffer, Recording { data: begin(), is_ended: false });
        } else if !record.command.is_recorded && !is_end {
            return None;
        }
        let recording = self.latest.get_mut(&buffer).filter(|recording| !recording.is_ended)?;
        recording.is_ended = is_end;
        Some(&mut recording.data)
    }

    /// The finished recordings that a call submits or executes.
    pub fn run_by(&self, record: Record) -> Vec<&T> {
        let mut run = Vec::new();
        if is_submit(record) || record.command.params == cmd::CmdExecuteCommands::ID {
            each_member(record.command.params, record.args, &mut |member| {
                if member.field.ty == Type::Handle(vk::CommandBuffer::TYPE) {
                    run.extend(member.words().filter_map(|buffer| self.latest.get(&buffer)).filter(|it| it.is_ended).map(|it| &it.data));
                }
            });
        }
        run
    }
}

pub fn is_submit(record: Record) -> bool {
    [cmd::QueueSubmit::ID, cmd::QueueSubmit2::ID].contains(&record.command.params)
}
