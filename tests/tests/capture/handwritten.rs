//! Text traces of a device that no machine has, for what a real program here cannot do.

use serde_json::{Value, json};

use crate::support::Folder;

pub const DEVICE: &str = "0x3";
pub const QUEUES: [&str; 2] = ["0x4", "0x5"];
/// One for each queue's family.
pub const COMMANDS: [&str; 2] = ["0x8", "0x9"];

pub struct Script(pub Vec<Value>);

impl Script {
    /// A device with a graphics and a transfer family, each with a queue and a command buffer that is recording.
    pub fn new() -> Script {
        let mut script = Script(Vec::new());
        let application = json!({"pCreateInfo": {"pApplicationInfo": {"apiVersion": 1 << 22 | 3 << 12}}});
        script.make("vkCreateInstance", application, "pInstance", json!("0x1"));
        script.make(
            "vkEnumeratePhysicalDevices",
            json!({"instance": "0x1", "pPhysicalDeviceCount": 1}),
            "pPhysicalDevices",
            json!(["0x2"]),
        );
        let families = json!([{"queueFlags": 7, "queueCount": 1}, {"queueFlags": 4, "queueCount": 1}]);
        script
            .probe("vkGetPhysicalDeviceQueueFamilyProperties", json!({"pQueueFamilyPropertyCount": 2, "pQueueFamilyProperties": families}));
        let queues = [0, 1].map(|family| json!({"queueFamilyIndex": family, "queueCount": 1, "pQueuePriorities": [1]}));
        let features =
            json!([{"sType": "VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES", "timelineSemaphore": 1, "bufferDeviceAddress": 1}]);
        let info = json!({"pNext": features, "queueCreateInfoCount": 2, "pQueueCreateInfos": queues});
        script.make("vkCreateDevice", json!({"physicalDevice": "0x2", "pCreateInfo": info}), "pDevice", json!(DEVICE));
        for (family, pool) in ["0x6", "0x7"].into_iter().enumerate() {
            script.make("vkGetDeviceQueue", json!({"device": DEVICE, "queueFamilyIndex": family}), "pQueue", json!(QUEUES[family]));
            script.create("CommandPool", pool, json!({"queueFamilyIndex": family}));
            let allocate = json!({"device": DEVICE, "pAllocateInfo": {"commandPool": pool, "commandBufferCount": 1}});
            script.make("vkAllocateCommandBuffers", allocate, "pCommandBuffers", json!([COMMANDS[family]]));
            script.call("vkBeginCommandBuffer", json!({"commandBuffer": COMMANDS[family], "pBeginInfo": {}}));
        }
        script
    }

    /// Gives the number of the record.
    pub fn call(&mut self, command: &str, args: Value) -> usize {
        self.0.push(json!({"call": command, "args": args}));
        self.0.len()
    }

    /// Sets a key of the last record.
    pub fn with(&mut self, key: &str, value: impl Into<Value>) {
        self.0.last_mut().unwrap()[key] = value.into();
    }

    fn make(&mut self, command: &str, mut args: Value, output: &str, made: Value) -> usize {
        args[output] = json!("output");
        let number = self.call(command, args);
        self.with("out", json!({output: made}));
        number
    }

    fn probe(&mut self, command: &str, out: Value) {
        self.0.push(json!({"call": command, "probe": true, "args": {"physicalDevice": "0x2"}, "out": out}));
    }

    pub fn create(&mut self, kind: &str, handle: &str, info: Value) -> usize {
        self.make(
            &format!("vkCreate{kind}"),
            json!({"device": DEVICE, "pCreateInfo": info}),
            &format!("p{}", kind.replace("BufferView", "View")),
            json!(handle),
        )
    }

    /// A buffer or an image, with memory of its own.
    pub fn resource(&mut self, kind: &str, handle: &str, info: Value) {
        self.create(kind, handle, info);
        let (memory, flags) = (format!("{handle}0"), json!([{"sType": "VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO", "flags": 2}]));
        let allocate = json!({"device": DEVICE, "pAllocateInfo": {"pNext": flags, "allocationSize": 256}});
        self.make("vkAllocateMemory", allocate, "pMemory", json!(memory));
        self.call(&format!("vkBind{kind}Memory"), json!({"device": DEVICE, kind.to_lowercase(): handle, "memory": memory}));
    }

    /// 64 by 64 texels that can be copied from and to.
    pub fn image(&mut self, handle: &str) {
        let extent = json!({"width": 64, "height": 64, "depth": 1});
        self.resource(
            "Image",
            handle,
            json!({"imageType": 1, "format": 37, "extent": extent, "mipLevels": 1, "arrayLayers": 1, "samples": 1, "usage": 3}),
        );
    }

    /// Records a barrier on an image, between two layouts and two queue families.
    pub fn barrier(&mut self, family: usize, image: &str, [from, to]: [u32; 2], [source, destination]: [u32; 2]) {
        let barrier = json!({
            "srcAccessMask": 0x10000, "dstAccessMask": 0x18000,
            "oldLayout": from, "newLayout": to, "srcQueueFamilyIndex": source, "dstQueueFamilyIndex": destination, "image": image,
            "subresourceRange": {"aspectMask": 1, "levelCount": 1, "layerCount": 1},
        });
        let args = json!({
            "commandBuffer": COMMANDS[family], "srcStageMask": 0x10000, "dstStageMask": 0x10000,
            "imageMemoryBarrierCount": 1, "pImageMemoryBarriers": [barrier],
        });
        self.call("vkCmdPipelineBarrier", args);
    }

    pub fn timeline(&mut self, handle: &str) {
        self.create("Semaphore", handle, json!({"pNext": [{"sType": "VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO", "semaphoreType": 1}]}));
    }

    /// Ends a family's command buffer and submits it, in a batch that has these other members.
    pub fn submit(&mut self, family: usize, mut batch: Value) -> usize {
        self.call("vkEndCommandBuffer", json!({"commandBuffer": COMMANDS[family]}));
        (batch["commandBufferCount"], batch["pCommandBuffers"]) = (json!(1), json!([COMMANDS[family]]));
        self.call("vkQueueSubmit", json!({"queue": QUEUES[family], "submitCount": 1, "pSubmits": [batch]}))
    }

    /// A folder with the trace as `trace.bin`.
    pub fn save(&self) -> Folder {
        let folder = Folder::new();
        folder.write("trace.bin", &self.0);
        folder
    }
}

/// The members of a batch that waits for the value 1 of a timeline semaphore.
pub fn waiting_for(semaphore: &str) -> Value {
    let values =
        json!({"sType": "VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO", "waitSemaphoreValueCount": 1, "pWaitSemaphoreValues": [1]});
    json!({"pNext": [values], "waitSemaphoreCount": 1, "pWaitSemaphores": [semaphore], "pWaitDstStageMask": [0x10000]})
}

pub fn signalling(semaphore: &str) -> Value {
    let values =
        json!({"sType": "VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO", "signalSemaphoreValueCount": 1, "pSignalSemaphoreValues": [1]});
    json!({"pNext": [values], "signalSemaphoreCount": 1, "pSignalSemaphores": [semaphore]})
}
