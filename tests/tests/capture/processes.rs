//! Processes and the loader.

use crate::support::{Folder, SCENARIO, refuse, succeed};

/// The marks of each trace in the folder, every one of which must be complete.
fn marks(folder: &Folder) -> Vec<Vec<u64>> {
    let traces = folder.files().into_iter().map(|file| folder.read(&file));
    traces.inspect(|trace| assert!(trace.is_complete())).map(|trace| trace.marks()).collect()
}

#[test]
fn a_forked_child_leaves_its_parents_trace_alone() {
    let folder = Folder::of("fork");
    assert_eq!(marks(&folder), [vec![1001, 1002], vec![2001]]);
    assert_eq!(folder.read(&folder.files()[1]).calls("vkDestroyInstance").len(), 1, "the child recorded an inherited instance");
}

#[test]
fn an_exec_starts_another_trace() {
    assert_eq!(marks(&Folder::of("exec")), [vec![3001], vec![1, 2, 3, 4]]);
}

#[test]
fn instances_share_a_trace_although_the_loader_unloads_the_layer() {
    let folder = Folder::of("instances");
    assert_eq!(marks(&folder), [[1, 2, 3, 4]]);
    folder.assert_clean();
}

#[test]
fn calls_from_an_exit_handler_are_recorded() {
    let folder = Folder::of("exit-handler");
    assert_eq!(marks(&folder), [[4001]]);
    assert_eq!(folder.trace().last()["call"], "vkDestroyInstance");
}

#[test]
fn processes_that_start_at_once_get_a_file_each_and_replace_an_earlier_capture() {
    let folder = Folder::of("exit-handler");
    succeed(&mut folder.capture(&["sh", "-c", r#"cd /; for i in 1 2 3 4; do "$0" instances & done; wait"#, SCENARIO]));
    assert_eq!(marks(&folder), [[1, 2, 3, 4]; 4]);
}

#[test]
fn a_program_that_outlives_its_launcher_is_waited_for() {
    let folder = Folder::new();
    let said = succeed(&mut folder.capture(&["sh", "-c", r#"(sleep 0.3; exec "$0" instances) &"#, SCENARIO]));
    assert!(said.contains("recorded"), "{said}");
    assert_eq!(marks(&folder), [[1, 2, 3, 4]]);
}

#[test]
fn the_users_layer_settings_do_not_hide_the_layer() {
    for (name, value) in [("VK_LAYER_PATH", "/nonexistent"), ("VK_INSTANCE_LAYERS", "unknown"), ("VK_LOADER_LAYERS_DISABLE", "~all~")] {
        let folder = Folder::new();
        succeed(folder.capture(&[SCENARIO, "instances"]).env(name, value));
        assert_eq!(marks(&folder), [[1, 2, 3, 4]], "with {name}");
    }
    succeed(&mut Folder::new().capture(&["env", "VK_LAYER_PATH=/nonexistent", "VK_INSTANCE_LAYERS=", SCENARIO, "instances"]));
}

#[test]
fn a_capture_that_records_nothing_fails_and_keeps_the_earlier_trace() {
    let folder = Folder::of("exit-handler");
    refuse(&mut folder.capture(&["true"]), "nothing was recorded");
    refuse(&mut folder.capture(&["env", "-i", SCENARIO, "instances"]), "cleared the environment");
    assert_eq!(marks(&folder), [[4001]]);
}

#[test]
fn without_a_session_the_layer_replaces_no_file() {
    let folder = Folder::of("exit-handler");
    assert!(!folder.capture(&["env", "-u", "VKCHECK_SESSION", SCENARIO, "instances"]).output().unwrap().status.success());
    assert_eq!(marks(&folder), [vec![4001], vec![1, 2, 3, 4]]);
}
