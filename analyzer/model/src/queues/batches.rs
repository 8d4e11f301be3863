//! One shape for the batches of `vkQueueSubmit`, `vkQueueSubmit2` and `vkQueueBindSparse`.

use vk::PipelineStageFlags2 as Stages;
use vkcheck_api::node::Node;
use vkcheck_api::view::Element;

use crate::command_buffer::CommandBuffer;
use crate::device::Queue;
use crate::object::Modelled;
use crate::prelude::*;
use crate::queues::{Fence, Semaphore};

/// A wait for or a signal of a semaphore whose handle is valid.
#[derive(Clone, Copy)]
pub struct Operation<'a> {
    pub semaphore: &'a Ref<Semaphore>,
    /// For a timeline semaphore, if it is given.
    pub value: Option<u64>,
    /// Those that wait for it, or that it waits for.
    pub stages: Stages,
    /// The struct that names it, and its index there.
    pub at: At<'a>,
    pub index: usize,
}

pub struct Batch<'a> {
    pub waits: Vec<Operation<'a>>,
    /// Each with the struct that names it.
    pub buffers: Vec<(&'a Ref<CommandBuffer>, At<'a>)>,
    pub signals: Vec<Operation<'a>>,
}

pub struct Submission<'a> {
    pub queue: &'a Ref<Queue>,
    pub batches: Vec<Batch<'a>>,
    pub fence: Option<&'a Ref<Fence>>,
}

pub fn operations<'a>(cx: &Context<'a>, at: Node<'a>, semaphores: List<vk::Semaphore>, values: List<u64>) -> Vec<Operation<'a>> {
    let operation = |(index, semaphore)| {
        let semaphore: &Ref<Semaphore> = cx.get::<vk::Semaphore>(semaphore)?;
        Some(Operation {
            semaphore,
            value: values.get(index).filter(|_| semaphore.is_timeline),
            stages: Stages::ALL_COMMANDS,
            at: At(at),
            index,
        })
    };
    semaphores.iter().enumerate().filter_map(operation).collect()
}

fn with_timeline<'a>(cx: &Context<'a>, info: impl View<'a>, waits: List<vk::Semaphore>, signals: List<vk::Semaphore>) -> Batch<'a> {
    let values = info.chained::<vk::TimelineSemaphoreSubmitInfo>();
    let (wait_values, signal_values) = values.map(|it| (it.wait_semaphore_values(), it.signal_semaphore_values())).unwrap_or_default();
    let at = info.node();
    Batch { waits: operations(cx, at, waits, wait_values), buffers: Vec::new(), signals: operations(cx, at, signals, signal_values) }
}

impl<'a> Submission<'a> {
    /// `None` unless the current call is one of the three.
    pub fn of(cx: &Context<'a>) -> Option<Submission<'a>> {
        let args = cx.record.args;
        let (batches, fence) = match cx.record.command.params {
            cmd::QueueSubmit::ID => {
                let batch = |info: vk::SubmitInfo<'a>| {
                    let mut batch = with_timeline(cx, info, info.wait_semaphores(), info.signal_semaphores());
                    batch.buffers = info.command_buffers().iter().filter_map(|buffer| Some((cx.get(buffer)?, At(info.node())))).collect();
                    for wait in &mut batch.waits {
                        wait.stages = info.wait_dst_stage_mask().get(wait.index).map_or(wait.stages, Into::into);
                    }
                    batch
                };
                (cmd::QueueSubmit::read(args).submits().iter().map(batch).collect(), cmd::QueueSubmit::read(args).fence())
            }
            cmd::QueueSubmit2::ID => (
                cmd::QueueSubmit2::read(args).submits().iter().map(|info| Batch::of(cx, info)).collect(),
                cmd::QueueSubmit2::read(args).fence(),
            ),
            cmd::QueueBindSparse::ID => {
                let batch = |info: vk::BindSparseInfo<'a>| with_timeline(cx, info, info.wait_semaphores(), info.signal_semaphores());
                (cmd::QueueBindSparse::read(args).bind_info().iter().map(batch).collect(), cmd::QueueBindSparse::read(args).fence())
            }
            _ => return None,
        };
        Some(Submission { queue: vk::Queue::downcast(cx.receiver?)?, batches, fence: cx.get(fence) })
    }
}

impl<'a> Batch<'a> {
    fn of(cx: &Context<'a>, info: vk::SubmitInfo2<'a>) -> Batch<'a> {
        let operation = |(index, info): (usize, vk::SemaphoreSubmitInfo<'a>)| {
            let semaphore = cx.get(info.semaphore())?;
            Some(Operation {
                semaphore,
                value: semaphore.is_timeline.then(|| info.value()),
                stages: info.stage_mask(),
                at: At(info.node()),
                index,
            })
        };
        Batch {
            waits: info.wait_semaphore_infos().iter().enumerate().filter_map(operation).collect(),
            buffers: info
                .command_buffer_infos()
                .iter()
                .filter_map(|info| Some((cx.get(info.command_buffer())?, At(info.node()))))
                .collect(),
            signals: info.signal_semaphore_infos().iter().enumerate().filter_map(operation).collect(),
        }
    }
}
