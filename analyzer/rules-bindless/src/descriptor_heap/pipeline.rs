//! Creating pipelines and shader objects for descriptor heaps. It leads their stages to the rules of mappings and shaders.

use vkcheck_check::prelude::*;
use vkcheck_model::bindless::{HeapUser, StageInfo};
use vkcheck_model::pipeline::{linked_libraries, pipeline_flags};
use vkcheck_rules_shader::shader::Shader;

use super::{mappings, spirv, variables};

rules! {
    uses: [super::mappings::RULES, super::spirv::RULES, super::variables::RULES];
    checks! {
        CreateGraphicsPipelines => |cx, call| call.create_infos().iter().for_each(|info| libraries(cx, info)),
        CreateGraphicsPipelines | CreateComputePipelines | CreateRayTracingPipelinesKHR | CreateRayTracingPipelinesNV | CreateShadersEXT => |cx, _| {
            HeapUser::all(cx).iter().for_each(|user| create(cx, user));
        },
    }
}

const FLAG: vk::PipelineCreateFlags2 = vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT;

fn libraries(cx: &Check, info: vk::GraphicsPipelineCreateInfo) {
    let has_flag = pipeline_flags(info, info.flags()).contains(FLAG);
    for library in linked_libraries(cx, info).filter(|library| library.flags.contains(FLAG) != has_flag) {
        let reported = if has_flag {
            report!(cx, info, flags_11273, "the pipeline has {FLAG}, but its library, {}, does not", cx.name(library))
        } else {
            report!(cx, info, flags_11274, "the pipeline lacks {FLAG}, but its library, {}, has it", cx.name(library))
        };
        reported.see(library.meta.created, "the library is created here");
    }
}

fn create(cx: &Check, user: &HeapUser) {
    let has_layout = user.uses_heaps && !user.layout.is_null();
    require!(cx, user.at, flags_11311, !has_layout, "a pipeline for descriptor heaps has no layout, but {} is given", cx.name(user.layout))
        .member("layout");
    for info in &user.stages {
        let has_mappings = info.mapping_info().is_some_and(|it| it.mapping_count() > 0);
        require_feature!(cx, info.at(), descriptorHeap_11314, has_mappings, descriptorHeap, "mapping bindings");
        if user.uses_heaps || has_mappings {
            stage(cx, user, *info);
        }
    }
}

fn stage(cx: &Check, user: &HeapUser, info: StageInfo) {
    mappings::check(cx, info.mappings());
    let stage = info.stage(cx);
    let Some(reflection) = stage.reflection() else { return };
    let shader = Shader::new(info.at(), reflection);
    if user.uses_heaps {
        spirv::check(cx, shader, user.has_64_bit_indexing);
    }
    if info.mapping_info().is_none_or(|it| it.mappings().len() == it.mapping_count() as usize) {
        variables::check(cx, shader, info.mappings(), user.uses_heaps);
    }
}
