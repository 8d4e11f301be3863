//! `vkcheck replay` and `vkcheck capture --memory`.

use std::fs::{self, File};
use std::io::BufReader;

use serde_json::{Value, json};

use crate::handwritten::{COMMANDS, DEVICE, QUEUES, Script, signalling, waiting_for};
use crate::support::{ANIMATION, FAULTY, Folder, refuse, said, succeed};

const FRAMES: usize = 6;

fn animation(options: &[&str]) -> Folder {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck_with_window(&[&["capture"], options, &["--", ANIMATION]].concat()));
    folder
}

fn own_frames(folder: &Folder) -> Vec<Vec<u8>> {
    let read = |frame| fs::read(folder.path(&format!("frame-{frame}.bgra"))).unwrap();
    (0..FRAMES).map(|frame| read(frame).chunks(4).flat_map(|texel| [texel[2], texel[1], texel[0]]).collect()).collect()
}

/// Replays with no window, and with no error from the Khronos layer.
#[track_caller]
fn replay(folder: &Folder, args: &[&str]) -> String {
    let said = succeed(folder.vkcheck(&[&["replay", "--validate"], args].concat()).env_remove("DISPLAY"));
    assert!(said.contains("under the Khronos layer") && said.contains("the replay finished"), "{said}");
    said
}

fn screenshots(folder: &Folder) -> Vec<Vec<u8>> {
    let read = |frame| {
        let file = File::open(folder.path(&format!("shots/frame-{frame:06}.png"))).ok()?;
        let mut reader = png::Decoder::new(BufReader::new(file)).read_info().unwrap();
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut pixels).unwrap();
        Some(pixels)
    };
    (0..).map_while(read).collect()
}

/// Changes each member with this name, at any depth.
fn change(value: &mut Value, name: &str, to: &impl Fn(&Value) -> Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| change(item, name, to)),
        Value::Object(members) => {
            members.iter_mut().for_each(|(key, member)| if key == name { *member = to(member) } else { change(member, name, to) })
        }
        _ => {}
    }
}

#[test]
fn replayed_frames_equal_the_programs_own() {
    let folder = animation(&["--memory"]);
    let own = own_frames(&folder);
    assert!(own.windows(2).all(|pair| pair[0] != pair[1]), "the scene moves");
    assert!(own.iter().all(|frame| frame.chunks(3).collect::<std::collections::HashSet<_>>().len() > 20), "the textures show");
    assert!(!replay(&folder, &["trace.bin", "--screenshots", "shots"]).contains("will differ"));
    assert!(screenshots(&folder) == own);
    folder.assert_clean();

    // The same from the text form, as far as the third present.
    let records = folder.trace().records;
    let presents: Vec<_> =
        (1_usize..).zip(&records).filter(|(_, record)| record["call"] == "vkQueuePresentKHR").map(|(number, _)| number).collect();
    folder.write("trace.jsonl", &records);
    fs::remove_dir_all(folder.path("shots")).unwrap();
    replay(&folder, &["trace.jsonl", "--screenshots", "shots", "--until", &presents[2].to_string()]);
    assert!(screenshots(&folder) == own[..3]);

    // A frame changes 8 rows of one texture and two values. The pictures that are read back are not the program's writes.
    let runs = records[presents[3]..presents[4]].iter().filter_map(|record| record["writes"].as_array()).flatten();
    let bytes: usize = runs.map(|run| run[1].as_str().unwrap().len() / 2).sum();
    assert!((8 * 80..8 * 80 + 32).contains(&bytes), "{bytes} bytes");
}

#[test]
fn a_trace_of_another_device_gives_the_same_frames() {
    let folder = animation(&["--memory"]);
    let mut records = Value::from(folder.trace().records);
    change(&mut records, "deviceName", &|_| json!("a discrete GPU"));
    change(&mut records, "bufferImageGranularity", &|_| json!(1));
    change(&mut records, "memoryTypeCount", &|_| json!(3));
    change(&mut records, "memoryTypes", &|_| json!([{"propertyFlags": 1}, {"propertyFlags": 0}, {"propertyFlags": 6}]));
    change(&mut records, "memoryTypeBits", &|_| json!(4));
    for record in records.as_array_mut().unwrap() {
        match record["call"].as_str().unwrap_or_default() {
            "vkAllocateMemory" => record["args"]["pAllocateInfo"]["memoryTypeIndex"] = json!(2),
            // Here, then, each buffer needs more than it did.
            call if call.starts_with("vkGetBufferMemoryRequirements") => change(record, "size", &|size| json!(size.as_u64().unwrap() - 4)),
            _ => {}
        }
    }
    folder.write("other.jsonl", records.as_array().unwrap());
    assert!(replay(&folder, &["other.jsonl", "--screenshots", "shots"]).contains("are given their own"));
    assert!(screenshots(&folder) == own_frames(&folder));
}

#[test]
fn without_memory_the_replay_says_that_pictures_differ() {
    let folder = animation(&[]);
    assert!(folder.trace().records.iter().all(|record| record["call"].is_string()));
    assert!(replay(&folder, &["trace.bin", "--screenshots", "shots"]).contains("pictures will differ"));
    let (shots, background) = (screenshots(&folder), own_frames(&folder)[0][..3].to_vec());
    assert!(shots.len() == FRAMES && shots.concat().chunks(3).all(|pixel| pixel == background));
}

