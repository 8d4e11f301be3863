//! `analyze --device`, with profiles of requirements and of devices, on the sample traces.

use serde_json::{Value, json};

use crate::support::{Folder, Program, column, sample};

const TOO_WIDE: &str = "VUID-VkImageCreateInfo-extent-02252";
const UNSUPPORTED: &str = "VUID-VkImageCreateInfo-imageCreateMaxMipLevels-02251";

/// A program on Vulkan 1.`minor` that enables one feature and one extension, and makes a sampled image.
fn program(minor: u32, feature: &str, format: &str, width: u32) -> String {
    let version = 1 << 22 | minor << 12;
    let can = "VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT|VK_FORMAT_FEATURE_TRANSFER_DST_BIT";
    let (ty, usage) = ("VK_IMAGE_TYPE_2D", "VK_IMAGE_USAGE_SAMPLED_BIT");
    let probe = |call: &str, mut args: Value, out: Value| {
        args["physicalDevice"] = json!("0x2");
        json!({"call": call, "probe": true, "args": args, "out": out})
    };
    let limits = json!({"maxImageDimension2D": 16384, "maxImageArrayLayers": 2048});
    let answer =
        json!({"maxExtent": {"width": 16384, "height": 16384, "depth": 1}, "maxMipLevels": 1, "maxArrayLayers": 1, "sampleCounts": 1});
    let device = json!({
        "queueCreateInfoCount": 1, "pQueueCreateInfos": [{"queueCount": 2, "pQueuePriorities": [1, 1]}], "pEnabledFeatures": {feature: 1},
        "enabledExtensionCount": 1, "ppEnabledExtensionNames": ["VK_KHR_sampler_mirror_clamp_to_edge"],
    });
    let image = json!({
        "imageType": ty, "format": format, "extent": {"width": width, "height": 1, "depth": 1}, "mipLevels": 1, "arrayLayers": 1,
        "samples": 1, "usage": usage,
    });
    let text = Program::new().text();
    let mut records: Vec<Value> = text.lines().take(3).map(|line| serde_json::from_str(line).unwrap()).collect();
    records[0]["args"]["pCreateInfo"]["pApplicationInfo"] = json!({"apiVersion": version});
    records[2]["args"]["pCreateInfo"] = device;
    let probes = [
        probe("vkGetPhysicalDeviceProperties", json!({}), json!({"pProperties": {"apiVersion": 1 << 22 | 4 << 12, "limits": limits}})),
        probe("vkGetPhysicalDeviceFeatures", json!({}), json!({"pFeatures": {feature: 1}})),
        probe(
            "vkGetPhysicalDeviceQueueFamilyProperties",
            json!({}),
            json!({"pQueueFamilyProperties": [{"queueFlags": 7, "queueCount": 2}]}),
        ),
        probe(
            "vkGetPhysicalDeviceFormatProperties",
            json!({"format": format}),
            json!({"pFormatProperties": {"optimalTilingFeatures": can}}),
        ),
        probe(
            "vkGetPhysicalDeviceImageFormatProperties",
            json!({"format": format, "type": ty, "usage": usage}),
            json!({"pImageFormatProperties": answer}),
        ),
    ];
    records.splice(2..2, probes);
    records.push(
        json!({"call": "vkCreateImage", "args": {"device": "0x3", "pCreateInfo": image, "pImage": "output"}, "out": {"pImage": "0x9"}}),
    );
    records.iter().map(|record| format!("{record}\n")).collect()
}

fn folder(feature: &str, format: &str) -> Folder {
    let folder = Folder::new();
    folder.write("a.jsonl", program(1, feature, format, 4096));
    folder
}

/// Its image is wider than Vulkan guarantees before 1.4.
fn plain() -> Folder {
    let folder = Folder::new();
    folder.write("a.jsonl", program(1, "wideLines", "VK_FORMAT_R8G8B8_UNORM", 5000));
    folder
}

fn document(version: &str, capabilities: Value, listed: Value) -> String {
    json!({"capabilities": capabilities, "profiles": {"P": {"api-version": version, "capabilities": listed}}}).to_string()
}

fn ids(folder: &Folder, arguments: &str) -> Vec<String> {
    let report = folder.vkcheck(&format!("analyze --format json {arguments} a.jsonl")).json();
    column(&report["traces"][0]["findings"], "id").iter().map(|id| id.as_str().unwrap().to_owned()).collect()
}

