//! The entry points through which the analysis lets calls take effect, one for each stage.

use vkcheck_api::schema::CommandId;
use vkcheck_api::schema::command_traits::{ACTION, SYNCHRONIZATION};
use vkcheck_trace_format::Record;

use crate::contents::{Modelling, UndefinedRead};
use crate::context::Tracking;
use crate::descriptors::invalidate_bound_sets;
use crate::effects::{BY_COMMAND, CommandEffects};
use crate::hazards::{Accesses, FreedAddresses, GivenDescriptors, Hazards, QueueCall, QueueHazards, Submissions};
use crate::known_bytes::Judge;
use crate::lifecycle::Changes;
use crate::object::{AnyObject, Modelled};
use crate::prelude::*;
use crate::queues::Queues;
use crate::recording::{Action, Recorder, State};
use crate::world::World;

/// What a call has started.
#[derive(Default)]
pub struct Started {
    /// The objects that it makes. Their handles count only from when it returned, so they have yet to be given to [`World::add`].
    pub objects: Vec<AnyObject>,
    pub recording: Option<OpenRecording>,
}

/// The timeline. Only it has the world to itself, so what takes `&mut self` here may look ahead of the calls being checked.
impl World {
    /// Lets a call that is not recorded take effect. `None` if it is made on a handle that is not valid.
    pub fn apply(&mut self, record: Record) -> Option<Started> {
        let cx = Tracking(Context::new(self, record));
        if !cx.has_receiver() {
            return None;
        }
        BY_COMMAND[record.command.params.index()].track.iter().for_each(|track| track(&cx, record.args));
        if let Some(device) = cx.device.filter(|_| cx.result() == Some(vk::VkResult::ERROR_DEVICE_LOST)) {
            device.lost.set(&cx, ());
        }
        let recording = cx.call_as::<cmd::BeginCommandBuffer>().and_then(|_| OpenRecording::begin(&cx));
        let invalidated = invalidate_bound_sets(&cx);
        let objects = Changes::of(&cx).apply(self, record.number);
        self.invalidations.extend(invalidated.into_iter().map(|set| (record.number, set)));
        Some(Started { objects, recording })
    }

    /// Lets one of the few recorded commands that change an object take effect: see [`changes_objects`].
    pub fn apply_recorded(&mut self, record: Record) {
        let cx = Tracking(Context::new(self, record));
        if cx.has_receiver() && !record.head.blocked {
            BY_COMMAND[record.command.params.index()].track.iter().for_each(|track| track(&cx, record.args));
        }
    }

    /// The call that began the recording which a command buffer holds after the call.
    pub fn latest_begin(&mut self, record: Record, buffer: vk::CommandBuffer) -> Option<u64> {
        Some(Context::new(self, record).get(buffer)?.latest_recording()?.began)
    }

    /// Whether its command buffer is alive, and still holds the recording.
    pub fn holds(&mut self, open: &OpenRecording) -> bool {
        let Recorder { buffer, recording, .. } = &open.recorder;
        buffer.meta.is_alive_on_timeline() && buffer.latest_recording().is_some_and(|latest| Arc::ptr_eq(&latest, recording))
    }
}

/// Whether the timeline follows a recorded command too, as it does for the build of an acceleration structure.
#[inline]
pub fn changes_objects(command: CommandId) -> bool {
    !BY_COMMAND[command.params.index()].track.is_empty()
}

/// What the model does for one recorded command.
#[derive(Clone, Copy)]
pub struct CommandRoute {
    effects: &'static CommandEffects,
    is_work: bool,
    synchronizes: bool,
    pub has_accesses: bool,
    modelling: Modelling,
    pub is_end: bool,
}

impl CommandRoute {
    pub fn of(command: CommandId) -> CommandRoute {
        CommandRoute {
            effects: &BY_COMMAND[command.params.index()],
            is_work: command.is(ACTION | SYNCHRONIZATION),
            synchronizes: command.is(SYNCHRONIZATION),
            has_accesses: !BY_COMMAND[command.params.index()].access.is_empty(),
            modelling: Modelling::of(command, !BY_COMMAND[command.params.index()].access.is_empty()),
            is_end: !command.is_recorded,
        }
    }
}

/// A recording whose commands are being followed. Each goes through the rules, the hazard phase and its effects, in that order.
pub struct OpenRecording {
    recorder: Recorder,
    accesses: Accesses,
}

impl OpenRecording {
    fn begin(cx: &Tracking) -> Option<OpenRecording> {
        let buffer = vk::CommandBuffer::downcast(cx.receiver?)?;
        let recording = buffer.latest_recording().filter(|recording| recording.began == cx.call)?;
        let recorder = Recorder::begin(cx, buffer.clone(), recording);
        Some(OpenRecording { accesses: Accesses::new(recorder.pass.is_some()), recorder })
    }

    /// The state before the current command.
    #[inline(always)]
    pub fn state(&self) -> &Recorder {
        &self.recorder
    }

    /// Takes in what the timeline has destroyed or updated before a call.
    pub fn see_invalidations(&mut self, world: &World, before: u64) {
        self.recorder.see_invalidations(world, before);
    }