#[test]
fn what_is_hard_to_capture_replays_without_errors() {
    let scenarios = [
        "ignored-pipeline-state",
        "ignored-fields",
        "templates",
        "unknown-structs",
        "reused-handles",
        "shared-command-buffer",
        "wait-ended-by-another-thread",
        "instances",
    ];
    for scenario in scenarios {
        let said = replay(&Folder::of(scenario), &["trace.bin"]);
        assert!(!said.contains("skipped"), "{scenario}: {said}");
    }
}

#[test]
fn queue_families_that_the_device_lacks_share_one_that_it_has() {
    let mut script = Script::new();
    script.resource(
        "Buffer",
        "0x10",
        json!({"size": 64, "usage": 3, "sharingMode": 1, "queueFamilyIndexCount": 2, "pQueueFamilyIndices": [0, 1]}),
    );
    script.image("0x11");
    script.barrier(1, "0x11", [0, 7], [1, 1]);
    script.barrier(1, "0x11", [7, 6], [1, 0]);
    script.barrier(0, "0x11", [7, 6], [1, 0]);
    script.timeline("0x12");
    script.submit(1, signalling("0x12"));
    script.submit(0, waiting_for("0x12"));
    assert!(!replay(&script.save(), &["trace.bin"]).contains("did not finish"));
}

#[test]
fn what_the_device_lacks_is_listed_before_anything_runs() {
    let mut script = Script::new();
    let device = &mut script.0.iter_mut().find(|record| record["call"] == "vkCreateDevice").unwrap()["args"]["pCreateInfo"];
    (device["enabledExtensionCount"], device["ppEnabledExtensionNames"]) = (json!(1), json!(["VK_NV_optical_flow"]));
    device["pEnabledFeatures"] = json!({"textureCompressionASTC_LDR": 1, "geometryShader": 1});
    script.timeline("0x12");
    script.submit(0, waiting_for("0x12"));
    script.submit(1, signalling("0x12"));
    let lacking = "lacks what the trace needs: the extension VK_NV_optical_flow; the feature textureCompressionASTC_LDR; separate queues for 0.0 and 1.0";
    refuse(&mut script.save().vkcheck(&["replay", "trace.bin"]), lacking);
    refuse(&mut script.save().vkcheck(&["replay", "trace.bin", "--gpu", "99"]), "there is no GPU 99");
}

#[test]
fn a_feature_of_an_extension_that_is_off_is_not_missed() {
    let mut script = Script::new();
    let device = &mut script.0.iter_mut().find(|record| record["call"] == "vkCreateDevice").unwrap()["args"]["pCreateInfo"];
    device["pNext"] = json!([{"sType": "VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COOPERATIVE_MATRIX_FEATURES_NV", "cooperativeMatrix": 1}]);
    assert!(succeed(&mut script.save().vkcheck(&["replay", "trace.bin"])).contains("finished"));
}

#[test]
fn what_the_program_learnt_by_polling_is_waited_for() {
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 1 << 26, "usage": 2}));
    script.call("vkCmdFillBuffer", json!({"commandBuffer": COMMANDS[0], "dstBuffer": "0x10", "size": 1 << 26}));
    script.timeline("0x12");
    script.submit(0, signalling("0x12"));
    script.call("vkGetSemaphoreCounterValue", json!({"device": DEVICE, "semaphore": "0x12", "pValue": "output"}));
    script.with("out", json!({"pValue": 1}));
    script.call("vkDestroyCommandPool", json!({"device": DEVICE, "commandPool": "0x6"}));
    replay(&script.save(), &["trace.bin"]);

    // Without the poll, the pool is still in use.
    script.0.remove(script.0.len() - 2);
    assert!(said(&script.save().vkcheck(&["replay", "--validate", "trace.bin"]).output().unwrap()).contains("commandPool-00041"));
}

#[test]
fn a_destroy_that_the_program_got_away_with_does_not_crash_and_is_not_hidden_from_a_layer() {
    let folder = Folder::new();
    succeed(&mut folder.capture(&[FAULTY]));
    assert!(succeed(&mut folder.vkcheck(&["replay", "trace.bin"])).contains("finished"));

    let mut script = Script::new();
    script.submit(0, json!({}));
    script.call("vkDestroyCommandPool", json!({"device": DEVICE, "commandPool": "0x6"}));
    let output = script.save().vkcheck(&["replay", "trace.bin"]).env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation").output().unwrap();
    assert!(said(&output).contains("commandPool-00041"), "{}", said(&output));
}

#[test]
fn a_wait_does_not_block_on_a_fence_that_another_thread_has_seen_and_reset() {
    let (mut script, wait) =
        (Script::new(), json!({"device": DEVICE, "fenceCount": 1, "pFences": ["0x10"], "waitAll": 1, "timeout": u64::MAX}));
    script.create("Fence", "0x10", json!({}));
    script.call("vkWaitForFences", wait.clone());
    script.with("overlaps", 3);
    script.call("vkQueueSubmit", json!({"queue": QUEUES[0], "fence": "0x10"}));
    script.call("vkWaitForFences", wait);
    script.call("vkResetFences", json!({"device": DEVICE, "fenceCount": 1, "pFences": ["0x10"]}));
    replay(&script.save(), &["trace.bin", "--timeout", "10"]);
}

#[test]
fn addresses_that_the_driver_cannot_reproduce_are_remarked_on() {
    let mut script = Script::new();
    script.resource("Buffer", "0x10", json!({"size": 64, "usage": 0x20000}));
    script.call("vkGetBufferDeviceAddress", json!({"device": DEVICE, "pInfo": {"buffer": "0x10"}}));
    script.with("result", 0x7000);
    assert!(replay(&script.save(), &["trace.bin"]).contains("does not give buffers the device addresses that they had"));
}