fn on(folder: &Folder, version: &str, capability: Value) -> Vec<String> {
    folder.write("p.json", document(version, json!({"c": capability}), json!(["c"])));
    ids(folder, "--device p.json")
}

fn widest(size: u32) -> Value {
    json!({"properties": {"VkPhysicalDeviceProperties": {"limits": {"maxImageDimension2D": size}}}})
}

#[test]
fn what_a_profile_leaves_out_stays_as_captured() {
    let folder = plain();
    assert_eq!(on(&folder, "1.4.0", json!({})), [""; 0]);
    folder.vkcheck("analyze --device p.json a.jsonl").exits(0).says(&["features, extensions, formats, queue families on", "memory types"]);
    assert_eq!(on(&folder, "1.1.0", widest(5000)), [""; 0]);
    assert_eq!(on(&folder, "1.1.0", widest(4999)), [TOO_WIDE]);
}

#[test]
fn an_unlisted_limit_is_the_minimum_for_requirements_and_as_captured_for_a_device() {
    let folder = plain();
    assert_eq!(on(&folder, "1.3.0", json!({})), [TOO_WIDE]);
    assert_eq!(on(&folder, "1.3.0", json!({"properties": {"VkPhysicalDeviceProperties": {"deviceName": "GPU"}}})), [""; 0]);
    // Vulkan 1.4 raises what a profile takes over from an older one.
    assert_eq!(on(&folder, "1.4.0", widest(4096)), [""; 0]);
    folder.write("a.jsonl", program(1, "wideLines", "VK_FORMAT_R8_UNORM", 4096));
    assert_eq!(on(&folder, "1.3.0", json!({})), [""; 0]);
}

#[test]
fn a_feature_raises_the_limit_that_a_required_profile_gives_for_devices_without_it() {
    let folder = Folder::new();
    let info = json!({"anisotropyEnable": 1, "maxAnisotropy": 16});
    let sampler = json!({"call": "vkCreateSampler", "args": {"device": "0x3", "pCreateInfo": info, "pSampler": "output"}});
    folder.write("a.jsonl", format!("{}{sampler}\n", program(1, "samplerAnisotropy", "VK_FORMAT_R8_UNORM", 1)));
    let with_limit = |most: f32| {
        let properties = json!({"VkPhysicalDeviceProperties": {"limits": {"maxSamplerAnisotropy": most}}});
        on(&folder, "1.1.0", json!({"properties": properties, "features": {"VkPhysicalDeviceFeatures": {"samplerAnisotropy": true}}}))
    };
    assert_eq!(with_limit(1.0), [""; 0]);
    assert_eq!(with_limit(8.0), ["VUID-VkSamplerCreateInfo-anisotropyEnable-01071"]);
}

/// As gpuinfo.org writes it.
fn export(schema: &str, extension: &str, widest: Value) -> String {
    let limits = json!({"maxImageDimension2D": widest, "minTexelOffset": "-8", "maxSamplerLodBias": "15.5", "nonCoherentAtomSize": "0x40"});
    let properties = json!({
        "VkPhysicalDeviceProperties": {"vendorID": 1, "pipelineCacheUUID": vec![7; 16], "limits": limits},
        "VkPhysicalDeviceDrmPropertiesEXT": {"primaryMajor": "226"},
        "VkPhysicalDeviceExtendedSparseAddressSpacePropertiesNV": {"extendedSparseImageUsageFlags": "6"},
    });
    json!({
        "$schema": format!("https://schema.khronos.org/vulkan/profiles-{schema}.json#"),
        "capabilities": {"device": {"properties": properties, "extensions": {extension: 1}}},
        "profiles": {"P": {"api-version": "1.3.300", "capabilities": ["device"]}},
    })
    .to_string()
}

#[test]
fn an_export_of_gpuinfo_is_one_device_with_numbers_as_text() {
    let folder = plain();
    let judge = |extension, widest: &str| {
        folder.write("p.json", export("0.8.1-250", extension, json!(widest)));
        ids(&folder, "--device p.json")
    };
    assert_eq!(judge("VK_KHR_sampler_mirror_clamp_to_edge", "5000"), [""; 0]);
    assert_eq!(judge("VK_KHR_sampler_mirror_clamp_to_edge", "4999"), [TOO_WIDE]);
    // A device need not have an extension that was promoted into its version.
    assert_eq!(judge("VK_KHR_swapchain", "5000"), ["lint::extension-not-supported"]);
}

