//! What describes a run of generated commands, when asking for its memory, preprocessing it or executing it.

use vk::{IndirectCommandsTokenTypeEXT as Token, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::generated_commands::{IndirectCommandsLayout, IndirectExecutionSet};
use vkcheck_rules_common::address_usage;

use super::shared::{
    has_push_constants, incompatibility, initial_stages, is_counted, pipeline_uses_heaps, repeated_stage, shader_uses_heaps, update_range,
};

type Info<'a> = vk::GeneratedCommandsInfoEXT<'a>;

rules! {
    checks! {
        GetGeneratedCommandsMemoryRequirementsEXT => |cx, call| if let Some(info) = call.info().get() {
            at_most!(cx, info, maxSequencesCount_11009, info.max_sequence_count(), maxIndirectSequenceCount, "maxSequenceCount");
            shaders(cx, info, info.indirect_commands_layout(), info.indirect_execution_set());
            draw_count(cx, At(info.node()), info.indirect_commands_layout(), info.max_sequence_count(), info.max_draw_count());
        },
    }
    command_checks! {
        CmdExecuteGeneratedCommandsEXT | CmdPreprocessGeneratedCommandsEXT => |cx, _, call| if let Some(info) = call.generated_commands_info().get() {
            check(cx, info);
        },
    }
}

fn check(cx: &Check, info: Info) {
    let count = info.max_sequence_count();
    require!(cx, info, maxSequenceCount_10246, count > 0, "maxSequenceCount is 0");
    at_most!(cx, info, maxSequenceCount_11067, count, maxIndirectSequenceCount, "maxSequenceCount");
    shaders(cx, info, info.indirect_commands_layout(), info.indirect_execution_set());
    draw_count(cx, At(info.node()), info.indirect_commands_layout(), count, info.max_draw_count());
    addresses(cx, info);
    let Some(layout) = cx.get(info.indirect_commands_layout()) else { return };
    preprocess_memory(cx, info, layout);
    if let Some(set) = cx.get(info.indirect_execution_set()).filter(|_| layout.token(Token::EXECUTION_SET).is_some()) {
        descriptor_source(cx, info, layout, set);
        pipeline_layout(cx, info, layout, set);
    }
}

/// The shaders come from an execution set if the layout has a token for one, and else from a chained struct.
fn shaders<'a>(cx: &Check, info: impl View<'a>, layout: vk::IndirectCommandsLayoutEXT, set: vk::IndirectExecutionSetEXT) {
    let (at, objects) = (At(info.node()), info.chained::<vk::GeneratedCommandsShaderInfoEXT>());
    let is_chained = objects.is_some() || info.chained::<vk::GeneratedCommandsPipelineInfoEXT>().is_some();
    require!(
        cx,
        at,
        indirectExecutionSet_11012 | indirectExecutionSet_11080,
        !set.is_null() || is_chained,
        "nothing says which shaders the commands run"
    )
    .help("without an execution set, chain a VkGeneratedCommandsPipelineInfoEXT or a VkGeneratedCommandsShaderInfoEXT");
    if let Some((objects, stage)) = objects.and_then(|objects| Some((objects, repeated_stage(cx, objects.shaders())?))) {
        report!(cx, objects, pShaders_11127, "two of the shaders are for {stage}");
    }
    let Some(layout) = cx.get(layout).filter(|layout| layout.info().tokens().is_known()) else { return };
    let (name, token) = (cx.name(layout), layout.token(Token::EXECUTION_SET));
    match token {
        Some(_) => require!(
            cx,
            at,
            indirectCommandsLayout_11010 | indirectCommandsLayout_11083,
            !set.is_null(),
            "{name} has an execution set token, but no set is given"
        ),
        None => require!(
            cx,
            at,
            indirectCommandsLayout_11011 | indirectCommandsLayout_10241,
            set.is_null(),
            "a set is given, but {name} has no execution set token"
        ),
    }
    .member("indirectExecutionSet")
    .see(layout.meta.created, "the layout is created here");
    let declared =
        token.and_then(|token| token.data().execution_set()?.get()).map(|it| it.shader_stages()).filter(|stages| *stages != Stages::ALL);
    let Some((declared, set)) = declared.zip(cx.get(set)) else { return };
    if let Some(stages) = initial_stages(set).filter(|stages| *stages != declared) {
        report!(
            cx,
            at,
            indirectCommandsLayout_11151 | indirectCommandsLayout_11002,
            "{} has {stages}, but the token of {name} is for {declared}",
            cx.name(set)
        )
        .see(set.meta.created, "the set is created here");
    }
}

fn draw_count(cx: &Check, at: At, layout: vk::IndirectCommandsLayoutEXT, sequences: u32, draws: u32) {
    if cx.get(layout).is_some_and(|layout| layout.info().tokens().iter().any(|token| is_counted(token.ty()))) {
        let total = u64::from(sequences) * u64::from(draws);
        require!(
            cx,
            at,
            maxDrawCount_11146 | maxDrawCount_11078,
            total < 1 << 24,
            "{sequences} sequences of {draws} draws make {total}, which is not below 2^24"
        );
    }
}

