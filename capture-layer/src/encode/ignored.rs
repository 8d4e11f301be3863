//! The pointers that Vulkan ignores, depending on other values. Such a pointer may be garbage, and is never followed.

use std::sync::OnceLock;

use ash::vk::{self, DescriptorType, DynamicState};
use vkcheck_api::schema::{StructId, field_traits};
use vkcheck_trace_format::binary::event::Step;

use super::{Encoder, Mode, Place};
use crate::objects::Pool;

pub enum Use {
    Read,
    Written,
    Ignored,
}

/// Whether the call reads a field of this struct.
type IsRead = fn(&Encoder, Place) -> bool;

fn has_type(place: Place, types: &[DescriptorType]) -> bool {
    types.contains(&DescriptorType::from_raw(place.named("descriptorType") as i32))
}

pub const IMAGE_TYPES: &[DescriptorType] = &[
    DescriptorType::SAMPLER,
    DescriptorType::COMBINED_IMAGE_SAMPLER,
    DescriptorType::SAMPLED_IMAGE,
    DescriptorType::STORAGE_IMAGE,
    DescriptorType::INPUT_ATTACHMENT,
    DescriptorType::SAMPLE_WEIGHT_IMAGE_QCOM,
    DescriptorType::BLOCK_MATCH_IMAGE_QCOM,
];
pub const BUFFER_TYPES: &[DescriptorType] = &[
    DescriptorType::UNIFORM_BUFFER,
    DescriptorType::STORAGE_BUFFER,
    DescriptorType::UNIFORM_BUFFER_DYNAMIC,
    DescriptorType::STORAGE_BUFFER_DYNAMIC,
];
const TEXEL_TYPES: &[DescriptorType] = &[DescriptorType::UNIFORM_TEXEL_BUFFER, DescriptorType::STORAGE_TEXEL_BUFFER];
const SAMPLER_TYPES: &[DescriptorType] = &[DescriptorType::SAMPLER, DescriptorType::COMBINED_IMAGE_SAMPLER];

const CONCURRENT: u64 = vk::SharingMode::CONCURRENT.as_raw() as u64;
const IS_SHARED: IsRead = |_, place| place.named("sharingMode") == CONCURRENT;
const ALWAYS: IsRead = |_, _| true;
const HAS_NO_USAGE_ARRAY: IsRead = |_, place| place.named("pUsageCounts") == 0;
/// For a struct that may also extend a command buffer's inheritance info.
const HAS_RENDERING_FORMATS: IsRead = |call, _| !call.has_pipeline || call.pipeline.has_rendering_formats;
const PIPELINE: &str = "VkGraphicsPipelineCreateInfo";

