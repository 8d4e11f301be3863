//! Pairs each execution of preprocessed commands with the last preprocessing into the same memory.

use std::collections::BTreeMap;

use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::{Action, BoundRange, Origin, Program, Recorder, SetSlot, Shaders, Topic};

/// Push constants beyond these bytes are not compared.
const MOST_PUSHED: u32 = 4096;

/// One `vkCmdPreprocessGeneratedCommandsEXT`, or an execution with `isPreprocessed`.
pub struct Generation {
    pub origin: Origin,
    /// The `preprocessAddress`.
    pub address: u64,
    /// The other members of its `VkGeneratedCommandsInfoEXT`, by name.
    pub members: [(&'static str, u64); 9],
    pub action: Option<Action>,
    /// Whether the driver is known to need memory for it.
    pub needs_memory: bool,
    /// These two are of the command buffer that gives the state.
    pub family: Option<u32>,
    pub state: Option<GenerationState>,
}

/// What is bound, as far as it is known and the shaders can use it.
pub struct GenerationState {
    pub shaders: smallvec::SmallVec<[ObjectId; 2]>,
    /// By set number, each with its dynamic offsets. Push descriptors are left out.
    pub sets: BTreeMap<u32, (ObjectId, Vec<u32>)>,
    /// By offset.
    pub constants: BTreeMap<u32, u32>,
    /// The buffer and the offset, by binding.
    pub vertices: BTreeMap<u32, (ObjectId, u64)>,
    pub indices: Option<(ObjectId, u64)>,
}

impl Generation {
    /// Of the current call, unless it is an execution that does its own preprocessing.
    pub fn of(cx: &Context, rec: &Recorder) -> Option<Generation> {
        let (info, buffer) = match cx.call_as::<cmd::CmdPreprocessGeneratedCommandsEXT>() {
            Some(call) => (call.generated_commands_info(), cx.get(call.state_command_buffer())),
            None => {
                let call = cx.call_as::<cmd::CmdExecuteGeneratedCommandsEXT>().filter(|call| call.is_preprocessed())?;
                (call.generated_commands_info(), Some(&rec.buffer))
            }
        };
        let info = info.get().filter(|info| info.preprocess_address() != 0)?;
        let layout = cx.get(info.indirect_commands_layout())?;
        Some(Generation {
            origin: rec.origin(cx),
            address: info.preprocess_address(),
            members: [
                ("shaderStages", info.shader_stages().0),
                ("indirectExecutionSet", info.indirect_execution_set().0),
                ("indirectCommandsLayout", info.indirect_commands_layout().0),
                ("indirectAddress", info.indirect_address()),
                ("indirectAddressSize", info.indirect_address_size()),
                ("preprocessSize", info.preprocess_size()),
                ("maxSequenceCount", info.max_sequence_count().into()),
                ("sequenceCountAddress", info.sequence_count_address()),
                ("maxDrawCount", info.max_draw_count().into()),
            ],
            action: layout.action,
            needs_memory: layout.preprocess_memory(cx, info).is_some_and(|memory| memory.size > 0),
            family: buffer.and_then(|buffer| buffer.pool.as_ref()).map(|pool| pool.family),
            // Another command buffer is checked at the same time as this one, so its state cannot be read.
            state: layout.action.filter(|_| buffer == Some(&rec.buffer)).and_then(|action| GenerationState::of(rec, action)),
        })
    }
}

impl GenerationState {
    fn of(rec: &Recorder, action: Action) -> Option<GenerationState> {
        let Shaders::Known { program, .. } = rec.bound.shaders(action.bind_point()) else { return None };
        let set = |(number, slot): (u32, &SetSlot)| match slot {
            SetSlot::Set(it) if program.may_use_set(number) => Some((number, (it.set.as_ref()?.meta.id, it.dynamic_offsets.to_vec()))),
            _ => None,
        };
        let place = |range: &BoundRange| Some((range.buffer.as_ref()?.meta.id, range.offset));
        let vertices = (0..).zip(&rec.bound.vertices.ranges).filter_map(|(binding, (range, _))| Some((binding, place(range)?)));
        let pushed = rec.summary.preprocessing.pushed.iter().filter(|(offset, (stages, _))| takes_constant(program, *stages, **offset));
        Some(GenerationState {
            shaders: program.key(),
            sets: (0..).zip(rec.bound.sets(action).slots()).filter_map(set).collect(),
            constants: pushed.map(|(offset, (_, value))| (*offset, *value)).collect(),
            vertices: vertices.filter(|_| action.is_draw()).collect(),
            indices: rec.bound.indices.as_ref().filter(|_| action == Action::IndexedDraw).and_then(|(range, _)| place(range)),
        })
    }
}

fn takes_constant(program: &Program, stages: vk::ShaderStageFlags, offset: u32) -> bool {
    program.stages().iter().filter(|it| stages.contains(it.stage)).any(|stage| {
        let mut ranges = program.layout_of(stage).into_iter().flat_map(|it| &it.layout.push_constants);
        ranges.any(|range| range.stages.contains(stage.stage) && range.offset <= offset && u64::from(offset) < range.end())
    })
}

/// The last preprocessing into each address.
pub type Preprocessed = FxHashMap<u64, Arc<Generation>>;

#[derive(Default)]
pub struct Preprocessing {
    pub done: Preprocessed,
    /// The executions whose preprocessing is not in this recording.
    pub unpaired: Vec<Generation>,
    /// The stages and the value of each pushed word, by offset. Only a device with generated commands has them.
    pushed: BTreeMap<u32, (vk::ShaderStageFlags, u32)>,
}

impl Preprocessing {
    fn push(&mut self, stages: vk::ShaderStageFlags, offset: u32, size: u32, values: &[u8]) {
        let offsets = (offset..offset.saturating_add(size).min(MOST_PUSHED)).step_by(4);
        let mut words = values.as_chunks().0.iter().map(|bytes| u32::from_le_bytes(*bytes));
        for offset in offsets {
            match words.next() {
                Some(word) => self.pushed.insert(offset, (stages, word)),
                None => self.pushed.remove(&offset),
            };
        }
    }
}

effects! {
    record! {
        CmdPreprocessGeneratedCommandsEXT => |cx, rec, _| if let Some(it) = Generation::of(cx, rec) {
            rec.summary.preprocessing.done.insert(it.address, Arc::new(it));
        },
        CmdExecuteGeneratedCommandsEXT => |cx, rec, _| {
            let unpaired = Generation::of(cx, rec).filter(|it| !rec.summary.preprocessing.done.contains_key(&it.address));
            rec.summary.preprocessing.unpaired.extend(unpaired);
            // Its tokens may have pushed others.
            rec.summary.preprocessing.pushed.clear();
        },
        CmdPushConstants => |cx, rec, call| if cx.has(feature::deviceGeneratedCommands) {
            rec.summary.preprocessing.push(call.stage_flags(), call.offset(), call.size(), call.values().get().unwrap_or_default());
        },
        CmdPushConstants2 => |cx, rec, call| match call.push_constants_info().get().filter(|_| cx.has(feature::deviceGeneratedCommands)) {
            Some(it) => rec.summary.preprocessing.push(it.stage_flags(), it.offset(), it.size(), it.values().get().unwrap_or_default()),
            None => rec.summary.preprocessing.pushed.clear(),
        },
    }
}

impl Topic for Preprocessing {
    type Submitted = Preprocessed;

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];

    /// Only a primary has generated commands, and a secondary leaves its push constants undefined.
    fn join(&mut self, _: &Self) {
        self.pushed.clear();
    }

    fn submit(&self, _: &Context, submitted: &mut Preprocessed) {
        submitted.extend(self.done.iter().map(|(address, it)| (*address, it.clone())));
    }
}
