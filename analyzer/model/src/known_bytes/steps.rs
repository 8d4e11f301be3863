//! What a recording does with bytes, in order.

use std::sync::Mutex;

use super::residents::Reach;
use super::vertices::DrawCache;
use super::{IndexedDraw, Reading, Span};
use crate::barrier::Dependency;
use crate::command_buffer::Recording;
use crate::effects::Effects;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::{Action, Recorder, State, Topic};

pub(super) enum Step {
    Update {
        to: Span,
        bytes: Box<[u8]>,
        call: u64,
    },
    Fill {
        to: Span,
        word: u32,
        call: u64,
    },
    Copy {
        from: Span,
        to: Span,
        call: u64,
    },
    /// The device may write these bytes, with values that are not known.
    Forget(Span),
    Sweep(Reach),
    /// The contents of an acceleration structure are replaced, by those of another or by unknown ones.
    CopyStructure {
        from: Option<ObjectId>,
        to: ObjectId,
    },
    BeginCondition(Predicate),
    EndCondition,
    /// It waits for an event that the host sets, perhaps after writing more.
    WaitForHost,
    /// A secondary, which keeps its own steps.
    Execute(Arc<Recording>),
    Draw(IndexedDraw),
    Read(Box<Reading>),
}

impl Step {
    fn constant_target(&self) -> Option<Span> {
        match self {
            Step::Update { to, .. } | Step::Fill { to, .. } | Step::Forget(to) => Some(*to),
            _ => None,
        }
    }
}

/// What conditional rendering tests.
#[derive(Clone, Copy)]
pub(super) struct Predicate {
    pub word: Option<Span>,
    pub is_inverted: bool,
}

/// The rules have found nothing in a recording, over the bytes of these allocations as they were at that time.
pub(super) struct Passed {
    pub stamp: u64,
    pub memories: Vec<ObjectId>,
}

/// What the last playing of a recording that only writes constants has left.
#[derive(Default)]
pub(super) struct LastPlayed {
    pub stamp: Option<u64>,
    /// For each allocation, from the first byte that it writes to the last. Empty until it is needed.
    pub extents: Vec<Span>,
}

#[derive(Default)]
pub struct RecordedBytes {
    pub(super) steps: Vec<Step>,
    /// With its secondaries: some step gives bytes a value, and some step does more than read.
    pub(super) teaches: bool,
    pub(super) writes: bool,
    /// Some update or fill does so even if no byte is known.
    pub(super) has_values: bool,
    pub(super) passed: Mutex<Option<Passed>>,
    /// Some step is no update, fill or loss of named bytes, so playing it twice may differ from playing it once.
    pub(super) depends_on_state: bool,
    pub(super) last_played: Mutex<LastPlayed>,
    /// For each bind point: the steps already forget what its shaders write, and nothing has been learned since.
    pub(super) has_shader_writes: [bool; 3],
    pub(super) draws: DrawCache,
}

/// The steps are played by [`KnownBytes::play`](super::KnownBytes), which needs the order of all batches and calls the rules.
impl Topic for RecordedBytes {
    type Submitted = ();

    const EFFECTS: &[Effects] =
        &[EFFECTS, super::readings::EFFECTS, super::vertices::EFFECTS, super::builds::EFFECTS, super::transfers::EFFECTS];
}

impl RecordedBytes {
    pub(super) fn push(&mut self, step: Step) {
        if matches!(step, Step::Update { .. } | Step::Fill { .. } | Step::Copy { .. }) {
            (self.teaches, self.has_shader_writes) = (true, [false; 3]);
        }
        self.has_values |= matches!(step, Step::Update { .. } | Step::Fill { .. });
        self.writes |= !matches!(step, Step::Draw(_) | Step::Read(_) | Step::Execute(_));
        self.depends_on_state |= step.constant_target().is_none();
        // A program may have many thousands of recordings with one step in flight.
        if self.steps.is_empty() {
            self.steps.reserve_exact(1);
        }
        self.steps.push(step);
    }

