//! `--write-baseline` and `--baseline`.

use serde_json::json;

use crate::support::{EMPTY, Folder, NOT_TEXEL, Program, column};

/// Ends with a leak of every buffer.
fn ended(program: Program) -> String {
    program.record(json!({"call": "vkDestroyDevice", "args": {"device": "0x3"}})).text()
}

fn with_baseline() -> Folder {
    let folder = Folder::with(Program::new().empty_buffer().view_of("chunk_1"));
    folder.vkcheck("analyze --write-baseline known.json a.jsonl").exits(0).says(&["0 errors", "2 in the baseline"]);
    folder
}

#[test]
fn a_baseline_survives_other_handles_calls_counts_and_file_names() {
    let folder = with_baseline();
    let again = Program::with_handles_from(0xabc000).buffer(8).present().view_of("chunk_27").empty_buffer().empty_buffer();
    folder.write("trace.123.jsonl", again.text());
    let ran = folder.vkcheck("analyze --baseline known.json trace.123.jsonl").exits(0).says(&["2 in the baseline"]);
    assert_eq!(ran.out.lines().count(), 1);
    folder.vkcheck("analyze --write-baseline again.json trace.123.jsonl").exits(0);
    assert_eq!(folder.read("again.json"), folder.read("known.json"));
}

#[test]
fn a_leak_is_known_in_any_number_but_not_of_a_new_kind() {
    let folder = Folder::new();
    folder.write("one.jsonl", ended(Program::new().buffer(8)));
    folder.write("three.jsonl", ended(Program::new().buffer(8).buffer(8).buffer(8)));
    folder.write("view.jsonl", ended(Program::new().view_of("")));
    folder.vkcheck("analyze --write-baseline known.json one.jsonl").exits(0);
    folder.vkcheck("analyze --baseline known.json three.jsonl").exits(0).says(&["1 in the baseline"]);
    folder.vkcheck("analyze --baseline known.json view.jsonl").exits(1).says(&["VUID-vkDestroyDevice-device-05137", "2 errors"]);
}

#[test]
fn only_new_findings_fail_and_entries_that_match_nothing_are_listed() {
    let folder = with_baseline();
    folder.write("b.jsonl", Program::new().view_of("chunk_1").view_of("sky").text());
    let ran = folder.vkcheck("analyze --baseline known.json --format json=report.json b.jsonl").exits(1);
    assert!(!ran.says(&["buffer \"sky\"", "1 error", &format!("no longer found: {EMPTY}")]).out.contains("chunk_1"));
    let report: serde_json::Value = serde_json::from_str(&folder.read("report.json")).unwrap();
    assert_eq!(column(&report["unmatched"], "id"), [EMPTY]);
    assert_eq!(column(&report["traces"][0]["accepted"], "acceptance"), [&json!({"by": "baseline", "reason": null})]);
}

#[test]
fn a_baseline_of_another_release_outlives_a_rewording() {
    let folder = Folder::with(Program::new().view_of("sky"));
    folder.write("b.jsonl", Program::new().view_of("sea").text());
    let entry = json!({"id": NOT_TEXEL, "command": "vkCreateBufferView", "message": "other words about \"sky\""});
    folder.write("old.json", json!({"version": 1, "vkcheck": "0.0.1", "findings": [entry]}).to_string());
    folder.vkcheck("analyze --baseline old.json a.jsonl").exits(0);
    folder.vkcheck("analyze --baseline old.json b.jsonl").exits(1);
}

#[test]
fn a_baseline_that_is_wrong_or_would_be_is_refused() {
    let folder = with_baseline();
    let known = folder.read("known.json");
    folder.vkcheck("analyze --write-baseline known.json a.jsonl missing.bin").refuses(&["known.json is not written"]);
    assert_eq!(folder.read("known.json"), known);
    folder.vkcheck("analyze --baseline missing.json a.jsonl").refuses(&["cannot read the baseline missing.json"]);
    for (from, to, message) in [("\"version\": 1", "\"version\": 2", "has version 2"), ("\"command\"", "\"comand\"", "`comand`")] {
        folder.write("bad.json", known.replace(from, to));
        folder.vkcheck("analyze --baseline bad.json a.jsonl").refuses(&[message]);
    }
    folder.vkcheck("analyze --baseline bad.json a.jsonl").refuses(&["line 7"]);
}
