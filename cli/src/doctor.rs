//! `vkcheck doctor`. It tries each thing for real, in a child process that a broken driver may take down.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use miette::{IntoDiagnostic, Result, bail};
use serde::{Deserialize, Serialize};

use crate::report::Screen;
use crate::{explain, output};

const PATIENCE: Duration = Duration::from_secs(30);
const KHRONOS_LAYER: &str = "VK_LAYER_KHRONOS_validation";

#[derive(clap::Args)]
pub struct Args {
    /// Be the process that asks the loader, and answer in this file
    #[arg(long, hide = true, value_name = "FILE")]
    answer_in: Option<PathBuf>,
}

#[derive(Default, Serialize, Deserialize)]
struct Machine {
    has_loader: bool,
    layers: Vec<String>,
    devices: Vec<String>,
}

#[allow(unsafe_code)]
fn ask_loader() -> Machine {
    let text = |name: Result<&std::ffi::CStr, _>| name.map(|name| name.to_string_lossy().into_owned()).unwrap_or_default();
    // SAFETY: the loader is made to be loaded. The instance has no extensions, and nothing of it is used after it is destroyed.
    unsafe {
        let Ok(entry) = ash::Entry::load() else { return Machine::default() };
        let layers = entry.enumerate_instance_layer_properties().unwrap_or_default();
        let mut machine = Machine {
            has_loader: true,
            layers: layers.iter().map(|layer| text(layer.layer_name_as_c_str())).collect(),
            devices: Vec::new(),
        };
        if let Ok(instance) = entry.create_instance(&ash::vk::InstanceCreateInfo::default(), None) {
            let name = |device| text(instance.get_physical_device_properties(device).device_name_as_c_str());
            machine.devices = instance.enumerate_physical_devices().unwrap_or_default().into_iter().map(name).collect();
            instance.destroy_instance(None);
        }
        machine
    }
}

fn ask_in_child(folder: &Path, prepare: impl FnOnce(&mut Command) -> Result<()>) -> Result<Machine> {
    let answer = folder.join("answer");
    File::create(&answer).into_diagnostic()?;
    let mut command = Command::new(env::current_exe().into_diagnostic()?);
    prepare(command.args(["doctor", "--answer-in"]).arg(&answer).stdout(Stdio::null()).stderr(Stdio::null()))?;
    let (mut child, start) = (command.spawn().into_diagnostic()?, Instant::now());
    let status = loop {
        match child.try_wait().into_diagnostic()? {
            Some(status) => break status,
            None if start.elapsed() > PATIENCE => _ = child.kill(),
            None => {}
        }
        thread::sleep(Duration::from_millis(10));
    };
    let Ok(machine) = serde_json::from_slice(&fs::read(answer).into_diagnostic()?) else {
        bail!("a driver or a layer crashed or hung in a trial ({status}); VK_LOADER_DEBUG=all vulkaninfo shows which");
    };
    Ok(machine)
}

/// Gives what would make a capture less than it should be, such as a layer above vkcheck's.
#[cfg(feature = "capture")]
fn try_capture(folder: &Path) -> Result<Vec<String>> {
    let (trace, advice) = (folder.join("trace.bin"), crate::capture::loader_advice());
    ask_in_child(folder, |command| crate::capture::enable_layer(command.env("VKCHECK_TRACE", &trace)))?;
    if !trace.exists() {
        let advice = advice.as_deref().unwrap_or("VK_LOADER_DEBUG=layer vkcheck capture vulkaninfo shows why");
        bail!("the loader did not load it in a trial; {advice}");
    }
    let remarks = vkcheck_trace_format::Trace::open(&trace).into_diagnostic()?.metadata().remarks.clone();
    let advice = advice.map_or(String::new(), |advice| format!("; {advice}"));
    Ok(remarks.iter().map(|remark| format!("not checked in a capture: {remark}{advice}")).collect())
}

