//! Writes a text trace call by call, for programs that are too large for a software driver or too slow on one.

use std::fmt::{self, Display};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;

/// Every buffer and image takes a slot of this many bytes in one allocation.
const SLOT_BYTES: u32 = 1024;
const SUCCESS: &str = r#","result":"VK_SUCCESS""#;
const COLOR: &str = r#"{"aspectMask":"VK_IMAGE_ASPECT_COLOR_BIT","levelCount":1,"layerCount":1}"#;
const FLAT_RGBA: &str = r#""format":"VK_FORMAT_R8G8B8A8_UNORM""#;

pub const UNDEFINED: &str = "VK_IMAGE_LAYOUT_UNDEFINED";
pub const READ_ONLY: &str = "VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL";
pub const TRANSFER_DST: &str = "VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL";

/// It shows as a text trace writes it, in quotes.
#[derive(Clone, Copy)]
pub struct Handle(u64);

impl Display for Handle {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, r#""{:#x}""#, self.0)
    }
}

const INSTANCE: Handle = Handle(1);
const PHYSICAL_DEVICE: Handle = Handle(2);
const DEVICE: Handle = Handle(3);
const QUEUE: Handle = Handle(4);

#[derive(Clone, Copy, PartialEq)]
pub enum Resource {
    Buffers,
    Images,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Primary,
    Secondary,
}

/// One device with one queue. No handle is used twice.
pub struct Script {
    out: BufWriter<File>,
    /// The first failure to write, which `finish` gives.
    written: std::io::Result<()>,
    last_handle: u64,
    memory: Handle,
    pool: Handle,
}

