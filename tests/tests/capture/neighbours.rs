//! Other layers, the loader's settings, and sanitizers.

use std::fs;

use serde_json::json;

use crate::support::{Folder, SCENARIO, refuse, said, succeed};

const OVERLAY: &str = "libVkLayer_MESA_overlay.so";

fn write(folder: &Folder, name: &str, content: serde_json::Value) {
    fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
    fs::write(folder.path(name), content.to_string()).unwrap();
}

/// Mesa's overlay as an implicit layer.
fn overlay() -> serde_json::Value {
    json!({"file_format_version": "1.0.0", "layer": {
        "name": "VK_LAYER_USERS_overlay", "type": "GLOBAL", "library_path": OVERLAY, "api_version": "1.3.0",
        "implementation_version": "1", "description": "", "disable_environment": {"NO_OVERLAY": "1"},
    }})
}

#[test]
fn a_program_that_turns_implicit_layers_off_is_still_recorded() {
    for filter in ["~implicit~", "~all~", "*capture*"] {
        let folder = Folder::new();
        succeed(&mut folder.capture(&["env", &format!("VK_LOADER_LAYERS_DISABLE={filter}"), SCENARIO, "instances"]));
        assert_eq!(folder.trace().marks(), [1, 2, 3, 4]);
    }
    refuse(&mut Folder::new().capture(&["env", "VKCHECK_DISABLE=1", SCENARIO, "instances"]), "nothing was recorded");
}

#[test]
fn the_report_and_doctor_name_a_layer_exactly_when_it_is_above() {
    for variable in ["XDG_CONFIG_HOME", "XDG_DATA_HOME"] {
        let folder = Folder::new();
        write(&folder, "own/vulkan/implicit_layer.d/overlay.json", overlay());
        let mut capture = folder.capture(&[SCENARIO, "instances"]);
        let log = succeed(capture.env(variable, folder.path("own")).env("VK_LOADER_DEBUG", "layer"));
        let stack = &log[log.rfind("<Application>").unwrap()..];
        let is_above = stack.find("USERS_overlay").unwrap() < stack.find("VKCHECK_capture").unwrap();
        assert!(!is_above || (variable == "XDG_CONFIG_HOME" && is_old_loader(&folder)), "{stack}");
        assert_eq!(folder.report()["unchecked"].to_string().matches(OVERLAY).count(), usize::from(is_above));
        let doctor = succeed(folder.vkcheck(&["doctor"]).env(variable, folder.path("own")));
        assert_eq!([doctor.contains("warning"), doctor.contains(OVERLAY)], [is_above; 2], "{doctor}");
    }
}

/// Whether the loader is from before `VK_ADD_IMPLICIT_LAYER_PATH`.
fn is_old_loader(folder: &Folder) -> bool {
    let mut command = folder.command(SCENARIO);
    !succeed(command.arg("instances").env("VK_ADD_IMPLICIT_LAYER_PATH", "/searched").env("VK_LOADER_DEBUG", "layer")).contains("/searched")
}

/// Loader settings under `own` that turn the overlay on, and leave no place for other layers.
fn with_settings() -> Folder {
    let folder = Folder::new();
    write(&folder, "overlay.json", overlay());
    let layers = json!([{"name": "VK_LAYER_USERS_overlay", "path": folder.path("overlay.json"), "control": "on"}]);
    let settings = json!({"file_format_version": "1.0.0", "settings": {"layers": layers}});
    write(&folder, "own/vulkan/loader_settings.d/vk_loader_settings.json", settings);
    folder
}

#[test]
fn the_systems_loader_settings_get_the_layer_as_their_first() {
    let folder = with_settings();
    let script = r#""$0" instances; IFS=:; for folder in $XDG_CONFIG_DIRS; do cat "$folder"/vulkan/loader_settings.d/* && break; done"#;
    let said = succeed(folder.capture(&["sh", "-c", script, SCENARIO]).env("XDG_CONFIG_DIRS", folder.path("own")));
    assert!(said.find("VKCHECK_capture").unwrap() < said.find("USERS_overlay").unwrap(), "{said}");
    assert!(!folder.report()["unchecked"].to_string().contains(OVERLAY));
}

#[test]
fn the_users_loader_settings_are_named_when_nothing_is_recorded() {
    let folder = with_settings();
    refuse(folder.capture(&["true"]).env("XDG_DATA_HOME", folder.path("own")), "vk_loader_settings.json chooses the layers");
}

#[test]
fn thread_sanitizer_reports_the_programs_races_and_no_others() {
    let folder = Folder::new();
    fs::write(folder.path("threads.c"), include_str!("../../programs/threads.c")).unwrap();
    succeed(folder.command("cc").args(["-fsanitize=thread", "-g", "-o", "threads", "threads.c", "-l:libvulkan.so.1"]));
    succeed(&mut folder.capture(&["./threads"]));
    assert_eq!(folder.trace().calls("vkCmdSetBlendConstants").len(), 90_000);
    let output = folder.capture(&["./threads", "race"]).output().unwrap();
    assert!(output.status.code() == Some(66) && said(&output).contains("global 'rounds'"), "{}", said(&output));
}
