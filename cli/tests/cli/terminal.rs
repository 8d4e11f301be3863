//! The report for people, on a terminal and in a pipe.

use serde_json::json;

use crate::support::{Folder, NOT_TEXEL, Program, Ran, assert_has, sample};

/// Runs a shell command on a pseudo-terminal, and gives all that the terminal was sent.
fn on_terminal(folder: &Folder, line: &str) -> String {
    Ran::of(folder.command("script").args(["-qc", line, "/dev/null"]).env("TERM", "xterm").env("SHELL", "/bin/sh")).out
}

#[test]
fn findings_of_one_rule_are_told_once_and_errors_come_first() {
    let names = ('a'..='z').map(|letter| format!("mesh {letter}"));
    let folder = Folder::with(names.fold(Program::new().empty_buffer(), |program, name| program.view_of(&name)));
    let ran = folder.vkcheck("analyze --warn *-00912 a.jsonl").says(&["also at call 15", "and 22 more like it", "26 errors, 1 warning"]);
    assert!(ran.out.starts_with(NOT_TEXEL) && ran.out.lines().count() < 35, "{}", ran.out);
    assert_eq!(folder.vkcheck("analyze --all a.jsonl").out.matches(NOT_TEXEL).count(), 26);
}

#[test]
fn past_ten_rules_each_takes_a_line() {
    let kinds = "Buffer Image Fence Event Sampler Semaphore QueryPool CommandPool Framebuffer RenderPass ImageView BufferView";
    let create = |program: Program, kind| program.record(json!({"call": format!("vkCreate{kind}"), "args": {"device": "0x3"}}));
    let folder = Folder::with(kinds.split(' ').fold(Program::new(), create));
    let ran = folder.vkcheck("analyze a.jsonl").says(&["24 errors", "--all tells 14 more findings in full"]);
    assert_eq!((ran.out.matches('╭').count(), ran.out.matches("(error at call").count()), (10, 14));
}

#[test]
fn the_summary_says_what_was_not_checked() {
    let many = Vec::from_iter((0..100).map(|number| format!("thing {number}"))).join(", ");
    let folder = Folder::with(Program::new().record(json!({"trace": {"remarks": [many]}})));
    assert!(folder.vkcheck("analyze a.jsonl").says(&["not checked: thing 0, ", "more (--all)"]).out.lines().count() < 5);
    folder.vkcheck("analyze --all a.jsonl").says(&["thing 99"]);
    folder.run(&["analyze", "--no-spirv-val", &sample("bench.bin")]).exits(0).says(&["not checked: spirv-val was not run"]);
}

#[test]
fn color_is_for_terminals_without_no_color() {
    let folder = Folder::with(Program::new().empty_buffer());
    assert!(on_terminal(&folder, "vkcheck analyze a.jsonl").contains("\x1b[31m"));
    for line in ["NO_COLOR=1 vkcheck analyze a.jsonl", "TERM=dumb vkcheck analyze a.jsonl", "vkcheck analyze a.jsonl | cat"] {
        let shown = on_terminal(&folder, line);
        assert!(shown.contains("1 error") && !shown.contains('\x1b'), "{line}: {shown}");
    }
}

#[test]
fn a_narrow_terminal_gets_lines_that_fit() {
    let folder = Folder::new();
    std::fs::copy(sample("faulty.bin"), folder.path("a.bin")).unwrap();
    for width in [44, 60, 80] {
        let shown = on_terminal(&folder, &format!("stty cols {width} rows 24; NO_COLOR=1 vkcheck analyze a.bin"));
        assert!(shown.lines().all(|line| line.chars().count() <= width), "at {width}:\n{shown}");
        assert_has(&shown, &["size: 1001", "4 errors"]);
    }
    assert_has(&on_terminal(&folder, "stty cols 1 rows 1; vkcheck analyze a.bin"), &["4 errors"]);
}

/// The work is long because the trace comes slowly.
#[test]
fn long_work_shows_progress_on_a_terminal_only() {
    let folder = Folder::with(Program::new().buffer(8));
    let slow = "(head -n 2 a.jsonl; sleep 1.5; tail -n +3 a.jsonl) | vkcheck analyze --window 1 /dev/stdin";
    let shown = on_terminal(&folder, &format!("stty cols 80 rows 24; {slow}"));
    let (bar, after) = shown.rsplit_once("\x1b[2K").unwrap_or_else(|| panic!("no bar was cleared in {shown:?}"));
    assert!(bar.contains(" calls") && after.starts_with("/dev/stdin: 0 errors"), "{shown:?}");
    assert_eq!(folder.shell(slow).exits(0).err, "");
}

#[test]
fn a_closed_pipe_is_no_error_and_keeps_the_verdict() {
    let folder = Folder::with(Program::new().empty_buffer());
    for (line, status) in [
        ("analyze a.jsonl", 1),
        ("dump a.jsonl", 0),
        ("info a.jsonl", 0),
        ("rules", 0),
        ("man", 0),
        ("completions bash", 0),
        ("analyze no", 2),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(crate::support::VKCHECK);
        Ran::of(command.args(line.split(' ')).stdout(writer.try_clone().unwrap()).stderr(writer)).exits(status);
    }
}
