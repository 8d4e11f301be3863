//! `vkcheck dump` and its filters.

use crate::support::{Folder, Program};

/// Frame 0 is calls 1 to 6, frame 1 is 7 to 12, and frame 2 is call 13.
fn folder() -> Folder {
    Folder::with(Program::new().buffer(16).present().view_of("terrain").present().buffer(32))
}

#[track_caller]
fn listed(filters: &str) -> Vec<u32> {
    let ran = folder().vkcheck(&format!("dump a.jsonl {filters}")).exits(0);
    ran.out.lines().map(|line| line.split_whitespace().next().unwrap().parse().unwrap()).collect()
}

#[test]
fn each_call_takes_one_line_with_objects_by_name() {
    let phrases = ["5 t0 vkCreateBuffer(pCreateInfo: {size: 16, usage: TRANSFER_DST}) → 0x101\n", "{buffer: \"terrain\"", "[probe]"];
    assert_eq!(folder().vkcheck("dump a.jsonl").exits(0).says(&phrases).out.lines().count(), 13);
}

#[test]
fn frames_are_chosen_by_range() {
    assert_eq!(listed("--frame 1"), [7, 8, 9, 10, 11, 12]);
    assert_eq!(listed("--frame 2-"), [13]);
    assert_eq!(listed("--frame 0-1").len(), 12);
}

#[test]
fn calls_are_chosen_by_number_or_command() {
    assert_eq!(listed("--call vkCreateBuffer"), [5, 7, 13]);
    assert_eq!(listed("--call vkCreateBuffer* --call 2-3"), [2, 3, 5, 7, 11, 13]);
    assert_eq!(listed("--call vkCreateBuffer --frame 1"), [7]);
}

#[test]
fn an_object_is_followed_from_before_it_was_named() {
    assert_eq!(listed("--object terrain"), [7, 8, 10, 11]);
    assert_eq!(listed("--object 0x101"), [5]);
}

#[test]
fn a_filter_that_means_nothing_is_refused() {
    let folder = folder();
    folder.vkcheck("dump a.jsonl --call vkCreateBufer").refuses(&["no Vulkan command"]);
    folder.vkcheck("dump a.jsonl --frame 3-1").refuses(&["N, N-M or N-"]);
    folder.vkcheck("dump a.jsonl --object sky").refuses(&["is named \"sky\""]);
}

#[test]
fn the_text_form_is_itself_a_trace() {
    let folder = folder();
    folder.write("b.jsonl", folder.vkcheck("dump --format jsonl a.jsonl").exits(0).out);
    assert_eq!(folder.vkcheck("dump b.jsonl"), folder.vkcheck("dump a.jsonl"));
    assert_eq!(folder.vkcheck("dump --format jsonl --call 13 a.jsonl").json()["args"]["pCreateInfo"]["size"], 32);
}