#[test]
fn an_export_cannot_list_what_is_newer_than_its_schema() {
    // The extension came with header 246.
    let folder = Folder::new();
    folder.write(
        "a.jsonl",
        program(3, "wideLines", "VK_FORMAT_R8_UNORM", 1).replace("KHR_sampler_mirror_clamp_to_edge", "EXT_shader_object"),
    );
    let is_missing = |schema, listed| {
        folder.write("p.json", export(schema, listed, json!(4096)));
        ids(&folder, "--device p.json").contains(&"lint::extension-not-supported".to_owned())
    };
    assert!(is_missing("0.8.1-246", "VK_KHR_swapchain") && is_missing("0.8-latest", "VK_KHR_maintenance5"));
    assert!(!is_missing("0.8.1-245", "VK_KHR_swapchain") && !is_missing("0.8-latest", "VK_KHR_maintenance4"));
    folder.vkcheck("analyze --device p.json a.jsonl").says(&["whether P has VK_EXT_shader_object"]);
}

#[test]
fn required_profiles_are_found_in_the_files_beside_it() {
    let folder = plain();
    let file = |name: &str, required: Value, block| {
        json!({"capabilities": {"c": block}, "profiles": {name: {"capabilities": ["c"], "profiles": required}}}).to_string()
    };
    folder.write("top.json", file("top", json!(["middle"]), json!({})));
    folder.write("any name.json", file("middle", json!(["base", "top"]), json!({})));
    folder.write("base.json", "{\"base\"");
    folder.vkcheck("analyze --device top.json a.jsonl").refuses(&["base is required", "base.json names it"]);
    folder.write("an old copy.json", file("base", json!([]), widest(4999)));
    assert_eq!(ids(&folder, "--device top.json"), [TOO_WIDE]);
    folder.write("base.json", file("base", json!([]), widest(5000)));
    assert_eq!(ids(&folder, "--device top.json"), [""; 0]);
    folder.vkcheck("analyze --device top.json --output base.json a.jsonl").refuses(&["base.json"]);
}

#[test]
fn the_formats_first_draft_is_read() {
    let (folder, mut block) = (plain(), widest(4999));
    block["name"] = json!("baseline");
    folder.write("p.json", json!({"capabilities": [block], "profiles": [{"name": "P", "api-version": "1.2.198"}]}).to_string());
    assert_eq!(ids(&folder, "--device p.json:P"), [TOO_WIDE]);
    block = widest(5000);
    folder.write("p.json", json!({"capabilities": [block], "profiles": [{"name": "P", "api-version": "1.2.198"}]}).to_string());
    assert_eq!(ids(&folder, "--device p.json"), [""; 0]);
}

#[test]
fn what_vulkan_guarantees_needs_no_listing() {
    let lists_others = json!({"features": {}, "extensions": {}, "formats": {"VK_FORMAT_R8_UNORM": {}}});
    assert_eq!(on(&folder("robustBufferAccess", "VK_FORMAT_R8G8B8A8_UNORM"), "1.2.0", lists_others.clone()), [""; 0]);
    assert_eq!(on(&folder("depthClamp", "VK_FORMAT_R8_UNORM"), "1.4.0", lists_others.clone()), [""; 0]);
    let on_old_device = on(&folder("depthClamp", "VK_FORMAT_R8G8B8_UNORM"), "1.1.0", lists_others);
    assert_eq!(on_old_device, ["lint::extension-not-supported", "lint::feature-not-supported", UNSUPPORTED]);
    let compresses = json!({"features": {"VkPhysicalDeviceFeatures": {"textureCompressionBC": true}}, "formats": {}});
    assert_eq!(on(&folder("textureCompressionBC", "VK_FORMAT_BC7_UNORM_BLOCK"), "1.1.0", compresses), [""; 0]);
}

#[test]
fn queue_families_are_matched_by_what_they_do() {
    let family = |flag: &str, count: u32| json!({"VkQueueFamilyProperties": {"queueFlags": [flag], "queueCount": count}});
    let families = |count| json!({"queueFamiliesProperties": [family("VK_QUEUE_TRANSFER_BIT", 1), family("VK_QUEUE_GRAPHICS_BIT", count)]});
    assert_eq!(on(&plain(), "1.4.0", families(2)), [""; 0]);
    assert_eq!(on(&plain(), "1.4.0", families(1)), ["VUID-VkDeviceQueueCreateInfo-queueCount-00382"]);
}

