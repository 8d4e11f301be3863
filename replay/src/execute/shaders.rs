//! Puts rewritten code, and layouts that suit it, into the calls that make shaders.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::view::View;
use vkcheck_api::{cmd, vk};
use vkcheck_instrument::arena::site_word;
use vkcheck_instrument::{Observing, Settings, Site, instrument, uses_addresses};
use vkcheck_shader::Module;
use vkcheck_trace_format::observations::{Observation, UnobservedShader, code_identity};

use super::{Executor, Mode, cannot_observe};
use crate::Event;
use crate::decode::Place;
use crate::device::Device;
use crate::player::{Call, Failure};

#[derive(Default)]
pub struct Shaders {
    /// By the program's code. `None` for code that runs as it is.
    rewritten: FxHashMap<Vec<u8>, Option<Vec<u32>>>,
    /// By their numbers, which count through all the devices of a replay.
    pub sites: FxHashMap<u32, (Arc<Module>, Site)>,
    /// Those that have been reported.
    pub described: FxHashSet<u32>,
}

/// The structs that a call is given with the code of a shader.
fn holders_of_code<'a>(call: Call<'a>) -> Vec<Place<'a>> {
    let infos = || call.params.children("pCreateInfos");
    let chained = |stage: Place<'a>| stage.chained(vk::ShaderModuleCreateInfo::ID);
    match call.params.id {
        cmd::CreateShaderModule::ID => call.params.children("pCreateInfo").collect(),
        cmd::CreateShadersEXT::ID => infos().filter(|info| info.get("codeType") == vk::ShaderCodeTypeEXT::SPIRV.0 as u64).collect(),
        cmd::CreateComputePipelines::ID => infos().filter_map(|info| chained(info.inner("stage"))).collect(),
        cmd::CreateGraphicsPipelines::ID | cmd::CreateRayTracingPipelinesKHR::ID | cmd::CreateRayTracingPipelinesNV::ID => {
            infos().flat_map(|info| info.children("pStages")).filter_map(chained).collect()
        }
        _ => Vec::new(),
    }
}

impl Executor {
    pub(super) fn adapt_shaders_and_layouts(&mut self, device: &mut Device, call: Call) -> Result<(), Failure> {
        for holder in holders_of_code(call) {
            let code = holder.code();
            if !self.shaders.rewritten.contains_key(&code) {
                let rewritten = self.rewrite(device, call, &code)?;
                self.shaders.rewritten.insert(code.clone(), rewritten);
            }
            if let Some(Some(words)) = self.shaders.rewritten.get(&code) {
                holder.set_code(call.arena, words);
                call.reporter.alter("the replay rewrites the shader, so that its device addresses are valid here");
            }
        }
        match call.params.id {
            _ if self.mode != Mode::Observe => Ok(()),
            cmd::CreatePipelineLayout::ID => call.params.children("pCreateInfo").try_for_each(|info| self.widen_push_constants(call, info)),
            cmd::CreateShadersEXT::ID => call.params.children("pCreateInfos").try_for_each(|info| self.widen_push_constants(call, info)),
            cmd::BeginCommandBuffer::ID => {
                self.recordings.begin(call.record.args.word(0));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// One range for all stages makes every layout compatible with the replay's own.
    fn widen_push_constants<'a>(&self, call: Call<'a>, info: Place<'a>) -> Result<(), Failure> {
        let end = info.children("pPushConstantRanges").map(|range| range.get("offset") + range.get("size")).max().unwrap_or(0);
        if end + 8 > self.push_size.into() {
            let size = self.push_size;
            return Err(cannot_observe(format!(
                "call {} takes {end} of the device's {size} bytes of push constants, and 8 have to be left",
                call.record.number
            )));
        }
        let range = info.replace_with_one(call.arena, "pPushConstantRanges", "pushConstantRangeCount");
        range.set("stageFlags", vk::ShaderStageFlags::ALL.0);
        range.set("size", self.push_size.into());
        Ok(())
    }

    fn rewrite(&mut self, device: &mut Device, call: Call, code: &[u8]) -> Result<Option<Vec<u32>>, Failure> {
        let observes = self.mode == Mode::Observe;
        let leave_out = |reason: String| {
            let shader = UnobservedShader { call: call.record.number, code: code_identity(code), reason };
            call.reporter.event(Event::Observed(Observation::UnobservedShader(shader)));
        };
        let module = match Module::parse(code) {
            Ok(module) if observes || uses_addresses(&module) => Arc::new(module),
            Err(_) if observes => {
                leave_out(vkcheck_instrument::Error::Unreadable.to_string());
                return Ok(None);
            }
            _ => return Ok(None),
        };
        let arena = self.arena(device)?.address;
        if observes {
            let first_site = call.reporter.next_site(0);
            match instrument(&module, Settings { arena, observing: Some(Observing { push_offset: self.push_size - 8, first_site }) }) {
                Ok(_) if first_site > site_word::NUMBER / 2 => leave_out("the trace has too many shaders".to_owned()),
                Ok(rewritten) => {
                    call.reporter.next_site(rewritten.sites.len() as u32);
                    self.shaders.sites.extend((first_site..).zip(rewritten.sites.into_iter().map(|site| (module.clone(), site))));
                    rewritten.gap.into_iter().for_each(|gap| leave_out(format!("it has {gap}")));
                    return Ok(Some(rewritten.words));
                }
                Err(error) => leave_out(error.to_string()),
            }
        }
        let translated = uses_addresses(&module).then(|| instrument(&module, Settings { arena, observing: None }));
        if let Some(Err(error)) = &translated {
            call.reporter.remark(&format!("a shader's device addresses are not translated, since {error}. The device may crash on them"));
        }
        Ok(translated.and_then(Result::ok).map(|rewritten| rewritten.words))
    }
}