    /// Takes in what has happened to objects since the last command.
    pub fn catch_up(&mut self, cx: &Context) {
        self.recorder.see_invalidations(cx.world, cx.call);
        self.recorder.catch_up(cx);
    }

    /// Comes before the rules of a command that runs shaders. It tells what has changed since the last one at that bind point.
    #[inline]
    pub fn begin_action(&mut self, cx: &Context, action: Action) -> State {
        let changed = self.recorder.changes.take(action);
        let stale = if cx.world.may_cache { changed } else { State::ALL };
        self.accesses.begin_action(action, changed, stale);
        self.recorder.begin_action(action, stale);
        self.recorder.summary.bytes.begin_action(action, stale);
        self.recorder.summary.contents.begin_action(action, changed);
        stale
    }

    /// Comes before [`OpenRecording::begin_action`] for generated commands. It tells their action, if that is known.
    pub fn begin_generated(&mut self, cx: &Context) -> Option<Action> {
        let action = Action::generated_by(cx)?;
        self.recorder.apply_state_tokens(cx, action);
        Some(action)
    }

    /// The hazard phase: adds the accesses of the command, and gives those that collide. A blocked one adds them to a copy.
    #[inline]
    pub fn find_hazards(&mut self, cx: &Context, route: CommandRoute) -> Hazards {
        self.accesses.follow(cx, &self.recorder, |command| route.effects.access.iter().for_each(|add| add(command, cx.record.args)))
    }

    /// Notes that the command names these objects.
    #[inline]
    pub fn use_objects(&mut self, cx: &Context, objects: &[&AnyObject]) {
        // It has been reported, and the submit will say it again.
        self.recorder.invalidation = None;
        objects.iter().for_each(|object| self.recorder.uses(cx, object));
    }

    #[inline(always)]
    pub fn apply(&mut self, cx: &Context, route: CommandRoute, action: Option<Action>) {
        let rec = &mut self.recorder;
        rec.summary.secondaries.own_commands += 1;
        if route.is_work {
            rec.note_work(cx);
        }
        if route.synchronizes {
            rec.changes.add(State::LAYOUTS);
        }
        rec.note_contents(cx, route.modelling, action, &mut self.accesses.touches);
        if let Some(action) = action {
            rec.note_descriptors(cx, action);
        }
        route.effects.record.iter().for_each(|effect| effect(cx, rec, cx.record.args));
        if let Some(action) = action {
            rec.note_shader_writes(cx, action);
        }
        if route.is_end {
            self.end();
        }
    }

    fn end(&mut self) {
        self.recorder.summary.contents.finish();
        let summary = std::mem::take(&mut self.recorder.summary);
        self.recorder.recording.finish(summary, std::mem::take(&mut self.accesses).finish(self.recorder.recording.began));
    }
}

/// The queues of a trace. Each call goes through the rules, the hazard phase and its effects, in that order.
pub struct QueueModel {
    queues: Queues,
    submissions: Submissions,
    descriptors: GivenDescriptors,
    freed: FreedAddresses,
}

impl QueueModel {
    pub fn new(_: &mut World) -> QueueModel {
        QueueModel {
            queues: Queues::default(),
            submissions: Submissions::default(),
            descriptors: GivenDescriptors::default(),
            freed: FreedAddresses::default(),
        }
    }

    /// The state before the current call.
    pub fn state(&self) -> &Queues {
        &self.queues
    }

    pub fn freed_addresses(&self) -> &FreedAddresses {
        &self.freed
    }

    /// Takes in what the calls that returned before this one have seen.
    pub fn catch_up(&mut self, cx: &Context) {
        self.queues.catch_up(cx.call);
        self.queues.index_users(cx);
    }

    /// Takes in a record that is no call.
    pub fn follow_note(&mut self, world: &World, number: u64, text: &[u8]) {
        self.queues.known_bytes.follow_note(world, number, text);
        self.submissions.follow_note(world, number, text);
    }

    /// Comes first: plays what the work that the call lets run does with bytes, and has the rules judge what it reads.
    pub fn play_bytes(&mut self, cx: &Context, judge: &mut dyn Judge) {
        if !cx.record.head.blocked {
            self.queues.play_bytes(cx, judge);
        }
    }

    /// The hazard phase, as for a recorded command.
    pub fn find_hazards(&mut self, cx: &Context) -> QueueHazards {
        let QueueModel { queues, submissions, descriptors, freed } = self;
        let mut call = QueueCall { queues, submissions, descriptors, freed, found: QueueHazards::default() };
        call.judge_changes(cx);
        BY_COMMAND[cx.record.command.params.index()].submit.iter().for_each(|add| add(cx, &mut call, cx.record.args));
        call.found
    }

    pub fn apply(&mut self, cx: &Context) {
        BY_COMMAND[cx.record.command.params.index()].play.iter().for_each(|play| play(cx, &mut self.queues, cx.record.args));
    }

    /// What the work that the call has set running reads, though it is undefined.
    pub fn take_undefined_reads(&mut self) -> Vec<UndefinedRead> {
        std::mem::take(&mut self.queues.submitted.contents.undefined_reads)
    }
}
