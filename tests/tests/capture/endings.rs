//! Programs and captures that do not reach their end.

use std::io::{BufRead, BufReader};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Stdio};

use crate::support::{BENCH, Folder, SCENARIO, Trace, said, succeed};

fn dies_of(signal: i32, scenario: &str) -> Folder {
    let folder = Folder::new();
    let output = folder.capture(&[SCENARIO, scenario]).output().unwrap();
    assert_eq!(output.status.signal(), Some(signal), "{}", said(&output));
    folder
}

/// The trace must end inside this call, and the report must name it.
#[track_caller]
fn ends_in(folder: &Folder, command: &str) -> Trace {
    let trace = folder.trace();
    assert!(trace.last()["call"] == command && trace.last()["unreturned"] == true && !trace.is_complete(), "{}", trace.last());
    assert_eq!(folder.report()["unreturned"], serde_json::json!([{"call": trace.records.len(), "command": command}]));
    assert!(said(&folder.vkcheck(&["analyze", "trace.bin"]).output().unwrap()).contains(&format!("never returned: {command}")));
    trace
}

#[track_caller]
fn holds_everything_up_to_the_wait(folder: &Folder) {
    assert!(ends_in(folder, "vkWaitSemaphores").numbers("vkCmdSetStencilReference", "/args/reference") == Vec::from_iter(0..100_000));
    folder.assert_clean();
}

/// vkcheck in a process group of its own, with a program that is blocked in a call.
fn start_waiting(folder: &Folder) -> Child {
    let mut child = folder.capture(&[SCENARIO, "waits-forever"]).process_group(0).stdout(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap(), "waiting");
    child
}

fn send(signal: &str, target: String) {
    succeed(std::process::Command::new("sh").args(["-c", r#"kill -s "$0" -- "$1""#, signal, &target]));
}

#[test]
fn sigkill_of_the_program_loses_nothing() {
    holds_everything_up_to_the_wait(&dies_of(libc::SIGKILL, "killed"));
}

#[test]
fn sigkill_of_vkcheck_and_the_program_loses_nothing() {
    let folder = Folder::new();
    let child = start_waiting(&folder);
    send("KILL", format!("-{}", child.id()));
    assert_eq!(child.wait_with_output().unwrap().status.signal(), Some(libc::SIGKILL));
    holds_everything_up_to_the_wait(&folder);
}

#[test]
fn a_signal_to_vkcheck_reaches_the_program() {
    let folder = Folder::new();
    let child = start_waiting(&folder);
    send("TERM", child.id().to_string());
    assert_eq!(child.wait_with_output().unwrap().status.signal(), Some(libc::SIGTERM));
    holds_everything_up_to_the_wait(&folder);
    assert!(std::fs::metadata(folder.path("trace.bin")).unwrap().len() < 100_000, "vkcheck died before it finished the trace");
}

#[test]
fn a_crash_in_the_driver_leaves_the_fatal_call_with_its_arguments() {
    let trace = ends_in(&dies_of(libc::SIGSEGV, "driver-crash"), "vkBindBufferMemory");
    assert!(trace.last()["args"]["buffer"] == "0xdead0000" && trace.last()["args"]["memoryOffset"] == 64);
}

#[test]
fn a_wild_pointer_is_recorded_as_unreadable() {
    let folder = dies_of(libc::SIGSEGV, "wild-pointer");
    assert_eq!(ends_in(&folder, "vkCreateSampler").last()["args"]["pCreateInfo"], "unreadable");
    assert_eq!(folder.errors(), ["VUID-vkCreateSampler-pCreateInfo-parameter"]);
}

#[test]
fn a_wild_pointer_in_a_command_leaves_its_name() {
    assert_eq!(ends_in(&dies_of(libc::SIGSEGV, "wild-pointer-in-command"), "vkCmdSetViewport").last()["unread"], true);
}

/// A limit on the size of files stands in for the disk, since mounting a small one needs privileges.
#[test]
fn a_full_disk_stops_the_recording_and_not_the_program() {
    let folder = Folder::new();
    let mut command = folder.capture(&["prlimit", "--fsize=1100000", BENCH, "--frames", "6", "--threads", "2"]);
    // The driver's own cache would hit the limit too.
    let said = succeed(command.env("MESA_SHADER_CACHE_DISABLE", "true"));
    assert!(said.contains("command_ns") && said.matches("The program goes on").count() == 1, "{said}");
    let trace = folder.trace();
    assert!(!trace.is_complete() && trace.metadata["remarks"][0].as_str().unwrap().contains("recording stopped"));
    assert!((1000..60_000).contains(&trace.calls("vkCmdDrawIndexed").len()));
    assert!(trace.records.iter().all(|record| record["unreturned"].is_null()));
    folder.assert_clean();
}
