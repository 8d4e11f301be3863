//! Runs `vkcheck` in a folder of its own, on traces that the tests write.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

pub const VKCHECK: &str = env!("CARGO_BIN_EXE_vkcheck");
/// What [`Program::empty_buffer`] breaks.
pub const EMPTY: &str = "VUID-VkBufferCreateInfo-size-00912";
/// What [`Program::view_of`] breaks.
pub const NOT_TEXEL: &str = "VUID-VkBufferViewCreateInfo-buffer-00932";

pub fn sample(name: &str) -> String {
    format!("{}/../traces/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The binary traces in `traces/`.
pub fn samples() -> Vec<String> {
    let names = fs::read_dir(sample("")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut samples: Vec<_> = names.filter(|name| name.ends_with(".bin")).map(|name| sample(&name)).collect();
    samples.sort();
    assert!(samples.len() >= 4);
    samples
}

/// A text trace under construction, which begins with the four calls that make a device and get its queue.
pub struct Program {
    records: Vec<Value>,
    next_handle: u64,
}

impl Program {
    pub fn new() -> Program {
        Program::with_handles_from(0x100)
    }

    pub fn with_handles_from(next_handle: u64) -> Program {
        let extensions = json!({"enabledExtensionCount": 1, "ppEnabledExtensionNames": ["VK_EXT_debug_utils"]});
        let queues = json!({"queueCreateInfoCount": 1, "pQueueCreateInfos": [{"queueCount": 1, "pQueuePriorities": [1]}]});
        Program { records: Vec::new(), next_handle }
            .create("vkCreateInstance", json!({"pCreateInfo": extensions}), "pInstance", 1)
            .record(json!({
                "call": "vkEnumeratePhysicalDevices", "result": 0,
                "args": {"instance": "0x1", "pPhysicalDeviceCount": 1, "pPhysicalDevices": "output"},
                "out": {"pPhysicalDeviceCount": 1, "pPhysicalDevices": ["0x2"]},
            }))
            .create("vkCreateDevice", json!({"physicalDevice": "0x2", "pCreateInfo": queues}), "pDevice", 3)
            .record(json!({"call": "vkGetDeviceQueue", "args": {"device": "0x3", "pQueue": "output"}, "out": {"pQueue": "0x4"}}))
    }

    pub fn record(mut self, record: Value) -> Program {
        self.records.push(record);
        self
    }

    fn create(self, call: &str, mut args: Value, output: &str, handle: u64) -> Program {
        args[output] = json!("output");
        self.record(json!({"call": call, "args": args, "out": {output: format!("{handle:#x}")}, "result": 0}))
    }

    fn create_on_device(mut self, call: &str, info: Value, output: &str) -> Program {
        self.next_handle += 1;
        let handle = self.next_handle;
        self.create(call, json!({"device": "0x3", "pCreateInfo": info}), output, handle)
    }

    pub fn buffer(self, size: u64) -> Program {
        self.create_on_device("vkCreateBuffer", json!({"size": size, "usage": "VK_BUFFER_USAGE_TRANSFER_DST_BIT"}), "pBuffer")
    }

    pub fn empty_buffer(self) -> Program {
        self.buffer(0)
    }

    /// Makes a buffer with this name, or with none if it is empty, and then a view that its usage does not allow.
    pub fn view_of(self, name: &str) -> Program {
        let program = self.buffer(64);
        let buffer = format!("{:#x}", program.next_handle);
        let memory = format!("{:#x}", program.next_handle + (1 << 32));
        let name = json!({"objectType": "VK_OBJECT_TYPE_BUFFER", "objectHandle": buffer, "pObjectName": name});
        program
            .record(json!({"call": "vkSetDebugUtilsObjectNameEXT", "args": {"device": "0x3", "pNameInfo": name}, "result": 0}))
            .record(json!({
                "call": "vkAllocateMemory", "result": 0, "out": {"pMemory": memory},
                "args": {"device": "0x3", "pAllocateInfo": {"allocationSize": 64}, "pMemory": "output"},
            }))
            .record(json!({"call": "vkBindBufferMemory", "args": {"device": "0x3", "buffer": buffer, "memory": memory}, "result": 0}))
            .create_on_device("vkCreateBufferView", json!({"buffer": buffer, "format": "VK_FORMAT_R8_UNORM", "range": 64}), "pView")
    }

    /// Ends a frame. As a probe the present is not checked, and so needs no swapchain.
    pub fn present(self) -> Program {
        self.record(json!({"call": "vkQueuePresentKHR", "probe": true, "args": {"queue": "0x4", "pPresentInfo": {}}, "result": 0}))
    }

    pub fn text(&self) -> String {
        self.records.iter().map(|record| format!("{record}\n")).collect()
    }
}

pub struct Folder(tempfile::TempDir);

#[derive(Debug, PartialEq)]
pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// A folder with this as `a.jsonl`.
    pub fn with(program: Program) -> Folder {
        let folder = Folder::new();
        folder.write("a.jsonl", program.text());
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Every file, hidden ones included.
    pub fn contents(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .map(|path| (path.clone(), fs::read(path).unwrap()))
            .collect()
    }

    /// With the vkcheck under test first in `PATH`.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let path = format!("{}:{}", Path::new(VKCHECK).parent().unwrap().display(), std::env::var("PATH").unwrap());
        command.current_dir(self.0.path()).env("PATH", path);
        for variable in ["NO_COLOR", "COLUMNS", "VULKAN_REGISTRY", "VULKAN_SDK"] {
            command.env_remove(variable);
        }
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        Ran::of(self.command(VKCHECK).args(args))
    }

    pub fn shell(&self, script: &str) -> Ran {
        Ran::of(self.command("sh").args(["-c", script]))
    }

    /// Runs a line of arguments that have no spaces in them.
    pub fn vkcheck(&self, line: &str) -> Ran {
        self.run(&line.split(' ').collect::<Vec<_>>())
    }
}

impl Ran {
    #[track_caller]
    pub fn of(command: &mut Command) -> Ran {
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let text = |bytes| String::from_utf8(bytes).expect("the output is UTF-8");
        Ran { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Ran {
        assert_eq!(self.status, Some(status), "\n{}{}", self.out, self.err);
        self
    }

    /// Expects each phrase on standard output.
    #[track_caller]
    pub fn says(self, phrases: &[&str]) -> Ran {
        assert_has(&self.out, phrases);
        self
    }

    /// Expects the status that means that vkcheck could not do its job, and each phrase on standard error.
    #[track_caller]
    pub fn refuses(self, phrases: &[&str]) -> Ran {
        assert_has(&self.err, phrases);
        self.exits(2)
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}:\n{}{}", self.out, self.err))
    }
}

#[track_caller]
pub fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in\n{text}");
    }
}

/// One member of each object of an array.
#[track_caller]
pub fn column<'a>(array: &'a Value, key: &str) -> Vec<&'a Value> {
    array.as_array().expect("an array").iter().map(|item| &item[key]).collect()
}
