//! The preprocess memory that generated commands need, asked before they are preprocessed or executed.
//!
//! The question names objects, so the layer keeps track of those that are alive, on a device that has the feature.

use std::ffi::c_void;

use ash::vk::{self, Handle};
use rustc_hash::FxHashMap;
use vkcheck_api::schema::EnumId;

use super::chain::{Chain, Fields};
use super::{Physical, Query};
use crate::encode::{Memory, Pipeline};
use crate::objects::Device;
use crate::stream::Stream;
use crate::{address, elements, lock, target};

const QUERY: &[&str] = &["vkGetGeneratedCommandsMemoryRequirementsEXT"];
const PIPELINE_INFO: &str = "VkGeneratedCommandsPipelineInfoEXT";
const SHADER_INFO: &str = "VkGeneratedCommandsShaderInfoEXT";
const MAX_DRAWS: u64 = 1 << 24;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Object {
    Pipeline,
    Shader,
    ExecutionSet,
    Layout,
}

#[derive(Clone, Copy, Default)]
struct Known {
    /// Its shader stages. For a layout, those of its execution set token, or 0 if it has none.
    stages: u32,
    /// Whether it is a layout that draws with a count.
    counts_draws: bool,
}

#[derive(Default)]
pub struct Live(FxHashMap<(Object, u64), Known>);

impl Live {
    fn stages(&self, kind: Object, handles: impl IntoIterator<Item = u64>) -> Option<u32> {
        handles.into_iter().try_fold(0, |stages, handle| Some(stages | self.0.get(&(kind, handle))?.stages))
    }

    unsafe fn add_pipeline(
        &mut self,
        made: u64,
        stages: &[vk::PipelineShaderStageCreateInfo],
        linked: Option<&vk::PipelineLibraryCreateInfoKHR>,
    ) {
        // SAFETY: the create info has been read.
        let libraries = linked.map_or(&[][..], |linked| unsafe { elements(linked.p_libraries, linked.library_count) });
        if let Some(linked) = self.stages(Object::Pipeline, libraries.iter().map(|library| library.as_raw())) {
            self.add(Object::Pipeline, made, stages.iter().fold(linked, |all, stage| all | stage.stage.as_raw()));
        }
    }

    fn add(&mut self, kind: Object, made: u64, stages: u32) {
        if made != 0 {
            self.0.insert((kind, made), Known { stages, counts_draws: false });
        }
    }
}

/// Remembers what a create has made. Its arguments must have been read, and its handles written.
pub unsafe fn created(device: &Device, command: &str, args: &[u64]) -> Option<()> {
    if !device.facts.has("deviceGeneratedCommands") {
        return None;
    }
    let (mut live, memory) = (lock(&device.facts.live), &mut Memory::checked());
    // SAFETY: the caller's promise.
    unsafe {
        let made = |index: usize| *target::<u64>(args[args.len() - 1] + 8 * index as u64);
        // Each create of several objects ends with their count, their infos, the allocator and the handles.
        let (count, infos) = (args[args.len() - 4] as u32, args[args.len() - 3]);
        match command {
            "vkCreateGraphicsPipelines" => {
                for (index, info) in elements(infos as *const vk::GraphicsPipelineCreateInfo, count).iter().enumerate() {
                    let has_shaders = Pipeline::read(address(info), memory, Some(device)).has_shaders;
                    let stages = if has_shaders { elements(info.p_stages, info.stage_count) } else { &[] };
                    live.add_pipeline(made(index), stages, memory.find(info.p_next));
                }
            }
            "vkCreateComputePipelines" => {
                for index in 0..count as usize {
                    live.add(Object::Pipeline, made(index), vk::ShaderStageFlags::COMPUTE.as_raw());
                }
            }
            "vkCreateRayTracingPipelinesKHR" => {
                for (index, info) in elements(infos as *const vk::RayTracingPipelineCreateInfoKHR, count).iter().enumerate() {
                    live.add_pipeline(made(index), elements(info.p_stages, info.stage_count), memory.read(info.p_library_info));
                }
            }
            "vkCreateShadersEXT" => {
                for (index, info) in elements(infos as *const vk::ShaderCreateInfoEXT, count).iter().enumerate() {
                    live.add(Object::Shader, made(index), info.stage.as_raw());
                }
            }
            "vkCreateIndirectExecutionSetEXT" => {
                let info = Fields::at("VkIndirectExecutionSetCreateInfoEXT", infos, memory)?;
                let stages = if info.get("type") == 0 {
                    let initial = Fields::at("VkIndirectExecutionSetPipelineInfoEXT", info.get("info"), memory)?.get("initialPipeline");
                    live.stages(Object::Pipeline, [initial])?
                } else {
                    let info = Fields::at("VkIndirectExecutionSetShaderInfoEXT", info.get("info"), memory)?;
                    let initial = memory.slice(info.get("pInitialShaders") as *const u64, info.get("shaderCount") as u32);
                    live.stages(Object::Shader, initial.iter().copied())?
                };
                live.add(Object::ExecutionSet, made(0), stages);
            }
            _ => _ = live.0.insert((Object::Layout, made(0)), layout(infos, memory)?),
        }
    }
    Some(())
}

