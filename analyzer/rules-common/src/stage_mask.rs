//! Pipeline stages that exist only with a feature or on some queues, in any stage mask.

use vk::PipelineStageFlags2 as Stages;
use vkcheck_check::Place;
use vkcheck_check::prelude::*;

rules! {
    checks! {
        QueueSubmit => |cx, call| {
            for info in call.submits() {
                info.wait_dst_stage_mask().iter().for_each(|stages| check_features(cx, info, "pWaitDstStageMask", stages));
            }
        },
        QueueSubmit2 => |cx, call| {
            let operations = call.submits().iter().flat_map(|info| info.wait_semaphore_infos().iter().chain(info.signal_semaphore_infos()));
            operations.for_each(|operation| check_features(cx, operation, "stageMask", operation.stage_mask()));
        },
    }
}

/// The stages of a mask that the queues of a command buffer do not have. Prints as a message that says so.
#[derive(Clone, Copy)]
pub struct Unsupported {
    stages: Stages,
    family: u32,
}

impl Unsupported {
    #[inline]
    pub fn of(rec: &Recorder, stages: impl Into<Stages>) -> Option<Unsupported> {
        let pool = rec.buffer.pool.as_ref()?;
        let stages = stages.into() - Stages::of_queue(pool.queue_flags?);
        // A bit that is no stage at all is left to the implicit rules.
        let stages = if stages.is_empty() { stages } else { stages & Stages::of_queue(vk::QueueFlags(u32::MAX.into())) };
        (!stages.is_empty()).then_some(Unsupported { stages, family: pool.family })
    }
}

impl std::fmt::Display for Unsupported {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the command buffer is for queue family {}, which has no stage {}", self.family, self.stages)
    }
}

/// Advice for accesses that their stage mask cannot make. It names only stages that the device has enabled.
pub fn stages_for_access(cx: &Check, access: vk::AccessFlags2) -> String {
    let mut stages = access.stages() & Stages(cx.device.map_or(u64::MAX, |device| device.available_bits(Stages::SCHEMA)));
    let tessellation = Stages::TESSELLATION_CONTROL_SHADER | Stages::TESSELLATION_EVALUATION_SHADER;
    for (feature, its) in [
        (feature::geometryShader, Stages::GEOMETRY_SHADER),
        (feature::tessellationShader, tessellation),
        (feature::taskShader, Stages::TASK_SHADER_EXT),
        (feature::meshShader, Stages::MESH_SHADER_EXT),
    ] {
        stages = if cx.has(feature) { stages } else { stages - its };
    }
    // The first version of the flags has only the lower 32.
    stages = if cx.has(feature::synchronization2) { stages } else { stages & Stages(u32::MAX.into()) };
    if stages.is_empty() { "drop the access".to_owned() } else { format!("drop the access, or add one of {stages}") }
}

/// `member` is the name of the mask in the struct or call `at`. Together they choose the ids.
#[inline]
pub fn check_features<'a>(cx: &Check, at: impl Place<'a> + Copy, member: &str, stages: impl Into<Stages>) {
    let stages = stages.into();
    macro_rules! needs {
        ($($rule:ident)|+, $bits:expr, $feature:ident $(|| $other:expr)?) => {
            if stages.intersects($bits) && !cx.has(feature::$feature) $(&& !cx.has($other))? {
                report!(cx, at, $($rule)|+, "{member} has {}, which needs the {} feature", stages & $bits, stringify!($feature))
                    .of_member(member)
                    .help_enable(cx, feature::$feature, "leave the stage out");
            }
        };
    }
    const TESSELLATION: Stages = Stages::TESSELLATION_CONTROL_SHADER.or(Stages::TESSELLATION_EVALUATION_SHADER);
    needs!(stageMask_04090 | stageMask_03929 | pipelineStage_04075, Stages::GEOMETRY_SHADER, geometryShader);
    needs!(stageMask_04091 | stageMask_03930 | pipelineStage_04076, TESSELLATION, tessellationShader);
    needs!(stageMask_04092 | stageMask_03931 | pipelineStage_04077, Stages::CONDITIONAL_RENDERING_EXT, conditionalRendering);
    needs!(stageMask_04093 | stageMask_03932 | pipelineStage_04078, Stages::FRAGMENT_DENSITY_PROCESS_EXT, fragmentDensityMap);
    needs!(stageMask_04094 | stageMask_03933 | pipelineStage_04079, Stages::TRANSFORM_FEEDBACK_EXT, transformFeedback);
    needs!(stageMask_04095 | stageMask_03934 | pipelineStage_04080, Stages::MESH_SHADER_EXT, meshShader);
    needs!(stageMask_04096 | stageMask_03935 | pipelineStage_07077, Stages::TASK_SHADER_EXT, taskShader);
    needs!(
        stageMask_07318 | stageMask_07316 | shadingRateImage_07314,
        Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        attachmentFragmentShadingRate || feature::shadingRateImage
    );
    needs!(
        stageMask_07949 | stageMask_07946 | rayTracingPipeline_07943,
        Stages::RAY_TRACING_SHADER_KHR,
        rayTracingPipeline || ext::NV_ray_tracing
    );
    needs!(stageMask_10754 | stageMask_10751, Stages::ACCELERATION_STRUCTURE_BUILD_KHR, accelerationStructure || ext::NV_ray_tracing);
    needs!(stageMask_10752, Stages::ACCELERATION_STRUCTURE_COPY_KHR, rayTracingMaintenance1);
    needs!(stageMask_11541, Stages::MICROMAP_BUILD_EXT, micromap);
    needs!(stageMask_04957, Stages::SUBPASS_SHADER_HUAWEI, subpassShading);
    needs!(stageMask_04995, Stages::INVOCATION_MASK_HUAWEI, invocationMask);
    if stages.is_empty() && !cx.has(feature::synchronization2) {
        report!(cx, at, stageMask_03937 | synchronization2_06489, "{member} is 0, which needs the synchronization2 feature")
            .of_member(member)
            .help("to wait for nothing use TOP_OF_PIPE as the source, and to block nothing use BOTTOM_OF_PIPE as the destination");
    }
}
