//! Ray tracing pipelines of both extensions: their stages and shader groups, with those of their libraries.

use vk::{RayTracingShaderGroupTypeKHR as GroupType, ShaderStageFlags as Stages};
use vkcheck_api::node::Node;
use vkcheck_shader::spirv::Op;

use super::{Pipeline, Stage, pipeline_flags};
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;

/// Libraries that link each other twice over would otherwise double the lists at each step.
const MOST_LINKED: usize = 1 << 16;

/// The instructions that may run hit and miss shaders.
const TRACING_OPS: [Op; 9] = [
    Op::TraceRayKHR,
    Op::TraceNV,
    Op::TraceMotionNV,
    Op::TraceRayMotionNV,
    Op::HitObjectExecuteShaderNV,
    Op::HitObjectExecuteShaderEXT,
    Op::HitObjectReorderExecuteShaderEXT,
    Op::HitObjectTraceReorderExecuteEXT,
    Op::HitObjectTraceMotionReorderExecuteEXT,
];

pub struct RayTracing {
    /// Its own, then those of each library. A library's indices are into that library's stages.
    pub groups: Vec<ShaderGroup>,
    pub recursion_depth: u32,
    pub interface: Option<LibraryInterface>,
    pub has_dynamic_stack_size: bool,
    /// Whether a `VkRayTracingPipelineClusterAccelerationStructureCreateInfoNV` is chained to it.
    pub has_cluster_info: bool,
    /// False when the trace lacks a stage, a group or a library. The pipeline then lists no stages and no groups.
    pub is_known: bool,
    /// The kinds of stage of which there is just one.
    sole_stages: Stages,
}

#[derive(Clone, Copy, PartialEq)]
pub struct LibraryInterface {
    pub payload_size: u32,
    pub hit_attribute_size: u32,
}

/// Each shader is an index into the stages, or `None` for `VK_SHADER_UNUSED_KHR`.
#[derive(Clone, Copy)]
pub struct ShaderGroup {
    pub ty: GroupType,
    pub general: Option<u32>,
    pub closest_hit: Option<u32>,
    pub any_hit: Option<u32>,
    pub intersection: Option<u32>,
}

/// What the create infos of `VK_KHR_ray_tracing_pipeline` and `VK_NV_ray_tracing` have in common.
pub struct RayTracingInfo<'a> {
    pub node: Node<'a>,
    pub flags: vk::PipelineCreateFlags2,
    pub layout: vk::PipelineLayout,
    pub stages: List<'a, vk::PipelineShaderStageCreateInfo<'a>>,
    /// Each with the struct that describes it.
    pub groups: Vec<(Node<'a>, ShaderGroup)>,
    pub libraries: List<'a, vk::Pipeline>,
    recursion_depth: u32,
    interface: Option<LibraryInterface>,
    has_dynamic_stack_size: bool,
    is_known: bool,
}

macro_rules! shared_members {
    ($info:ident, $depth:expr) => {{
        let used = |index: u32| (index != u32::MAX).then_some(index);
        let groups = $info.groups().iter().map(|it| {
            let (general, intersection) = (used(it.general_shader()), used(it.intersection_shader()));
            let (closest_hit, any_hit) = (used(it.closest_hit_shader()), used(it.any_hit_shader()));
            (it.node(), ShaderGroup { ty: it.ty(), general, closest_hit, any_hit, intersection })
        });
        RayTracingInfo {
            node: $info.node(),
            flags: pipeline_flags($info, $info.flags()),
            layout: $info.layout(),
            stages: $info.stages(),
            groups: groups.collect(),
            libraries: List::default(),
            recursion_depth: $depth,
            interface: None,
            has_dynamic_stack_size: false,
            is_known: $info.stages().len() == $info.stage_count() as usize && $info.groups().len() == $info.group_count() as usize,
        }
    }};
}

impl<'a> From<vk::RayTracingPipelineCreateInfoNV<'a>> for RayTracingInfo<'a> {
    fn from(info: vk::RayTracingPipelineCreateInfoNV<'a>) -> Self {
        shared_members!(info, info.max_recursion_depth())
    }
}

