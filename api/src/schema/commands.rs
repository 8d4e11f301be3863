use super::{Provider, StructId, Type, table_id};
use crate::generated::commands::COMMANDS;

table_id!(
    /// A command under one of its names. Its index is its line in `command-ids.txt`, and traces store it.
    CommandId,
    CommandInfo,
    COMMANDS
);

pub struct CommandInfo {
    pub name: &'static str,
    /// Shared with the command's aliases.
    pub params: StructId,
    pub result: Option<Type>,
    pub providers: &'static [Provider],
    /// The `VkQueueFlags` of which a queue needs one to run it, or 0.
    pub queues: u32,
    /// Whether it is a `vkCmd*` command.
    pub is_recorded: bool,
    pub render_pass: Scope,
    pub video_coding: Scope,
    traits: u8,
    /// For a destroy: the numbers of its rules against a missing and against a surplus allocator.
    pub allocator_rules: Option<[u16; 2]>,
}

pub mod command_traits {
    pub const PRIMARY_ONLY: u8 = 1;
    pub const NOT_WHILE_SUSPENDED: u8 = 2;
    pub const ACTION: u8 = 4;
    pub const SYNCHRONIZATION: u8 = 8;
}

/// On which side of a render pass or video coding scope a command may be recorded.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Scope {
    Inside,
    Outside,
    Both,
}

impl CommandInfo {
    /// Tests for any of [`command_traits`].
    #[inline]
    pub fn is(&self, traits: u8) -> bool {
        self.traits & traits != 0
    }

    pub(crate) const fn queues(self, queues: u32) -> Self {
        CommandInfo { queues, ..self }
    }

    pub(crate) const fn recorded(self, render_pass: Scope, video_coding: Scope, traits: u8) -> Self {
        CommandInfo { is_recorded: true, render_pass, video_coding, traits, ..self }
    }

    pub(crate) const fn allocator_rules(self, numbers: [u16; 2]) -> Self {
        CommandInfo { allocator_rules: Some(numbers), ..self }
    }
}

pub(crate) const fn command(name: &'static str, params: StructId, result: Option<Type>, providers: &'static [Provider]) -> CommandInfo {
    let (render_pass, video_coding) = (Scope::Both, Scope::Both);
    CommandInfo {
        name,
        params,
        result,
        providers,
        queues: 0,
        is_recorded: false,
        render_pass,
        video_coding,
        traits: 0,
        allocator_rules: None,
    }
}
