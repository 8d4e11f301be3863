//! Hazards that rest on push constants, recorded data, aliases and the host, each in a real program beside its valid twin.

use serde_json::Value;

use crate::support::{Folder, succeed};

const HAZARDS: &str = env!("CARGO_BIN_EXE_hazards");

fn findings(capture: &[&str], program: &[&str]) -> Vec<Value> {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck(&[&["capture"], capture, &["--", HAZARDS], program].concat()));
    folder.report()["findings"].as_array().unwrap().clone()
}

#[track_caller]
fn assert_twins(capture: &[&str], scene: &str, [id, severity, phrase]: [&str; 3]) {
    assert_eq!(findings(capture, &[scene]), [Value::Null; 0]);
    let found = findings(capture, &[scene, "--mistake"]);
    let [finding] = &found[..] else { panic!("{found:#?}") };
    assert_eq!([&finding["id"], &finding["severity"]], [id, severity], "{finding:#}");
    assert!(finding["message"].as_str().unwrap().contains(phrase), "{finding:#}");
}

#[test]
fn push_constants_lead_to_elements_and_addresses() {
    assert_twins(&[], "element", ["SYNC-HAZARD-READ-AFTER-WRITE", "error", r#"reads buffer "filled""#]);
    assert_twins(&[], "address", ["SYNC-HAZARD-READ-AFTER-WRITE", "error", r#"reads buffer "arena""#]);
}

#[test]
fn recorded_indices_and_counts_tell_what_a_draw_reads() {
    assert_twins(&["--memory"], "vertices", ["SYNC-HAZARD-READ-AFTER-WRITE", "error", r#""vertices" (16 bytes at offset 64)"#]);
    assert_twins(&["--memory"], "count", ["SYNC-HAZARD-READ-AFTER-WRITE", "error", r#""arguments" (16 bytes at offset 16)"#]);
}

#[test]
fn transform_feedback_and_conditions_are_followed() {
    assert_twins(&[], "feedback", ["SYNC-HAZARD-READ-AFTER-WRITE", "error", r#"reads buffer "captured""#]);
    assert_twins(&[], "condition", ["SYNC-HAZARD-READ-AFTER-WRITE", "error", "CONDITIONAL_RENDERING_READ"]);
}

#[test]
fn images_in_the_same_memory_collide() {
    assert_twins(&[], "aliases", ["SYNC-HAZARD-WRITE-AFTER-WRITE", "error", r#"image "shadows" in the same memory"#]);
}

#[test]
fn a_slot_of_a_ring_that_is_written_too_early_is_found() {
    assert_twins(&["--memory"], "ring", ["lint::host-write-in-flight", "error", r#"has changed buffer "ring""#]);
    assert_eq!(findings(&[], &["ring"]), [Value::Null; 0]);
}

#[test]
fn reading_back_needs_a_wait_and_a_barrier() {
    assert_twins(&[], "read-back", ["lint::host-read-in-flight", "warning", r#"invalidates buffer "result""#]);
    assert_twins(&[], "host-barrier", ["lint::host-read-without-barrier", "warning", r#"invalidates buffer "result""#]);
}
