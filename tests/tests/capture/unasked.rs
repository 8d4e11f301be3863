//! Rules that need what only the layer can put into a trace.

use crate::support::{Folder, KHRONOS, SCENARIO, succeed};

#[track_caller]
fn assert_errors(folder: &Folder, endings: &[&str]) {
    let errors = folder.errors();
    assert!(errors.len() == endings.len() && errors.iter().zip(endings).all(|(id, ending)| id.ends_with(ending)), "{errors:?}");
}

#[test]
fn a_sparse_question_about_samples_that_the_format_lacks() {
    assert_errors(&Folder::of("sparse-samples"), &["samples-01094", "samples-01095"]);
}

#[test]
fn a_pipeline_that_shades_samples_that_its_format_lacks() {
    let folder = Folder::new();
    // The driver may crash on it.
    folder.capture(&[SCENARIO, "shaded-samples"]).output().unwrap();
    let errors = folder.errors();
    assert!(errors.iter().any(|id| id.ends_with("renderPass-08744")), "{errors:?}");
}

#[test]
fn query_results_at_a_misaligned_address() {
    let folder = Folder::of("misaligned-results");
    assert_errors(&folder, &["flags-02828", "flags-00815"]);
    let report = folder.report();
    assert!(report["findings"].as_array().unwrap().iter().all(|finding| finding["count"] == 1), "{report}");
    succeed(&mut folder.vkcheck(&["replay", "trace.bin"]));
}

#[test]
fn questions_about_a_surface_that_the_device_does_not_support() {
    let folder = Folder::new();
    succeed(&mut folder.capture_with_window(&[SCENARIO, "unsupported-surface"]));
    assert_errors(&folder, &["pSurfaceInfo-06522", "surface-06212"]);
    let trace = folder.trace();
    let of_first_family = trace
        .probes("vkGetPhysicalDeviceSurfaceSupportKHR")
        .into_iter()
        .filter(|it| it["args"]["queueFamilyIndex"].as_u64().unwrap_or(0) == 0);
    assert_eq!(of_first_family.count(), 2, "each surface is probed once");
}

#[test]
fn render_passes_large_layouts_and_imports_have_their_probes() {
    let folder = Folder::new();
    let said = succeed(folder.capture(&[SCENARIO, "device-questions"]).envs([KHRONOS]));
    assert!(!said.contains("Validation Error"), "{said}");
    let trace = folder.trace();
    for command in ["vkGetRenderAreaGranularity", "vkGetDescriptorSetLayoutSupport", "vkGetMemoryHostPointerPropertiesEXT"] {
        assert!(matches!(trace.probes(command)[..], [probe] if probe["out"].is_object()), "{command}");
    }
}

#[test]
fn a_swapchain_has_the_probes_of_its_device_group() {
    let folder = Folder::new();
    succeed(&mut folder.capture_with_window(&[SCENARIO, "repeated-getters"]));
    let trace = folder.trace();
    assert_eq!(trace.probes("vkGetDeviceGroupPresentCapabilitiesKHR")[0]["out"]["pDeviceGroupPresentCapabilities"]["presentMask"][0], 1);
}

#[test]
fn a_command_from_within_a_command_is_a_reentry_and_from_another_thread_a_collision() {
    let folder = Folder::of("reentry");
    assert_errors(&folder, &["thread::reentry"]);
    assert!(folder.trace().records.iter().all(|record| record["thread"].is_null()));
    assert_errors(&Folder::of("pool-collision"), &["thread::collision"]);
}
