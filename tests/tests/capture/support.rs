//! Runs `vkcheck` in a folder of its own, and reads what it wrote.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::OnceLock;

use serde_json::Value;

pub const SCENARIO: &str = env!("CARGO_BIN_EXE_scenario");
pub const ANIMATION: &str = env!("CARGO_BIN_EXE_animation");
pub const BENCH: &str = env!("CARGO_BIN_EXE_bench");
pub const FAULTY: &str = env!("CARGO_BIN_EXE_faulty");
pub const KHRONOS: (&str, &str) = ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation");

/// Cargo builds only a package's own binaries for its tests, so this builds the one under test.
pub fn vkcheck_path() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        let folder = Path::new(SCENARIO).parent().unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--quiet", "--package", "vkcheck", "--target-dir"]).arg(folder.parent().unwrap());
        assert!(cargo.args(folder.ends_with("release").then_some("--release")).status().unwrap().success());
        folder.join("vkcheck")
    })
}

pub struct Folder(tempfile::TempDir);

/// Standard output, then standard error.
pub fn said(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned()
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?} ended with {}:\n{}", output.status, said(&output));
    said(&output)
}

/// Expects the status that means that vkcheck could not do its job.
#[track_caller]
pub fn refuse(command: &mut Command, reason: &str) {
    let output = command.output().unwrap();
    assert!(output.status.code() == Some(2) && said(&output).contains(reason), "{}:\n{}", output.status, said(&output));
}

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// A folder with the trace of a scenario that ran to its end.
    #[track_caller]
    pub fn of(scenario: &str) -> Folder {
        let folder = Folder::new();
        assert!(succeed(&mut folder.capture(&[SCENARIO, scenario])).contains("done"));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("XDG_CACHE_HOME", self.path(".cache"));
        command
    }

    pub fn vkcheck(&self, args: &[&str]) -> Command {
        let mut command = self.command(vkcheck_path());
        command.args(args);
        command
    }

    pub fn capture(&self, program: &[&str]) -> Command {
        self.vkcheck(&[&["capture", "--"], program].concat())
    }

    /// Captures on a virtual X display.
    pub fn capture_with_window(&self, program: &[&str]) -> Command {
        self.vkcheck_with_window(&[&["capture", "--"], program].concat())
    }

    pub fn vkcheck_with_window(&self, args: &[&str]) -> Command {
        // Two servers that start at once may choose the same free number, so each test starts from another.
        static DISPLAY: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
        let display = 200 + 10 * DISPLAY.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let mut command = self.command("xvfb-run");
        command.args(["-n", &display.to_string(), "-a"]).arg(vkcheck_path()).args(args);
        command
    }

    /// The names of the files that are not hidden, `trace.bin` first.
    pub fn files(&self) -> Vec<String> {
        let names = std::fs::read_dir(self.0.path()).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names: Vec<_> = names.filter(|name| name != ".cache").collect();
        names.sort_by_key(|name| (name.len(), name.clone()));
        names
    }

    pub fn read(&self, trace: &str) -> Trace {
        let text = tempfile::Builder::new().suffix(".jsonl").tempfile().unwrap();
        succeed(self.vkcheck(&["convert", trace]).arg(text.path()));
        let lines = std::fs::read_to_string(text.path()).unwrap();
        let mut records: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let metadata = records.pop().unwrap()["trace"].clone();
        Trace { records, metadata }
    }

    /// Writes a text trace.
    pub fn write(&self, name: &str, records: &[Value]) {
        std::fs::write(self.path(name), records.iter().map(|record| format!("{record}\n")).collect::<String>()).unwrap();
    }

    pub fn trace(&self) -> Trace {
        self.read("trace.bin")
    }

    /// The analysis of `trace.bin`.
    pub fn report(&self) -> Value {
        let output = self.vkcheck(&["analyze", "--format", "json", "trace.bin"]).output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        assert!(report["traces"][0].is_object(), "{}", said(&output));
        report["traces"][0].clone()
    }

    /// The ids of the errors in the report.
    pub fn errors(&self) -> Vec<String> {
        let report = self.report();
        let findings = report["findings"].as_array().unwrap().iter();
        findings.filter(|finding| finding["severity"] == "error").map(|finding| finding["id"].as_str().unwrap().to_owned()).collect()
    }

    #[track_caller]
    pub fn assert_clean(&self) {
        assert_eq!(self.errors(), [""; 0]);
    }
}

pub struct Trace {
    pub records: Vec<Value>,
    pub metadata: Value,
}

impl Trace {
    /// The program's own calls of a command.
    pub fn calls(&self, name: &str) -> Vec<&Value> {
        self.records.iter().filter(|record| record["call"] == name && record["probe"].is_null()).collect()
    }

    pub fn probes(&self, name: &str) -> Vec<&Value> {
        self.records.iter().filter(|record| record["call"] == name && record["probe"] == true).collect()
    }

    /// The number at `pointer` in each call of a command.
    pub fn numbers(&self, name: &str, pointer: &str) -> Vec<u64> {
        self.calls(name).iter().map(|call| call.pointer(pointer).and_then(Value::as_u64).unwrap_or(0)).collect()
    }

    /// The sizes of the buffers, with which the scenarios mark where they are.
    pub fn marks(&self) -> Vec<u64> {
        self.numbers("vkCreateBuffer", "/args/pCreateInfo/size")
    }

    pub fn is_complete(&self) -> bool {
        self.metadata["complete"] == true
    }

    pub fn last(&self) -> &Value {
        self.records.last().unwrap()
    }
}