fn addresses(cx: &Check, info: Info) {
    let (commands, count) = (info.indirect_address(), info.sequence_count_address());
    require!(cx, info, indirectAddress_11074, commands.is_multiple_of(4), "indirectAddress {commands:#x} is not a multiple of 4");
    require!(cx, info, indirectAddressSize_11077, info.indirect_address_size() > 0, "indirectAddressSize is 0");
    address_usage!(cx, info, indirectAddress_12407, commands, INDIRECT_BUFFER, "indirectAddress");
    require!(cx, info, sequenceCountAddress_11073, count.is_multiple_of(4), "sequenceCountAddress {count:#x} is not a multiple of 4");
    address_usage!(cx, info, sequenceCountAddress_11072, count, INDIRECT_BUFFER, "sequenceCountAddress");
    address_usage!(cx, info, preprocessAddress_11069, info.preprocess_address(), PREPROCESS_BUFFER_EXT, "preprocessAddress");
}

fn preprocess_memory(cx: &Check, info: Info, layout: &IndirectCommandsLayout) {
    const ASKED: &str = "the driver is asked here";
    let Some(needs) = layout.preprocess_memory(cx, info).filter(|needs| needs.size > 0) else { return };
    let (address, given, needed) = (info.preprocess_address(), info.preprocess_size(), needs.size);
    require!(cx, info, preprocessAddress_11063, address != 0, "preprocessAddress is 0, but these commands need {needed} bytes there")
        .see(needs.asked, ASKED);
    require!(cx, info, preprocessSize_11071, given >= needed, "preprocessSize is {given}, but these commands need {needed} bytes")
        .see(needs.asked, ASKED)
        .help("ask vkGetGeneratedCommandsMemoryRequirementsEXT with the same layout, shaders and counts");
    let suits = |buffer: &Buffer| {
        let memory = buffer.binding.get(cx).and_then(|binding| binding.memory.as_ref());
        memory.is_none_or(|memory| needs.type_bits.checked_shr(memory.type_index).is_some_and(|bits| bits & 1 != 0))
    };
    if let Some(buffer) = AddressedBuffers::at(cx, address).and_then(|buffers| buffers.unless_any(suits)) {
        report!(
            cx,
            info,
            preprocessAddress_11064,
            "the memory of {} is of none of the types {:#b} that preprocessing allows",
            cx.name(buffer),
            needs.type_bits
        )
        .see(needs.asked, ASKED);
    }
}

/// A layout without a pipeline layout is for shaders that use descriptor heaps, and the other way round.
fn descriptor_source(cx: &Check, info: Info, layout: &Ref<IndirectCommandsLayout>, set: &Ref<IndirectExecutionSet>) {
    let has_layout = !layout.info().pipeline_layout().is_null() || layout.pipeline_layout().is_some();
    let (name, set_name) = (cx.name(layout), cx.name(set));
    let lacks = format_args!("{name} has no pipeline layout, but the shaders of {set_name} do not use descriptor heaps");
    let has = format_args!("{name} has a pipeline layout, but the shaders of {set_name} use descriptor heaps");
    // Before descriptor heaps, a layout without push constant tokens needed no pipeline layout.
    let is_older = !cx.has(feature::descriptorHeap);
    let of_pipeline = set.initial_pipeline.as_ref().map(|pipeline| pipeline_uses_heaps(pipeline));
    match (has_layout, of_pipeline, set.initial_shaders.first().map(|shader| shader_uses_heaps(shader))) {
        (false, Some(false), _) => report!(cx, info, indirectCommandsLayout_11328, "{lacks}").warning_if(is_older),
        (true, Some(true), _) => report!(cx, info, indirectCommandsLayout_11329, "{has}"),
        (false, _, Some(false)) => report!(cx, info, indirectCommandsLayout_11330, "{lacks}").warning_if(is_older),
        (true, _, Some(true)) => report!(cx, info, indirectCommandsLayout_11331, "{has}"),
        _ => Reported::NOTHING,
    }
    .see(layout.meta.created, "the layout is created here");
}

fn pipeline_layout(cx: &Check, info: Info, layout: &Ref<IndirectCommandsLayout>, set: &Ref<IndirectExecutionSet>) {
    let Some(theirs) = set.initial_pipeline.as_ref().and_then(|pipeline| pipeline.layout.as_ref()) else { return };
    let (name, set_name) = (cx.name(layout), cx.name(set));
    if let Some(why) = layout.pipeline_layout().and_then(|ours| incompatibility(ours, theirs)) {
        report!(cx, info, indirectCommandsLayout_11144, "the pipeline layouts of {name} and {set_name} are not compatible: {why}");
    }
    for (ty, range) in layout.info().tokens().iter().filter_map(|token| Some((token.ty(), update_range(token)?))) {
        let (offset, size) = (range.offset(), range.size());
        let is_declared = has_push_constants(theirs, Stages::EMPTY, offset, size);
        let message = format_args!("{name} pushes {size} bytes at offset {offset}, which are not all push constants of {set_name}");
        require!(cx, info, indirectCommandsLayout_11065, ty != Token::PUSH_CONSTANT || is_declared, "{message}");
        require!(cx, info, indirectCommandsLayout_11066, ty != Token::SEQUENCE_INDEX || is_declared, "{message}");
    }
}

unchecked! {
    NotWritten: indirectCommandsLayout_11004 => "the tokens lie in a buffer, and no rule reads them among its known bytes",
}
