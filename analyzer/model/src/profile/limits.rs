//! The limits of a profile, and those that every device has.

use vkcheck_api::schema::{Field, ProviderSet, Type};

use super::DeviceProfile;
use crate::prelude::*;

/// A limit, a property, or an array of up to four, as a trace holds it.
#[derive(Clone, Copy)]
pub struct LimitValue {
    pub field: &'static Field,
    pub words: [u64; 4],
}

impl LimitValue {
    /// What a device has that meets both.
    pub fn stronger(self, other: LimitValue) -> LimitValue {
        self.combine(other, true)
    }

    /// What a device has that meets either.
    pub fn weaker(self, other: LimitValue) -> LimitValue {
        self.combine(other, false)
    }

    fn combine(self, other: LimitValue, wants_stronger: bool) -> LimitValue {
        let Field { name, ty, .. } = *self.field;
        let is_step = ["Alignment", "AlignmentBytes", "Granularity", "AtomSize"].iter().any(|end| name.ends_with(end));
        let number = |word: u64| match ty {
            Type::F32 => f64::from(f32::from_bits(word as u32)),
            Type::I32 => f64::from(word as i32),
            _ => word as f64,
        };
        let words = std::array::from_fn(|index| {
            let (ours, theirs) = (self.words[index], other.words[index]);
            let is_range_start = index == 0 && name.ends_with("Range") && !name.starts_with("max");
            let is_less_stronger = is_step || is_range_start || name.starts_with("min");
            match ty {
                Type::Flags(_) | Type::Bool32 if wants_stronger => ours | theirs,
                Type::Flags(_) | Type::Bool32 => ours & theirs,
                _ if (number(ours) < number(theirs)) == (is_less_stronger == wants_stronger) => ours,
                _ => theirs,
            }
        });
        LimitValue { words, ..self }
    }
}

impl DeviceProfile {
    /// `version` is the one that the program runs with on the captured device.
    pub(crate) fn limit(&self, captured: LimitValue, version: u32) -> [u64; 4] {
        let name = captured.field.name;
        match self.api_version.filter(|_| name == "apiVersion") {
            Some(version) => [version.into(), 0, 0, 0],
            // The captured device has less where it lacks the feature that the limit is for.
            None if self.is_minimum => guaranteed(captured.field, version).map_or(captured, |least| least.weaker(captured)).words,
            // In a list of requirements this is a lower bound, and no size that a device has.
            None if name == "subgroupSize" && !self.is_whole_device => captured.words,
            None if self.is_whole_device => self.limits.get(name).unwrap_or(&captured).words,
            None => self.required_limit(captured.field, self.api_version.unwrap_or(version)).unwrap_or(captured).words,
        }
    }

    /// What the least device has that meets both the requirements and the specification.
    fn required_limit(&self, field: &'static Field, version: u32) -> Option<LimitValue> {
        let (name, least) = (field.name, guaranteed(field, version));
        let required = match (self.limits.get(name), least) {
            (Some(listed), Some(least)) => {
                // The number may come from a required profile that is for an older version, or for devices without some feature.
                let is_outdated = guaranteed(field, 0).is_some_and(|oldest| oldest.words != least.words);
                let one = if field.ty == Type::F32 { 1f32.to_bits().into() } else { 1 };
                let is_placeholder =
                    [0, one].contains(&listed.words[0]) && self.features.is_some() && OF_FEATURES.iter().any(|part| name.contains(part));
                if is_outdated || is_placeholder { listed.stronger(least) } else { *listed }
            }
            (listed, _) => listed.copied().or(least)?,
        };
        // A limit for sets that are updated after binding is never below its plain twin.
        let twin = name.split_once("UpdateAfterBind").and_then(|(start, end)| self.limits.get(&*format!("{start}{end}")));
        Some(twin.map_or(required, |twin| required.stronger(*twin)))
    }
}

/// Parts of the names of the limits that are 0 or 1 without their feature. A profile that lacks the feature fails on that.
#[rustfmt::skip]
const OF_FEATURES: [&str; 11] = [
    "Tessellation", "Geometry", "DualSrc", "Distances", "maxViewports", "DrawIndirect", "Anisotropy", "Gather", "Interpolation",
    "UpdateAfterBind", "storageImageSample",
];

