//! `--execute`: mistakes that show only when a shader runs, each in a real program beside its valid twin.

use serde_json::Value;

use crate::support::{ANIMATION, Folder, refuse, succeed};

const HAZARDS: &str = env!("CARGO_BIN_EXE_hazards");

/// A mistake may crash the driver, and so the program.
fn captured(program: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.vkcheck(&[&["capture", "--memory", "--", HAZARDS], program].concat()).output().unwrap();
    folder
}

fn report(folder: &Folder, options: &[&str]) -> Value {
    let output = folder.vkcheck(&[&["analyze", "--format", "json"], options].concat()).output().unwrap();
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["traces"][0].take()
}

#[track_caller]
fn assert_twins(scene: &str, id: &str, phrase: &str) {
    let valid = report(&captured(&[scene]), &["--execute", "trace.bin"]);
    assert_eq!([&valid["findings"], &valid["unchecked"]], [&Value::Array(Vec::new()); 2]);
    let report = report(&captured(&[scene, "--mistake"]), &["--execute", "trace.bin"]);
    let [finding] = &report["findings"].as_array().unwrap()[..] else { panic!("{report:#}") };
    assert_eq!([&finding["id"], &finding["severity"]], [id, "error"], "{finding:#}");
    assert!(finding["message"].as_str().unwrap().contains(phrase), "{finding:#}");
}

#[test]
fn computed_offsets_and_indices_are_held_to_their_descriptors() {
    assert_twins("job-range", "VUID-vkCmdDispatch-storageBuffers-06936", r#"up to byte 259 of element 0 of "sources""#);
    assert_twins("job-index", "VUID-vkCmdDispatch-None-10068", r#"element 3 of "sources""#);
}

#[test]
fn addresses_are_held_to_live_buffers() {
    let stray = "VUID-RuntimeSpirv-PhysicalStorageBuffer64-11819";
    assert_twins("job-address", stray, r#"at offset 256 of buffer "spare""#);
    assert_twins("job-freed", stray, r#"buffer "doomed", which has been destroyed"#);
    assert_twins("job-alignment", "VUID-RuntimeSpirv-PhysicalStorageBuffer64-06315", "an alignment of 4");
}

#[test]
fn hazards_follow_the_bytes_that_were_really_touched() {
    assert_twins("jobs-interleaved", "SYNC-HAZARD-WRITE-AFTER-WRITE", r#"writes buffer "target""#);
    assert_twins("jobs-chained", "SYNC-HAZARD-READ-AFTER-WRITE", r#"reads buffer "spare""#);
}

#[test]
fn saved_observations_give_the_same_report_in_both_forms_without_a_driver() {
    let folder = captured(&["job-freed", "--mistake"]);
    for saved in ["observed.bin", "observed.jsonl"] {
        let live = report(&folder, &["--execute", "--save-observations", saved, "trace.bin"]);
        let output = folder.vkcheck(&["analyze", "--format", "json", saved]).env("VK_ICD_FILENAMES", "none").output().unwrap();
        let again = &serde_json::from_slice::<Value>(&output.stdout).unwrap()["traces"][0];
        assert_eq!(live["findings"].as_array().unwrap().len(), 1);
        assert_eq!([&again["findings"], &again["calls"]], [&live["findings"], &live["calls"]]);
    }
}

#[test]
fn frames_that_are_left_out_are_named_as_not_checked() {
    let report = report(&captured(&["job-range", "--mistake"]), &["--execute", "--frames", "3-4", "trace.bin"]);
    assert_eq!(report["findings"], Value::Array(Vec::new()));
    assert!(report["unchecked"].to_string().contains("outside frames 3 to 4"), "{report:#}");
}

#[test]
fn it_needs_recorded_memory_and_a_driver() {
    let folder = Folder::new();
    succeed(&mut folder.capture(&[HAZARDS, "job-range"]));
    refuse(&mut folder.vkcheck(&["analyze", "--execute", "trace.bin"]), "--memory");
    succeed(&mut folder.vkcheck(&["run", "--execute", "--", HAZARDS, "job-range"]));
    refuse(folder.vkcheck(&["analyze", "--execute", "trace.bin"]).env("VK_ICD_FILENAMES", "none"), "driver");
}

#[test]
fn a_plain_replay_survives_addresses_in_memory() {
    succeed(&mut captured(&["jobs-chained"]).vkcheck(&["replay", "trace.bin"]));
}

#[test]
fn instrumented_frames_have_the_same_pixels() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck_with_window(&["capture", "--memory", "--", ANIMATION]));
    succeed(&mut folder.vkcheck(&["replay", "--screenshots", "plain", "trace.bin"]));
    succeed(&mut folder.vkcheck(&["replay", "--observe", "0-", "--screenshots", "observed", "trace.bin"]));
    let frames: Vec<_> = std::fs::read_dir(folder.path("plain")).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert!(frames.len() > 1);
    for frame in frames {
        let [plain, observed] = ["plain", "observed"].map(|name| std::fs::read(folder.path(name).join(&frame)).unwrap());
        assert!(plain == observed, "{frame:?} differs");
    }
}
