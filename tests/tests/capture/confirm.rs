//! `vkcheck analyze --confirm`, under the machine's Khronos layer and without it.

use std::process::Command;

use serde_json::{Value, json};

use crate::handwritten::{COMMANDS, DEVICE, QUEUES, Script, signalling, waiting_for};
use crate::support::{ANIMATION, Folder, refuse, said, succeed};

const SHARED_DEPTH: &str = env!("CARGO_BIN_EXE_shared_depth");

fn confirming(folder: &Folder) -> Command {
    folder.vkcheck(&["analyze", "--confirm", "--format", "json", "trace.bin"])
}

fn without_layer(folder: &Folder) -> Command {
    let mut command = confirming(folder);
    command.env("VK_LAYER_PATH", folder.path("no-layers"));
    command
}

/// For a trace with errors.
#[track_caller]
fn report(command: &mut Command) -> Value {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{}", said(&output));
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["traces"][0].clone()
}

#[track_caller]
fn mark<'a>(report: &'a Value, id: &str) -> &'a str {
    let finding = report["findings"].as_array().unwrap().iter().find(|finding| finding["id"].as_str().unwrap().ends_with(id));
    finding.and_then(|finding| finding["confirmation"].as_str()).unwrap_or_else(|| panic!("no {id} in {report:#}"))
}

#[test]
fn the_layer_confirms_a_creation_error_an_object_in_use_and_a_leak() {
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 64, "usage": 2}));
    script.create("BufferView", "0x11", json!({"buffer": "0x10", "format": "VK_FORMAT_R32_UINT", "range": 64}));
    script.image("0x12");
    script.barrier(0, "0x12", [0, 1], [0, 0]);
    let ranges = json!([{"aspectMask": 1, "levelCount": 1, "layerCount": 1}]);
    let clear = json!({"commandBuffer": COMMANDS[0], "image": "0x12", "imageLayout": 1, "pColor": {}, "rangeCount": 1, "pRanges": ranges});
    script.call("vkCmdClearColorImage", clear);
    // The clear cannot run until its image is gone, so the replay gets further only by holding the destroy back.
    script.timeline("0x13");
    script.submit(0, waiting_for("0x13"));
    script.call("vkDestroyImage", json!({"device": DEVICE, "image": "0x12"}));
    script.call("vkSignalSemaphore", json!({"device": DEVICE, "pSignalInfo": {"semaphore": "0x13", "value": 1}}));
    script.call("vkDeviceWaitIdle", json!({"device": DEVICE}));
    script.call("vkDestroyDevice", json!({"device": DEVICE}));
    let folder = script.save();
    let found = report(&mut confirming(&folder));
    for id in ["VkBufferViewCreateInfo-buffer-00932", "vkDestroyImage-image-01000", "vkDestroyDevice-device-05137"] {
        assert_eq!(mark(&found, id), "confirmed", "{found:#}");
    }
    let for_people = said(&folder.vkcheck(&["analyze", "--confirm", "trace.bin"]).output().unwrap());
    assert!(for_people.contains("confirmed: the Khronos layer reports it at call") && for_people.contains("replay: on "), "{for_people}");
}

#[test]
fn the_layer_confirms_a_draw_error() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck_with_window(&["capture", "--", ANIMATION, "--wrong-pass"]));
    let found = report(&mut confirming(&folder));
    assert_eq!(mark(&found, "vkCmdDraw-renderPass-02684"), "confirmed");
    assert!(found["replay"]["end"] == "finished" && found["replay"]["layer_only"] == json!([]), "{found:#}");

    let found = report(&mut without_layer(&folder));
    assert_eq!(mark(&found, "vkCmdDraw-renderPass-02684"), "not-confirmed");
    assert!(
        found["replay"]["layer"].is_null() && found["replay"]["remarks"].to_string().contains("only crashes and failures"),
        "{found:#}"
    );
}

