//! What a physical device has said about multisampling.

use crate::history::{Answers, Once};
use crate::prelude::*;

#[derive(Default)]
pub struct Sampling {
    /// The largest grid of sample locations for each sample count.
    pub grids: Answers<vk::SampleCountFlags, [u32; 2]>,
    pub mixed: Once<Vec<MixedSamples>>,
}

/// A supported combination of sample counts.
pub struct MixedSamples {
    pub mode: vk::CoverageReductionModeNV,
    pub rasterization: vk::SampleCountFlags,
    pub depth_stencil: vk::SampleCountFlags,
    pub color: vk::SampleCountFlags,
}

effects! {
    track! {
        GetPhysicalDeviceMultisamplePropertiesEXT => |cx, call| {
            let Some((gpu, answer)) = cx.gpu.zip(cx.outputs(call).multisample_properties().get()) else { return };
            let size = answer.max_sample_location_grid_size();
            gpu.sampling.grids.learn(cx, call.samples(), [size.width(), size.height()]);
        },
        GetPhysicalDeviceSupportedFramebufferMixedSamplesCombinationsNV => |cx, call| {
            let answers = cx.outputs(call).combinations();
            let Some(gpu) = cx.gpu.filter(|_| answers.is_known() && cx.result() == Some(vk::VkResult::SUCCESS)) else { return };
            let combination = |it: vk::FramebufferMixedSamplesCombinationNV| MixedSamples {
                mode: it.coverage_reduction_mode(),
                rasterization: it.rasterization_samples(),
                depth_stencil: it.depth_stencil_samples(),
                color: it.color_samples(),
            };
            gpu.sampling.mixed.set(cx, answers.iter().map(combination).collect());
        },
    }
}
