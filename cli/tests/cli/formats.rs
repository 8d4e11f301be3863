//! The formats for CI, and the files that they go to.

use roxmltree::Document;
use serde_json::{Value, json};

use crate::support::{EMPTY, Folder, NOT_TEXEL, Program, Ran, VKCHECK, assert_has, column};

const HOSTILE: &str = "x\u{1b}[2J\u{7}\u{9b}\u{7f}\u{202e}\u{200f}\u{61c}\u{2067}\r\n::error::a ##[error]b %0A ]]></script><script>document.title='run'</script><img src=x>&amp;'\" [c](d) {0}";

fn two_faults() -> Folder {
    Folder::with(Program::new().empty_buffer().empty_buffer().view_of("terrain"))
}

/// A name that means something in each format, on an object and on the file, and in the trace's remarks.
pub fn hostile() -> (Folder, String) {
    let (folder, file) = (Folder::new(), HOSTILE.replace('/', "") + ".jsonl");
    let metadata = json!({"trace": {"remarks": [HOSTILE], "command_line": [HOSTILE]}});
    folder.write(&file, Program::new().view_of(HOSTILE).record(json!({HOSTILE: HOSTILE})).record(metadata).text());
    (folder, file)
}

#[test]
fn one_run_writes_several_formats_and_still_tells_people() {
    let folder = two_faults();
    let formats = ["json", "sarif", "junit", "github", "html", "human"];
    let options = formats.map(|format| format!("--format {format}=out.{format}")).join(" ");
    assert_eq!(folder.vkcheck(&format!("analyze {options} a.jsonl")).exits(1).out, folder.read("out.human"));
    for format in formats {
        assert_eq!(folder.read(&format!("out.{format}")), folder.vkcheck(&format!("analyze --format {format} a.jsonl")).exits(1).out);
    }
    folder.vkcheck("analyze --format sarif -o named a.jsonl").exits(1).says(&["2 errors"]);
    assert_eq!(folder.read("named"), folder.read("out.sarif"));
    folder.vkcheck("analyze --format github --format human a.jsonl").says(&["::error title=", "2 errors"]);
    folder.vkcheck("analyze --format json --format sarif a.jsonl").refuses(&["only one format can go to standard output"]);
    folder.vkcheck("analyze --format xml a.jsonl").refuses(&["junit"]);
}

