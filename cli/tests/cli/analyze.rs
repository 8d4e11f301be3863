//! `vkcheck analyze`: its exit status, its two main reports, and folders.

use serde_json::json;

use crate::support::{EMPTY, Folder, NOT_TEXEL, Program, column};

#[test]
fn a_correct_program_gets_one_line_and_status_0() {
    let ran = Folder::with(Program::new().buffer(16)).vkcheck("analyze a.jsonl").exits(0);
    assert_eq!((ran.out.as_str(), ran.err.as_str()), ("a.jsonl: 0 errors, 0 warnings in 5 calls\n", ""));
}

#[test]
fn an_error_is_told_with_its_calls_and_gives_status_1() {
    Folder::with(Program::new().view_of("terrain")).vkcheck("analyze a.jsonl").exits(1).says(&[
        NOT_TEXEL,
        "buffer \"terrain\"",
        " 5 │ vkCreateBuffer(",
        " 9 │ vkCreateBufferView(pCreateInfo: {buffer: \"terrain\"",
        "a.jsonl: 1 error, 0 warnings in 9 calls",
    ]);
}

#[test]
fn repeats_are_told_once_and_counted() {
    let program = (0..30).fold(Program::new().present(), |program, _| program.empty_buffer().present());
    let ran = Folder::with(program).vkcheck("analyze a.jsonl").exits(1).says(&["30 times, frames 1 to 30", "and 31 frames"]);
    assert_eq!(ran.out.matches(EMPTY).count(), 1);
}

#[test]
fn the_json_report_has_the_fields_that_tools_rely_on() {
    let report = Folder::with(Program::new().empty_buffer().empty_buffer()).vkcheck("analyze --format json a.jsonl").exits(1).json();
    let (trace, finding) = (&report["traces"][0], &report["traces"][0]["findings"][0]);
    assert_eq!(json!([report["version"], trace["path"], trace["calls"], trace["complete"]]), json!([1, "a.jsonl", 6, true]));
    let fields = ["id", "severity", "call", "command", "count", "member", "last_call"].map(|key| &finding[key]);
    assert_eq!(json!(fields), json!([EMPTY, "error", 5, "vkCreateBuffer", 2, "pCreateInfo.size", 6]));
    assert!(finding["message"].as_str().unwrap().contains('0'));
}

#[test]
fn a_folder_is_searched_for_traces_in_the_order_of_their_names() {
    let folder = Folder::new();
    folder.write("all/b/deep.jsonl", Program::new().empty_buffer().text());
    folder.write("all/a.jsonl", Program::new().text());
    folder.write("all/notes.txt", "not a trace");
    folder.vkcheck("convert all/a.jsonl all/c.bin").exits(0);
    let report = folder.vkcheck("analyze --format json all").exits(1).json();
    assert_eq!(column(&report["traces"], "path"), ["all/a.jsonl", "all/b/deep.jsonl", "all/c.bin"]);
}

#[test]
fn a_folder_with_no_traces_is_never_a_pass() {
    let folder = Folder::with(Program::new());
    folder.write("none/notes.txt", "");
    folder.vkcheck("analyze none").refuses(&["none holds no traces"]);
    folder.vkcheck("analyze a.jsonl none").refuses(&["none holds no traces"]);
}

#[test]
fn an_unreadable_trace_gives_status_2_and_the_others_are_still_reported() {
    let folder = Folder::with(Program::new().empty_buffer());
    folder.write("bad.jsonl", "{\"call\":\"vkNothing\"}\n");
    folder.vkcheck("analyze bad.jsonl a.jsonl").refuses(&["cannot read bad.jsonl: line 1"]).says(&[EMPTY]);
    folder.vkcheck("analyze missing.bin").refuses(&["cannot read missing.bin"]);
    folder.vkcheck("analyze --jobs 0 a.jsonl").refuses(&["--jobs"]);
}
