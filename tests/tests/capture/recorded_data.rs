//! Mistakes in the bytes that commands read.

use crate::support::{Folder, succeed};

const PROGRAM: &str = env!("CARGO_BIN_EXE_recorded_data");

const MISTAKES: [(&str, &[&str]); 6] = [
    ("dispatch-size", &["VUID-VkDispatchIndirectCommand-x-00417"]),
    ("index", &["VUID-vkCmdDrawIndexed-None-02721", "VUID-vkCmdDrawIndexedIndirect-None-02721"]),
    ("vertex-count", &["VUID-vkCmdDrawIndirect-None-02721"]),
    ("first-instance", &["VUID-VkDrawIndirectCommand-firstInstance-00501"]),
    ("index-count", &["VUID-VkDrawIndexedIndirectCommand-robustBufferAccess2-08798"]),
    ("depth", &["VUID-vkCmdCopyBufferToImage-pRegions-07931"]),
];

/// In order.
fn errors(capture: &[&str], program: &[&str]) -> Vec<String> {
    let folder = Folder::new();
    assert!(succeed(&mut folder.vkcheck(&[&["capture"], capture, &["--", PROGRAM], program].concat())).contains("done"));
    let mut errors = folder.errors();
    errors.sort();
    errors
}

#[track_caller]
fn finds_each_mistake(capture: &[&str], route: &str) {
    assert_eq!(errors(capture, &["--route", route]), [""; 0]);
    for (mistake, ids) in MISTAKES {
        assert_eq!(errors(capture, &["--route", route, "--mistake", mistake]), ids, "{mistake}");
    }
}

#[test]
fn values_that_the_host_writes_are_checked() {
    finds_each_mistake(&["--memory"], "mapped");
}

#[test]
fn values_are_followed_through_a_staging_buffer() {
    finds_each_mistake(&["--memory"], "staged");
}

#[test]
fn values_in_a_command_need_no_records_of_memory() {
    finds_each_mistake(&[], "update");
}

#[test]
fn mapped_values_are_unknown_without_records_of_memory() {
    for route in ["mapped", "staged"] {
        assert_eq!(errors(&[], &["--route", route, "--mistake", "index"]), [""; 0]);
    }
}

#[test]
fn values_that_a_shader_replaces_are_not_reported() {
    for route in ["mapped", "staged", "update"] {
        assert_eq!(errors(&["--memory"], &["--route", route, "--mistake", "dispatch-size", "--repair"]), [""; 0]);
    }
}

#[test]
fn values_are_still_checked_after_more_data_than_is_kept() {
    let found = errors(&["--memory"], &["--route", "staged", "--mistake", "first-instance", "--ballast", "48"]);
    assert_eq!(found, ["VUID-VkDrawIndirectCommand-firstInstance-00501"]);
}

#[test]
fn a_uniform_range_that_is_too_short_is_found() {
    let found = errors(&[], &["--mistake", "short-uniform"]);
    assert!(found.contains(&"VUID-vkCmdDrawIndexed-uniformBuffers-06935".to_owned()), "{found:?}");
    assert!(found.iter().all(|id| id.ends_with("-06935")), "{found:?}");
}