fn guaranteed(field: &'static Field, version: u32) -> Option<LimitValue> {
    let raised = if ProviderSet::up_to(version).contains(ext::V1_4) { SINCE_1_4 } else { &[] };
    let (_, values) = raised.iter().chain(SINCE_1_0).find(|(names, _)| names.split_whitespace().any(|name| name == field.name))?;
    let word = |value: &f64| if field.ty == Type::F32 { (*value as f32).to_bits().into() } else { *value as i64 as u64 };
    Some(LimitValue { field, words: std::array::from_fn(|index| values.get(index).map_or(0, word)) })
}

/// One and four samples.
const SOME_SAMPLES: f64 = 5.0;
const ROTATING_SUBGROUPS: vk::SubgroupFeatureFlags =
    vk::SubgroupFeatureFlags::BASIC.or(vk::SubgroupFeatureFlags::ROTATE).or(vk::SubgroupFeatureFlags::ROTATE_CLUSTERED);

/// From the specification's table of required limits, for a device that has the feature which each belongs to.
#[rustfmt::skip]
const SINCE_1_0: &[(&str, &[f64])] = &[
    ("maxImageDimension1D maxImageDimension2D maxImageDimensionCube maxFramebufferWidth maxFramebufferHeight", &[4096.0]),
    ("maxImageDimension3D maxImageArrayLayers maxFramebufferLayers maxGeometryOutputVertices", &[256.0]),
    ("maxTexelBufferElements minImportedHostPointerAlignment", &[65536.0]),
    ("maxUniformBufferRange maxComputeSharedMemorySize", &[16384.0]),
    ("maxStorageBufferRange", &[134_217_728.0]),
    ("maxPushConstantsSize maxPerStageResources maxComputeWorkGroupInvocations", &[128.0]),
    ("maxMemoryAllocationCount", &[4096.0]),
    ("maxSamplerAllocationCount", &[4000.0]),
    ("bufferImageGranularity", &[131_072.0]),
    ("sparseAddressSpaceSize", &[2_147_483_648.0]),
    ("maxMemoryAllocationSize maxBufferSize", &[1_073_741_824.0]),
    ("maxBoundDescriptorSets maxPerStageDescriptorStorageBuffers maxPerStageDescriptorStorageImages maxPerStageDescriptorInputAttachments
      maxDescriptorSetStorageBuffersDynamic maxDescriptorSetInputAttachments maxFragmentOutputAttachments maxColorAttachments
      maxFragmentCombinedOutputResources maxDiscardRectangles maxPerStageDescriptorUpdateAfterBindInputAttachments
      maxDescriptorSetUpdateAfterBindStorageBuffersDynamic maxDescriptorSetUpdateAfterBindInputAttachments
      maxPerStageDescriptorInlineUniformBlocks maxPerStageDescriptorUpdateAfterBindInlineUniformBlocks
      maxDescriptorSetInlineUniformBlocks maxDescriptorSetUpdateAfterBindInlineUniformBlocks", &[4.0]),
    ("maxPerStageDescriptorSamplers maxPerStageDescriptorSampledImages maxVertexInputAttributes maxVertexInputBindings
      maxSamplerAnisotropy maxViewports", &[16.0]),
    ("maxPerStageDescriptorUniformBuffers maxPerStageDescriptorUpdateAfterBindUniformBuffers", &[12.0]),
    ("maxDescriptorSetSamplers maxDescriptorSetSampledImages", &[96.0]),
    ("maxDescriptorSetUniformBuffers maxDescriptorSetUpdateAfterBindUniformBuffers", &[72.0]),
    ("maxDescriptorSetUniformBuffersDynamic maxDescriptorSetUpdateAfterBindUniformBuffersDynamic maxClipDistances maxCullDistances
      maxCombinedClipAndCullDistances", &[8.0]),
    ("maxDescriptorSetStorageBuffers maxDescriptorSetStorageImages", &[24.0]),
    ("maxUpdateAfterBindDescriptorsInAllPools maxPerStageDescriptorUpdateAfterBindSamplers maxPerStageUpdateAfterBindResources
      maxPerStageDescriptorUpdateAfterBindStorageBuffers maxPerStageDescriptorUpdateAfterBindSampledImages
      maxPerStageDescriptorUpdateAfterBindStorageImages maxDescriptorSetUpdateAfterBindSamplers
      maxDescriptorSetUpdateAfterBindStorageBuffers maxDescriptorSetUpdateAfterBindSampledImages
      maxDescriptorSetUpdateAfterBindStorageImages", &[500_000.0]),
    ("maxPerSetDescriptors maxGeometryTotalOutputComponents", &[1024.0]),
    ("maxInlineUniformBlockSize maxInlineUniformTotalSize", &[256.0]),
    ("maxVertexInputAttributeOffset", &[2047.0]),
    ("maxVertexInputBindingStride maxTessellationControlTotalOutputComponents", &[2048.0]),
    ("maxVertexOutputComponents maxFragmentInputComponents maxGeometryInputComponents maxGeometryOutputComponents
      maxTessellationGenerationLevel maxTessellationControlPerVertexInputComponents maxTessellationControlPerVertexOutputComponents
      maxTessellationEvaluationInputComponents maxTessellationEvaluationOutputComponents", &[64.0]),
    ("maxTessellationControlPerPatchOutputComponents", &[120.0]),
    ("maxTessellationPatchSize maxGeometryShaderInvocations maxPushDescriptors", &[32.0]),
    ("maxFragmentDualSrcAttachments maxSampleMaskWords framebufferIntegerColorSampleCounts sampledImageIntegerSampleCounts", &[1.0]),
    ("maxComputeWorkGroupCount", &[65535.0, 65535.0, 65535.0]),
    ("maxComputeWorkGroupSize", &[128.0, 128.0, 64.0]),
    ("maxDrawIndirectCount maxVertexAttribDivisor", &[65535.0]),
    ("maxSamplerLodBias", &[2.0]),
    ("maxViewportDimensions", &[4096.0, 4096.0]),
    ("viewportBoundsRange", &[-8192.0, 8191.0]),
    ("minTexelBufferOffsetAlignment minUniformBufferOffsetAlignment minStorageBufferOffsetAlignment nonCoherentAtomSize", &[256.0]),
    ("minTexelOffset minTexelGatherOffset", &[-8.0]),
    ("maxTexelOffset maxTexelGatherOffset", &[7.0]),
    ("framebufferColorSampleCounts framebufferDepthSampleCounts framebufferStencilSampleCounts framebufferNoAttachmentsSampleCounts
      sampledImageColorSampleCounts sampledImageDepthSampleCounts sampledImageStencilSampleCounts storageImageSampleCounts", &[SOME_SAMPLES]),
    ("maxMultiviewViewCount", &[6.0]),
    ("maxMultiviewInstanceIndex", &[134_217_727.0]),
    ("maxTimelineSemaphoreValueDifference", &[2_147_483_647.0]),
    ("minInterpolationOffset", &[-0.5]),
    ("maxInterpolationOffset", &[0.4375]),
    ("maxMeshOutputComponents", &[128.0]),
    ("maxTransformFeedbackBuffers maxTransformFeedbackStreams maxCommandBufferNestingLevel", &[1.0]),
    ("subgroupSupportedStages", &[vk::ShaderStageFlags::COMPUTE.0 as f64]),
    ("subgroupSupportedOperations", &[vk::SubgroupFeatureFlags::BASIC.0 as f64]),
    ("supportedDepthResolveModes supportedStencilResolveModes", &[vk::ResolveModeFlags::SAMPLE_ZERO.0 as f64]),
];

#[rustfmt::skip]
const SINCE_1_4: &[(&str, &[f64])] = &[
    ("maxImageDimension1D maxImageDimension2D maxImageDimensionCube", &[8192.0]),
    ("maxImageDimension3D", &[512.0]),
    ("maxImageArrayLayers", &[2048.0]),
    ("maxUniformBufferRange", &[65536.0]),
    ("maxPushConstantsSize maxComputeWorkGroupInvocations", &[256.0]),
    ("bufferImageGranularity", &[4096.0]),
    ("maxBoundDescriptorSets", &[7.0]),
    ("maxPerStageDescriptorUniformBuffers maxPerStageDescriptorUpdateAfterBindUniformBuffers", &[15.0]),
    ("maxPerStageResources", &[200.0]),
    ("maxDescriptorSetUniformBuffers maxDescriptorSetUpdateAfterBindUniformBuffers", &[90.0]),
    ("maxDescriptorSetStorageBuffers", &[96.0]),
    ("maxDescriptorSetStorageImages", &[144.0]),
    ("maxFragmentCombinedOutputResources", &[16.0]),
    ("maxComputeWorkGroupSize", &[256.0, 256.0, 64.0]),
    ("maxSamplerLodBias", &[14.0]),
    ("maxViewportDimensions", &[7680.0, 7680.0]),
    ("viewportBoundsRange", &[-15360.0, 15359.0]),
    ("maxFramebufferWidth maxFramebufferHeight", &[7680.0]),
    ("maxColorAttachments", &[8.0]),
    ("subgroupSupportedOperations", &[ROTATING_SUBGROUPS.0 as f64]),
];
