//! The fragment shader, against the attachments that it reads and writes and the state that goes with it.

use vk::DynamicState as Dynamic;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::{FRAGMENT_OUTPUT, FRAGMENT_SHADER, Graphics, GraphicsInfo, Source};
use vkcheck_model::render_pass::AttachmentRef;
use vkcheck_model::shader_module::scalar_kind;
use vkcheck_model::subresource::DEPTH_STENCIL;
use vkcheck_shader::Access;
use vkcheck_shader::Slot;
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::spirv::{Capability, ExecutionMode, GlslStd450Op, Op};
use vkcheck_shader::{Descriptor, Index, Qualifiers};

use super::linking::NOT_CONSUMED;
use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {
    uses: [super::linking::RULES];
}

unchecked! {
    NeedsExecution: minSampleShading_08731 => "the shader computes which sample it reads",
}

named_check!(
    NOT_WRITTEN,
    "lint::attachment-not-written",
    Warning,
    "a color attachment is written, but the fragment shader has no output for it"
);
named_check!(TYPE_MISMATCH, "lint::fragment-output-type-mismatch", Warning, "a fragment output is not of its attachment's numeric type");

pub(super) fn own_state(cx: &Check, shader: Shader, own: GraphicsInfo) {
    input_attachments(cx, shader, own);
    sampling(cx, shader, own);
    use Capability::{TileImageColorReadAccessEXT, TileImageDepthReadAccessEXT, TileImageStencilReadAccessEXT};
    let reads_tiles = [TileImageColorReadAccessEXT, TileImageDepthReadAccessEXT, TileImageStencilReadAccessEXT]
        .map(|it| shader.module().has_capability(it));
    require!(
        cx,
        shader,
        renderPass_08710,
        own.raw.render_pass().is_null() || reads_tiles == [false; 3],
        "{shader} reads tile images, which needs dynamic rendering"
    );
    tile_samples(cx, shader, own);
    let Some(state) = own.depth_stencil() else { return };
    use vk::PipelineDepthStencilStateCreateFlags as Tests;
    let ordered =
        state.flags() & (Tests::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT | Tests::RASTERIZATION_ORDER_ATTACHMENT_STENCIL_ACCESS_EXT);
    require!(
        cx,
        state,
        flags_06591,
        ordered.is_empty() || !shader.has_mode(ExecutionMode::EarlyFragmentTests),
        "{shader} has early tests, which rule out {ordered}"
    );
    let writes_depth = state.depth_write_enable() && !own.dynamic.has(Dynamic::DEPTH_WRITE_ENABLE);
    let writes_stencil = state.front().write_mask() | state.back().write_mask() != 0 && !own.dynamic.has(Dynamic::STENCIL_WRITE_MASK);
    early_writes(cx, shader, writes_depth, writes_stencil);
}

fn tile_samples(cx: &Check, shader: Shader, own: GraphicsInfo) {
    let Some(fraction) = own.multisample().filter(|state| state.sample_shading_enable()).map(|state| state.min_sample_shading()) else {
        return;
    };
    let reads_tiles =
        [Op::ColorAttachmentReadEXT, Op::DepthAttachmentReadEXT, Op::StencilAttachmentReadEXT].into_iter().any(|op| shader.has_op(op));
    require!(
        cx,
        shader,
        minSampleShading_08732,
        !reads_tiles || fraction == 1.0,
        "{shader} reads tile images, so minSampleShading has to be 1 and not {fraction}"
    );
}

pub fn early_writes(cx: &Check, shader: Shader, writes_depth: bool, writes_stencil: bool) {
    let reads = |op| shader.has_mode(ExecutionMode::EarlyFragmentTests) && shader.instructions_with(op).next().is_some();
    let is_late = writes_depth && reads(Op::DepthAttachmentReadEXT);
    require!(cx, shader, pStages_08711 | pDynamicStates_08715, !is_late, "{shader} reads depth after early tests have written it");
    let is_late = writes_stencil && reads(Op::StencilAttachmentReadEXT);
    require!(cx, shader, pStages_08712 | pDynamicStates_08716, !is_late, "{shader} reads stencil after early tests have written it");
}

/// False only if the shader is known to have no alpha at location 0.
pub fn may_have_alpha(shader: Shader) -> bool {
    !shader.outputs.complete || shader.outputs.slot(0, 3).is_some()
}

