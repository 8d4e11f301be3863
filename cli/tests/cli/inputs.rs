//! Where traces come from: folders, archives and pipes.

use std::fs;
use std::io::{Cursor, Write};
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{EMPTY, Folder, NOT_TEXEL, Program, assert_has, sample};

/// With a clean text trace and a faulty binary one in `t`.
fn two_traces() -> Folder {
    let folder = Folder::new();
    folder.write("t/clean.jsonl", Program::new().buffer(8).text());
    folder.write("t/faulty.bin", fs::read(sample("faulty.bin")).unwrap());
    folder
}

fn paths(report: &Value, key: &str) -> Vec<String> {
    let items = report[key].as_array().into_iter().flatten();
    items.map(|item| item["path"].as_str().unwrap().to_owned()).collect()
}

fn zip(folder: &Folder, name: &str, members: &[(&str, &[u8])]) {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (member, content) in members {
        archive.start_file(*member, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    folder.write(name, archive.finish().unwrap().into_inner());
}

fn zstd(content: &[u8]) -> Vec<u8> {
    zstd::encode_all(content, 1).unwrap()
}

fn bytes(folder: &Folder, name: &str) -> Vec<u8> {
    fs::read(folder.path(name)).unwrap()
}

#[test]
fn a_folder_is_searched_by_content_and_unrelated_files_do_not_fail_it() {
    let (folder, faulty) = (Folder::new(), Program::new().empty_buffer().text());
    let long_notes = format!("{}\n", json!({"note": "x".repeat(100_000)})).repeat(3);
    folder.write("all/B.BIN", fs::read(sample("faulty.bin")).unwrap());
    folder.write("all/late.txt", long_notes + &faulty);
    folder.write("all/no suffix", &faulty);
    folder.write("all/wide.log", faulty.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    folder.vkcheck("analyze --format json=all/report.json --format sarif=all/report.sarif --format html=all/report.html all").exits(1);
    for (name, content) in [
        ("events.jsonl", "{\"level\":\"info\",\"call\":\"open\"}\n{\"level\":\"cut"),
        ("timings.jsonl", "{\"call\":\"vkQueueSubmit\",\"ms\":3}\n"),
        ("rows.jsonl", "[1,2]\n[3,4]\n"),
        ("cache.bin", "\u{1}\0\0\0pipeline cache"),
        ("test.log", &format!("starting\nthe first call was\n{}\n", faulty.lines().next().unwrap())),
        ("empty.log", ""),
        ("frame.png", "\u{89}PNG\r\n"),
        ("._B.BIN", "\0\u{5}\u{16}\u{7}"),
        ("__MACOSX/a.jsonl", "junk"),
    ] {
        folder.write(&format!("all/{name}"), content);
    }
    folder.shell("mkfifo all/pipe.bin && gzip -k all/test.log").exits(0);
    let ran = folder.vkcheck("analyze --format json all").exits(1);
    assert_eq!(paths(&ran.json(), "traces"), ["all/B.BIN", "all/late.txt", "all/no suffix", "all/wide.log"]);
    assert_has(&ran.err, &["skipped all/cache.bin, which is not a trace", "skipped all/events.jsonl, which holds no Vulkan call"]);
    assert_eq!(ran.err.lines().count(), 4, "{}", ran.err);
}

#[test]
fn links_are_followed_and_each_trace_is_checked_once() {
    let folder = two_traces();
    folder.write("all/own.jsonl", Program::new().text());
    for (target, link) in [("../t", "elsewhere"), (".", "loop"), ("own.jsonl", "latest"), ("gone", "dangling"), ("self", "self")] {
        symlink(target, folder.path("all").join(link)).unwrap();
    }
    symlink("../all", folder.path("t/back")).unwrap();
    let report = folder.vkcheck("analyze --format json all t/faulty.bin").exits(1).json();
    assert_eq!(paths(&report, "traces"), ["all/elsewhere/clean.jsonl", "all/elsewhere/faulty.bin", "all/own.jsonl"]);
    symlink("gone", folder.path("all/lost.bin")).unwrap();
    folder.vkcheck("analyze all").refuses(&["cannot read all/lost.bin"]);
}

#[test]
fn a_damaged_or_cut_trace_in_a_folder_is_never_skipped() {
    let (binary, text) = (fs::read(sample("faulty.bin")).unwrap(), Program::new().buffer(8).text());
    let packed = zstd(&binary);
    let cases: [(&str, Vec<u8>); 10] = [
        ("cut", binary[..3].to_vec()),
        ("cut", binary[..1000].to_vec()),
        ("mark", [b"x", &binary[1..]].concat()),
        ("header", [&[0; 48], &binary[48..]].concat()),
        ("first line", format!("garbage{text}").into()),
        ("cut text", b"{\"call\":\"vkCrea".to_vec()),
        ("cut text", text.as_bytes()[..20].to_vec()),
        ("empty.bin", Vec::new()),
        ("zeros.bin", vec![0; 4096]),
        ("cut.zst", packed[..packed.len() / 2].to_vec()),
    ];
    for (name, content) in cases {
        let folder = Folder::with(Program::new());
        folder.write(name, content);
        let report = folder.vkcheck("analyze --format json .").refuses(&[&format!("cannot read ./{name}")]).json();
        assert_eq!(paths(&report, "traces"), ["./a.jsonl"]);
    }
}

#[test]
fn archives_are_searched_through_every_layer() {
    let folder = two_traces();
    folder.write("t/._faulty.bin", "litter");
    folder.write("t/run.log", "a log");
    folder.shell("tar -czf t.tgz t && tar -cf t.tar t && gzip -c t/faulty.bin > one.gz").exits(0);
    let (faulty, packed_tar) = (bytes(&folder, "t/faulty.bin"), zstd(&bytes(&folder, "t.tar")));
    zip(
        &folder,
        "inner.zip",
        &[("../../up.bin", &faulty), ("__MACOSX/._up.bin", b""), ("dir\\text.zst", &zstd(&bytes(&folder, "t/clean.jsonl")))],
    );
    let (inner, one, tgz) = (bytes(&folder, "inner.zip"), bytes(&folder, "one.gz"), bytes(&folder, "t.tgz"));
    zip(&folder, "all/job.zip", &[("inner.zip", &inner), ("one.gz", &one), ("t.tgz", &tgz), ("t.tar.zst", &packed_tar), ("log", b"text")]);
    let ran = folder.vkcheck("analyze --format json all").exits(1);
    let members = ["inner.zip/dir/text.zst", "inner.zip/up.bin", "one.gz", "t.tar.zst/t/clean.jsonl", "t.tar.zst/t/faulty.bin"];
    let members = members.iter().chain(&["t.tgz/t/clean.jsonl", "t.tgz/t/faulty.bin"]).map(|member| format!("all/job.zip/{member}"));
    assert_eq!((paths(&ran.json(), "traces"), ran.err.as_str()), (members.collect(), ""));

    let plain = &folder.vkcheck("analyze --format json t/faulty.bin").json()["traces"][0];
    let packed = &ran.json()["traces"][1];
    assert_eq!((&packed["findings"], &packed["listing"]), (&plain["findings"], &plain["listing"]));
    for shard in 1..=2 {
        folder.vkcheck(&format!("analyze --shard {shard}/2 --format json={shard}.json all"));
    }
    assert_eq!(folder.vkcheck("merge --format json 1.json 2.json").out, ran.out);
    folder.vkcheck("analyze --format json=all/job.zip all").refuses(&["is an input"]);
}

#[test]
fn every_command_reads_a_packed_trace_and_a_pipe() {
    let folder = Folder::with(Program::new().view_of("sky").empty_buffer());
    folder.shell("vkcheck convert a.jsonl a.bin && gzip -k a.jsonl").exits(0);
    folder.write("a.zst", zstd(&bytes(&folder, "a.bin")));
    zip(&folder, "one.zip", &[("a.bin", &bytes(&folder, "a.bin")), ("log", b"text")]);
    zip(&folder, "two.zip", &[("a.bin", &bytes(&folder, "a.bin")), ("b.jsonl", Program::new().text().as_bytes())]);
    let reduce = format!("reduce --id {EMPTY} -o out.jsonl TRACE && cat out.jsonl");
    // The first two read the trace twice.
    for line in ["dump --object sky TRACE", &reduce, "info TRACE | grep -v ^form", "convert TRACE out.jsonl && cat out.jsonl"] {
        let run = |before: &str, trace| folder.shell(&format!("{before}vkcheck {}", line.replace("TRACE", trace))).exits(0).out;
        let expected = run("", "a.jsonl");
        assert!(!expected.is_empty());
        for trace in ["a.jsonl.gz", "a.zst", "one.zip", "two.zip/a.bin"] {
            assert_eq!(run("", trace), expected, "{line} on {trace}");
        }
        for file in ["a.jsonl", "a.bin", "one.zip"] {
            assert_eq!(run(&format!("cat {file} | "), "/dev/stdin"), expected, "{line} on {file}");
        }
    }
    folder.shell("cat a.jsonl | vkcheck analyze /dev/stdin").exits(1).says(&[NOT_TEXEL, " 5 │ vkCreateBuffer("]);
    folder.shell("cat a.jsonl | TMPDIR=missing vkcheck analyze /dev/stdin").exits(1).says(&[NOT_TEXEL]);
    folder.vkcheck("dump two.zip").refuses(&["two.zip holds 2 traces", "two.zip/a.bin, two.zip/b.jsonl"]);
    folder.vkcheck("dump two.zip/c.bin").refuses(&["cannot read two.zip/c.bin"]);
    folder.vkcheck("convert one.zip one.zip").refuses(&["is the input"]);
}

#[test]
fn a_cut_or_damaged_archive_is_never_a_pass() {
    let folder = Folder::with(Program::new().buffer(8));
    folder.shell("cp a.jsonl b.jsonl && tar -cf a.tar a.jsonl b.jsonl && gzip -k a.tar a.jsonl").exits(0);
    zip(&folder, "a.zip", &[("a.jsonl", &bytes(&folder, "a.jsonl"))]);
    let first_member = 512 + bytes(&folder, "a.jsonl").len().next_multiple_of(512);
    let mut cases = vec![bytes(&folder, "a.tar")[..first_member].to_vec()];
    for name in ["a.tar.gz", "a.jsonl.gz", "a.zip"] {
        let whole = bytes(&folder, name);
        let mut flipped = whole.clone();
        flipped[whole.len() / 2] ^= 1;
        cases.extend([whole[..whole.len() / 2].to_vec(), whole[..whole.len() - 9].to_vec(), flipped]);
    }
    folder.write("all/clean.jsonl", Program::new().text());
    for content in cases {
        folder.write("all/artifact", content);
        folder.vkcheck("analyze all").refuses(&["cannot read all/artifact"]).says(&["all/clean.jsonl: 0 errors"]);
    }
}

#[test]
fn expansion_has_a_limit() {
    let folder = Folder::new();
    let large = Program::new().text() + &"\n".repeat(3 << 20);
    folder.write("large.zst", zstd(large.as_bytes()));
    zip(&folder, "many.zip", &[("a", large.as_bytes()), ("b", large.as_bytes())]);
    folder.shell("head -c 5000000 /dev/zero > zeros && tar -czf skipped.tgz zeros && cp large.zst again.zst").exits(0);
    let limited = |line: &str| folder.shell(&format!("VKCHECK_UNPACK_LIMIT=4 vkcheck analyze {line}"));
    limited("large.zst").exits(0);
    for line in ["many.zip", "skipped.tgz", "large.zst again.zst"] {
        limited(line).refuses(&["limit of 4 MiB", "VKCHECK_UNPACK_LIMIT"]);
    }
    folder.write("deep", (0..9).fold(Program::new().text().into_bytes(), |content, _| zstd(&content)));
    folder.vkcheck("analyze deep").refuses(&["limit of 8 layers"]);
}

#[test]
fn convert_never_writes_a_file_that_cannot_be_read() {
    let folder = Folder::new();
    // The second is over the limit only once it is decoded.
    for remarks in [vec!["x".repeat(17 << 20)], vec![String::new(); 1 << 20]] {
        folder.write("a.jsonl", Program::new().record(json!({"trace": {"remarks": remarks}})).text());
        let before = folder.contents();
        folder.vkcheck("convert a.jsonl a.bin").refuses(&["cannot write a.bin", "metadata", "16 MiB"]);
        assert!(folder.contents() == before);
    }
    // Written without their escapes, these count against the limit on objects.
    folder.write("a.jsonl", Program::new().text() + &format!(r#"{{"trace":{{"remarks":["{}"]}}}}"#, r"\u007b".repeat(1 << 20)));
    folder.vkcheck("convert a.jsonl b.jsonl").refuses(&["cannot write b.jsonl", "the metadata does not fit a line"]);
    assert!(!folder.path("b.jsonl").exists());
}

#[test]
fn a_signal_leaves_no_file_behind() {
    for (name, number) in [("INT", 2), ("TERM", 15), ("HUP", 1)] {
        let folder = Folder::new();
        // A shell that runs the tests in the background has them ignore SIGINT.
        let mut command = folder.command("env");
        command.args(["--default-signal", "vkcheck", "convert", "/dev/stdin", "out.bin"]).env("TMPDIR", folder.path(""));
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(Program::new().text().as_bytes()).unwrap();
        while folder.contents().is_empty() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        folder.shell(&format!("kill -s {name} {}", child.id())).exits(0);
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert!(folder.contents().is_empty(), "{:?}", folder.contents().keys());
    }
}
