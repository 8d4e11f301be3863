//! `capture --stacks`, and the places in the source that findings then show.

use std::fs;

use serde_json::{Value, json};

use crate::support::{BENCH, FAULTY, Folder, said, succeed};

const SOURCE: &str = include_str!("../../programs/leak.c");

fn line_of(source: &str, text: &str) -> usize {
    source.lines().position(|line| line.contains(text)).unwrap() + 1
}

fn build(folder: &Folder, compiler: &str, flags: &[&str]) {
    succeed(folder.command(compiler).args(flags).args(["-o", "leak", "leak.c", "-l:libvulkan.so.1"]));
}

fn captured(compiler: &str, flags: &[&str]) -> Folder {
    let folder = Folder::new();
    fs::write(folder.path("leak.c"), SOURCE).unwrap();
    build(&folder, compiler, flags);
    succeed(&mut folder.vkcheck(&["capture", "--stacks", "./leak"]));
    folder
}

fn sites(folder: &Folder) -> Vec<Value> {
    folder.report()["findings"][0]["sites"].as_array().unwrap().clone()
}

#[test]
fn a_finding_names_its_line_and_that_of_the_create() {
    let (made, found) = (line_of(SOURCE, "// made"), line_of(SOURCE, "// found"));
    for (compiler, flags) in [("cc", &["-g"][..]), ("cc", &["-g", "-O2", "-no-pie", "-Wl,--build-id=none"]), ("c++", &["-g", "-O1"])] {
        let folder = captured(compiler, flags);
        assert_eq!(folder.report()["findings"][0]["source"], json!({"file": "leak.c", "line": found}));
        let [create, destroy] = &sites(&folder)[..] else { panic!("two calls") };
        assert!(create["line"] == made && create["function"].as_str().unwrap().starts_with("make_buffers"), "{create}");
        assert!(destroy["function"] == "main" && destroy["text"] == "vkDestroyDevice(device, 0); // found", "{destroy}");
    }
}

#[test]
fn every_format_carries_the_place() {
    let (folder, line) = (captured("cc", &["-g"]), line_of(SOURCE, "// found"));
    let report = |format| said(&folder.vkcheck(&["analyze", "--format", format, "trace.bin"]).output().unwrap());
    assert!(report("human").contains(&format!("leak.c:{line} in main")) && report("human").contains("&leaked); // made"));
    assert!(report("github").starts_with(&format!("::error file=leak.c,line={line},")));
    let result = &serde_json::from_str::<Value>(&report("sarif")).unwrap()["runs"][0]["results"][0];
    assert_eq!(result["locations"][0]["physicalLocation"], json!({"artifactLocation": {"uri": "leak.c"}, "region": {"startLine": line}}));
    assert_eq!(result["relatedLocations"][0]["physicalLocation"]["region"]["startLine"], line_of(SOURCE, "// made"));

    let before = sites(&folder);
    succeed(&mut folder.vkcheck(&["convert", "trace.bin", "trace.jsonl"]));
    succeed(&mut folder.vkcheck(&["convert", "trace.jsonl", "trace.bin"]));
    assert_eq!(sites(&folder), before);
    assert!(succeed(&mut folder.vkcheck(&["replay", "trace.bin"])).contains("finished"));
}

#[test]
fn another_build_gives_an_offset_and_never_a_line() {
    let has_only_offsets = |folder: &Folder| {
        let is_bare =
            |site: &Value| site["line"].is_null() && site["offset"].is_u64() && site["module"].as_str().unwrap().ends_with("/leak");
        sites(folder).iter().filter(|site| is_bare(site)).count() == 2 && folder.report()["findings"][0]["source"].is_null()
    };
    assert!(has_only_offsets(&captured("cc", &["-s"])));
    for flags in [&["-g"][..], &["-g", "-Wl,--build-id=none"]] {
        let folder = captured("cc", flags);
        fs::write(folder.path("leak.c"), format!("\n\n{SOURCE}")).unwrap();
        assert!(sites(&folder).iter().all(|site| site["line"].is_u64() && site["text"].is_null()));
        build(&folder, "cc", flags);
        assert!(has_only_offsets(&folder));
    }
}

