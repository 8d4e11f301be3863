//! `vkcheck capture` and `vkcheck run` as commands.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::{FAULTY, Folder, SCENARIO, refuse, said, succeed};

#[test]
fn input_output_arguments_and_status_pass_through() {
    let folder = Folder::new();
    fs::write(folder.path("input"), "typed\n").unwrap();
    let script = r#""$0" instances; cat; echo "$1" >&2; exit 7"#;
    let mut command = folder.vkcheck(&["capture", "-o", "named", "sh", "-c", script, SCENARIO, "--help"]);
    let output = command.stdin(File::open(folder.path("input")).unwrap()).output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(7), &b"done\ntyped\n"[..]));
    assert!(output.stderr.starts_with(b"--help\n"));
    assert_eq!(folder.read("named").metadata["command_line"], serde_json::json!([SCENARIO, "instances"]));
}

#[test]
fn run_reports_the_faulty_example() {
    let folder = Folder::new();
    let output = folder.vkcheck(&["run", "--", FAULTY]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    for expected in ["terrain uploaded", "VUID-VkMappedMemoryRange-size-01390", "VUID-vkDestroyDevice-device-05137", "staging memory"] {
        assert!(said(&output).contains(expected), "no {expected} in\n{}", said(&output));
    }
}

#[test]
fn a_clean_run_has_the_programs_status() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck(&["run", SCENARIO, "instances"]));
    let output = folder.vkcheck(&["run", "--jobs", "1", "sh", "-c", r#""$0" instances; exit 7"#, SCENARIO]).output().unwrap();
    assert_eq!(output.status.code(), Some(7));
}

#[test]
fn what_cannot_work_is_refused_before_the_program_runs() {
    let folder = Folder::new();
    refuse(&mut folder.capture(&["./missing"]), "cannot run ./missing");
    refuse(&mut folder.vkcheck(&["capture", "-o", "missing/trace.bin", "touch", "ran"]), "cannot write");
    refuse(&mut folder.vkcheck(&["capture", "-o", ".", "touch", "ran"]), "not a regular file");
    fs::write(folder.path("script"), "touch ran").unwrap();
    refuse(&mut folder.vkcheck(&["capture", "-o", "script", "sh", "./script"]), "part of the command");
    assert_eq!(folder.files(), ["script"]);
}

#[test]
fn the_layer_is_never_loaded_from_a_folder_that_others_can_write() {
    let folder = Folder::new();
    fs::create_dir(folder.path(".cache")).unwrap();
    fs::set_permissions(folder.path(".cache"), Permissions::from_mode(0o777)).unwrap();
    refuse(folder.capture(&[SCENARIO, "instances"]).env("TMPDIR", folder.path(".cache")), "other users can write");

    let said = succeed(folder.capture(&[SCENARIO, "instances"]).env("TMPDIR", folder.path("")).env("VK_LOADER_DEBUG", "layer"));
    assert!(said.lines().any(|line| line.contains("libvkcheck_layer.so")) && !said.contains(".cache"), "{said}");
}

#[test]
fn a_damaged_cache_is_repaired() {
    let folder = Folder::of("instances");
    let unpacked = fs::read_dir(folder.path(".cache/vkcheck")).unwrap().next().unwrap().unwrap().path();
    fs::write(unpacked.join("libvkcheck_layer.so"), "junk").unwrap();
    succeed(&mut folder.capture(&[SCENARIO, "instances"]));
}
