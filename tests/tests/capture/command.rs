//! `vkcheck capture` and `vkcheck run` as commands.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::{BENCH, FAULTY, Folder, SCENARIO, refuse, said, succeed, vkcheck_path};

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

#[test]
fn run_writes_the_formats_for_ci_and_checks_its_options_before_the_program_runs() {
    let folder = Folder::new();
    refuse(&mut folder.vkcheck(&["run", "--allow", "no-such-rule", "touch", "ran"]), "no id or topic");
    refuse(&mut folder.vkcheck(&["run", "--format", "json=trace.bin", "touch", "ran"]), "is an input");
    assert_eq!(folder.files(), [""; 0]);
    succeed(&mut folder.vkcheck(&["run", "--write-baseline", "known.json", FAULTY]));
    let said = succeed(&mut folder.vkcheck(&["run", "--baseline", "known.json", "--format", "junit=report.xml", FAULTY]));
    assert!(said.contains("in the baseline") && !said.contains("no longer found"), "{said}");
    assert!(fs::read_to_string(folder.path("report.xml")).unwrap().contains("<skipped"));
}

#[test]
fn stripped_shaders_are_never_recorded() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck(&["capture", "--strip-shaders", BENCH, "--frames", "1", "--draws", "4"]));
    let trace = folder.trace();
    let modules = trace.calls("vkCreateShaderModule");
    assert!(modules.len() >= 2 && modules.iter().all(|call| call["args"]["pCreateInfo"]["pCode"] == "omitted"));
    folder.assert_clean();
}

#[test]
fn a_program_that_cannot_be_wrapped_is_recorded_through_its_environment() {
    let folder = Folder::new();
    let script = r#"eval "$("$0" capture --print-env -o "it's mine.bin")"; cd /; "$1" instances"#;
    succeed(folder.command("sh").args(["-c", script]).arg(vkcheck_path()).arg(SCENARIO));
    let trace = folder.read("it's mine.bin");
    assert!(trace.is_complete() && !trace.calls("vkCreateInstance").is_empty());
}

#[test]
fn doctor_says_what_is_missing() {
    let folder = Folder::new();
    let said = succeed(&mut folder.vkcheck(&["doctor"]));
    assert!(said.contains("a trial was recorded") && said.ends_with("capture: ready\nreplay: ready\n"), "{said}");
    for (variable, value, phrases) in [
        ("VK_ICD_FILENAMES", "none.json", ["missing Vulkan driver", "mesa-vulkan-drivers", "replay: not ready"]),
        ("VKCHECK_DISABLE", "1", ["missing capture layer", "capture: not ready", "replay: ready"]),
    ] {
        let output = folder.vkcheck(&["doctor"]).env(variable, value).env_remove("VK_DRIVER_FILES").output().unwrap();
        let said = crate::support::said(&output);
        assert!(output.status.code() == Some(1) && phrases.iter().all(|phrase| said.contains(phrase)), "{said}");
    }
    assert!(succeed(folder.vkcheck(&["doctor"]).env("PATH", "")).contains("install spirv-tools"));
}
