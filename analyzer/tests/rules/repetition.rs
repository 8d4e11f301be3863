//! Programs that repeat long recordings, which the model shares and does not go through again. The cases are too small for that.

use std::collections::BTreeSet;

use libtest_mimic::Trial;
use serde_json::{Value, json};
use vkcheck_analyzer::{Analysis, Finding, Options, Verdict};
use vkcheck_trace_format::Trace;

const RESOURCES: u64 = 40;
const DEVICE: &str = "0x3";
const GENERAL: u64 = 1;
const TRANSFER_DST: u64 = 7;

/// A trace under construction. Its choices follow from a seed.
struct Program {
    text: String,
    handles: u64,
    random: u64,
    queues: Vec<Value>,
    pool: Value,
    buffers: Vec<Value>,
    images: Vec<Value>,
    /// A compute pipeline, its layout, and a set that holds all the buffers.
    compute: [Value; 3],
}

impl Program {
    fn below(&mut self, count: u64) -> u64 {
        self.random = self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.random >> 33) % count
    }

    fn pick(&mut self, all: &[Value]) -> Value {
        all[self.below(all.len() as u64) as usize].clone()
    }

    fn call(&mut self, name: &str, args: Value, out: Value) {
        let returns = ["Cmd", "Destroy", "Update", "GetDeviceQueue", "GetImageMemory"].iter().all(|start| !name.starts_with(start));
        let mut record = json!({"call": format!("vk{name}"), "args": args, "out": out});
        if returns {
            record["result"] = json!("VK_SUCCESS");
        }
        self.text += &format!("{record}\n");
    }

    fn on_device(&mut self, name: &str, mut args: Value) {
        args["device"] = json!(DEVICE);
        self.call(name, args, json!({}));
    }

    fn make(&mut self, name: &str, mut args: Value, output: &str) -> Value {
        self.handles += 1;
        let handle = json!(format!("{:#x}", self.handles));
        (args["device"], args[output]) = (json!(DEVICE), json!("output"));
        self.call(name, args, json!({output: if output.ends_with('s') { json!([handle]) } else { handle.clone() }}));
        handle
    }

    fn record(&mut self, buffer: &Value, name: &str, mut args: Value) {
        args["commandBuffer"] = buffer.clone();
        self.call(name, args, json!({}));
    }

    fn new(seed: u64) -> Program {
        let (queues, buffers, images, compute) = Default::default();
        let mut it = Program { text: String::new(), handles: 16, random: seed, queues, pool: Value::Null, buffers, images, compute };
        it.call("CreateInstance", json!({"pCreateInfo": {}, "pInstance": "output"}), json!({"pInstance": "0x1"}));
        let listing = json!({"instance": "0x1", "pPhysicalDeviceCount": 1, "pPhysicalDevices": "output"});
        it.call("EnumeratePhysicalDevices", listing, json!({"pPhysicalDeviceCount": 1, "pPhysicalDevices": ["0x2"]}));
        let info = json!({"queueCreateInfoCount": 1, "pQueueCreateInfos": [{"queueCount": 2, "pQueuePriorities": [1, 1]}]});
        it.call("CreateDevice", json!({"physicalDevice": "0x2", "pCreateInfo": info, "pDevice": "output"}), json!({"pDevice": DEVICE}));
        it.queues = (0..2).map(|index| it.make("GetDeviceQueue", json!({"queueIndex": index}), "pQueue")).collect();
        it.pool = it.make("CreateCommandPool", json!({"pCreateInfo": {"flags": 2}}), "pCommandPool");
        let memory = it.make("AllocateMemory", json!({"pAllocateInfo": {"allocationSize": 1 << 20}}), "pMemory");
        for index in 0..RESOURCES {
            let buffer = it.make("CreateBuffer", json!({"pCreateInfo": {"size": 256, "usage": 0x23}}), "pBuffer");
            it.on_device("BindBufferMemory", json!({"buffer": buffer, "memory": memory, "memoryOffset": index * 256}));
            let extent = json!({"width": 4, "height": 4, "depth": 1});
            let info = json!({"imageType": 1, "format": 37, "extent": extent, "mipLevels": 1, "arrayLayers": 1, "samples": 1, "usage": 3});
            let image = it.make("CreateImage", json!({"pCreateInfo": info}), "pImage");
            it.on_device("BindImageMemory", json!({"image": image, "memory": memory, "memoryOffset": (index + 64) * 4096}));
            it.buffers.push(buffer);
            it.images.push(image);
        }
        it.make_compute();
        it
    }

    fn make_compute(&mut self) {
        let binding = json!({"descriptorType": 7, "descriptorCount": RESOURCES, "stageFlags": 32});
        let set_layout =
            self.make("CreateDescriptorSetLayout", json!({"pCreateInfo": {"bindingCount": 1, "pBindings": [binding]}}), "pSetLayout");
        let layout = self.make(
            "CreatePipelineLayout",
            json!({"pCreateInfo": {"setLayoutCount": 1, "pSetLayouts": [set_layout]}}),
            "pPipelineLayout",
        );
        let module = self.make("CreateShaderModule", json!({"pCreateInfo": {"codeSize": 4, "pCode": "omitted"}}), "pShaderModule");
        let info = json!({"stage": {"stage": 32, "module": module, "pName": "main"}, "layout": layout});
        let pipeline = self.make("CreateComputePipelines", json!({"createInfoCount": 1, "pCreateInfos": [info]}), "pPipelines");
        let info = json!({"maxSets": 1, "poolSizeCount": 1, "pPoolSizes": [{"type": 7, "descriptorCount": RESOURCES}]});
        let pool = self.make("CreateDescriptorPool", json!({"pCreateInfo": info}), "pDescriptorPool");
        let info = json!({"descriptorPool": pool, "descriptorSetCount": 1, "pSetLayouts": [set_layout]});
        self.compute = [pipeline, layout, self.make("AllocateDescriptorSets", json!({"pAllocateInfo": info}), "pDescriptorSets")];
        (0..RESOURCES).for_each(|element| self.write(element, self.buffers[element as usize].clone()));
    }

    fn write(&mut self, element: u64, buffer: Value) {
        let info = json!([{"buffer": buffer, "range": 64}]);
        let write =
            json!({"dstSet": self.compute[2], "dstArrayElement": element, "descriptorCount": 1, "descriptorType": 7, "pBufferInfo": info});
        self.on_device("UpdateDescriptorSets", json!({"descriptorWriteCount": 1, "pDescriptorWrites": [write]}));
    }

    fn begin(&mut self, is_secondary: bool) -> Value {
        let info = json!({"commandPool": self.pool, "level": u8::from(is_secondary), "commandBufferCount": 1});
        let buffer = self.make("AllocateCommandBuffers", json!({"pAllocateInfo": info}), "pCommandBuffers");
        self.record(&buffer, "BeginCommandBuffer", json!({"pBeginInfo": {"flags": 4, "pInheritanceInfo": {}}}));
        buffer
    }

    /// For all memory, or else for the layout of one image.
    fn barrier(&mut self, buffer: &Value, transition: Option<(&Value, u64, u64)>) {
        let mut barrier = json!({"srcAccessMask": 0x1000, "dstAccessMask": 0x1800});
        let mut args = json!({"srcStageMask": 0x1000, "dstStageMask": 0x1000, "memoryBarrierCount": 1, "pMemoryBarriers": [barrier]});
        if let Some((image, old, new)) = transition {
            (barrier["image"], barrier["oldLayout"], barrier["newLayout"]) = (image.clone(), json!(old), json!(new));
            barrier["subresourceRange"] = json!({"aspectMask": 1, "levelCount": 1, "layerCount": 1});
            args = json!({"srcStageMask": 0x1000, "dstStageMask": 0x1000, "imageMemoryBarrierCount": 1, "pImageMemoryBarriers": [barrier]});
        }
        self.record(buffer, "CmdPipelineBarrier", args);
    }

    fn fill(&mut self, buffer: &Value, target: &Value) {
        self.record(buffer, "CmdFillBuffer", json!({"dstBuffer": target, "size": 64}));
    }

    fn dispatch(&mut self, buffer: &Value) {
        let [pipeline, layout, set] = self.compute.clone();
        self.record(buffer, "CmdBindPipeline", json!({"pipelineBindPoint": 1, "pipeline": pipeline}));
        let bind = json!({"pipelineBindPoint": 1, "layout": layout, "descriptorSetCount": 1, "pDescriptorSets": [set]});
        self.record(buffer, "CmdBindDescriptorSets", bind);
        self.record(buffer, "CmdDispatch", json!({}));
    }

    fn execute(&mut self, buffer: &Value, secondary: &Value) {
        self.record(buffer, "CmdExecuteCommands", json!({"commandBufferCount": 1, "pCommandBuffers": [secondary]}));
    }

    /// One that fills every buffer and moves every image. It may lack the barriers at its ends.
    fn long_recording(&mut self, is_secondary: bool) -> Value {
        let (buffer, [old, new]) =
            (self.begin(is_secondary), [[0, GENERAL], [GENERAL; 2], [GENERAL, TRANSFER_DST]][self.below(3) as usize]);
        if self.below(4) > 0 {
            self.barrier(&buffer, None);
        }
        for (target, image) in self.buffers.clone().iter().zip(&self.images.clone()) {
            self.fill(&buffer, target);
            self.barrier(&buffer, Some((image, old, new)));
        }
        if self.below(2) > 0 {
            self.barrier(&buffer, None);
        }
        self.record(&buffer, "EndCommandBuffer", json!({}));
        buffer
    }

    /// A few commands, of which there are only a few different sequences, so that they come back.
    fn short_recording(&mut self, secondaries: &[Value], is_secondary: bool) -> Value {
        let buffer = self.begin(is_secondary);
        for _ in 0..=self.below(3) {
            match self.below(7) {
                0 => self.barrier(&buffer, None),
                1 => self.fill(&buffer, &self.buffers[0].clone()),
                2 => self.barrier(&buffer, Some((&self.images[1].clone(), 0, TRANSFER_DST))),
                3 => self.dispatch(&buffer),
                _ => {
                    let secondary = self.pick(secondaries);
                    self.execute(&buffer, &secondary);
                }
            }
        }
        self.record(&buffer, "EndCommandBuffer", json!({}));
        buffer
    }

    fn submit(&mut self, queue: usize, buffers: &[Value]) -> Value {
        let fence = self.make("CreateFence", json!({"pCreateInfo": {}}), "pFence");
        let batch = json!({"commandBufferCount": buffers.len(), "pCommandBuffers": buffers});
        self.call("QueueSubmit", json!({"queue": self.queues[queue], "submitCount": 1, "pSubmits": [batch], "fence": fence}), json!({}));
        fence
    }

    fn frames(&mut self) {
        let primaries = [false; 2].map(|is_secondary| self.long_recording(is_secondary));
        let mut secondaries = Vec::from([true; 2].map(|is_secondary| self.long_recording(is_secondary)));
        secondaries.push(self.short_recording(&secondaries, true));
        let (in_flight, mut fences) = ([0, 1, 2, 24][self.below(4) as usize], Vec::new());
        for frame in 0..60 {
            let buffers = match self.below(8) {
                0..=3 => vec![primaries[frame % 2].clone()],
                4 => vec![self.short_recording(&secondaries, false), self.pick(&primaries)],
                _ => vec![self.short_recording(&secondaries, false)],
            };
            let queue = usize::from(self.below(24) == 0);
            fences.push(self.submit(queue, &buffers));
            let (element, buffer) = (self.below(RESOURCES), self.pick(&self.buffers.clone()));
            match self.below(24) {
                0 => self.write(element, buffer),
                1 if frame > 40 => self.on_device("DestroyBuffer", json!({"buffer": buffer})),
                _ => {}
            }
            if fences.len() > in_flight {
                self.on_device("WaitForFences", json!({"fenceCount": 1, "pFences": [fences.remove(0)], "waitAll": 1}));
            }
        }
    }

    /// Replaces some images and buffers with others, of which a few share each place in memory.
    fn add_aliases(&mut self) {
        let memory = self.make("AllocateMemory", json!({"pAllocateInfo": {"allocationSize": 1 << 20}}), "pMemory");
        for index in 0..12 {
            let extent = json!({"width": 4, "height": 4, "depth": 1});
            let info = json!({"imageType": 1, "format": 37, "extent": extent, "mipLevels": 1, "arrayLayers": 1, "samples": 1, "usage": 3});
            let image = self.make("CreateImage", json!({"pCreateInfo": info}), "pImage");
            let needs = json!({"pMemoryRequirements": {"size": 256, "alignment": 1, "memoryTypeBits": 1}});
            self.call("GetImageMemoryRequirements", json!({"device": DEVICE, "image": image, "pMemoryRequirements": "output"}), needs);
            self.on_device("BindImageMemory", json!({"image": image, "memory": memory, "memoryOffset": index / 2 * 256}));
            self.images[index] = image;
        }
        self.buffers[0] = self.make("CreateBuffer", json!({"pCreateInfo": {"size": 256, "usage": 3}}), "pBuffer");
        self.on_device("BindBufferMemory", json!({"buffer": self.buffers[0], "memory": memory}));
    }

    fn contents_recording(&mut self, length: u32) -> Value {
        let buffer = self.begin(false);
        for _ in 0..length {
            let (image, bytes) = (self.pick(&self.images.clone()), self.pick(&self.buffers.clone()));
            let region =
                json!({"imageSubresource": {"aspectMask": 1, "layerCount": 1}, "imageExtent": {"width": 4, "height": 4, "depth": 1}});
            let upload = json!({"srcBuffer": bytes, "dstImage": image, "dstImageLayout": GENERAL, "regionCount": 1, "pRegions": [region]});
            let download =
                json!({"srcImage": image, "srcImageLayout": GENERAL, "dstBuffer": bytes, "regionCount": 1, "pRegions": [region]});
            match self.below(if length > 2 { 10 } else { 12 }) {
                0 => self.fill(&buffer, &bytes),
                1..=3 => self.record(&buffer, "CmdCopyBufferToImage", upload),
                4..=8 => self.record(&buffer, "CmdCopyImageToBuffer", download),
                _ => self.barrier(&buffer, Some((&image, 0, GENERAL))),
            }
        }
        self.record(&buffer, "EndCommandBuffer", json!({}));
        buffer
    }

    fn verdict(&self, mut analysis: Analysis, window: usize) -> Verdict {
        let mut trace = Trace::from_text(self.text.clone());
        while let Some(batch) = trace.next_batch(window).unwrap() {
            analysis.feed(&batch);
        }
        analysis.finish()
    }

    fn findings(&self) -> Vec<Finding> {
        self.verdict(Analysis::new(Options::default()), usize::MAX).findings
    }
}

