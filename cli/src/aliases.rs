//! The Khronos layer's own ids for checks that have no VUID, which users have in their filters. Each stands for one of ours.

const ALIASES: &[(&str, &[&str])] = &[
    ("lint::acquire-not-awaited", &["UNASSIGNED-VkPresentInfoKHR-pImageIndices-MissingAcquireWait"]),
    ("lint::allocation-size", &["UNASSIGNED-vkAllocateMemory-maxMemoryAllocationSize"]),
    ("lint::attachment-memory-freed", &["UNASSIGNED-VkFramebufferCreateInfo-BoundResourceFreedMemoryAccess"]),
    ("lint::attachment-not-written", &["Undefined-Value-OutputNotWritten", "Undefined-Value-OutputNotWritten-DynamicRendering"]),
    ("lint::barrier-3d-layer-count", &["WARNING-VkImageSubresourceRange-layerCount-compatibility"]),
    ("lint::barrier-access-for-layout", &["BestPractices-ImageBarrierAccessLayout"]),
    ("lint::bool32-value", &["UNASSIGNED-GeneralParameterError-UnrecognizedBool32"]),
    ("lint::descriptor-buffer-offset", &["WARNING-Missing-vkCmdSetDescriptorBufferOffsets"]),
    ("lint::descriptor-memory-freed", &["UNASSIGNED-VkDescriptorImageInfo-BoundResourceFreedMemoryAccess"]),
    (
        "lint::descriptor-pool-overdrawn",
        &["WARNING-VkDescriptorSetAllocateInfo-descriptorCount", "WARNING-VkDescriptorSetAllocateInfo-maxSet"],
    ),
    ("lint::event-already-set", &["BestPractices-Event-SignalSignaledEvent"]),
    (
        "lint::event-race",
        &[
            "SYNC-vkCmdSetEvent-reset-race",
            "SYNC-vkCmdSetEvent-set-race",
            "SYNC-vkCmdResetEvent-set-race",
            "SYNC-vkCmdSetEvent2-reset-race",
            "SYNC-vkCmdSetEvent2-set-race",
        ],
    ),
    ("lint::extension-not-enabled", &["UNASSIGNED-API-Version-Violation"]),
    ("lint::feature-not-supported", &["WARNING-vkCreateDevice-FeatureNotPresent"]),
    ("lint::flags-overridden", &["WARNING-VkPipelineCreateFlags2-flags-appending", "WARNING-VkPipelineCreateFlags2-flags1-zero"]),
    (
        "lint::foreign-object",
        &[
            "UNASSIGNED-VkBufferViewCreateInfo-buffer-parent",
            "UNASSIGNED-VkMappedMemoryRange-memory-device",
            "UNASSIGNED-VkMemoryMapInfo-memory-parent",
            "UNASSIGNED-VkPipelineShaderStageCreateInfo-module-parent",
            "UNASSIGNED-vkCmdPipelineBarrier-commandBuffer-commonparent",
            "UNASSIGNED-vkGetDescriptorSetLayoutSupport-pImmutableSamplers-device",
        ],
    ),
    (
        "lint::fragment-output-type-mismatch",
        &["Undefined-Value-ShaderFragmentOutputMismatch", "Undefined-Value-ShaderFragmentOutputMismatch-DynamicRendering"],
    ),
    ("lint::image-not-acquired", &["UNASSIGNED-non-acquired-swapchain-image-used"]),
    ("lint::layer-written", &["Undefined-Value-Layer-Written"]),
    (
        "lint::output-not-consumed",
        &[
            "WARNING-Shader-OutputNotConsumed",
            "Undefined-Value-ShaderOutputNotConsumed",
            "Undefined-Value-ShaderOutputNotConsumed-DynamicRendering",
        ],
    ),
    ("lint::resume-mismatch", &["UNASSIGNED-RenderingInfo-SuspendResume-Mismatch"]),
    (
        "lint::small-allocation",
        &["BestPractices-vkBindBufferMemory-small-dedicated-allocation", "BestPractices-vkBindImageMemory-small-dedicated-allocation"],
    ),
    (
        "lint::storage-format-mismatch",
        &["Undefined-Value-StorageImage-FormatMismatch-ImageView", "Undefined-Value-StorageImage-FormatMismatch-BufferView"],
    ),
    ("lint::swapchain-transform", &["WARNING-Swapchain-PreTransform"]),
    ("lint::variable-count-missing", &["WARNING-CoreValidation-AllocateDescriptorSets-VariableDescriptorCount"]),
];

/// Our id for an alias, and any other text as it is.
pub fn resolve(typed: &str) -> &str {
    ALIASES.iter().find(|(_, aliases)| aliases.contains(&typed)).map_or(typed, |(id, _)| id)
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_alias_stands_for_a_check() {
        let rules = vkcheck_analyzer::catalog();
        for (id, _) in super::ALIASES {
            assert!(rules.iter().any(|rule| rule.id == *id), "{id}");
        }
    }
}