unsafe fn layout(info: u64, memory: &mut Memory) -> Option<Known> {
    let (types, mut known) = (EnumId::named("VkIndirectCommandsTokenTypeEXT")?, Known::default());
    // SAFETY: `memory` checks each read.
    unsafe {
        let info = Fields::at("VkIndirectCommandsLayoutCreateInfoEXT", info, memory)?;
        let mut next = info.get("pTokens");
        for _ in 0..info.get("tokenCount") {
            let token = Fields::at("VkIndirectCommandsLayoutTokenEXT", next, memory)?;
            let name = types.find(token.get("type"))?.name;
            if name.contains("EXECUTION_SET") {
                known.stages = Fields::at("VkIndirectCommandsExecutionSetTokenEXT", token.get("data"), memory)?.get("shaderStages") as u32;
            }
            known.counts_draws |= name.contains("_COUNT_");
            next += u64::from(token.id.size);
        }
    }
    Some(known)
}

pub fn destroyed(device: &Device, kind: Object, handle: u64) {
    if !device.facts.has("deviceGeneratedCommands") {
        return;
    }
    lock(&device.facts.live).0.remove(&(kind, handle));
    // Another object may get its handle, and another answer.
    if let Some(query) = Query::of_device(device, QUERY) {
        device.facts.asked.forget(query.command);
    }
}

/// # Safety
/// `info` must be the `VkGeneratedCommandsInfoEXT` of a call in progress. It need not be readable.
pub unsafe fn preprocess_memory(physical: &Physical, device: &Device, info: u64, stream: &mut Stream) -> Option<()> {
    let (query, memory) = (Query::of_device(device, QUERY)?, &mut Memory::checked());
    // SAFETY: `memory` checks each read, and the query gets live objects, valid values and its output.
    unsafe {
        let info = Fields::at("VkGeneratedCommandsInfoEXT", info, memory)?;
        let [set, layout, sequences, draws] =
            ["indirectExecutionSet", "indirectCommandsLayout", "maxSequenceCount", "maxDrawCount"].map(|name| info.get(name));
        let links = Fields::links(info.get("pNext") as *const c_void, memory);
        let link = |name| links.iter().find(|link| link.id.name == name);

        let live = lock(&device.facts.live);
        let known = *live.0.get(&(Object::Layout, layout))?;
        let (set_stages, mut shaders) = match (link(PIPELINE_INFO), link(SHADER_INFO)) {
            _ if set != 0 => (live.stages(Object::ExecutionSet, [set])?, Chain::default()),
            (Some(given), None) => {
                live.stages(Object::Pipeline, [given.get("pipeline")])?;
                (0, Chain::filled(PIPELINE_INFO, &[("pipeline", given.get("pipeline"))]))
            }
            (None, Some(given)) => {
                let handles = memory.slice(given.get("pShaders") as *const u64, given.get("shaderCount") as u32);
                live.stages(Object::Shader, handles.iter().copied()).filter(|_| !handles.is_empty())?;
                (0, Chain::filled(SHADER_INFO, &[("shaderCount", handles.len() as u64), ("pShaders", address(handles.as_ptr()))]))
            }
            _ => return None,
        };
        drop(live);

        let is_valid = set_stages == known.stages
            && (1..=physical.limit("maxIndirectSequenceCount")).contains(&sequences)
            && (!known.counts_draws || sequences * draws < MAX_DRAWS);
        let values = [
            ("pNext", shaders.head()),
            ("indirectExecutionSet", set),
            ("indirectCommandsLayout", layout),
            ("maxSequenceCount", sequences),
            ("maxDrawCount", draws),
        ];
        let mut question = Chain::filled("VkGeneratedCommandsMemoryRequirementsInfoEXT", &values);
        let mut requirements = vk::MemoryRequirements2::default();
        query.record_new(&device.facts.asked, &[device.table.handle, question.head(), address(&raw mut requirements)], || is_valid, stream);
    }
    Some(())
}
