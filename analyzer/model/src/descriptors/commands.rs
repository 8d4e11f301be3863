//! One view of each group of commands that bind or push descriptors.

use vk::{PipelineBindPoint as BindPoint, ShaderStageFlags as Stages};
use vkcheck_api::node::Node;
use vkcheck_api::view::Bytes;

use crate::descriptors::Write;
use crate::prelude::*;
use crate::update_template::UpdateTemplate;

const RAY_TRACING_STAGES: Stages = Stages::RAYGEN_KHR
    .or(Stages::ANY_HIT_KHR)
    .or(Stages::CLOSEST_HIT_KHR)
    .or(Stages::MISS_KHR)
    .or(Stages::INTERSECTION_KHR)
    .or(Stages::CALLABLE_KHR);

/// The pipeline layout that a command names, and the bind points that it is for.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub at: Node<'a>,
    pub layout: vk::PipelineLayout,
    /// `None` where the command names stages.
    pub point: Option<BindPoint>,
    pub stages: Stages,
}

impl<'a> Destination<'a> {
    #[inline]
    pub fn of_point(at: impl View<'a>, layout: vk::PipelineLayout, point: BindPoint) -> Self {
        Destination { at: at.node(), layout, point: Some(point), stages: Stages::EMPTY }
    }

    #[inline]
    pub fn of_stages(at: impl View<'a>, layout: vk::PipelineLayout, stages: Stages) -> Self {
        Destination { at: at.node(), layout, point: None, stages }
    }

    #[inline]
    pub fn includes(&self, point: BindPoint) -> bool {
        let stages = match point {
            BindPoint::GRAPHICS => Stages::ALL_GRAPHICS | Stages::TASK_EXT | Stages::MESH_EXT,
            BindPoint::COMPUTE => Stages::COMPUTE,
            _ => RAY_TRACING_STAGES,
        };
        self.point == Some(point) || self.stages.intersects(stages)
    }
}

/// Either version of `vkCmdBindDescriptorSets`.
#[derive(Clone, Copy)]
pub struct SetBind<'a> {
    pub to: Destination<'a>,
    pub first: u32,
    pub count: u32,
    pub sets: List<'a, vk::DescriptorSet>,
    pub offset_count: u32,
    pub offsets: List<'a, u32>,
}

impl<'a> From<cmd::CmdBindDescriptorSets<'a>> for SetBind<'a> {
    #[inline]
    fn from(it: cmd::CmdBindDescriptorSets<'a>) -> Self {
        let to = Destination::of_point(it, it.layout(), it.pipeline_bind_point());
        let (first, count, offset_count) = (it.first_set(), it.descriptor_set_count(), it.dynamic_offset_count());
        SetBind { to, first, count, sets: it.descriptor_sets(), offset_count, offsets: it.dynamic_offsets() }
    }
}

impl<'a> From<vk::BindDescriptorSetsInfo<'a>> for SetBind<'a> {
    #[inline]
    fn from(it: vk::BindDescriptorSetsInfo<'a>) -> Self {
        let to = Destination::of_stages(it, it.layout(), it.stage_flags());
        let (first, count, offset_count) = (it.first_set(), it.descriptor_set_count(), it.dynamic_offset_count());
        SetBind { to, first, count, sets: it.descriptor_sets(), offset_count, offsets: it.dynamic_offsets() }
    }
}

/// Any of the four commands that push descriptors.
pub struct SetPush<'a> {
    pub to: Destination<'a>,
    pub set: u32,
    /// `None` when the trace lacks them.
    pub writes: Option<Vec<Write<'a>>>,
}

impl<'a> SetPush<'a> {
    fn of_structs(to: Destination<'a>, set: u32, writes: List<'a, vk::WriteDescriptorSet<'a>>) -> Self {
        SetPush { to, set, writes: writes.is_known().then(|| writes.iter().map(Write::from).collect()) }
    }

    pub fn of_template(at: impl View<'a>, template: &'a UpdateTemplate, layout: vk::PipelineLayout, set: u32, data: Bytes<'a>) -> Self {
        let to = Destination::of_point(at, layout, template.info().pipeline_bind_point());
        SetPush { to, set, writes: template.is_known().then(|| template.writes(data).collect()) }
    }
}

impl<'a> From<cmd::CmdPushDescriptorSet<'a>> for SetPush<'a> {
    fn from(it: cmd::CmdPushDescriptorSet<'a>) -> Self {
        SetPush::of_structs(Destination::of_point(it, it.layout(), it.pipeline_bind_point()), it.set(), it.descriptor_writes())
    }
}

impl<'a> From<vk::PushDescriptorSetInfo<'a>> for SetPush<'a> {
    fn from(it: vk::PushDescriptorSetInfo<'a>) -> Self {
        SetPush::of_structs(Destination::of_stages(it, it.layout(), it.stage_flags()), it.set(), it.descriptor_writes())
    }
}
