//! Finds the submissions that run recorded commands, and where the replay's swapchains come into play.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;
use vkcheck_analyzer::Finding;
use vkcheck_api::schema::{StructId, Type};
use vkcheck_api::view::{Element, Handle, View};
use vkcheck_api::walk::each_member;
use vkcheck_api::{cmd, vk};
use vkcheck_trace_format::recordings::{Recordings, is_submit};
use vkcheck_trace_format::{Error, Record, Trace};

const WINDOW: usize = 1 << 16;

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

/// Whether one of these images is among a call's arguments, at any depth.
fn names_image(record: Record, images: &FxHashSet<vk::Image>) -> bool {
    let mut is_named = false;
    each_member(record.command.params, record.args, &mut |member| {
        is_named |= member.field.ty == Type::Handle(vk::Image::TYPE) && member.words().any(|image| images.contains(&vk::Image(image)));
    });
    is_named
}

impl Submits {
    pub fn find(mut trace: Trace, calls: &BTreeSet<u64>, end: u64) -> Result<Submits, Error> {
        // The calls of interest in each recording, those of its secondaries included.
        let (mut submits, mut recordings) = (Submits::default(), Recordings::<BTreeSet<u64>>::default());
        let mut swapchain_images = FxHashSet::default();
        while let Some(batch) = trace.next_batch(WINDOW)?.filter(|batch| batch.first <= end) {
            for record in batch.calls().take_while(|record| record.number <= end) {
                submits.follow_swapchains(record, calls, &mut swapchain_images);
                let run: Vec<u64> = recordings.run_by(record).into_iter().flatten().copied().collect();
                if is_submit(record) {
                    run.into_iter().for_each(|call| _ = submits.running.entry(call).or_default().insert(record.number));
                    submits.last = Some(record.number);
                    submits.submits.extend(calls.get(&record.number));
                } else if let Some(own) = recordings.follow(record, BTreeSet::new).filter(|_| record.command.is_recorded) {
                    own.extend(run.iter().chain(calls.get(&record.number)));
                }
            }
        }
        Ok(submits)
    }

    fn follow_swapchains(&mut self, record: Record, calls: &BTreeSet<u64>, images: &mut FxHashSet<vk::Image>) {
        if calls.contains(&record.number) && names_image(record, images) {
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