#[test]
fn a_rust_program_shows_its_own_frame_and_not_that_of_ash() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck(&["capture", "--stacks", FAULTY]));
    let (report, source) = (folder.report(), include_str!("../../src/bin/faulty.rs"));
    let in_use = report["findings"].as_array().unwrap().iter().find(|it| it["id"] == "VUID-vkDestroyBuffer-buffer-00922").unwrap();
    assert!(in_use["source"]["file"].as_str().unwrap().ends_with("faulty.rs"), "{in_use}");
    assert_eq!(in_use["source"]["line"], line_of(source, "gpu.destroy_buffer(staging"));
    assert_eq!(in_use["sites"][0]["line"], line_of(source, "gpu.cmd_copy_buffer"));
}

#[test]
fn each_stack_is_written_once_and_only_when_asked_for() {
    let folder = Folder::new();
    let program = [BENCH, "--frames", "3", "--draws", "2000", "--threads", "2"];
    succeed(&mut folder.vkcheck(&[&["capture", "--stacks"][..], &program].concat()));
    folder.assert_clean();
    let trace = folder.trace();
    let stacks: Vec<_> = trace.records.iter().filter(|record| record["frames"].is_array()).map(|note| &note["site"]).collect();
    assert!(stacks.len() < 300, "{}", stacks.len());
    let draws = trace.calls("vkCmdDrawIndexed");
    assert!(draws.len() == 6000 && draws.iter().all(|draw| stacks.contains(&&draw["site"])));
    assert_ne!(draws[0]["site"], trace.calls("vkCmdPushConstants")[0]["site"]);
    succeed(&mut folder.capture(&program));
    assert!(folder.trace().records.iter().all(|record| record["site"].is_null()));
}

#[test]
fn source_text_comes_only_from_below_the_source_root() {
    let folder = captured("cc", &["-g"]);
    let shows_text = |from: &str, options: &[&str]| {
        fs::create_dir_all(folder.path(from)).unwrap();
        let mut command = folder.vkcheck(&[&["analyze"], options].concat());
        let report = said(&command.arg(folder.path("trace.bin")).current_dir(folder.path(from)).output().unwrap());
        assert!(report.contains(" in main"), "{report}");
        report.contains("// found")
    };
    assert!(shows_text(".", &[]) && !shows_text("build", &[]) && shows_text("build", &["--source-root", ".."]));
    assert!(!shows_text(".", &["--source-root", "build"]));
    fs::create_dir(folder.path(".git")).unwrap();
    assert!(shows_text("build", &[]));

    // A link counts as the file that it leads to.
    let outside = Folder::new();
    for (target, is_shown) in [(folder.path("build/moved.c"), true), (outside.path("moved.c"), false), (folder.path(".git/config"), false)]
    {
        fs::write(&target, SOURCE).unwrap();
        fs::File::open(&target).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        fs::remove_file(folder.path("leak.c")).unwrap();
        std::os::unix::fs::symlink(&target, folder.path("leak.c")).unwrap();
        assert_eq!(shows_text(".", &[]), is_shown, "{target:?}");
    }
}

/// Opening a pipe that has no writer blocks for ever.
#[test]
fn split_and_compressed_debug_information_is_read_and_a_pipe_is_never_opened() {
    let folder = captured("cc", &["-g", "-gz", "-gsplit-dwarf"]);
    assert!(sites(&folder)[1]["function"] == "main" && sites(&folder)[1]["line"] == line_of(SOURCE, "// found"));
    let split = folder.files().into_iter().find(|name| name.ends_with(".dwo")).unwrap();
    for name in [&split, "leak.dwp", "leak.c", "leak"] {
        _ = fs::remove_file(folder.path(name));
        succeed(folder.command("mkfifo").arg(name));
        let vkcheck = folder.vkcheck(&[]).get_program().to_owned();
        let output = folder.command("timeout").arg("60").arg(vkcheck).args(["analyze", "trace.bin"]).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "with {name} as a pipe: {}", said(&output));
    }
}