#[cfg(not(feature = "capture"))]
fn try_capture(_: &Path) -> Result<Vec<String>> {
    bail!("this vkcheck was built without its `capture` feature")
}

struct Item {
    name: &'static str,
    needed_for: &'static str,
    /// What was found, or what to do.
    state: Result<String, String>,
    warnings: Vec<String>,
}

fn examine(folder: &Path) -> Vec<Item> {
    let machine = ask_in_child(folder, |_| Ok(())).map_err(|error| output::describe(&error));
    let has = |what: &dyn Fn(&Machine) -> Option<String>, cure: &str| what(machine.as_ref()?).ok_or_else(|| cure.to_owned());
    let present = |is_there: bool| is_there.then(|| "installed".to_owned());
    let loader = has(&|machine| present(machine.has_loader), "install libvulkan1");
    let cure = "install your GPU's Vulkan driver, or mesa-vulkan-drivers, which also works without a GPU";
    let driver = has(&|machine| (!machine.devices.is_empty()).then(|| machine.devices.join("; ")), cure);
    let khronos = has(&|machine| present(machine.layers.iter().any(|layer| layer == KHRONOS_LAYER)), "install vulkan-validationlayers");
    let trial = match driver {
        Ok(_) => {
            try_capture(folder).map_err(|error| output::describe(&error) + &error.help().map_or(String::new(), |help| format!("; {help}")))
        }
        Err(_) => Err("it cannot be tried without a driver".to_owned()),
    };
    let (layer, warnings) = match trial {
        Ok(warnings) => (Ok("a trial was recorded".to_owned()), warnings),
        Err(cure) => (Err(cure), Vec::new()),
    };
    let spirv_val = present(Command::new("spirv-val").arg("--version").output().is_ok()).ok_or("install spirv-tools".to_owned());
    let registry = explain::find_registry().map(|path| path.display().to_string()).ok_or(explain::HOW_TO_INSTALL.to_owned());
    let item = |name, needed_for, state| Item { name, needed_for, state, warnings: Vec::new() };
    vec![
        item("Vulkan loader", "capture and replay", loader),
        item("Vulkan driver", "capture and replay", driver),
        Item { warnings, ..item("capture layer", "capture", layer) },
        item("Khronos layer", "--confirm and replay --validate", khronos),
        item("spirv-val", "checking that shaders are valid SPIR-V", spirv_val),
        item("registry", "the text of a rule in `explain`", registry),
    ]
}

pub fn run(args: &Args) -> Result<ExitCode> {
    if let Some(file) = &args.answer_in {
        let answer = serde_json::to_vec(&ask_loader()).into_diagnostic()?;
        return File::options()
            .append(true)
            .open(file)
            .and_then(|mut file| file.write_all(&answer))
            .into_diagnostic()
            .map(|()| ExitCode::SUCCESS);
    }
    let items = examine(crate::scratch::Scratch::folder().into_diagnostic()?.path());
    let (can_replay, can_capture) = (items[..2].iter().all(|item| item.state.is_ok()), items[..3].iter().all(|item| item.state.is_ok()));
    let screen = Screen::of_stdout();
    output::print(|out| {
        for Item { name, needed_for, state, warnings } in &items {
            let (mark, text) =
                state.as_ref().map_or_else(|cure| ("missing", format!("needed for {needed_for}: {cure}")), |found| ("ok", found.clone()));
            screen.wrap(out, &format!("{mark:8}{name:15}"), &" ".repeat(23), &text)?;
            for warning in warnings {
                screen.wrap(out, &format!("{:8}{name:15}", "warning"), &" ".repeat(23), warning)?;
            }
        }
        let [capture, replay] = [can_capture, can_replay].map(|can| if can { "ready" } else { "not ready" });
        writeln!(out, "\nanalyze: ready\ncapture: {capture}\nreplay: {replay}")
    })?;
    Ok(ExitCode::from(u8::from(!can_capture)))
}
