//! `vkcheck analyze --confirm`, under the machine's Khronos layer and without it.

use std::process::Command;

use serde_json::{Value, json};

use crate::handwritten::{COMMANDS, DEVICE, QUEUES, Script, waiting_for};
use crate::support::{ANIMATION, Folder, refuse, said, succeed};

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