#[test]
fn sarif_has_rules_results_and_suppressions() {
    let log = two_faults().vkcheck(&format!("analyze --format sarif --allow {NOT_TEXEL} a.jsonl")).exits(1).json();
    let run = &log["runs"][0];
    assert_eq!(json!([log["version"], run["tool"]["driver"]["name"]]), json!(["2.1.0", "vkcheck"]));
    assert_eq!(column(&run["results"], "ruleId"), [EMPTY, NOT_TEXEL]);
    for result in run["results"].as_array().unwrap() {
        let rule = &run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
        assert!(rule["id"] == result["ruleId"] && rule["helpUri"].as_str().unwrap().ends_with(rule["id"].as_str().unwrap()));
        assert!(result["level"] == "error" && result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"] == "a.jsonl");
        assert_eq!(result["suppressions"] != json!([]), result["ruleId"] == NOT_TEXEL);
    }
    assert_eq!(run["results"][0]["occurrenceCount"], 2);
}

#[test]
fn junit_has_a_suite_for_each_trace_and_counts_that_add_up() {
    let folder = two_faults();
    folder.write("clean.jsonl", Program::new().text());
    let ran = folder.vkcheck(&format!("analyze --format junit --allow {NOT_TEXEL} a.jsonl clean.jsonl missing.bin")).exits(2);
    let document = Document::parse(&ran.out).unwrap();
    let mut suites = Vec::new();
    for suite in document.descendants().filter(|node| node.tag_name().name().starts_with("testsuite")) {
        let counts =
            ["testcase", "failure", "error", "skipped"].map(|tag| suite.descendants().filter(|node| node.has_tag_name(tag)).count());
        assert_eq!(["tests", "failures", "errors", "skipped"].map(|name| suite.attribute(name).unwrap().parse::<usize>().unwrap()), counts);
        suites.push((suite.attribute("name").unwrap(), counts));
    }
    assert_eq!(
        suites,
        [("vkcheck", [5, 1, 1, 1]), ("a.jsonl", [3, 1, 0, 1]), ("clean.jsonl", [1, 0, 0, 0]), ("missing.bin", [1, 0, 1, 0])]
    );
}

#[test]
fn github_gets_one_command_for_each_finding_with_errors_first() {
    let ran = two_faults().vkcheck(&format!("analyze --format github --warn {EMPTY} a.jsonl")).exits(1);
    let [error, warning] = ran.out.lines().collect::<Vec<_>>()[..] else { panic!("{}", ran.out) };
    assert!(error.starts_with(&format!("::error title={NOT_TEXEL}::buffer \"terrain\"")) && error.contains("%0Acall 11 of a.jsonl: "));
    assert!(warning.starts_with(&format!("::warning title={EMPTY}::")) && warning.ends_with("2 times, calls 5 to 6"));
}

#[test]
fn every_format_shows_a_source_location_and_a_confirmation() {
    let folder = two_faults();
    let mut report = folder.vkcheck("analyze --format json a.jsonl").json();
    let finding = &mut report["traces"][0]["findings"][1];
    finding["source"] = json!({"file": "src/terrain.cpp", "line": 42});
    (finding["confirmation"], finding["confirmation_detail"]) = (json!("device-lost"), json!("it was lost in call 11"));
    folder.write("report.json", report.to_string());
    for (format, place) in [
        ("human", "src/terrain.cpp:42"),
        ("html", "src/terrain.cpp:42"),
        ("json", "\"line\": 42"),
        ("sarif", "\"startLine\": 42"),
        ("junit", "file=\"src/terrain.cpp\" line=\"42\""),
        ("github", "::error file=src/terrain.cpp,line=42,title="),
    ] {
        folder.vkcheck(&format!("merge --format {format} report.json")).exits(1).says(&[place, "device-lost", "it was lost in call 11"]);
    }
    assert!(folder.vkcheck("merge report.json").out.starts_with(NOT_TEXEL), "what did harm comes first");
}

#[test]
fn names_from_a_trace_stay_text_in_every_format() {
    let (folder, file) = hostile();
    let steers = |letter: char| (letter.is_control() && letter != '\n') || "\u{202e}\u{200f}\u{61c}\u{2067}".contains(letter);
    let output = |args: &[&str]| {
        let ran = folder.run(&[args, &[&file]].concat());
        assert!(ran.out.contains("[2J") && !ran.out.contains(steers), "{args:?}: {ran:?}");
        ran.out
    };
    let report = |format| output(&["analyze", "--format", format]);
    output(&["dump"]);
    output(&["info"]);
    output(&["info", "--format", "json"]);
    let text = output(&["dump", "--format", "jsonl"]);
    let records: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let names = [&records[5]["args"]["pNameInfo"]["pObjectName"], &records[9][HOSTILE], &records[10]["trace"]["remarks"][0]];
    assert_eq!(names, [HOSTILE; 3]);
    for width in ["30", "44", "120"] {
        let human = Ran::of(folder.command(VKCHECK).args(["analyze", &file]).env("COLUMNS", width)).exits(1).out;
        assert!(!human.contains(steers) && human.lines().all(|line| !line.trim().starts_with("::") && !line.contains("##[")), "{human}");
    }
    assert_eq!(serde_json::from_str::<Value>(&report("json")).unwrap()["traces"][0]["path"], file);

    let github = report("github");
    assert_eq!(Vec::from_iter(github.lines().map(|line| &line[..line.find(' ').unwrap()])), ["::error", "::notice"]);
    assert_has(&github, &["%250A", "title=x\\u{1b}[2J", "%3A%3Aerror%3A%3Aa"]);

    let junit = report("junit");
    let document = Document::parse(&junit).unwrap();
    assert!(document.descendants().all(|node| !node.has_tag_name("script") && !node.has_tag_name("img")));
    assert_has(document.descendants().find(|node| node.has_tag_name("failure")).unwrap().text().unwrap(), &["]]></script>", "&amp;"]);

    let result = &serde_json::from_str::<Value>(&report("sarif")).unwrap()["runs"][0]["results"][0];
    assert_has(result["message"]["text"].as_str().unwrap(), &["\\[c\\](d) {{0}}"]);
    let uri = result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"].as_str().unwrap();
    assert!(uri.chars().all(|letter| letter.is_ascii_alphanumeric() || "%.".contains(letter)), "{uri}");

    let html = report("html");
    assert!(html.matches("<script").count() == 1 && !html.contains("<img"));
    assert!(!folder.run(&["analyze", &format!("missing {file}")]).exits(2).err.contains(steers));
}

#[test]
fn no_output_replaces_an_input() {
    let folder = two_faults();
    folder.write("vkcheck.toml", "");
    folder.vkcheck("convert a.jsonl a.bin").exits(0);
    folder.vkcheck("analyze --format json=report.json --write-baseline known.json a.jsonl").exits(0);
    std::os::unix::fs::symlink("a.jsonl", folder.path("link")).unwrap();
    let before = folder.contents();
    for line in [
        "analyze --format json=./a.jsonl a.jsonl",
        "analyze --format html -o link .",
        "analyze --write-baseline a.jsonl a.jsonl",
        "analyze --baseline known.json --write-baseline known.json a.jsonl",
        "analyze --format sarif=vkcheck.toml a.jsonl",
        "merge --format json -o report.json report.json",
    ] {
        folder.vkcheck(line).refuses(&["is an input"]);
    }
    folder.vkcheck("convert --strip-shaders a.bin a.bin").refuses(&["is the input"]);
    folder.vkcheck("analyze --write-baseline a.bin a.jsonl").refuses(&["a.bin is a trace"]);
    folder.vkcheck("analyze --format json=x --format html=./x a.jsonl").refuses(&["two outputs"]);
    folder.vkcheck("analyze --format json=missing/x a.jsonl").refuses(&["cannot write"]);
    assert_eq!(folder.contents(), before);
}

/// A limit on the size of files stands in for a full disk.
#[test]
fn a_failed_write_leaves_the_earlier_file_whole() {
    let folder = two_faults();
    folder.write("out", "earlier");
    let before = folder.contents();
    for line in ["analyze --format html=out a.jsonl", "analyze --write-baseline out a.jsonl", "convert a.jsonl out"] {
        folder.shell(&format!("trap '' XFSZ; ulimit -f 0; exec vkcheck {line}")).refuses(&["cannot write out"]);
        assert_eq!(folder.contents(), before);
    }
    folder.shell("vkcheck analyze a.jsonl > /dev/full").refuses(&["cannot write the output"]);
}