fn caching_changes_nothing() {
    let mut ids = BTreeSet::new();
    for seed in 0..40 {
        let mut program = Program::new(seed);
        program.frames();
        if let Some(folder) = std::env::var_os("VKCHECK_CASE_TRACES") {
            std::fs::write(std::path::Path::new(&folder).join(format!("repetition-{seed}.jsonl")), &program.text).unwrap();
        }
        let findings = program.findings();
        for other in [
            program.verdict(Analysis::without_caching(Options::default()), usize::MAX),
            program.verdict(Analysis::new(Options::default()), 7),
        ] {
            let differing = findings.iter().zip(&other.findings).find(|(a, b)| a != b);
            assert!(findings == other.findings, "with seed {seed}: {differing:#?}");
        }
        ids.extend(findings.into_iter().map(|finding| finding.id));
    }
    for id in ["WRITE-AFTER-WRITE", "WRITE-RACING-WRITE", "None-09600", "buffer-00922", "pCommandBuffers-00070", "None-03047"] {
        assert!(ids.iter().any(|found| found.ends_with(id)), "no program has {id}, only {ids:?}");
    }
}

/// Long recordings run again and again, while short ones write, discard and overwrite what they use.
fn caching_changes_no_contents() {
    let mut messages = String::new();
    for seed in 0..20 {
        let mut program = Program::new(seed);
        program.add_aliases();
        let long = [100, 100].map(|length| program.contents_recording(length));
        for _ in 0..60 {
            let buffer = if program.below(3) == 0 { program.contents_recording(2) } else { program.pick(&long) };
            let fence = program.submit(0, &[buffer]);
            program.on_device("WaitForFences", json!({"fenceCount": 1, "pFences": [fence], "waitAll": 1}));
        }
        let findings = program.findings();
        assert!(findings == program.verdict(Analysis::without_caching(Options::default()), usize::MAX).findings, "with seed {seed}");
        messages.extend(findings.into_iter().map(|finding| finding.message));
    }
    for cause in ["nothing has written", "has discarded", "written through image", "written through buffer"] {
        assert!(messages.contains(cause), "no finding says {cause:?}");
    }
}