#[test]
fn what_an_emulated_swapchain_hides_is_not_reached() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck_with_window(&["capture", "--", SHARED_DEPTH]));
    let found = report(&mut confirming(&folder));
    assert_eq!(mark(&found, "pSignalSemaphores-00067"), "not-reached", "{found:#}");
    // Only an old layer sees the hazard through the submission that stands in for the present.
    assert!(["confirmed", "not-reached"].contains(&mark(&found, "WRITE-AFTER-WRITE")), "{found:#}");
    assert_eq!(found["replay"]["layer_only"], json!([]));
}

fn with_swapchain() -> Script {
    let mut script = Script::new();
    let info = json!({"imageFormat": 44, "imageExtent": {"width": 8, "height": 8}, "imageArrayLayers": 1, "imageUsage": 16});
    script.call("vkCreateSwapchainKHR", json!({"device": DEVICE, "pCreateInfo": info, "pSwapchain": "output"}));
    script.with("out", json!({"pSwapchain": "0x10"}));
    script
}

#[test]
fn an_emulated_acquire_hides_that_earlier_work_is_pending() {
    let mut script = with_swapchain();
    script.create("Fence", "0x11", json!({}));
    script.submit(0, json!({}));
    script.call("vkAcquireNextImageKHR", json!({"device": DEVICE, "swapchain": "0x10", "fence": "0x11", "pImageIndex": "output"}));
    script.with("out", json!({"pImageIndex": 0}));
    script.call("vkWaitForFences", json!({"device": DEVICE, "fenceCount": 1, "pFences": ["0x11"], "timeout": u64::MAX}));
    script.call("vkDestroyCommandPool", json!({"device": DEVICE, "commandPool": "0x6"}));
    let found = report(&mut confirming(&script.save()));
    assert_eq!(mark(&found, "commandPool-00041"), "not-reached", "{found:#}");
    assert!(found.to_string().contains("orders work that the program left unordered"), "{found:#}");
}

#[test]
fn a_swapchain_image_is_no_such_thing_to_the_layer() {
    let mut script = with_swapchain();
    let get = json!({"device": DEVICE, "swapchain": "0x10", "pSwapchainImageCount": 1, "pSwapchainImages": "output"});
    script.call("vkGetSwapchainImagesKHR", get);
    script.with("out", json!({"pSwapchainImageCount": 1, "pSwapchainImages": ["0x11"]}));
    script.call("vkDestroyImage", json!({"device": DEVICE, "image": "0x11"}));
    assert_eq!(mark(&report(&mut confirming(&script.save())), "image-04882"), "not-reached");
}

#[test]
fn an_old_layers_false_hazard_between_submits_fails_nothing() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck_with_window(&["capture", "--", SHARED_DEPTH, "--one-image"]));
    folder.assert_clean();
    succeed(&mut confirming(&folder));
}

/// Two submits that fill one buffer, in batches that have these other members.
fn two_fills(batches: [Value; 2]) -> Script {
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 64, "usage": 2}));
    script.timeline("0x11");
    script.call("vkAllocateCommandBuffers", json!({"device": DEVICE, "pAllocateInfo": {"commandPool": "0x6", "commandBufferCount": 2}}));
    script.with("out", json!({"pCommandBuffers": ["0x20", "0x21"]}));
    script.0.last_mut().unwrap()["args"]["pCommandBuffers"] = json!("output");
    for (commands, mut batch) in ["0x20", "0x21"].into_iter().zip(batches) {
        script.call("vkBeginCommandBuffer", json!({"commandBuffer": commands, "pBeginInfo": {}}));
        script.call("vkCmdFillBuffer", json!({"commandBuffer": commands, "dstBuffer": "0x10", "size": 64}));
        script.call("vkEndCommandBuffer", json!({"commandBuffer": commands}));
        (batch["commandBufferCount"], batch["pCommandBuffers"]) = (json!(1), json!([commands]));
        script.call("vkQueueSubmit", json!({"queue": QUEUES[0], "submitCount": 1, "pSubmits": [batch]}));
    }
    script
}

