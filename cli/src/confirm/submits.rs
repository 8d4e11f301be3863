//! Finds the submissions that run recorded commands, and where the replay's swapchains come into play.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_analyzer::Finding;
use vkcheck_api::node::Node;
use vkcheck_api::schema::{Shape, StructId, Type, struct_traits};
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
    /// The calls of interest that are submits.
    submits: BTreeSet<u64>,
    /// The calls in whose place the replay submits to a queue or waits for it, in order.
    added: Vec<u64>,
    /// The calls of interest that name a swapchain image.
    on_swapchain_image: BTreeSet<u64>,
}

/// A submission that only signals or waits still comes after all earlier work of its queue, as these calls do not.
const BECOME_SUBMITS: [StructId; 7] = [
    cmd::AcquireNextImageKHR::ID,
    cmd::AcquireNextImage2KHR::ID,
    cmd::QueuePresentKHR::ID,
    cmd::WaitForPresentKHR::ID,
    cmd::WaitForPresent2KHR::ID,
    cmd::ImportSemaphoreFdKHR::ID,
    cmd::ImportFenceFdKHR::ID,
];

/// Whether one of these images is among a call's arguments or a struct's members, at any depth.
fn names_image(id: StructId, node: Node, images: &FxHashSet<vk::Image>) -> bool {
    let fields = if id.is(struct_traits::UNION) { &[] } else { id.info().fields };
    fields.iter().enumerate().any(|(index, field)| match field.ty {
        Type::Handle(handle) if field.shape == Shape::Value => handle.name == "VkImage" && images.contains(&vk::Image(node.word(index))),
        Type::Struct(inner) if !matches!(field.shape, Shape::Arrays(_) | Shape::Pointers(_)) => {
            let (first, count) = node.target(index);
            (0..count).any(|at| names_image(inner, first.skip(at * inner.info().words()), images))
        }
        _ => false,
    })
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
        let mut swapchain_images = FxHashSet::default();
        read_batches(&crate::input::TraceInput::of_file(trace), |batch| {
            for record in batch.calls().take_while(|record| record.number <= end) {
                submits.follow_swapchains(record, calls, &mut swapchain_images);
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
                    submits.submits.extend(calls.get(&record.number));
                }
            }
            Ok::<_, Error>(batch.first + (batch.len() as u64) <= end)
        })?;
        Ok(submits)
    }

    fn follow_swapchains(&mut self, record: Record, calls: &BTreeSet<u64>, images: &mut FxHashSet<vk::Image>) {
        if calls.contains(&record.number) && names_image(record.command.params, record.args, images) {
            self.on_swapchain_image.insert(record.number);
        }
        match record.command.params {
            cmd::GetSwapchainImagesKHR::ID => images.extend(cmd::GetSwapchainImagesKHR::read(record.out).swapchain_images()),
            // The driver may give a dead swapchain's handle to a plain image.
            cmd::CreateImage::ID => {
                if let Some(image) = cmd::CreateImage::read(record.out).image().get() {
                    images.remove(&image);
                }
            }
            command if BECOME_SUBMITS.contains(&command) => self.added.push(record.number),
            _ => {}
        }
    }

    pub fn names_swapchain_image(&self, call: u64) -> bool {
        self.on_swapchain_image.contains(&call)
    }

    /// The first of the earlier submits that a finding is about.
    pub fn earliest_of(&self, finding: &Finding) -> Option<u64> {
        finding.related.iter().map(|related| related.call).filter(|call| *call < finding.call && self.submits.contains(call)).min()
    }

    /// The first call between these two for which the replay adds a submission or a wait.
    pub fn added_between(&self, first: u64, last: u64) -> Option<u64> {
        self.added.get(self.added.partition_point(|call| *call <= first)).copied().filter(|call| *call < last)
    }

    /// The call itself, and each submit that runs it.
    pub fn with(&self, call: u64) -> impl Iterator<Item = u64> {
        [call].into_iter().chain(self.running.get(&call).into_iter().flatten().copied())
    }
}
