//! Traces that are not plain, finished files: those that are still being written, and packed ones that are replayed.

use std::fs;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use serde_json::json;

use crate::support::{BENCH, FAULTY, Folder, said, succeed};

/// Ends the capture and its program, also when the test fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = std::process::Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status();
        _ = self.0.wait();
    }
}

#[test]
fn a_trace_that_is_being_written_is_clean_and_said_to_be_so() {
    let folder = Folder::new();
    let program = [BENCH, "--frames", "100000000", "--draws", "2000", "--threads", "2"];
    let running = Running(folder.capture(&program).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    let start = Instant::now();
    while !said(&folder.vkcheck(&["info", "trace.bin"]).output().unwrap()).contains("vkCmdDrawIndexed") {
        assert!(start.elapsed() < Duration::from_secs(120), "the program never drew");
    }
    let mut calls = 0;
    for _ in 0..2 {
        let report = folder.report();
        assert_eq!(json!([report["recording"], report["complete"], report["findings"]]), json!([true, false, []]));
        assert!(report["calls"].as_u64().unwrap() >= calls.max(1));
        calls = report["calls"].as_u64().unwrap();
    }
    assert!(succeed(&mut folder.vkcheck(&["dump", "--frame", "0", "trace.bin"])).contains("trace.bin is still being recorded"));
    drop(running);
    assert!(!succeed(&mut folder.vkcheck(&["info", "trace.bin"])).contains("still being recorded"));
}

#[test]
fn a_packed_trace_is_replayed_from_a_copy_that_goes_away() {
    let folder = Folder::new();
    succeed(&mut folder.capture(&[BENCH, "--frames", "2", "--draws", "8"]));
    succeed(&mut folder.vkcheck(&["capture", "-o", "faulty.bin", FAULTY]));
    succeed(folder.command("tar").args(["-czf", "all.tgz", "trace.bin", "faulty.bin"]));
    fs::create_dir(folder.path("tmp")).unwrap();
    let replayed = succeed(folder.vkcheck(&["replay", "all.tgz/trace.bin"]).env("TMPDIR", folder.path("tmp")));
    assert!(replayed.contains("all.tgz/trace.bin: the replay finished"), "{replayed}");
    let confirmed = said(&folder.vkcheck(&["analyze", "--confirm", "all.tgz"]).env("TMPDIR", folder.path("tmp")).output().unwrap());
    assert!(confirmed.contains("confirmed: the Khronos layer reports"), "{confirmed}");
    assert_eq!(fs::read_dir(folder.path("tmp")).unwrap().count(), 0);
}
