//! Command pools, command buffers, and which recording each buffer holds at any call.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::context::{AfterRecordings, OnQueues};
use crate::hazards::Log;
use crate::history::{Once, Versioned};
use crate::lifecycle::Creation;
use crate::object::{Model, Modelled};
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::recording::Summary;

pub struct CommandPool {
    pub flags: vk::CommandPoolCreateFlags,
    pub family: u32,
    /// What its family can do, if that is known.
    pub queue_flags: Option<vk::QueueFlags>,
}

impl Model for CommandPool {
    fn create(new: &Creation) -> CommandPool {
        let info: vk::CommandPoolCreateInfo = new.info();
        let family = info.queue_family_index();
        CommandPool {
            flags: info.flags(),
            family,
            queue_flags: new.gpu.and_then(|gpu| gpu.queue_family(new, family)).map(|family| family.flags),
        }
    }
}

pub struct CommandBuffer {
    pub pool: Option<Ref<CommandPool>>,
    pub is_secondary: bool,
    /// `None` in the initial state.
    pub recording: Versioned<Option<Arc<Recording>>>,
}

impl Model for CommandBuffer {
    fn create(new: &Creation) -> CommandBuffer {
        CommandBuffer {
            pool: new.parent.and_then(vk::CommandPool::downcast).cloned(),
            is_secondary: new.info::<vk::CommandBufferAllocateInfo>().level() == vk::CommandBufferLevel::SECONDARY,
            recording: Versioned::default(),
        }
    }
}

/// What lies between one `vkBeginCommandBuffer` and its end.
pub struct Recording {
    /// The number of its `vkBeginCommandBuffer`, which also identifies it.
    pub began: u64,
    begin: OwnedStruct,
    pub ended: Once<()>,
    finished: OnceLock<(Summary, Arc<Log>)>,
    /// The queues set these two.
    pub(crate) first_submit: OnceLock<u64>,
    last_primary: AtomicU64,
}

impl Recording {
    pub fn begin_info(&self) -> vk::CommandBufferBeginInfo<'_> {
        self.begin.view()
    }

    pub fn is(&self, usage: vk::CommandBufferUsageFlags) -> bool {
        self.begin_info().flags().contains(usage)
    }

    /// There once the recording has ended.
    #[inline]
    pub fn summary(&self, cx: &impl AfterRecordings) -> Option<&Summary> {
        self.finished_summary(cx.context())
    }

    /// The same for the model's own hooks of recorded commands and of the queues.
    pub(crate) fn finished_summary(&self, cx: &Context) -> Option<&Summary> {
        self.ended.get(cx).and(self.finished.get()).map(|(summary, _)| summary)
    }

    pub(crate) fn submitted_summary(&self) -> Option<&Summary> {
        self.finished.get().map(|(summary, _)| summary)
    }

    pub(crate) fn accesses(&self, cx: &Context) -> Option<&Arc<Log>> {
        self.ended.get(cx).and(self.finished.get()).map(|(_, log)| log)
    }

    pub fn first_submit(&self, _: &impl OnQueues) -> Option<u64> {
        self.first_submit.get().copied()
    }

    /// The call that began the last recording to execute this one.
    pub fn last_primary(&self, _: &impl OnQueues) -> Option<u64> {
        Some(self.last_primary.load(Ordering::Relaxed)).filter(|began| *began != 0)
    }

    pub(crate) fn finish(&self, summary: Summary, accesses: Arc<Log>) {
        self.finished.get_or_init(|| (summary, accesses));
    }
}

impl CommandBuffer {
    #[inline]
    pub fn is_protected(&self) -> bool {
        self.pool.as_ref().is_some_and(|pool| pool.flags.contains(vk::CommandPoolCreateFlags::PROTECTED))
    }

    /// Only for the timeline: the recording after the current call.
    pub(crate) fn latest_recording(&self) -> Option<Arc<Recording>> {
        self.recording.latest()
    }
}

effects! {
    track! {
        BeginCommandBuffer => |cx, call| {
            let Some(buffer) = cx.get(call.command_buffer()).filter(|_| !cx.failed()) else { return };
            let begin = call.begin_info().get().map(OwnedStruct::of).unwrap_or_default();
            buffer.recording.set(cx, Some(Arc::new(Recording { began: cx.call, begin, ended: Once::default(), finished: OnceLock::new(), first_submit: OnceLock::new(), last_primary: AtomicU64::new(0) })));
        },
        EndCommandBuffer => |cx, call| {
            if let Some(recording) = cx.get(call.command_buffer()).and_then(|buffer| buffer.recording.get(cx)) {
                recording.ended.set(cx, ());
            }
        },
        ResetCommandBuffer => |cx, call| if let Some(buffer) = cx.get(call.command_buffer()) {
            buffer.recording.set(cx, None);
        },
        ResetCommandPool => |cx, call| {
            let Some(pool) = cx.get(call.command_pool()) else { return };
            cx.world.children(pool.meta.id).filter_map(vk::CommandBuffer::downcast).for_each(|buffer| buffer.recording.set(cx, None));
        },
    }
    play! {
        CmdExecuteCommands => |cx, _, call| {
            let recording = |buffer: vk::CommandBuffer| cx.get(buffer)?.recording.get(cx);
            let Some(primary) = recording(call.command_buffer()) else { return };
            call.command_buffers().iter().filter_map(recording).for_each(|executed| executed.last_primary.store(primary.began, Ordering::Relaxed));
        },
    }
}
