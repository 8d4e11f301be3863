//! `vkcheck convert`.

use std::fs;

use crate::support::{Folder, refuse, succeed};

#[test]
fn a_capture_survives_both_directions() {
    let folder = Folder::of("wait-ended-by-another-thread");
    for (input, output) in [("trace.bin", "first"), ("first", "binary"), ("binary", "second")] {
        succeed(&mut folder.vkcheck(&["convert", input, output]));
    }
    let [first, binary, second] = ["first", "binary", "second"].map(|name| fs::read(folder.path(name)).unwrap());
    assert!(first.starts_with(b"{\"call\":\"vkCreateInstance\"") && first == second && binary.len() < first.len() / 20);
}

#[test]
fn the_input_is_never_overwritten() {
    let folder = Folder::new();
    fs::write(folder.path("a.jsonl"), "{\"call\":\"vkDeviceWaitIdle\"}\n").unwrap();
    std::os::unix::fs::symlink("a.jsonl", folder.path("link.bin")).unwrap();
    refuse(&mut folder.vkcheck(&["convert", "a.jsonl", "./a.jsonl"]), "is the input");
    refuse(&mut folder.vkcheck(&["convert", "a.jsonl", "-o", "link.bin"]), "is the input");
}

#[test]
fn a_failure_leaves_an_earlier_file_whole() {
    let folder = Folder::new();
    fs::write(folder.path("bad.jsonl"), "{\"call\":\"vkDeviceWaitIdle\"}\n{\"call\":\"vkNothing\"}\n").unwrap();
    fs::write(folder.path("out.bin"), "earlier").unwrap();
    refuse(&mut folder.vkcheck(&["convert", "bad.jsonl", "out.bin"]), "line 2");
    assert_eq!(fs::read(folder.path("out.bin")).unwrap(), b"earlier");
    assert_eq!(folder.files(), ["out.bin", "bad.jsonl"]);
}
