//! Identity and order.

use std::collections::HashSet;

use crate::support::{BENCH, Folder, SCENARIO, succeed};

#[test]
fn a_reused_handle_is_made_again_only_after_its_destroy_began() {
    let folder = Folder::of("reused-handles");
    let trace = folder.trace();
    // A create takes effect when it returns, and a destroy when it begins.
    let mut changes = Vec::new();
    for (number, record) in trace.records.iter().enumerate() {
        match (record["call"].as_str(), record["out"]["pBuffer"].as_str(), record["args"]["buffer"].as_str()) {
            (Some("vkCreateBuffer"), Some(handle), _) => {
                changes.push((number + record["overlaps"].as_u64().unwrap_or(0) as usize, true, handle))
            }
            (Some("vkDestroyBuffer"), _, Some(handle)) => changes.push((number, false, handle)),
            _ => {}
        }
    }
    changes.sort();
    let mut live = HashSet::new();
    for &(number, is_create, handle) in &changes {
        assert!(if is_create { live.insert(handle) } else { live.remove(handle) }, "{handle} at record {number}");
    }
    assert_eq!((changes.len(), live.len()), (24_000, 0));
    assert!(changes.iter().map(|change| change.2).collect::<HashSet<_>>().len() < 6000, "the driver reused no handles");
    folder.assert_clean();
}

#[test]
fn getters_repeat_without_new_objects_or_new_probes() {
    let folder = Folder::new();
    succeed(&mut folder.capture_with_window(&[SCENARIO, "repeated-getters"]));
    let trace = folder.trace();
    assert_eq!(trace.calls("vkGetDeviceQueue").len(), 4);
    let devices = trace.numbers("vkEnumeratePhysicalDevices", "/out/pPhysicalDeviceCount")[0];
    assert_eq!(trace.probes("vkGetPhysicalDeviceFeatures2").len() as u64, devices);
    assert_eq!(trace.probes("vkGetPhysicalDeviceSurfaceCapabilitiesKHR")[0]["out"]["pSurfaceCapabilities"]["currentExtent"]["width"], 64);
    folder.assert_clean();
}

#[test]
fn a_command_buffer_keeps_its_order_as_it_passes_between_threads() {
    let folder = Folder::of("shared-command-buffer");
    let trace = folder.trace();
    assert_eq!(trace.numbers("vkCmdSetStencilReference", "/args/reference"), Vec::from_iter(0..6000));
    assert!(trace.numbers("vkCmdSetStencilReference", "/overlaps").iter().all(|overlaps| *overlaps == 0));
    folder.assert_clean();
}

#[test]
fn a_wait_overlaps_the_signal_that_ends_it() {
    let trace = Folder::of("wait-ended-by-another-thread").trace();
    let position = |name| trace.records.iter().position(|record| record["call"] == name).unwrap();
    let overlaps = trace.numbers("vkWaitSemaphores", "/overlaps")[0] as usize;
    assert_eq!((overlaps, position("vkWaitSemaphores") + overlaps), (50_001, position("vkSignalSemaphore")));
}

#[test]
fn two_threads_in_one_pool_show_as_an_overlap() {
    let trace = Folder::of("pool-collision").trace();
    let commands = trace.calls("vkCmdSetStencilReference");
    let [.., first, second] = commands[..] else { panic!("too few commands") };
    assert!(first["overlaps"] == 1 && second["args"]["reference"] == 2 && first["thread"] != second["thread"], "{first}\n{second}");
}

#[test]
fn a_call_from_a_callback_is_recorded() {
    let trace = Folder::of("nested-call").trace();
    assert_eq!(trace.marks(), [5001]);
    assert!(trace.records.iter().all(|record| record["unreturned"].is_null()));
}

#[test]
fn a_new_thread_continues_the_stream_of_one_that_ended() {
    let trace = Folder::of("many-threads").trace();
    assert_eq!(trace.marks(), Vec::from_iter(1..=500));
    assert_eq!(trace.numbers("vkCreateBuffer", "/thread").into_iter().max(), Some(1));
}

#[test]
fn the_benchmark_is_whole_small_and_clean() {
    let folder = Folder::new();
    succeed(&mut folder.capture(&[BENCH, "--frames", "4", "--threads", "2"]));
    let trace = folder.trace();
    assert_eq!(trace.calls("vkCmdDrawIndexed").len(), 40_000);
    assert!(std::fs::metadata(folder.path("trace.bin")).unwrap().len() < 4 * trace.records.len() as u64);
    folder.assert_clean();
}

#[test]
fn an_exception_passes_through_the_layer() {
    let trace = Folder::of("exception").trace();
    assert_eq!((trace.marks(), &trace.calls("vkSubmitDebugUtilsMessageEXT")[0]["unreturned"]), (vec![6001], &true.into()));
    assert_eq!(trace.numbers("vkCreateBuffer", "/thread"), [1], "what follows is not inside the call");
}
