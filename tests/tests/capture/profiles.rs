//! `analyze --device` with what `vulkaninfo` says of the capturing device, whole and with something taken away.

use serde_json::{Value, json};

use crate::support::{BENCH, Folder, SCENARIO, succeed};

fn findings(folder: &Folder, trace: &str, profile: &Value) -> Value {
    std::fs::write(folder.path("changed.json"), profile.to_string()).unwrap();
    let output = folder.vkcheck(&["analyze", "--format", "json", "--device", "changed.json", trace]).output().unwrap();
    let findings = serde_json::from_slice::<Value>(&output.stdout).unwrap()["traces"][0]["findings"].clone();
    assert_eq!(output.status.code(), Some(i32::from(findings != json!([]))), "{findings}");
    findings
}

#[test]
fn a_clean_trace_fails_on_a_lesser_device() {
    let folder = Folder::new();
    succeed(folder.command("vulkaninfo").args(["--json", "-o", "device.json"]));
    succeed(&mut folder.capture(&[BENCH, "--frames", "2", "--draws", "16"]));
    folder.assert_clean();
    succeed(&mut folder.vkcheck(&["convert", "trace.bin", "bench.bin"]));
    succeed(&mut folder.capture(&[SCENARIO, "wait-ended-by-another-thread"]));
    folder.assert_clean();
    succeed(&mut folder.vkcheck(&["convert", "trace.bin", "timeline.bin"]));
    succeed(&mut folder.capture_with_window(&["vkcube", "--c", "3"]));
    folder.assert_clean();
    let whole: Value = serde_json::from_slice(&std::fs::read(folder.path("device.json")).unwrap()).unwrap();
    assert_eq!(findings(&folder, "bench.bin", &whole), json!([]));
    assert_eq!(findings(&folder, "trace.bin", &whole), json!([]));

    let lacking = |trace: &str, id: &str, take: &dyn Fn(&mut Value)| {
        let mut profile = whole.clone();
        take(&mut profile["capabilities"]["device"]);
        let found = findings(&folder, trace, &profile);
        assert!(found.as_array().unwrap().iter().any(|finding| finding["id"].as_str().unwrap().ends_with(id)), "no {id} in {found}");
    };
    lacking("bench.bin", "size-00298", &|it| it["properties"]["VkPhysicalDeviceProperties"]["limits"]["maxPushConstantsSize"] = json!(8));
    lacking("bench.bin", "02251", &|it| it["formats"]["VK_FORMAT_R8G8B8A8_UNORM"] = json!({"VkFormatProperties": {}}));
    lacking("trace.bin", "extension-not-supported", &|it| _ = it["extensions"].as_object_mut().unwrap().remove("VK_KHR_swapchain"));
    lacking("timeline.bin", "feature-not-supported", &|it| {
        let structs = it["features"].as_object_mut().unwrap().values_mut();
        structs.flat_map(|members| members.as_object_mut().unwrap().values_mut()).for_each(|is_there| *is_there = json!(false));
    });
}
