//! Every group of rules, and which of their hooks each command runs.

use std::sync::LazyLock;

use vkcheck_api::node::Node;
use vkcheck_api::schema::StructId;
use vkcheck_check::{BoundCheck, Check, CommandCheck, Group, Hook, QueueCheck};
use vkcheck_model::queues::Queues;
use vkcheck_model::recording::{Action, Recorder};

/// The families, in the order in which their hooks run. Each lists its topics, and each topic its files.
const FAMILIES: &[&Group] = &[
    &vkcheck_rules_common::RULES,
    &vkcheck_rules_resources::RULES,
    &vkcheck_rules_commands::RULES,
    &vkcheck_rules_pipeline::RULES,
    &vkcheck_rules_shader::RULES,
    &vkcheck_rules_rays::RULES,
    &vkcheck_rules_bindless::RULES,
    &vkcheck_rules_indirect::RULES,
    &vkcheck_rules_data::RULES,
    &vkcheck_rules_raster::RULES,
    &vkcheck_rules_extensions::RULES,
];

pub fn groups() -> impl Iterator<Item = &'static Group> {
    FAMILIES.iter().flat_map(|family| family.flatten())
}

/// A hook, and the module of its group.
#[derive(Clone, Copy)]
pub struct Registered<F> {
    pub group: &'static str,
    pub run: F,
}

type CallHook = for<'a> fn(&Check<'a>, Node<'a>);
type CommandHook = for<'a> fn(&CommandCheck<'a>, &Recorder, Node<'a>);
type QueueHook = for<'a> fn(&QueueCheck<'a>, &Queues, Node<'a>);
pub type ActionHook = fn(&CommandCheck, &Recorder, Action);

#[derive(Clone, Default)]
pub struct CommandHooks {
    pub call: Vec<Registered<CallHook>>,
    pub command: Vec<Registered<CommandHook>>,
    pub queue: Vec<Registered<QueueHook>>,
}

#[derive(Default)]
pub struct Registry {
    pub every_call: Vec<Registered<fn(&Check)>>,
    /// By the index of a command's parameter list.
    by_command: Vec<CommandHooks>,
    pub actions: Vec<(&'static [Action], Registered<ActionHook>)>,
    pub bound: Vec<Registered<BoundCheck>>,
}

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(|| {
    let mut all = Registry { by_command: vec![CommandHooks::default(); StructId::all().len()], ..Registry::default() };
    for (group, hook) in groups().flat_map(|group| group.hooks().map(|hook| (group.module, *hook))) {
        // A hook in the table of another stage would never run, though the catalog would claim its rules.
        debug_assert!(is_for_its_stage(hook), "{group} lists a command in the table of the wrong stage");
        match hook {
            Hook::EveryCall(run) => all.every_call.push(Registered { group, run }),
            Hook::Call(command, run) => all.by_command[command.index()].call.push(Registered { group, run }),
            Hook::Command(command, run) => all.by_command[command.index()].command.push(Registered { group, run }),
            Hook::Queue(command, run) => all.by_command[command.index()].queue.push(Registered { group, run }),
            Hook::Action(actions, run) => all.actions.push((actions, Registered { group, run })),
            Hook::KnownBytes => {}
            Hook::Bound(run) => all.bound.push(Registered { group, run }),
        }
    }
    all
});

fn is_for_its_stage(hook: Hook) -> bool {
    let is_recorded = |command: StructId| command.name.starts_with("vkCmd");
    match hook {
        Hook::Call(command, _) => !is_recorded(command),
        Hook::Command(command, _) => is_recorded(command) || command.name == "vkEndCommandBuffer",
        Hook::Queue(command, _) => !is_recorded(command) || command.name == "vkCmdExecuteCommands",
        Hook::EveryCall(_) | Hook::Action(..) | Hook::Bound(_) | Hook::KnownBytes => true,
    }
}

impl Registry {
    #[inline]
    pub fn of(&self, command: StructId) -> &CommandHooks {
        &self.by_command[command.index()]
    }
}
