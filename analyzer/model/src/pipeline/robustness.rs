//! Whether an access beyond a bound range is made harmless.

use vk::PipelineRobustnessBufferBehavior as Behavior;

use super::{Pipeline, Stage};
use crate::prelude::*;
use crate::recording::Program;

#[derive(Clone, Copy)]
pub enum RobustAccess {
    UniformBuffers,
    StorageBuffers,
    Vertices,
}

/// For each [`RobustAccess`], whether a `VkPipelineRobustnessCreateInfo` asks for it.
#[derive(Clone, Copy, Default)]
pub struct Robustness([bool; 3]);

fn is_robust(behavior: Behavior) -> bool {
    behavior == Behavior::ROBUST_BUFFER_ACCESS || behavior == Behavior::ROBUST_BUFFER_ACCESS_2
}

impl Robustness {
    pub(super) fn of(info: Option<vk::PipelineRobustnessCreateInfo>) -> Robustness {
        Robustness(info.map(|it| [it.uniform_buffers(), it.storage_buffers(), it.vertex_inputs()].map(is_robust)).unwrap_or_default())
    }
}

impl Program {
    /// By the feature, the stage, the pipeline, one of its libraries, or the device's default.
    #[inline]
    pub fn may_be_robust(&self, cx: &Context, stage: Option<&Stage>, access: RobustAccess) -> bool {
        cx.has(feature::robustBufferAccess) || (cx.has(feature::pipelineRobustness) && self.asks_for_robustness(cx, stage, access))
    }

    fn asks_for_robustness(&self, cx: &Context, stage: Option<&Stage>, access: RobustAccess) -> bool {
        let default = cx.limit(match access {
            RobustAccess::UniformBuffers => limit::defaultRobustnessUniformBuffers,
            RobustAccess::StorageBuffers => limit::defaultRobustnessStorageBuffers,
            RobustAccess::Vertices => limit::defaultRobustnessVertexInputs,
        });
        // That of a ray tracing pipeline is not kept.
        let asks = |pipeline: &Ref<Pipeline>| pipeline.robustness.0[access as usize] || pipeline.ray_tracing.is_some();
        default.is_none_or(is_robust)
            || Robustness::of(stage.and_then(Stage::chained)).0[access as usize]
            || self.pipeline().is_some_and(|pipeline| asks(pipeline) || pipeline.libraries.iter().any(asks))
    }
}