#[test]
fn requirements_add_up_and_alternatives_give_what_all_have() {
    let (folder, blocks) = (plain(), json!({"small": widest(4096), "large": widest(8192)}));
    let judge = |listed| {
        folder.write("p.json", document("1.1.0", blocks.clone(), listed));
        ids(&folder, "--device p.json")
    };
    assert_eq!(judge(json!(["large", "small"])), [""; 0]);
    assert_eq!(judge(json!([["large", "small"]])), [TOO_WIDE]);
    let profiles = json!({
        "base": {"capabilities": ["large"], "profiles": ["more"]}, "more": {"capabilities": ["small"], "profiles": ["base"]},
        "poor": {"capabilities": ["small"]},
    });
    folder.write("p.json", json!({"capabilities": blocks, "profiles": profiles}).to_string());
    assert_eq!(ids(&folder, "--device p.json:more"), [""; 0]);
    let report = folder.vkcheck("analyze --format json --device p.json:more --device p.json:poor --device minimum a.jsonl").exits(1).json();
    assert_eq!(column(&report["traces"][0]["findings"], "devices"), [&json!(["poor", "minimum"])]);
    folder.vkcheck("analyze --device p.json:poor a.jsonl").says(&["4096 wide at most", "on poor"]);
}

#[test]
fn the_minimum_follows_the_programs_version() {
    let folder = plain();
    assert_eq!(ids(&folder, "--device minimum"), [TOO_WIDE]);
    folder.write("a.jsonl", program(4, "wideLines", "VK_FORMAT_R8_UNORM", 8192));
    assert_eq!(ids(&folder, "--device minimum"), [""; 0]);
    folder.write("a.jsonl", program(4, "wideLines", "VK_FORMAT_R8_UNORM", 8193));
    assert_eq!(ids(&folder, "--device minimum"), [TOO_WIDE]);
}

#[test]
fn an_older_version_lacks_the_newer_commands() {
    let folder = Folder::new();
    folder.write("p.json", document("1.0.0", json!({}), json!([])));
    let call = json!({"call": "vkTrimCommandPool", "args": {"device": "0x3"}});
    folder.write("a.jsonl", format!("{}{call}\n", program(1, "wideLines", "VK_FORMAT_R8_UNORM", 1)));
    let is_missing = |arguments| ids(&folder, arguments).contains(&"lint::extension-not-enabled".to_owned());
    assert!(is_missing("--device p.json") && !is_missing("--jobs 1"));
}

#[test]
fn a_mistake_in_a_profile_is_named() {
    let (folder, trace) = (Folder::new(), sample("faulty.bin"));
    let refuses = |content: String, name: &str, phrase: &str| {
        folder.write("p.json", content);
        folder.run(&["analyze", "--device", &format!("p.json{name}"), &trace]).refuses(&["p.json", phrase]);
    };
    let with = |capability| document("1.1.0", json!({"c": capability}), json!(["c"]));
    refuses("{\n\"profiles\" 3".to_owned(), "", "line 2");
    refuses("{}".to_owned(), "", "no `profiles`");
    refuses(with(json!({})), ":Q", "it has P");
    refuses(document("one", json!({}), json!([])), "", "api-version");
    refuses(document("1.1.0", json!({}), json!(["gone"])), "", "\"gone\"");
    refuses(with(json!({"feature": {}})), "", "`feature`");
    refuses(with(json!({"features": {"VkPhysicalDeviceFeatures": {"wideLines": "yes"}}})), "", "wideLines");
    refuses(with(json!({"properties": {"VkPhysicalDeviceProperties": {"limits": {"maxImageDimension2d": 1}}}})), "", "maxImageDimension2d");
    refuses(with(json!({"properties": {"VkPhysicalDeviceProperties": {"limits": {"maxViewports": -1}}}})), "", "maxViewports");
    refuses(json!({"capabilities": {}, "profiles": {"A": {}, "B": {}}}).to_string(), "", "one of A, B");
    refuses(json!({"capabilities": {}, "profiles": {"A": {"profiles": ["B"]}}}).to_string(), "", "B is required");
}