impl<'a> From<vk::RayTracingPipelineCreateInfoKHR<'a>> for RayTracingInfo<'a> {
    fn from(info: vk::RayTracingPipelineCreateInfoKHR<'a>) -> Self {
        let shared = shared_members!(info, info.max_pipeline_ray_recursion_depth());
        let (linked, dynamic) = (info.library_info().get(), info.dynamic_state().get());
        let has_libraries = linked.map_or(info.library_info().is_null(), |it| it.libraries().len() == it.library_count() as usize);
        RayTracingInfo {
            libraries: linked.map(|it| it.libraries()).unwrap_or_default(),
            interface: info.library_interface().get().map(|it| LibraryInterface {
                payload_size: it.max_pipeline_ray_payload_size(),
                hit_attribute_size: it.max_pipeline_ray_hit_attribute_size(),
            }),
            has_dynamic_stack_size: dynamic
                .is_some_and(|it| it.dynamic_states().contains(vk::DynamicState::RAY_TRACING_PIPELINE_STACK_SIZE_KHR)),
            is_known: shared.is_known && has_libraries,
            ..shared
        }
    }
}

impl Pipeline {
    /// As [`Pipeline::compute_described_by`].
    pub fn ray_tracing_described_by(cx: &Context, call: &OwnedStruct, info: &RayTracingInfo) -> Pipeline {
        let mut stages: Vec<_> = info.stages.iter().map(|stage| Arc::new(Stage::described_by(cx, call, stage))).collect();
        let mut groups: Vec<_> = info.groups.iter().map(|(_, group)| *group).collect();
        let mut is_known = info.is_known;
        for handle in info.libraries {
            let library = cx.get(handle).and_then(|library| Some((library, library.ray_tracing.as_deref()?)));
            let Some((library, its)) = library.filter(|(_, its)| its.is_known && stages.len().max(groups.len()) < MOST_LINKED) else {
                is_known = false;
                break;
            };
            stages.extend(library.stages.iter().cloned());
            groups.extend(&its.groups);
        }
        if !is_known {
            (stages, groups) = Default::default();
        }
        let (mut seen, mut repeated) = (Stages::EMPTY, Stages::EMPTY);
        for stage in &stages {
            repeated |= seen & stage.stage;
            seen |= stage.stage;
        }
        let RayTracingInfo { recursion_depth, interface, has_dynamic_stack_size, .. } = *info;
        let has_cluster_info =
            info.node.chain().any(|(id, _)| id == Some(vk::RayTracingPipelineClusterAccelerationStructureCreateInfoNV::ID));
        let rays = RayTracing {
            has_cluster_info,
            groups,
            recursion_depth,
            interface,
            has_dynamic_stack_size,
            is_known,
            sole_stages: seen - repeated,
        };
        let bare = Pipeline::bare(Some(vk::PipelineBindPoint::RAY_TRACING_KHR), info.flags, cx.get(info.layout));
        Pipeline { stages, ray_tracing: Some(Box::new(rays)), ..bare }
    }

    /// Whether it has just one ray generation shader, and that is known to trace rays.
    pub fn traces_rays(&self) -> bool {
        self.sole_ray_generation_has(&TRACING_OPS)
    }

    fn sole_ray_generation_has(&self, ops: &[Op]) -> bool {
        let is_sole = self.ray_tracing.as_ref().is_some_and(|rays| rays.sole_stages.contains(Stages::RAYGEN_KHR));
        let shader = self.stage(Stages::RAYGEN_KHR).filter(|_| is_sole).and_then(Stage::reflection);
        shader.is_some_and(|shader| ops.iter().any(|op| shader.has_op(*op)))
    }

    /// Whether a command may leave a stage out. The shader binding table, which lies in device memory, chooses among those of a kind.
    #[inline]
    pub fn may_skip(&self, stage: Stages) -> bool {
        let Some(rays) = &self.ray_tracing else { return false };
        let is_reached = || match stage {
            Stages::RAYGEN_KHR => true,
            Stages::CALLABLE_KHR => self.sole_ray_generation_has(&[Op::ExecuteCallableKHR, Op::ExecuteCallableNV]),
            _ => self.traces_rays(),
        };
        !rays.sole_stages.contains(stage) || !is_reached()
    }
}