#[test]
fn the_layer_confirms_a_hazard_between_submits() {
    let found = report(&mut confirming(&two_fills([json!({}), json!({})]).save()));
    assert_eq!(mark(&found, "WRITE-AFTER-WRITE"), "confirmed", "{found:#}");
}

#[test]
fn submits_that_a_timeline_semaphore_orders_stay_clean() {
    succeed(&mut confirming(&two_fills([signalling("0x11"), waiting_for("0x11")]).save()));
}

#[test]
fn the_users_settings_do_not_change_the_result() {
    const ID: &str = "VUID-VkBufferViewCreateInfo-buffer-00932";
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 64, "usage": 2}));
    script.create("BufferView", "0x11", json!({"buffer": "0x10", "format": "VK_FORMAT_R32_UINT", "range": 64}));
    let (layer, muted) = ("VK_LAYER_KHRONOS_validation", format!("khronos_validation.message_id_filter = {ID}\n"));
    let blocking = json!({"file_format_version": "1.2.0", "layer": {
        "name": "VK_LAYER_LUNARG_override", "type": "GLOBAL", "api_version": "1.3.0", "implementation_version": "1", "description": "",
        "component_layers": [], "blacklisted_layers": [layer], "disable_environment": {"DISABLE_VK_LAYER_LUNARG_override": "1"},
    }});
    let off = json!({"file_format_version": "1.0.0", "settings": {"layers": [{"name": layer, "path": "/none.json", "control": "off"}]}});
    let stays_confirmed = |file: Option<(&str, String)>, variable: Option<(&str, &str)>| {
        let folder = script.save();
        if let Some((name, content)) = &file {
            std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            std::fs::write(folder.path(name), content).unwrap();
        }
        let found = report(confirming(&folder).env("HOME", folder.path("home")).env_remove("XDG_DATA_HOME").envs(variable));
        assert_eq!(mark(&found, ID), "confirmed", "{file:?} {variable:?}: {found:#}");
    };
    stays_confirmed(Some(("vk_layer_settings.txt", muted.clone())), None);
    stays_confirmed(Some(("other.txt", muted.clone())), Some(("VK_LAYER_SETTINGS_PATH", "other.txt")));
    stays_confirmed(Some(("home/.local/share/vulkan/settings.d/vk_layer_settings.txt", muted)), None);
    stays_confirmed(Some(("home/.local/share/vulkan/implicit_layer.d/VkLayer_override.json", blocking.to_string())), None);
    stays_confirmed(Some(("home/.local/share/vulkan/loader_settings.d/vk_loader_settings.json", off.to_string())), None);
    stays_confirmed(None, Some(("VK_LAYER_MESSAGE_ID_FILTER", ID)));
    stays_confirmed(None, Some(("VK_LAYER_DISABLES", "VK_VALIDATION_FEATURE_DISABLE_CORE_CHECKS_EXT")));
    stays_confirmed(None, Some(("VK_VALIDATE_CORE", "false")));
    stays_confirmed(None, Some(("VK_LOADER_LAYERS_DISABLE", "*validation")));
}

#[test]
fn an_id_of_the_old_layer_that_names_no_rule_is_matched() {
    let mut script = Script::new();
    script.image("0x10");
    let ranges = json!([{"aspectMask": 1, "levelCount": 1, "layerCount": 1}]);
    let clear = json!({"commandBuffer": COMMANDS[0], "image": "0x10", "imageLayout": 1, "pColor": {}, "rangeCount": 1, "pRanges": ranges});
    script.call("vkCmdClearColorImage", clear);
    script.submit(0, json!({}));
    let found = report(&mut confirming(&script.save()));
    assert!(mark(&found, "vkCmdDraw-None-09600") == "confirmed" && found["replay"]["layer_only"] == json!([]), "{found:#}");

    // Here the layer's id says nothing at all, and the two errors are paired as the only ones of their call.
    let mut script = Script::new();
    script.create("DescriptorPool", "0x10", json!({"flags": 1, "maxSets": 1}));
    script.call("vkFreeDescriptorSets", json!({"device": DEVICE, "descriptorPool": "0x10", "descriptorSetCount": 1}));
    script.with("blocked", true);
    assert_eq!(mark(&report(&mut confirming(&script.save())), "pDescriptorSets-00310"), "confirmed");
}

