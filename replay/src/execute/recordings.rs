//! Pushes, before each command that runs shaders, its number and the place of its sets.

use ash::vk::{self as raw, Handle};
use rustc_hash::FxHashMap;
use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk};
use vkcheck_instrument::arena::MOST_SETS;

use super::{Executor, bind_point_of, cannot_observe, runs_shaders};
use crate::device::Device;
use crate::player::{Call, Failure};

const ALL_STAGES: raw::ShaderStageFlags = raw::ShaderStageFlags::ALL;

/// The place of each set's table.
type BoundSets = [u32; MOST_SETS as usize];

#[derive(Default)]
pub struct Recordings {
    /// By command buffer, for graphics, compute and ray tracing.
    bound: FxHashMap<u64, [BoundSets; 3]>,
    /// The place of each record in the arena.
    records: FxHashMap<BoundSets, u32>,
    /// It has the one range of push constants that every layout is given.
    layout: Option<raw::PipelineLayout>,
}

fn points_of(point: vk::PipelineBindPoint) -> [bool; 3] {
    [vk::PipelineBindPoint::GRAPHICS, vk::PipelineBindPoint::COMPUTE, vk::PipelineBindPoint::RAY_TRACING_KHR].map(|it| it == point)
}

fn points_for(stages: vk::ShaderStageFlags) -> [bool; 3] {
    use vk::ShaderStageFlags as S;
    let graphics = S::ALL_GRAPHICS | S::TASK_EXT | S::MESH_EXT;
    [graphics, S::COMPUTE, S::ALL - graphics - S::COMPUTE].map(|its| stages.intersects(its))
}

impl Recordings {
    /// # Safety
    /// The device must be idle.
    pub unsafe fn destroy(&mut self, device: &ash::Device) {
        if let Some(layout) = self.layout.take() {
            // SAFETY: the caller's promise.
            unsafe { device.destroy_pipeline_layout(layout, None) };
        }
    }

    pub fn begin(&mut self, buffer: u64) {
        self.bound.remove(&buffer);
    }

    fn bind(&mut self, buffer: u64, points: [bool; 3], first: u32, tables: impl Iterator<Item = u32> + Clone) {
        for (sets, _) in self.bound.entry(buffer).or_default().iter_mut().zip(points).filter(|(_, is_bound)| *is_bound) {
            sets.iter_mut().skip(first as usize).zip(tables.clone()).for_each(|(set, table)| *set = table);
        }
    }
}

impl Executor {
    pub(super) fn record(&mut self, device: &mut Device, call: Call) -> Result<(), Failure> {
        let (buffer, sets, recordings) = (call.record.args.word(0), &self.sets, &mut self.recordings);
        let mut bind_counts = |points, layout, first: u32, count: u32| {
            recordings.bind(buffer, points, first, (first..first.saturating_add(count)).map(|set| sets.counts_of(layout, set)));
        };
        match call.params.id {
            cmd::CmdPushConstants::ID => call.params.set("stageFlags", ALL_STAGES.as_raw().into()),
            cmd::CmdPushConstants2::ID => {
                call.params.children("pPushConstantsInfo").for_each(|info| info.set("stageFlags", ALL_STAGES.as_raw().into()));
            }
            cmd::CmdBindDescriptorSets::ID => {
                let it = call.view::<cmd::CmdBindDescriptorSets>();
                let tables: Vec<_> = it.descriptor_sets().iter().map(|set| sets.table_of(set)).collect();
                recordings.bind(buffer, points_of(it.pipeline_bind_point()), it.first_set(), tables.into_iter());
            }
            cmd::CmdBindDescriptorSets2::ID => {
                if let Some(it) = call.view::<cmd::CmdBindDescriptorSets2>().bind_descriptor_sets_info().get() {
                    let tables: Vec<_> = it.descriptor_sets().iter().map(|set| sets.table_of(set)).collect();
                    recordings.bind(buffer, points_for(it.stage_flags()), it.first_set(), tables.into_iter());
                }
            }
            // The first three parameters after the command buffer are alike.
            cmd::CmdPushDescriptorSet::ID | cmd::CmdBindDescriptorBufferEmbeddedSamplersEXT::ID => {
                let it = call.view::<cmd::CmdBindDescriptorBufferEmbeddedSamplersEXT>();
                bind_counts(points_of(it.pipeline_bind_point()), it.layout(), it.set(), 1);
            }
            cmd::CmdSetDescriptorBufferOffsetsEXT::ID => {
                let it = call.view::<cmd::CmdSetDescriptorBufferOffsetsEXT>();
                bind_counts(points_of(it.pipeline_bind_point()), it.layout(), it.first_set(), it.set_count());
            }
            // A set whose table is 0 is trusted.
            cmd::CmdPushDescriptorSetWithTemplate::ID => {
                recordings.bind(buffer, [true; 3], call.view::<cmd::CmdPushDescriptorSetWithTemplate>().set(), [0].into_iter());
            }
            cmd::CmdPushDescriptorSet2::ID
            | cmd::CmdPushDescriptorSetWithTemplate2::ID
            | cmd::CmdSetDescriptorBufferOffsets2EXT::ID
            | cmd::CmdBindDescriptorBufferEmbeddedSamplers2EXT::ID => recordings.begin(buffer),
            _ if runs_shaders(call.record) => self.announce(device, call)?,
            _ => {}
        }
        Ok(())
    }

    fn announce(&mut self, device: &mut Device, call: Call) -> Result<(), Failure> {
        let bound = self.recordings.bound.get(&call.record.args.word(0));
        let sets = bound.zip(bind_point_of(call.record)).map(|(bound, point)| bound[point]).unwrap_or_default();
        let record = match self.recordings.records.get(&sets) {
            Some(place) => *place,
            None => self.arena(device)?.add(&sets)?.place,
        };
        self.recordings.records.insert(sets, record);
        let action = u32::try_from(call.record.number).map_err(|_| cannot_observe("the trace has more than 2^32 records"))?;
        let range = [raw::PushConstantRange { stage_flags: ALL_STAGES, offset: 0, size: self.push_size }];
        // SAFETY: the command buffer is the one of the call, and every layout of this device has that range.
        unsafe {
            let layout = match self.recordings.layout {
                Some(layout) => layout,
                None => device.raw.create_pipeline_layout(&raw::PipelineLayoutCreateInfo::default().push_constant_ranges(&range), None)?,
            };
            self.recordings.layout = Some(layout);
            let (buffer, values) = (raw::CommandBuffer::from_raw(call.params.get("commandBuffer")), [action, record].map(u32::to_ne_bytes));
            device.raw.cmd_push_constants(buffer, layout, ALL_STAGES, self.push_size - 8, values.as_flattened());
        }
        Ok(())
    }
}
