//! A compute pipeline that reads one array of descriptors.

use std::fmt::Write;
use std::fs;

use anyhow::{Context, Result};

use crate::bench::Bench;
use crate::bench::measure::once;
use crate::bench::script::{Handle, READ_ONLY, Recording, Resource, Script};

pub struct Table {
    resource: Resource,
    size: u32,
    set_layout: Handle,
    layout: Handle,
    pipeline: Handle,
}

fn descriptor_type(resource: Resource) -> &'static str {
    match resource {
        Resource::Buffers => r#""VK_DESCRIPTOR_TYPE_STORAGE_BUFFER""#,
        Resource::Images => r#""VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE""#,
    }
}

fn compile(bench: &Bench, resource: Resource, size: u32) -> Result<Vec<u8>> {
    fs::write(bench.folder.path().join("table.comp"), include_str!("table.comp"))?;
    let mut compiler = bench.command("glslangValidator");
    compiler.args(["--target-env", "vulkan1.1", &format!("-DSIZE={size}"), "-o", "table.spv", "table.comp"]);
    once(compiler.args((resource == Resource::Images).then_some("-DIMAGES"))).context("no shader was compiled (Debian: glslang-tools)")?;
    Ok(fs::read(bench.folder.path().join("table.spv"))?)
}

impl Table {
    pub fn new(bench: &Bench, script: &mut Script, resource: Resource, size: u32) -> Result<Table> {
        let (code, mut hex) = (compile(bench, resource, size)?, String::new());
        code.iter().try_for_each(|byte| write!(hex, "{byte:02x}"))?;
        let module = script.create("ShaderModule", "pShaderModule", format!(r#""codeSize":{},"pCode":{{"hex":"{hex}"}}"#, code.len()));
        let (ty, compute) = (descriptor_type(resource), r#""VK_SHADER_STAGE_COMPUTE_BIT""#);
        let binding = format!(r#"{{"descriptorType":{ty},"descriptorCount":{size},"stageFlags":{compute}}}"#);
        let set_layout = script.create("DescriptorSetLayout", "pSetLayout", format!(r#""bindingCount":1,"pBindings":[{binding}]"#));
        let layout = script.create("PipelineLayout", "pPipelineLayout", format!(r#""setLayoutCount":1,"pSetLayouts":[{set_layout}]"#));
        let info = format!(r#"{{"stage":{{"stage":{compute},"module":{module},"pName":"main"}},"layout":{layout}}}"#);
        let pipeline = script.make_one("vkCreateComputePipelines", format!(r#""createInfoCount":1,"pCreateInfos":[{info}]"#), "pPipelines");
        Ok(Table { resource, size, set_layout, layout, pipeline })
    }

    /// A pool with room for one set.
    pub fn pool(&self, script: &mut Script) -> Handle {
        let sizes = format!(r#"[{{"type":{},"descriptorCount":{}}}]"#, descriptor_type(self.resource), self.size);
        script.create("DescriptorPool", "pDescriptorPool", format!(r#""maxSets":1,"poolSizeCount":1,"pPoolSizes":{sizes}"#))
    }

    pub fn set(&self, script: &mut Script, pool: Handle) -> Handle {
        let info = format!(r#""pAllocateInfo":{{"descriptorPool":{pool},"descriptorSetCount":1,"pSetLayouts":[{}]}}"#, self.set_layout);
        script.make_one("vkAllocateDescriptorSets", info, "pDescriptorSets")
    }

    /// Writes buffers or image views to the elements from `first` on.
    pub fn write(&self, script: &mut Script, set: Handle, first: u32, elements: &[Handle]) {
        let describe = |element| match self.resource {
            Resource::Buffers => format!(r#"{{"buffer":{element},"range":16}}"#),
            Resource::Images => format!(r#"{{"imageView":{element},"imageLayout":"{READ_ONLY}"}}"#),
        };
        let array = if self.resource == Resource::Buffers { "pBufferInfo" } else { "pImageInfo" };
        let infos = Vec::from_iter(elements.iter().map(describe)).join(",");
        let place = format!(r#""dstSet":{set},"dstArrayElement":{first},"descriptorCount":{}"#, elements.len());
        let write = format!(r#"{{{place},"descriptorType":{},"{array}":[{infos}]}}"#, descriptor_type(self.resource));
        script.call("vkUpdateDescriptorSets", format_args!(r#""descriptorWriteCount":1,"pDescriptorWrites":[{write}]"#));
    }

    pub fn dispatch(&self, recording: &mut Recording, set: Handle) {
        const COMPUTE: &str = r#""pipelineBindPoint":"VK_PIPELINE_BIND_POINT_COMPUTE""#;
        let Table { pipeline, layout, size, .. } = self;
        recording.command("BindPipeline", format_args!(r#"{COMPUTE},"pipeline":{pipeline}"#));
        recording
            .command("BindDescriptorSets", format_args!(r#"{COMPUTE},"layout":{layout},"descriptorSetCount":1,"pDescriptorSets":[{set}]"#));
        recording.command("Dispatch", format_args!(r#""groupCountX":{size},"groupCountY":1,"groupCountZ":1"#));
    }
}