#[test]
fn a_clean_trace_stays_clean() {
    assert!(succeed(&mut confirming(&Folder::of("templates"))).contains(r#""end": "finished""#));
}

#[test]
fn a_crash_is_a_result_that_names_the_call() {
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 64, "usage": 2}));
    script.call("vkCmdFillBuffer", json!({"commandBuffer": COMMANDS[0], "dstBuffer": "0x10", "size": 1 << 30}));
    let submit = script.submit(0, json!({}));
    script.call("vkQueueWaitIdle", json!({"queue": QUEUES[0]}));
    script.create("Buffer", "0x11", json!({"size": 0, "usage": 2}));
    let folder = script.save();
    for (mut command, expected) in [(confirming(&folder), "confirmed"), (without_layer(&folder), "crashed")] {
        let found = report(&mut command);
        assert_eq!([mark(&found, "size-00027"), mark(&found, "size-00912")], [expected, "not-reached"]);
        // The driver runs the work on a thread of its own.
        assert!(
            found["replay"]["end"] == "crashed" && [submit, submit + 1].iter().any(|call| found["replay"]["last"]["call"] == *call),
            "{found:#}"
        );
    }
}

#[test]
fn a_hang_is_a_result_that_names_the_call() {
    let mut script = Script::new();
    script.timeline("0x10");
    script.submit(0, waiting_for("0x10"));
    let wait = script.call("vkQueueWaitIdle", json!({"queue": QUEUES[0]}));
    script.create("Buffer", "0x11", json!({"size": 0, "usage": 2}));
    let found = report(confirming(&script.save()).args(["--timeout", "3"]));
    assert_eq!((&found["replay"]["end"], &found["replay"]["last"]), (&json!("hung"), &json!({"call": wait, "command": "vkQueueWaitIdle"})));
    assert_eq!(mark(&found, "size-00912"), "not-reached");
}

#[test]
fn a_dead_or_unknown_handle_never_reaches_the_driver() {
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 64, "usage": 2}));
    script.call("vkDestroyBuffer", json!({"device": DEVICE, "buffer": "0x10"}));
    script.call("vkDestroyBuffer", json!({"device": DEVICE, "buffer": "0x10"}));
    script.call("vkBindBufferMemory", json!({"device": DEVICE, "buffer": "0xdead0000", "memory": "0x100"}));
    let folder = script.save();
    for (mut command, expected) in [(confirming(&folder), "confirmed"), (without_layer(&folder), "not-reached")] {
        let found = report(&mut command);
        assert_eq!([mark(&found, "vkDestroyBuffer-buffer-parameter"), mark(&found, "vkBindBufferMemory-buffer-parameter")], [expected; 2]);
        assert_eq!(found["replay"]["end"], "finished");
    }
}

#[test]
fn an_error_that_only_the_layer_gives_is_listed() {
    // The trace does not say what the device supports, so vkcheck cannot know.
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 64, "usage": 4}));
    let view = script.create("BufferView", "0x11", json!({"buffer": "0x10", "format": "VK_FORMAT_BC1_RGB_UNORM_BLOCK", "range": 64}));
    let found = report(&mut confirming(&script.save()));
    let only = &found["replay"]["layer_only"][0];
    assert!(only["id"].as_str().is_some_and(|id| id.starts_with("VUID-VkBufferViewCreateInfo")) && only["call"] == view, "{found:#}");
}

#[test]
fn with_no_driver_it_cannot_do_its_job() {
    let folder = Script::new().save();
    let nothing = folder.path("no-driver.json");
    refuse(confirming(&folder).env("VK_DRIVER_FILES", &nothing).env("VK_ICD_FILENAMES", &nothing), "no Vulkan driver can be used");
}
