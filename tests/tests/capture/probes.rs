//! What the layer asks the device, and that asking is valid.

use crate::support::{BENCH, FAULTY, Folder, KHRONOS, SCENARIO, succeed};

#[test]
fn the_trace_describes_the_device() {
    let trace = Folder::of("probed-objects").trace();
    let answer = |command, text| trace.probes(command).iter().any(|probe| probe["out"].to_string().contains(text));
    assert!(answer("vkEnumerateDeviceExtensionProperties", "VK_KHR_external_memory_fd"));
    assert!(answer("vkGetPhysicalDeviceProperties2", "maxInlineUniformTotalSize"));
    assert!(answer("vkGetPhysicalDeviceFeatures2", "dynamicRendering"));
    assert!(answer("vkGetPhysicalDeviceMemoryProperties", "HOST_VISIBLE"));
    assert!(answer("vkGetPhysicalDeviceQueueFamilyProperties", "VK_QUEUE_GRAPHICS_BIT"));
    assert!(answer("vkGetPhysicalDeviceFormatProperties2", "VK_FORMAT_FEATURE_2_STORAGE_IMAGE_BIT"));
    assert!(trace.probes("vkGetPhysicalDeviceFormatProperties2").len() > 200);
}

#[test]
fn questions_go_before_a_create_once_and_requirements_after_it() {
    let trace = Folder::of("probed-objects").trace();
    let start = trace.records.iter().position(|record| record["call"] == "vkGetDeviceQueue").unwrap() + 1;
    let names: Vec<_> = trace.records[start..].iter().map(|record| &record["call"].as_str().unwrap()[2..]).collect();
    let buffer = "CreateBuffer GetBufferMemoryRequirements2 DestroyBuffer";
    let image = "CreateImage GetImageMemoryRequirements2 DestroyImage";
    let first = format!("GetPhysicalDeviceExternalBufferProperties {buffer} GetPhysicalDeviceImageFormatProperties2 {image}");
    assert_eq!(names.join(" "), format!("{first} {buffer} {image} DestroyDevice DestroyInstance"));
    let question = trace.probes("vkGetPhysicalDeviceImageFormatProperties2")[0].to_string();
    assert!(["IMAGE_FORMAT_LIST", "OPAQUE_FD", "externalMemoryFeatures"].iter().all(|part| question.contains(part)), "{question}");
}

#[test]
fn the_khronos_layer_stays_below_and_finds_the_probes_valid() {
    let folder = Folder::new();
    assert!(succeed(folder.capture(&[FAULTY]).envs([KHRONOS])).contains("Validation Error"));
    for program in [&[SCENARIO, "probed-objects"][..], &[BENCH, "--frames", "3", "--draws", "100"], &["vkcube", "--c", "5"]] {
        let said = succeed(folder.capture_with_window(program).envs([KHRONOS, ("VK_LOADER_DEBUG", "layer")]));
        assert!(!said.contains("Validation Error"), "{said}");
        let stack = &said[said.rfind("<Application>").unwrap()..];
        assert!(stack.find("VKCHECK_capture").unwrap() < stack.find("KHRONOS_validation").unwrap(), "{stack}");
        folder.assert_clean();
    }
}

#[test]
fn vulkaninfo_sees_the_same_device() {
    let folder = Folder::new();
    let devices = |said: String| {
        let lines = said.lines().skip_while(|line| !line.starts_with("Device Properties and Extensions"));
        // The rest changes with the load on the machine.
        let steady = lines.filter(|line| !["vkcheck:", "budget", "usage  ="].iter().any(|word| line.contains(word)));
        steady.map(str::to_owned).collect::<Vec<_>>()
    };
    let alone = devices(succeed(&mut folder.command("vulkaninfo")));
    assert!(alone.len() > 500 && devices(succeed(&mut folder.capture(&["vulkaninfo"]))) == alone);
    folder.assert_clean();
}

#[test]
fn sparse_disjoint_and_exportable_objects_have_their_probes() {
    let folder = Folder::new();
    let said = succeed(&mut folder.capture(&[SCENARIO, "optional-objects"]));
    let [sparse, disjoint] = ["made sparse", "made disjoint"].map(|kind| usize::from(said.contains(kind)));
    let expected = [
        ("vkGetPhysicalDeviceExternalSemaphoreProperties", 1),
        ("vkGetPhysicalDeviceExternalFenceProperties", 1),
        ("vkGetImageSparseMemoryRequirements", sparse),
        ("vkGetImageMemoryRequirements2", sparse + 3 * disjoint),
    ];
    let trace = folder.trace();
    assert_eq!(expected.map(|(command, _)| (command, trace.probes(command).len())), expected);
}

/// The tests' driver cannot run these programs, so this guards the samples when they are made again.
#[test]
fn the_samples_of_newer_extensions_have_their_probes_and_no_path() {
    let (folder, samples) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../traces/modern"));
    let needed = [
        ("rays", "vkGetAccelerationStructureBuildSizesKHR", 2),
        ("descriptor-buffer", "vkGetDescriptorSetLayoutSizeEXT", 1),
        ("descriptor-buffer", "vkGetDescriptorSetLayoutBindingOffsetEXT", 2),
        ("generated-commands", "vkGetGeneratedCommandsMemoryRequirementsEXT", 1),
    ];
    let listed = std::fs::read_to_string(format!("{samples}/expected.tsv")).unwrap();
    let names: Vec<_> = std::fs::read_dir(samples).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    let is_compared = |name: &&String| !name.starts_with("hazards-") && !name.starts_with("observed-");
    assert_eq!(listed.lines().count(), names.iter().filter(is_compared).count());
    for name in names.iter().filter(|name| name.ends_with(".bin")) {
        let trace = folder.read(&format!("{samples}/{name}"));
        assert_eq!(trace.is_complete(), name != "observed-job-unwritten-mistake.bin", "only that program crashes: {name}");
        assert!(!trace.records.iter().chain([&trace.metadata]).any(|it| it.to_string().contains("\"/")), "{name}");
        for (_, command, count) in needed.iter().filter(|(program, ..)| name.starts_with(program)) {
            assert_eq!(trace.probes(command).len(), *count, "{command} in {name}");
        }
    }
}
