//! Reading the program's memory.

use serde_json::{Value, json};

use crate::support::Folder;

/// How the scenarios' garbage pointer is recorded when it is not followed.
const GARBAGE: &str = "0xdead0000";

/// For each pipeline, the names of the members at any depth that were garbage and were not followed.
fn unfollowed(folder: &Folder) -> Vec<String> {
    fn collect(value: &Value, names: &mut Vec<String>) {
        value.as_array().into_iter().flatten().for_each(|item| collect(item, names));
        for (name, member) in value.as_object().into_iter().flatten() {
            assert_ne!(member, "unreadable", "{name} was followed");
            if member == GARBAGE { names.push(name[1..].replace("State", "")) } else { collect(member, names) }
        }
    }
    let names = |call: &&Value| {
        let mut names = Vec::new();
        collect(call, &mut names);
        names.sort();
        names.join(" ")
    };
    folder.trace().calls("vkCreateGraphicsPipelines").iter().map(names).collect()
}

#[test]
fn ignored_pipeline_state_is_not_followed() {
    let folder = Folder::of("ignored-pipeline-state");
    let expected = [
        "DepthStencil Tessellation",
        "ColorBlend DepthStencil Multisample Tessellation Viewport",
        "ColorBlend DepthStencil Tessellation",
        "DepthStencil Scissors Tessellation VertexInput Viewports",
        "ColorBlend DepthStencil Tessellation",
    ];
    assert_eq!(unfollowed(&folder), expected);
    let trace = folder.trace();
    let used = &trace.calls("vkCreateGraphicsPipelines")[0]["args"]["pCreateInfos"][0];
    assert_eq!(used["pViewportState"]["pViewports"][0]["width"], 16.0);
    assert_eq!(used["pColorBlendState"]["pAttachments"][0]["srcColorBlendFactor"], "VK_BLEND_FACTOR_ONE");
    folder.assert_clean();
}

#[test]
fn the_parts_that_a_library_omits_are_not_followed() {
    let folder = Folder::of("ignored-library-state");
    let expected = [
        "ColorBlend DepthStencil Stages Tessellation Viewport",
        "ColorBlend DepthStencil InputAssembly Tessellation VertexInput",
        "ColorBlend DepthStencil InputAssembly Tessellation VertexInput Viewport",
        "DepthStencil InputAssembly Stages Tessellation VertexInput Viewport",
    ];
    assert_eq!(unfollowed(&folder), expected);
    folder.assert_clean();
}

#[test]
fn other_ignored_fields_are_not_followed() {
    let folder = Folder::of("ignored-fields");
    let trace = folder.trace();
    let ignored = [
        ("vkCreateBuffer", "/pCreateInfo/pQueueFamilyIndices"),
        ("vkCreateDescriptorSetLayout", "/pCreateInfo/pBindings/0/pImmutableSamplers"),
        ("vkUpdateDescriptorSets", "/pDescriptorWrites/0/pImageInfo"),
        ("vkUpdateDescriptorSets", "/pDescriptorWrites/1/pBufferInfo"),
        ("vkUpdateDescriptorSets", "/pDescriptorWrites/2/pTexelBufferView"),
        ("vkBeginCommandBuffer", "/pBeginInfo/pInheritanceInfo"),
        ("vkCreateFramebuffer", "/pCreateInfo/pAttachments"),
    ];
    for (command, pointer) in ignored {
        assert_eq!(trace.calls(command)[0]["args"].pointer(pointer), Some(&json!(GARBAGE)), "{command}{pointer}");
    }
    assert_eq!(trace.calls("vkUpdateDescriptorSets")[0]["args"]["pDescriptorWrites"][0]["pBufferInfo"][0]["range"], 256);
    assert_eq!(trace.calls("vkCmdPipelineBarrier")[0]["args"]["pImageMemoryBarriers"], json!([]));
    folder.assert_clean();
}

#[test]
fn template_data_keeps_its_offsets_and_skips_its_gaps() {
    let folder = Folder::of("templates");
    let trace = folder.trace();
    let entries = &trace.calls("vkCreateDescriptorUpdateTemplate")[0]["args"]["pCreateInfo"]["pDescriptorUpdateEntries"];
    let [stride, inline] = [&entries[0]["stride"], &entries[1]["offset"]].map(|number| number.as_u64().unwrap() as usize);
    let data = trace.calls("vkUpdateDescriptorSetWithTemplate")[0]["args"]["pData"]["hex"].as_str().unwrap();
    let bytes = |start: usize, end: usize| &data[2 * start..2 * end];
    assert_eq!([bytes(16, 17), bytes(stride + 16, stride + 17), &data[2 * inline..]], ["11", "22", "abababababababab"]);
    assert!(bytes(24, stride).bytes().all(|digit| digit == b'0'));
    folder.assert_clean();
}

#[test]
fn an_unknown_struct_is_passed_down_and_the_loaders_are_left_out() {
    let trace = Folder::of("unknown-structs").trace();
    let chain = &trace.calls("vkCreateSemaphore")[0]["args"]["pCreateInfo"]["pNext"];
    assert_eq!((&chain[0], &chain[1]["initialValue"]), (&json!({"sType": 1_999_999_000}), &json!(41)));
    assert!(trace.calls("vkCreateInstance")[0]["args"]["pCreateInfo"]["pNext"].is_null());
    assert_eq!(trace.calls("vkCreateDevice")[0]["args"]["pCreateInfo"]["pNext"].as_array().unwrap().len(), 2);
}

#[test]
fn arguments_larger_than_a_block_are_whole() {
    let trace = Folder::of("large-arguments").trace();
    let regions = trace.calls("vkCmdCopyBuffer")[0]["args"]["pRegions"].as_array().unwrap();
    assert_eq!((regions.len(), &regions[39_999]["srcOffset"]), (40_000, &json!(39_999)));
    assert!(trace.calls("vkCreatePipelineCache")[0]["args"]["pCreateInfo"]["pInitialData"]["hex"] == "5a".repeat(3 << 20));
}