/// Each input attachment index that is certainly read.
pub fn attachments_read(shader: Shader<'_>) -> impl Iterator<Item = (&Descriptor, u32)> {
    let reads = shader.reflection.descriptors.iter().flat_map(|descriptor| {
        descriptor.uses.iter().filter(|used| used.certain && used.access.contains(Access::READ)).filter_map(move |used| {
            let Index::Constant(element) = used.index else { return None };
            Some((descriptor, descriptor.input_attachment_index?.checked_add(element)?))
        })
    });
    first_of_each(reads, |(descriptor, index)| (descriptor.variable, *index))
}

fn input_attachments(cx: &Check, shader: Shader, own: GraphicsInfo) {
    let has_inputs = own.raw.render_pass().is_null() && shader.module().has_capability(Capability::InputAttachment);
    require_feature!(
        cx,
        shader,
        renderPass_06061,
        has_inputs,
        dynamicRenderingLocalRead,
        "without a render pass, an input attachment in {shader}"
    );
    let number = own.raw.subpass();
    let subpass = cx.get(own.raw.render_pass()).filter(|pass| pass.is_complete).and_then(|pass| pass.subpass(number));
    let has_both_aspects = |index: u32| {
        let attachment = || cx.get(own.raw.render_pass())?.attachment(subpass?.inputs.get(index as usize)?);
        attachment().is_some_and(|it| it.format.aspects() == DEPTH_STENCIL)
    };
    let mut readers = FxHashMap::default();
    for (descriptor, index) in attachments_read(shader) {
        let reads = lazily(|f| write!(f, "{shader} reads input attachment {index} through {}", shader.variable(descriptor.variable)));
        let exists = subpass.is_none_or(|subpass| subpass.inputs.get(index as usize).is_some_and(AttachmentRef::is_used));
        require!(cx, shader, renderPass_06038, exists, "{reads}, but subpass {number} has none there");
        // Depth and stencil are told apart by the type that is read.
        let is_integer = descriptor.image.and_then(|image| image.sampled_type).map(|scalar| scalar.is_integer());
        if let Some(aspects) = subpass
            .and_then(|subpass| subpass.inputs.get(index as usize))
            .map(|input| input.aspects)
            .filter(|it| it.intersects(DEPTH_STENCIL))
        {
            let read = is_integer
                .map_or(aspects, |is_stencil| if is_stencil { vk::ImageAspectFlags::STENCIL } else { vk::ImageAspectFlags::DEPTH });
            let is_excluded = !aspects.contains(read) && has_both_aspects(index);
            require!(cx, shader, pStages_01565, !is_excluded, "{reads} as {read}, but subpass {number} gives only {aspects}");
        }
        let first = *readers.entry((index, is_integer)).or_insert(descriptor.variable);
        require!(cx, shader, OpEntryPoint_08727, first == descriptor.variable, "{reads}, and through {} too", shader.variable(first))
            .warning_if(true);
    }
}

fn sampling(cx: &Check, shader: Shader, own: GraphicsInfo) {
    let is_per_sample = shader.inputs.slots.iter().any(|slot| slot.qualifiers.contains(Qualifiers::SAMPLE))
        || shader.reads(BuiltIn::SampleId)
        || shader.reads(BuiltIn::SamplePosition);
    let is_dynamic =
        own.dynamic.has_all(&[Dynamic::RASTERIZATION_SAMPLES_EXT, Dynamic::SAMPLE_MASK_EXT, Dynamic::ALPHA_TO_COVERAGE_ENABLE_EXT])
            && (own.dynamic.has(Dynamic::ALPHA_TO_ONE_ENABLE_EXT) || !cx.has(feature::alphaToOne));
    let has_state = is_dynamic || !own.raw.multisample_state().is_invalid();
    require!(
        cx,
        own.raw,
        Input_06632,
        !is_per_sample || has_state,
        "{shader} runs for each sample, so its pipeline needs a multisample state"
    )
    .member("pMultisampleState");
    let locations = own.multisample().and_then(|state| state.chained::<vk::PipelineSampleLocationsStateCreateInfoEXT>());
    if locations.is_some_and(|locations| locations.sample_locations_enable())
        && !own.dynamic.has(Dynamic::SAMPLE_LOCATIONS_ENABLE_EXT)
        && let Some(call) =
            shader.instructions_with(Op::ExtInst).find(|it| shader.module().glsl_op(*it) == Some(GlslStd450Op::InterpolateAtSample))
    {
        report!(
            cx,
            shader,
            sampleLocationsEnable_01524,
            "{shader}{} interpolates at a sample, but sample locations are custom",
            shader.line(call.position())
        )
        .warning_if(true);
    }
}