#[rustfmt::skip]
const RULES: &[(&str, &str, IsRead)] = &[
    ("VkWriteDescriptorSet", "pImageInfo", |_, write| has_type(write, IMAGE_TYPES)),
    ("VkWriteDescriptorSet", "pBufferInfo", |_, write| has_type(write, BUFFER_TYPES)),
    ("VkWriteDescriptorSet", "pTexelBufferView", |_, write| has_type(write, TEXEL_TYPES)),
    ("VkDescriptorSetLayoutBinding", "pImmutableSamplers", |_, binding| has_type(binding, SAMPLER_TYPES)),
    ("VkBufferCreateInfo", "pQueueFamilyIndices", IS_SHARED),
    ("VkImageCreateInfo", "pQueueFamilyIndices", IS_SHARED),
    ("VkTensorCreateInfoARM", "pQueueFamilyIndices", IS_SHARED),
    ("VkPhysicalDeviceImageDrmFormatModifierInfoEXT", "pQueueFamilyIndices", IS_SHARED),
    ("VkSwapchainCreateInfoKHR", "pQueueFamilyIndices", |_, info| info.named("imageSharingMode") == CONCURRENT),
    ("VkFramebufferCreateInfo", "pAttachments", |_, info| info.named("flags") as u32 & vk::FramebufferCreateFlags::IMAGELESS.as_raw() == 0),
    // SAFETY: the device outlives the call.
    ("VkCommandBufferBeginInfo", "pInheritanceInfo", |call, _| unsafe { Pool::of(call.args[0]) }.is_none_or(|(_, is_primary)| !is_primary)),
    ("VkCommandBufferInheritanceViewportScissorInfoNV", "pViewportDepths", |_, info| info.named("viewportScissor2D") != 0),
    // Its count is of values whose size depends on a type, and only the layer that it names gives them a meaning.
    ("VkLayerSettingEXT", "pValues", |_, _| false),

    // Giving both forms of an array is invalid, but drivers then read only the first.
    ("VkAccelerationStructureBuildGeometryInfoKHR", "ppGeometries", |_, info| info.named("pGeometries") == 0),
    ("VkMicromapBuildInfoEXT", "ppUsageCounts", HAS_NO_USAGE_ARRAY),
    ("VkAccelerationStructureGeometryMicromapDataKHR", "ppUsageCounts", HAS_NO_USAGE_ARRAY),
    ("VkAccelerationStructureTrianglesOpacityMicromapEXT", "ppUsageCounts", HAS_NO_USAGE_ARRAY),
    ("VkAccelerationStructureTrianglesDisplacementMicromapNV", "ppUsageCounts", HAS_NO_USAGE_ARRAY),

    (PIPELINE, "pStages", |call, _| call.pipeline.has_shaders),
    (PIPELINE, "pVertexInputState", |call, _| call.pipeline.has_vertex_input && call.pipeline.is_static(&[DynamicState::VERTEX_INPUT_EXT])),
    (PIPELINE, "pInputAssemblyState", |call, _| call.pipeline.has_vertex_input),
    (PIPELINE, "pTessellationState", |call, _| call.pipeline.has_tessellation),
    (PIPELINE, "pRasterizationState", |call, _| call.pipeline.has_rasterization),
    (PIPELINE, "pViewportState", |call, _| call.pipeline.has_viewports),
    (PIPELINE, "pMultisampleState", |call, _| call.pipeline.has_multisampling),
    (PIPELINE, "pDepthStencilState", |call, _| call.pipeline.has_depth_stencil),
    (PIPELINE, "pColorBlendState", |call, _| call.pipeline.has_blending),
    ("VkPipelineRenderingCreateInfo", "pColorAttachmentFormats", |call, _| call.pipeline.has_rendering_formats),
    ("VkCustomResolveCreateInfoEXT", "pColorAttachmentFormats", HAS_RENDERING_FORMATS),
    ("VkAttachmentSampleCountInfoAMD", "pColorAttachmentSamples", HAS_RENDERING_FORMATS),
    ("VkGraphicsShaderGroupCreateInfoNV", "pVertexInputState", |call, _| call.pipeline.has_vertex_input && call.pipeline.is_static(&[DynamicState::VERTEX_INPUT_EXT])),
    ("VkGraphicsShaderGroupCreateInfoNV", "pTessellationState", |call, _| call.pipeline.has_tessellation),
    ("VkPipelineViewportStateCreateInfo", "pViewports", |call, _| call.pipeline.is_static(&[DynamicState::VIEWPORT, DynamicState::VIEWPORT_WITH_COUNT])),
    ("VkPipelineViewportStateCreateInfo", "pScissors", |call, _| call.pipeline.is_static(&[DynamicState::SCISSOR, DynamicState::SCISSOR_WITH_COUNT])),
    ("VkPipelineMultisampleStateCreateInfo", "pSampleMask", |call, _| call.pipeline.is_static(&[DynamicState::SAMPLE_MASK_EXT])),
    ("VkPipelineColorBlendStateCreateInfo", "pAttachments", |call, _| call.pipeline.has_blend_attachments()),
    ("VkPipelineDiscardRectangleStateCreateInfoEXT", "pDiscardRectangles", |call, _| call.pipeline.is_static(&[DynamicState::DISCARD_RECTANGLE_EXT])),
    ("VkPipelineViewportWScalingStateCreateInfoNV", "pViewportWScalings", |call, _| call.pipeline.is_static(&[DynamicState::VIEWPORT_W_SCALING_NV])),
    ("VkPipelineViewportExclusiveScissorStateCreateInfoNV", "pExclusiveScissors", |call, _| call.pipeline.is_static(&[DynamicState::EXCLUSIVE_SCISSOR_NV])),
    ("VkPipelineViewportShadingRateImageStateCreateInfoNV", "pShadingRatePalettes", |call, _| call.pipeline.is_static(&[DynamicState::VIEWPORT_SHADING_RATE_PALETTE_NV])),
    ("VkPipelineCoverageModulationStateCreateInfoNV", "pCoverageModulationTable", |_, state| state.named("coverageModulationTableEnable") != 0),

    // These are inputs, although they are not declared `const`.
    ("VkImageCompressionControlEXT", "pFixedRateFlags", |_, control| control.named("flags") as u32 == vk::ImageCompressionFlagsEXT::FIXED_RATE_EXPLICIT.as_raw()),
    ("VkConvertCooperativeVectorMatrixInfoNV", "pDstSize", ALWAYS),
    ("VkDataGraphProcessingEngineCreateInfoARM", "pProcessingEngines", ALWAYS),
    ("VkRenderPassPerformanceCountersByRegionBeginInfoARM", "pCounterIndices", ALWAYS),
    // The driver writes this, but a pipeline that is made from binaries has rules for what it holds before.
    ("VkPipelineCreationFeedbackCreateInfo", "pPipelineCreationFeedback", ALWAYS),
];

/// The rules of one struct.
#[derive(Default)]
pub struct Rules {
    pub is_pipeline: bool,
    fields: Vec<(usize, IsRead)>,
}

impl Rules {
    #[inline]
    pub fn of(id: StructId) -> &'static Rules {
        static BY_STRUCT: OnceLock<Box<[Rules]>> = OnceLock::new();
        let resolve = |id: StructId| {
            let own = RULES.iter().filter(|(owner, ..)| *owner == id.name);
            let fields = own.filter_map(|(_, field, is_read)| Some((id.field_index(field)?, *is_read))).collect();
            Rules { is_pipeline: id.name == PIPELINE, fields }
        };
        &BY_STRUCT.get_or_init(|| StructId::all().map(resolve).collect())[id.index()]
    }

    #[inline]
    pub fn use_of(&self, step: &Step, call: &Encoder, owner: Place) -> Use {
        match self.fields.iter().find(|(index, _)| *index == step.index) {
            Some((_, is_read)) if owner.value(step.field) != 0 && !is_read(call, owner) => Use::Ignored,
            None if call.mode == Mode::Input && step.field.is(field_traits::MUTABLE) => Use::Written,
            _ => Use::Read,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rule_names_a_pointer_of_the_registry() {
        for (owner, field, _) in RULES {
            let found = StructId::named(owner).and_then(|id| id.info().fields.iter().find(|known| known.name == *field));
            assert!(found.is_some_and(|field| !field.is_scalar()), "{owner}::{field}");
        }
    }
}
