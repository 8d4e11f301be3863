//! Stage and access masks, against the device, the queue family and each other.

use vk::{AccessFlags2 as Access, DependencyFlags as Flags, PipelineStageFlags2 as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::barrier::{Barrier, BarrierSide, BarrierTarget, Dependency, OwnershipTransfer};
use vkcheck_model::command_buffer::CommandPool;
use vkcheck_rules_common::stage_mask::{Unsupported, check_features};

rules! {
    uses: [vkcheck_rules_common::stage_mask::RULES];
}

/// In the first version the stages belong to the command.
pub fn of_command(cx: &Check, rec: &Recorder, it: Dependency) {
    let Some([src, dst]) = it.stages else { return };
    check_features(cx, it.at, "srcStageMask", src);
    check_features(cx, it.at, "dstStageMask", dst);
    if let Some(unsupported) = Unsupported::of(rec, src) {
        report!(cx, it.at, srcStageMask_06461 | srcStageMask_06459, "{unsupported}");
    }
    if let Some(unsupported) = Unsupported::of(rec, dst) {
        report!(cx, it.at, dstStageMask_06462 | dstStageMask_06460, "{unsupported}");
    }
}

/// What holds of a barrier with stages of its own, on any queue.
#[inline]
pub fn of_second_version(cx: &Check, barrier: &Barrier) {
    check_features(cx, barrier.at, "srcStageMask", barrier.src.stages);
    check_features(cx, barrier.at, "dstStageMask", barrier.dst.stages);
    second_version_accesses(cx, barrier.at, "srcAccessMask", barrier.src);
    second_version_accesses(cx, barrier.at, "dstAccessMask", barrier.dst);
}

pub fn of_barrier(cx: &Check, rec: &Recorder, it: Dependency, barrier: &Barrier) {
    let Some(pool) = &rec.buffer.pool else { return };
    if it.stages.is_some() {
        return first_version_accesses(cx, pool, barrier);
    }
    of_second_version(cx, barrier);
    if matches!(barrier.target, BarrierTarget::Addresses { .. }) {
        return;
    }

    // The half of a transfer that runs on the other queue may name that queue's stages.
    let ownership_transfer = barrier
        .ownership_transfer(cx, pool.family)
        .filter(|_| !it.flags.contains(Flags::QUEUE_FAMILY_OWNERSHIP_TRANSFER_USE_ALL_STAGES_KHR));
    let is_global = matches!(barrier.target, BarrierTarget::Global);
    if let Some(unsupported) = Unsupported::of(rec, barrier.src.stages) {
        report!(cx, barrier.at, srcStageMask_03827 | srcStageMask_03842, "{unsupported}");
        require!(cx, barrier.at, srcStageMask_09673, !is_global, "{unsupported}");
        require!(cx, barrier.at, srcStageMask_09675, is_global || ownership_transfer == Some(OwnershipTransfer::Acquire), "{unsupported}");
    }
    if let Some(unsupported) = Unsupported::of(rec, barrier.dst.stages) {
        report!(cx, barrier.at, dstStageMask_03828 | dstStageMask_03843, "{unsupported}");
        require!(cx, barrier.at, dstStageMask_09674, !is_global, "{unsupported}");
        require!(cx, barrier.at, dstStageMask_09676, is_global || ownership_transfer == Some(OwnershipTransfer::Release), "{unsupported}");
    }
}

/// The accesses of a side that none of its stages makes.
#[inline]
fn stray_accesses(side: BarrierSide) -> impl Iterator<Item = Access> {
    (side.access - side.stages.accesses()).bits().filter(|access| !access.stages().is_empty())
}

/// Without ray queries, the only shaders that read acceleration structures are those of ray tracing.
#[inline]
fn lacks_ray_stage(cx: &Check, side: BarrierSide) -> bool {
    const READERS: Stages =
        Stages::RAY_TRACING_SHADER_KHR.or(Stages::ACCELERATION_STRUCTURE_BUILD_KHR).or(Stages::ACCELERATION_STRUCTURE_COPY_KHR);
    side.access.contains(Access::ACCELERATION_STRUCTURE_READ_KHR)
        && !cx.has(feature::rayQuery)
        && !side.stages.expanded().intersects(READERS)
}

const NO_RAY_STAGE: &str = "without the rayQuery feature, only ray tracing shaders and builds read acceleration structures";

fn first_version_accesses(cx: &Check, pool: &CommandPool, barrier: &Barrier) {
    // All commands are only those that the queue has.
    let on_queue = |side: BarrierSide| match pool.queue_flags.filter(|_| side.stages.contains(Stages::ALL_COMMANDS)) {
        Some(flags) => BarrierSide { stages: (side.stages | (Stages::of_queue(flags) - Stages::HOST)) - Stages::ALL_COMMANDS, ..side },
        None => side,
    };
    macro_rules! side {
        ($side:expr, $member:literal, $global:ident, $buffer:ident, $image:ident) => {
            let is_ours = barrier.src.family == barrier.dst.family || $side.family == pool.family;
            if let Some(access) = stray_accesses(on_queue($side)).next().filter(|_| is_ours) {
                let message = format_args!("on queue family {}, no stage in {} makes the access {access}", pool.family, $side.stages);
                match barrier.target {
                    BarrierTarget::Global => report!(cx, barrier.at, $global, "{message}"),
                    BarrierTarget::Buffer { .. } | BarrierTarget::Addresses { .. } => report!(cx, barrier.at, $buffer, "{message}"),
                    BarrierTarget::Image(_) => report!(cx, barrier.at, $image, "{message}"),
                }
                .member($member)
                .help(vkcheck_rules_common::stage_mask::stages_for_access(cx, access));
            } else if is_ours && lacks_ray_stage(cx, $side) {
                report!(cx, barrier.at, srcAccessMask_06257, "{NO_RAY_STAGE}").of_member($member);
            }
        };
    }
    side!(barrier.src, "srcAccessMask", srcAccessMask_02815, pBufferMemoryBarriers_02817, pImageMemoryBarriers_02819);
    side!(barrier.dst, "dstAccessMask", dstAccessMask_02816, pBufferMemoryBarriers_02818, pImageMemoryBarriers_02820);
}

/// In the second version each access has a rule of its own.
fn second_version_accesses(cx: &Check, at: At, member: &str, side: BarrierSide) {
    if lacks_ray_stage(cx, side) {
        report!(cx, at, srcAccessMask_06256, "{NO_RAY_STAGE}").of_member(member);
    }
    for access in stray_accesses(side) {
        let message = format_args!("no stage in {} makes the access {access}", side.stages);
        macro_rules! by_access {
            ($($($bit:ident)|+ $(if $condition:expr)? => $rule:ident,)+) => {
                match access {
                    $($(Access::$bit)|+ $(if $condition)? => report!(cx, at, $rule, "{message}"),)+
                    _ => continue,
                }
            };
        }
        let reported = by_access! {
            INDIRECT_COMMAND_READ => srcAccessMask_03900,
            INDEX_READ => srcAccessMask_03901,
            VERTEX_ATTRIBUTE_READ => srcAccessMask_03902,
            INPUT_ATTACHMENT_READ => srcAccessMask_03903,
            UNIFORM_READ => srcAccessMask_03904,
            SHADER_SAMPLED_READ => srcAccessMask_03905,
            SHADER_STORAGE_READ => srcAccessMask_03906,
            SHADER_STORAGE_WRITE => srcAccessMask_03907,
            SHADER_READ => srcAccessMask_07454,
            SHADER_WRITE => srcAccessMask_03909,
            COLOR_ATTACHMENT_READ => srcAccessMask_03910,
            COLOR_ATTACHMENT_WRITE => srcAccessMask_03911,
            DEPTH_STENCIL_ATTACHMENT_READ => srcAccessMask_03912,
            DEPTH_STENCIL_ATTACHMENT_WRITE => srcAccessMask_03913,
            TRANSFER_READ => srcAccessMask_03914,
            TRANSFER_WRITE => srcAccessMask_03915,
            HOST_READ => srcAccessMask_03916,
            HOST_WRITE => srcAccessMask_03917,
            CONDITIONAL_RENDERING_READ_EXT => srcAccessMask_03918,
            FRAGMENT_DENSITY_MAP_READ_EXT => srcAccessMask_03919,
            TRANSFORM_FEEDBACK_WRITE_EXT => srcAccessMask_03920,
            TRANSFORM_FEEDBACK_COUNTER_READ_EXT => srcAccessMask_04747,
            TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT => srcAccessMask_03922,
            FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR => srcAccessMask_03923,
            COMMAND_PREPROCESS_READ_EXT => srcAccessMask_03924,
            COMMAND_PREPROCESS_WRITE_EXT => srcAccessMask_03925,
            COLOR_ATTACHMENT_READ_NONCOHERENT_EXT => srcAccessMask_03926,
            ACCELERATION_STRUCTURE_READ_KHR if cx.has(feature::rayQuery) => srcAccessMask_03927,
            ACCELERATION_STRUCTURE_WRITE_KHR => srcAccessMask_03928,
            SHADER_BINDING_TABLE_READ_KHR => srcAccessMask_07272,
            INVOCATION_MASK_READ_HUAWEI => srcAccessMask_04994,
            VIDEO_DECODE_READ_KHR => srcAccessMask_04858,
            VIDEO_DECODE_WRITE_KHR => srcAccessMask_04859,
            VIDEO_ENCODE_READ_KHR => srcAccessMask_04860,
            VIDEO_ENCODE_WRITE_KHR => srcAccessMask_04861,
            OPTICAL_FLOW_READ_NV => srcAccessMask_07455,
            OPTICAL_FLOW_WRITE_NV => srcAccessMask_07456,
            SHADER_TILE_ATTACHMENT_READ_QCOM => srcAccessMask_10670,
            SHADER_TILE_ATTACHMENT_WRITE_QCOM => srcAccessMask_10671,
            MICROMAP_WRITE_EXT => srcAccessMask_07457,
            MICROMAP_READ_EXT => srcAccessMask_07458,
            DESCRIPTOR_BUFFER_READ_EXT => srcAccessMask_08118,
            MEMORY_DECOMPRESSION_READ_EXT => srcAccessMask_11771,
            MEMORY_DECOMPRESSION_WRITE_EXT => srcAccessMask_11772,
            SAMPLER_HEAP_READ_EXT | RESOURCE_HEAP_READ_EXT => srcAccessMask_11294,
        };
        reported.of_member(member).help(vkcheck_rules_common::stage_mask::stages_for_access(cx, access));
    }
}