    pub(super) fn extents(&self) -> Vec<Span> {
        let mut extents = FxHashMap::<ObjectId, Span>::default();
        for span in self.steps.iter().filter_map(Step::constant_target) {
            let extent = extents.entry(span.memory).or_insert(span);
            (extent.start, extent.end) = (extent.start.min(span.start), extent.end.max(span.end));
        }
        extents.into_values().collect()
    }

    /// Memory that has no span, such as that of a sparse buffer, is not followed.
    pub(super) fn forget(&mut self, span: Option<Span>) {
        if let Some(span) = span {
            self.push(Step::Forget(span));
        }
    }

    /// An address that lies in no known buffer may be anywhere.
    pub(super) fn forget_addresses(&mut self, cx: &Context, address: u64, size: u64) {
        if size > 0 {
            self.push(Span::of_address(cx, address, size).map_or(Step::Sweep(Reach::Addresses), Step::Forget));
        }
    }

    /// Drops what it has worked out from the state that has changed.
    #[inline]
    pub(crate) fn begin_action(&mut self, action: Action, stale: State) {
        if stale.intersects(State::SHADERS | State::SETS) {
            self.has_shader_writes[action.bind_point_index()] = false;
        }
        if action.is_draw() {
            self.draws.drop_stale(stale);
        }
    }
}

effects! {
    record! {
        CmdExecuteCommands => execute,
        CmdBeginConditionalRenderingEXT => |cx, rec, call| {
            let info = call.conditional_rendering_begin().get();
            begin_condition(rec, info.and_then(|it| Span::of_handle(cx, it.buffer(), it.offset(), 4)), info.map(|it| it.flags()));
        },
        CmdBeginConditionalRendering2EXT => |cx, rec, call| {
            let info = call.conditional_rendering_begin().get();
            begin_condition(rec, info.and_then(|it| Span::of_address(cx, it.address_range().address(), 4)), info.map(|it| it.flags()));
        },
        CmdEndConditionalRenderingEXT => |_, rec, _| rec.summary.bytes.push(Step::EndCondition),
        CmdWaitEvents | CmdWaitEvents2 => |cx, rec, _| {
            if Dependency::all_of(cx).any(|it| !it.is_complete() || it.all_stages()[0].contains(vk::PipelineStageFlags2::HOST)) {
                rec.summary.bytes.push(Step::WaitForHost);
            }
        },
    }
}

fn begin_condition(rec: &mut Recorder, word: Option<Span>, flags: Option<vk::ConditionalRenderingFlagsEXT>) {
    let is_inverted = flags.is_some_and(|flags| flags.contains(vk::ConditionalRenderingFlagsEXT::INVERTED));
    rec.summary.bytes.push(Step::BeginCondition(Predicate { word, is_inverted }));
}

fn execute<'a>(cx: &Context<'a>, rec: &mut Recorder, call: cmd::CmdExecuteCommands<'a>) {
    if !call.command_buffers().is_known() {
        rec.summary.bytes.push(Step::Sweep(Reach::Everything));
    }
    for secondary in rec.secondaries_of(cx, call) {
        let (bytes, followed) = (&mut rec.summary.bytes, secondary.filter(|it| it.is_followed).map(|it| it.recording));
        let Some((recording, summary)) = followed.as_ref().and_then(|it| Some((it, it.finished_summary(cx)?))) else {
            bytes.push(Step::Sweep(Reach::Everything));
            continue;
        };
        if !summary.bytes.steps.is_empty() {
            bytes.push(Step::Execute(recording.clone()));
            (bytes.teaches, bytes.writes) = (bytes.teaches || summary.bytes.teaches, bytes.writes || summary.bytes.writes);
            bytes.has_values |= summary.bytes.has_values;
            bytes.has_shader_writes = [false; 3];
        }
    }
}