impl Script {
    /// Begins a trace whose memory has so many slots.
    pub fn new(path: &Path, slots: u32) -> Result<Script> {
        let out = BufWriter::with_capacity(1 << 20, File::create(path)?);
        let mut script = Script { out, written: Ok(()), last_handle: QUEUE.0, memory: Handle(0), pool: Handle(0) };
        script.open_device();
        let size = u64::from(slots) * u64::from(SLOT_BYTES);
        script.memory = script.make("vkAllocateMemory", "pAllocateInfo", format_args!(r#""allocationSize":{size}"#), "pMemory");
        script.pool = script.create("CommandPool", "pCommandPool", r#""flags":"VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT""#);
        Ok(script)
    }

    fn open_device(&mut self) {
        let version = 1 << 22 | 3 << 12;
        self.line(
            "vkCreateInstance",
            format_args!(r#""pCreateInfo":{{"pApplicationInfo":{{"apiVersion":{version}}}}},"pInstance":"output""#),
            format_args!(r#","out":{{"pInstance":{INSTANCE}}}{SUCCESS}"#),
        );
        self.line(
            "vkEnumeratePhysicalDevices",
            format_args!(r#""instance":{INSTANCE},"pPhysicalDeviceCount":1,"pPhysicalDevices":"output""#),
            format_args!(r#","out":{{"pPhysicalDeviceCount":1,"pPhysicalDevices":[{PHYSICAL_DEVICE}]}}{SUCCESS}"#),
        );
        let info = serde_json::json!({
            "pNext": [{
                "sType": "VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_NESTED_COMMAND_BUFFER_FEATURES_EXT",
                "nestedCommandBuffer": 1,
                "nestedCommandBufferSimultaneousUse": 1,
            }],
            "queueCreateInfoCount": 1,
            "pQueueCreateInfos": [{"queueCount": 1, "pQueuePriorities": [1.0]}],
            "enabledExtensionCount": 1,
            "ppEnabledExtensionNames": ["VK_EXT_nested_command_buffer"],
            "pEnabledFeatures": {"shaderSampledImageArrayDynamicIndexing": 1, "shaderStorageBufferArrayDynamicIndexing": 1},
        });
        self.line(
            "vkGetPhysicalDeviceQueueFamilyProperties",
            format_args!(r#""physicalDevice":{PHYSICAL_DEVICE},"pQueueFamilyPropertyCount":1,"pQueueFamilyProperties":"output""#),
            r#","out":{"pQueueFamilyPropertyCount":1,"pQueueFamilyProperties":[{"queueFlags":"VK_QUEUE_COMPUTE_BIT","queueCount":1}]}"#,
        );
        self.line(
            "vkCreateDevice",
            format_args!(r#""physicalDevice":{PHYSICAL_DEVICE},"pCreateInfo":{info},"pDevice":"output""#),
            format_args!(r#","out":{{"pDevice":{DEVICE}}}{SUCCESS}"#),
        );
        self.on_device("vkGetDeviceQueue", r#""pQueue":"output""#, format_args!(r#","out":{{"pQueue":{QUEUE}}}"#));
    }

    /// Waits for the queue, and leaves the objects to the end of the process.
    pub fn finish(mut self) -> Result<()> {
        self.line("vkQueueWaitIdle", format_args!(r#""queue":{QUEUE}"#), SUCCESS);
        self.written?;
        Ok(self.out.flush()?)
    }

    /// `args` are the members of a JSON object, and `rest` is any further members of the record, each after a comma.
    fn line(&mut self, call: impl Display, args: impl Display, rest: impl Display) {
        if self.written.is_ok() {
            self.written = writeln!(self.out, r#"{{"call":"{call}","args":{{{args}}}{rest}}}"#);
        }
    }

    fn on_device(&mut self, call: impl Display, args: impl Display, rest: impl Display) {
        self.line(call, format_args!(r#""device":{DEVICE},{args}"#), rest);
    }

    fn new_handle(&mut self) -> Handle {
        self.last_handle += 1;
        Handle(self.last_handle)
    }

    fn make(&mut self, call: impl Display, parameter: &str, info: impl Display, output: &str) -> Handle {
        let made = self.new_handle();
        let args = format!(r#""{parameter}":{{{info}}},"{output}":"output""#);
        self.on_device(call, args, format_args!(r#","out":{{"{output}":{made}}}{SUCCESS}"#));
        made
    }

    /// For a call that makes an array of objects, here of one.
    pub fn make_one(&mut self, call: &str, args: impl Display, output: &str) -> Handle {
        let made = self.new_handle();
        self.on_device(call, format_args!(r#"{args},"{output}":"output""#), format_args!(r#","out":{{"{output}":[{made}]}}{SUCCESS}"#));
        made
    }

    pub fn create(&mut self, kind: &str, output: &str, info: impl Display) -> Handle {
        self.make(format_args!("vkCreate{kind}"), "pCreateInfo", info, output)
    }

    /// A call on the device that has a result.
    pub fn succeed(&mut self, call: &str, args: impl Display) {
        self.on_device(call, args, SUCCESS);
    }

    /// A call on the device that has none.
    pub fn call(&mut self, call: &str, args: impl Display) {
        self.on_device(call, args, "");
    }

    /// A buffer or an image, bound to its slot.
    pub fn resource(&mut self, resource: Resource, slot: u32) -> Handle {
        let (kind, member, made) = match resource {
            Resource::Buffers => {
                let usage = "VK_BUFFER_USAGE_TRANSFER_SRC_BIT|VK_BUFFER_USAGE_TRANSFER_DST_BIT|VK_BUFFER_USAGE_STORAGE_BUFFER_BIT";
                ("Buffer", "buffer", self.create("Buffer", "pBuffer", format_args!(r#""size":{SLOT_BYTES},"usage":"{usage}""#)))
            }
            Resource::Images => {
                let shape = r#""imageType":"VK_IMAGE_TYPE_2D","extent":{"width":16,"height":16,"depth":1},"mipLevels":1,"arrayLayers":1"#;
                let usage = r#""samples":1,"usage":"VK_IMAGE_USAGE_TRANSFER_DST_BIT|VK_IMAGE_USAGE_SAMPLED_BIT""#;
                ("Image", "image", self.create("Image", "pImage", format_args!("{FLAT_RGBA},{shape},{usage}")))
            }
        };
        self.on_device(
            format_args!("vkGet{kind}MemoryRequirements"),
            format_args!(r#""{member}":{made},"pMemoryRequirements":"output""#),
            format_args!(r#","out":{{"pMemoryRequirements":{{"size":{SLOT_BYTES},"alignment":256,"memoryTypeBits":1}}}}"#),
        );
        let (memory, offset) = (self.memory, u64::from(slot) * u64::from(SLOT_BYTES));
        self.on_device(
            format_args!("vkBind{kind}Memory"),
            format_args!(r#""{member}":{made},"memory":{memory},"memoryOffset":{offset}"#),
            SUCCESS,
        );
        made
    }

    pub fn destroy_buffer(&mut self, buffer: Handle) {
        self.call("vkDestroyBuffer", format_args!(r#""buffer":{buffer}"#));
    }

    pub fn view(&mut self, image: Handle) -> Handle {
        let info = format!(r#""image":{image},"viewType":"VK_IMAGE_VIEW_TYPE_2D",{FLAT_RGBA},"subresourceRange":{COLOR}"#);
        self.create("ImageView", "pView", info)
    }

    pub fn fence(&mut self) -> Handle {
        self.create("Fence", "pFence", "")
    }

    pub fn wait(&mut self, fence: Handle) {
        self.succeed("vkWaitForFences", format_args!(r#""fenceCount":1,"pFences":[{fence}],"waitAll":1,"timeout":{}"#, u64::MAX));
    }

    pub fn reset(&mut self, fence: Handle) {
        self.succeed("vkResetFences", format_args!(r#""fenceCount":1,"pFences":[{fence}]"#));
    }

    pub fn command_buffer(&mut self, level: Level) -> Handle {
        let info = format!(r#""pAllocateInfo":{{"commandPool":{},"level":{},"commandBufferCount":1}}"#, self.pool, level as u32);
        self.make_one("vkAllocateCommandBuffers", info, "pCommandBuffers")
    }

    pub fn free(&mut self, commands: Handle) {
        let pool = self.pool;
        self.call("vkFreeCommandBuffers", format_args!(r#""commandPool":{pool},"commandBufferCount":1,"pCommandBuffers":[{commands}]"#));
    }

    /// `is_shared` lets the recording be pending more than once at a time.
    pub fn record(&mut self, commands: Handle, is_shared: bool, fill: impl FnOnce(&mut Recording)) {
        let flags = if is_shared { r#""VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT""# } else { "0" };
        let info = format!(r#""commandBuffer":{commands},"pBeginInfo":{{"flags":{flags},"pInheritanceInfo":{{}}}}"#);
        self.line("vkBeginCommandBuffer", info, SUCCESS);
        fill(&mut Recording { script: self, commands });
        self.line("vkEndCommandBuffer", format_args!(r#""commandBuffer":{commands}"#), SUCCESS);
    }

    pub fn submit(&mut self, commands: Handle, fence: Handle) {
        let submits = format!(r#""submitCount":1,"pSubmits":[{{"commandBufferCount":1,"pCommandBuffers":[{commands}]}}]"#);
        self.line("vkQueueSubmit", format_args!(r#""queue":{QUEUE},{submits},"fence":{fence}"#), SUCCESS);
    }

    /// Records, submits and waits.
    pub fn run_once(&mut self, fill: impl FnOnce(&mut Recording)) {
        let (commands, fence) = (self.command_buffer(Level::Primary), self.fence());
        self.record(commands, false, fill);
        self.submit(commands, fence);
        self.wait(fence);
    }

    /// Submits what `prepare` gives for each frame. It is told the frame, and a command buffer that is no longer in flight.
    pub fn frames(&mut self, count: u32, in_flight: u32, mut prepare: impl FnMut(&mut Script, u32, Handle) -> Handle) {
        let slots: Vec<_> = (0..in_flight).map(|_| (self.command_buffer(Level::Primary), self.fence())).collect();
        for (frame, &(free, fence)) in (0..count).zip(slots.iter().cycle()) {
            if frame >= in_flight {
                self.wait(fence);
                self.reset(fence);
            }
            let commands = prepare(self, frame, free);
            self.submit(commands, fence);
        }
    }
}

pub struct Recording<'a> {
    script: &'a mut Script,
    commands: Handle,
}

impl Recording<'_> {
    pub fn command(&mut self, name: &str, args: impl Display) {
        self.script.line(format_args!("vkCmd{name}"), format_args!(r#""commandBuffer":{},{args}"#, self.commands), "");
    }

    pub fn execute(&mut self, secondary: Handle) {
        self.command("ExecuteCommands", format_args!(r#""commandBufferCount":1,"pCommandBuffers":[{secondary}]"#));
    }

    pub fn fill(&mut self, buffer: Handle, offset: u32) {
        self.command("FillBuffer", format_args!(r#""dstBuffer":{buffer},"dstOffset":{offset},"size":256"#));
    }

    pub fn copy(&mut self, from: Handle, to: Handle) {
        self.command("CopyBuffer", format_args!(r#""srcBuffer":{from},"dstBuffer":{to},"regionCount":1,"pRegions":[{{"size":256}}]"#));
    }

    pub fn clear(&mut self, image: Handle) {
        let rest = format!(r#""imageLayout":"{TRANSFER_DST}","pColor":{{"uint32":[0]}},"rangeCount":1,"pRanges":[{COLOR}]"#);
        self.command("ClearColorImage", format_args!(r#""image":{image},{rest}"#));
    }

    pub fn buffer_barrier(&mut self, buffer: Handle) {
        self.barrier("buffer", "Buffer", format_args!(r#""buffer":{buffer},"size":{SLOT_BYTES}"#));
    }

    pub fn transition(&mut self, image: Handle, old: &str, new: &str) {
        self.barrier(
            "image",
            "Image",
            format_args!(r#""image":{image},"oldLayout":"{old}","newLayout":"{new}","subresourceRange":{COLOR}"#),
        );
    }

    /// Between the transfers and dispatches before it and those after it.
    fn barrier(&mut self, kind: &str, capitalized: &str, members: impl Display) {
        const STAGES: &str = r#""VK_PIPELINE_STAGE_TRANSFER_BIT|VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT""#;
        const ACCESS: &str =
            r#""srcAccessMask":"VK_ACCESS_MEMORY_WRITE_BIT","dstAccessMask":"VK_ACCESS_MEMORY_READ_BIT|VK_ACCESS_MEMORY_WRITE_BIT""#;
        let barriers = format!(r#""{kind}MemoryBarrierCount":1,"p{capitalized}MemoryBarriers":[{{{ACCESS},{members}}}]"#);
        self.command("PipelineBarrier", format_args!(r#""srcStageMask":{STAGES},"dstStageMask":{STAGES},{barriers}"#));
    }
}