pub(super) fn outputs(cx: &Check, shader: Shader, graphics: &Graphics) {
    let Some(source) = graphics.source(FRAGMENT_OUTPUT) else { return };
    let info = source.info();
    let covers = graphics.multisample().is_some_and(|state| state.alpha_to_coverage_enable())
        && !graphics.dynamic.has(Dynamic::ALPHA_TO_COVERAGE_ENABLE_EXT);
    let has_alpha = may_have_alpha(shader);
    require!(
        cx,
        shader,
        alphaToCoverageEnable_08891,
        !covers || has_alpha,
        "alpha to coverage is on, but {shader} has no alpha at location 0"
    );

    let Some(formats) = color_formats(source) else { return };
    let is_remapped =
        graphics.part(FRAGMENT_SHADER).is_some_and(|part| part.raw.chained::<vk::RenderingInputAttachmentIndexInfo>().is_some());
    if info.raw.render_pass().is_null()
        && !is_remapped
        && cx.has(feature::dynamicRenderingLocalRead)
        && let Some((descriptor, index)) = attachments_read(shader).find(|(_, index)| *index as usize >= formats.len())
    {
        let (name, count) = (shader.variable(descriptor.variable), formats.len());
        report!(
            cx,
            shader,
            renderPass_09652,
            "{shader} reads input attachment {index} through {name}, but there are {count} color attachments"
        );
    }
    if shader.outputs.complete && shader.accesses_complete && info.raw.chained::<vk::RenderingAttachmentLocationInfo>().is_none() {
        colors(cx, shader, info, &formats, covers);
    }
}

/// By location, with `UNDEFINED` where there is no attachment.
fn color_formats(source: &Source) -> Option<Vec<vk::Format>> {
    let info = source.info();
    if info.raw.render_pass().is_null() {
        let Some(rendering) = info.formats() else { return Some(Vec::new()) };
        let formats = rendering.color_attachment_formats();
        return (formats.len() == rendering.color_attachment_count() as usize).then(|| formats.iter().collect());
    }
    let pass = source.render_pass.as_ref().filter(|pass| pass.is_complete)?;
    let format = |color| pass.attachment(color).map_or(vk::Format::UNDEFINED, |attachment| attachment.format);
    Some(pass.subpass(info.raw.subpass())?.colors.iter().map(format).collect())
}

fn colors(cx: &Check, shader: Shader, info: GraphicsInfo, formats: &[vk::Format], covers: bool) {
    let is_written = |slot: &&Slot| slot.access.contains(Access::WRITE) || shader.outputs.variables[slot.variable].has_initializer;
    let is_static = !info.dynamic.has_any(&[Dynamic::COLOR_WRITE_MASK_EXT, Dynamic::COLOR_WRITE_ENABLE_EXT]);
    let enables = info.color_blend().and_then(|state| state.chained()).map(vk::PipelineColorWriteCreateInfoEXT::color_write_enables);
    for (location, &format) in formats.iter().enumerate() {
        let Some(kind) = scalar_kind(format) else { continue };
        let has_mask = info.blend_attachments().get(location).is_some_and(|blend| !blend.color_write_mask().is_empty());
        let is_on = has_mask && enables.and_then(|enables| enables.get(location)) != Some(false);
        match shader.outputs.slots_at(location as u32).iter().find(is_written) {
            None if is_on && is_static => {
                cx.flag(
                    &NOT_WRITTEN,
                    shader,
                    format_args!("{shader} writes nothing at location {location}, so that attachment gets undefined values"),
                )
                .help("write the output, or set the attachment's colorWriteMask to 0");
            }
            Some(output) if output.scalar.kind != kind && (is_on || !is_static) => {
                let (name, scalar) = (shader.output(output), output.scalar);
                cx.flag(
                    &TYPE_MISMATCH,
                    shader,
                    format_args!("{shader} writes {name} as {scalar}, but color attachment {location} is {format}"),
                );
            }
            _ => {}
        }
    }
    let has_taker =
        |location: u32| formats.get(location as usize).is_some_and(|it| *it != vk::Format::UNDEFINED) || (location == 0 && covers);
    if let Some(output) = shader.outputs.slots.iter().filter(is_written).find(|slot| !has_taker(slot.location)) {
        let (name, location) = (shader.output(output), output.location);
        cx.flag(&NOT_CONSUMED, shader, format_args!("{shader} writes {name} at location {location}, where there is no color attachment"));
    }
}
