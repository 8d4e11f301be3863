//! Which files a capture takes, replaces and leaves, and what happens when it cannot write them.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::support::{BENCH, FAULTY, Folder, SCENARIO, refuse, said, succeed, vkcheck_path};

/// Two processes, each with a file.
const TWICE: &str = r#""$0" instances; "$0" instances"#;

/// A vkcheck that has chosen its name, and whose program waits for its input to be closed before it runs `script`.
fn start(folder: &Folder, verb: &str, script: &str, program: &str) -> Child {
    let mut command = folder.vkcheck(&[verb, "sh", "-c", &format!("echo ready; read _; {script}"), program]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap(), "ready");
    child
}

fn program_of(folder: &Folder, trace: &str) -> String {
    folder.read(trace).metadata["command_line"][0].as_str().unwrap().to_owned()
}

#[test]
fn runs_at_once_each_judge_their_own_program_whichever_ends_first() {
    for faulty_ends_first in [true, false] {
        let folder = Folder::new();
        let (faulty, sound) = (start(&folder, "run", r#""$0""#, FAULTY), start(&folder, "run", TWICE, SCENARIO));
        let end = |child: Child| child.wait_with_output().unwrap();
        let (faulty, sound) = if faulty_ends_first {
            (end(faulty), end(sound))
        } else {
            let sound = end(sound);
            (end(faulty), sound)
        };
        assert_eq!([faulty.status.code(), sound.status.code()], [Some(1), Some(0)]);
        assert!(said(&sound).contains("another capture is using trace.bin, so this one goes to trace-2.bin"), "{}", said(&sound));
        let programs: Vec<_> = folder.files().iter().map(|file| program_of(&folder, file)).collect();
        assert_eq!(programs, [FAULTY, SCENARIO, SCENARIO]);
    }
}

#[test]
fn a_name_beside_the_one_in_use_replaces_nothing() {
    let folder = Folder::new();
    fs::write(folder.path("trace-2.bin"), "mine").unwrap();
    let first = start(&folder, "capture", TWICE, SCENARIO);
    for expected in ["goes to trace-3.bin", "goes to trace-4.bin"] {
        assert!(succeed(&mut folder.capture(&[FAULTY])).contains(expected));
    }
    assert!(first.wait_with_output().unwrap().status.success());
    assert_eq!((folder.files().len(), fs::read_to_string(folder.path("trace-2.bin")).unwrap()), (5, "mine".to_owned()));
}

#[test]
fn a_run_does_not_replace_or_judge_what_is_recorded_meanwhile_through_the_environment() {
    let folder = Folder::new();
    let run = start(&folder, "run", r#""$0" instances"#, SCENARIO);
    succeed(folder.command("sh").args(["-c", r#"eval "$("$0" capture --print-env)"; "$1""#]).arg(vkcheck_path()).arg(FAULTY));
    assert!(run.wait_with_output().unwrap().status.success());
    assert_eq!(folder.files().iter().map(|file| program_of(&folder, file)).collect::<Vec<_>>(), [FAULTY, SCENARIO]);
}

#[test]
fn a_capture_replaces_the_files_of_the_earlier_one_and_nothing_else() {
    let folder = Folder::new();
    succeed(&mut folder.capture(&["sh", "-c", TWICE, SCENARIO]));
    let stale = folder.files()[1].clone();
    succeed(&mut folder.vkcheck(&["capture", "-o", "trace.2.bin", FAULTY]));
    fs::write(folder.path("trace.3.bin"), "mine").unwrap();
    for copy in ["trace.1.bin", "trace.old.bin"] {
        fs::copy(folder.path(&stale), folder.path(copy)).unwrap();
    }
    refuse(&mut folder.capture(&["true"]), "nothing was recorded");
    assert!(folder.path(&stale).exists());
    succeed(&mut folder.capture(&[SCENARIO, "instances"]));
    assert_eq!(folder.files(), ["trace.bin", "trace.1.bin", "trace.2.bin", "trace.3.bin", "trace.old.bin"]);
}

#[test]
fn analyze_tells_of_the_other_files_of_a_capture() {
    let wrapped = format!(r#""$1" capture sh -c '{TWICE}' "$0""#);
    for script in [wrapped, format!(r#"eval "$("$1" capture --print-env)"; {TWICE}"#)] {
        let folder = Folder::new();
        succeed(folder.command("sh").args(["-c", &script, SCENARIO]).arg(vkcheck_path()));
        let [first, second] = &folder.files()[..] else { panic!("{:?}", folder.files()) };
        succeed(&mut folder.vkcheck(&["capture", "-o", "trace.2.bin", SCENARIO, "instances"]));
        for (named, other) in [(first, second), (second, first)] {
            let said = succeed(&mut folder.vkcheck(&["analyze", named]));
            assert!(said.contains(&format!("1 other file beside it: {other}.")), "{said}");
        }
        for paths in [&[first.as_str(), second][..], &["."], &["trace.2.bin"]] {
            assert!(!succeed(folder.vkcheck(&["analyze"]).args(paths)).contains("other file"));
        }
    }
}

/// A limit on the size of files stands in for a full disk.
fn with_limit(folder: &Folder, verb: &str, script: &str, program: &str) -> std::process::Command {
    let mut command = folder.vkcheck(&[verb, "sh", "-c", script, program]);
    // The driver's own cache would hit the limit too.
    command.env("MESA_SHADER_CACHE_DISABLE", "true");
    command
}

#[test]
fn a_run_that_was_not_recorded_to_its_end_does_not_pass() {
    let (folder, cut) = (Folder::new(), r#"prlimit --fsize=600000 "$0" --frames 6"#);
    refuse(&mut with_limit(&folder, "run", cut, BENCH), "could not be written to its end");
    let with_errors = with_limit(&folder, "run", &format!("{cut}; '{FAULTY}'"), BENCH).output().unwrap();
    assert_eq!(with_errors.status.code(), Some(1));
    let second_has_no_room = r#""$0" instances; prlimit --fsize=0 "$0" instances"#;
    refuse(&mut with_limit(&folder, "run", second_has_no_room, SCENARIO), "could not be written to its end");
    assert_eq!(folder.files(), ["trace.bin"]);
}

#[test]
fn a_capture_with_no_room_for_a_call_fails_and_keeps_the_earlier_trace() {
    let folder = Folder::of("exit-handler");
    for verb in ["capture", "run"] {
        refuse(&mut with_limit(&folder, verb, r#"prlimit --fsize=100000 "$0""#, FAULTY), "trace.bin could not be written");
    }
    assert_eq!((folder.files(), folder.trace().marks()), (vec!["trace.bin".to_owned()], vec![4001]));
}

#[test]
fn a_run_does_not_pass_when_a_process_cannot_make_its_file() {
    let folder = Folder::new();
    fs::create_dir(folder.path("out")).unwrap();
    let run = |script: &str| folder.vkcheck(&["run", "-o", "out/trace.bin", "sh", "-c", script, SCENARIO, FAULTY]);
    // A missing folder stops even root. More processes fail than the socket's queue holds by default.
    let unrecorded = r#"mv out away; for i in $(seq 12); do "$1" 2>/dev/null; done; mv away out"#;
    let beside_a_clean_one = format!(r#""$0" instances; {unrecorded}"#);
    refuse(&mut run(&beside_a_clean_one), &format!("({FAULTY}) cannot write"));
    refuse(&mut run(unrecorded), "could not be made");
    refuse(&mut run(r#""$0" instances; env -u VKCHECK_TRACE "$1""#), "could not begin its trace");
    succeed(&mut run(r#""$0" instances; VKCHECK_DISABLE=1 "$1""#));
}