fn a_long_array_keeps_its_elements_in_use() {
    for (submits, is_replaced) in [(1, false), (1, true), (40, false), (40, true)] {
        let mut program = Program::new(0);
        if is_replaced {
            program.write(5, program.buffers[6].clone());
        }
        let buffers: Vec<_> = (0..submits).map(|_| program.begin(false)).collect();
        for buffer in &buffers {
            program.dispatch(buffer);
            program.record(buffer, "EndCommandBuffer", json!({}));
            program.submit(0, std::slice::from_ref(buffer));
        }
        program.on_device("DestroyBuffer", json!({"buffer": program.buffers[5]}));
        program.submit(0, &buffers[..1]);
        let ids: Vec<_> = program.findings().into_iter().map(|finding| finding.id).filter(|id| id.starts_with("VUID")).collect();
        let expected = ["VUID-vkDestroyBuffer-buffer-00922", "VUID-vkQueueSubmit-pCommandBuffers-00070"];
        assert_eq!(ids, expected[..if is_replaced { 0 } else { 2 }], "with {submits} submits");
    }
}

fn nesting_has_a_stated_limit() {
    for (depth, is_beyond) in [(8, false), (40, true)] {
        let mut program = Program::new(0);
        let mut inner = None;
        for level in (0..depth).rev() {
            let buffer = program.begin(level > 0);
            program.barrier(&buffer, Some((&program.images[0].clone(), 0, GENERAL)));
            inner.iter().chain(&inner).for_each(|secondary| program.execute(&buffer, secondary));
            program.record(&buffer, "EndCommandBuffer", json!({}));
            inner = Some(buffer);
        }
        program.submit(0, inner.as_slice());
        let unchecked = program.verdict(Analysis::new(Options::default()), usize::MAX).unchecked;
        assert_eq!(unchecked.iter().any(|remark| remark.contains("or 262144 if they are nested")), is_beyond, "{unchecked:?}");
    }
}

pub fn trials() -> impl Iterator<Item = Trial> {
    let tests: [(&str, fn()); 4] = [
        ("repetition::caching_changes_no_contents", caching_changes_no_contents),
        ("repetition::caching_changes_nothing", caching_changes_nothing),
        ("repetition::a_long_array_keeps_its_elements_in_use", a_long_array_keeps_its_elements_in_use),
        ("repetition::nesting_has_a_stated_limit", nesting_has_a_stated_limit),
    ];
    tests.into_iter().map(|(name, test)| {
        Trial::test(name, move || {
            test();
            Ok(())
        })
    })
}
