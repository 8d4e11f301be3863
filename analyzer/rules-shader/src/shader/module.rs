//! Code on its own: whether it is SPIR-V at all, and what the device must have for any pipeline to use it.

use vkcheck_api::view::Bytes;
use vkcheck_api::vuid::Rule;
use vkcheck_check::prelude::*;
use vkcheck_check::{SpirvEnvironment, SpirvVerdict};
use vkcheck_model::object::Modelled;
use vkcheck_model::shader_module::ShaderCode;
use vkcheck_shader::spirv::Capability;
use vkcheck_shader::{Module, ParseError, Specialization};

use super::atomics;
use super::capabilities;
use super::float_controls;
use super::instructions;
use super::locations;
use super::modes;
use super::standalone;
use super::storage;
use super::subgroups;
use super::subject::Shader;
use super::transform_feedback;

/// Each entry point takes a pass over the module.
const MOST_ENTRY_POINTS: usize = 64;

rules! {
    uses: [
        super::atomics::RULES, super::capabilities::RULES, super::float_controls::RULES, super::instructions::RULES,
        super::locations::RULES, super::modes::RULES, super::standalone::RULES, super::storage::RULES, super::subgroups::RULES,
        super::transform_feedback::RULES,
    ];
    checks! {
        CreateShaderModule => |cx, call| {
            let Some(info) = call.create_info().get() else { return };
            let allowed = [vk::ShaderModuleValidationCacheCreateInfoEXT::ID, vk::ValidationFeaturesEXT::ID];
            if let Some(other) = info.node().chain().filter_map(|(id, _)| id).find(|id| !allowed.contains(id)) {
                report!(cx, call, pCreateInfo_06904, "{other} cannot be chained to a module's create info");
            }
            // Sharing the new module's code saves its pipelines from parsing it again.
            let handle = cx.outputs(call).shader_module().get().unwrap_or_default();
            let mut holders = cx.world.living(vk::ShaderModule::TYPE, handle.raw(), cx.call + 1);
            let made = holders.next().filter(|object| object.meta().created == cx.call).and_then(vk::ShaderModule::downcast);
            create_info(cx, info, made.map_or_else(|| ShaderCode::of(info.code()), |module| module.code.clone()).as_deref());
        },
    }
}

pub(super) fn create_info(cx: &Check, info: vk::ShaderModuleCreateInfo, code: Option<&ShaderCode>) {
    if info.code_size() == 0 {
        report!(cx, info, codeSize_01085, "a shader module cannot have 0 bytes of code");
    } else if cx.has(ext::NV_glsl_shader) && code.is_none_or(|code| matches!(code.parsed(), Err(ParseError::NotSpirv(_)))) {
        let is_glsl = code.is_none_or(|code| String::from_utf8_lossy(&code.bytes).contains("main"));
        require!(cx, info, pCode_01379, is_glsl, "the code is neither SPIR-V nor GLSL with a main function");
    } else {
        spirv(cx, At(info.node()), info.code_size(), info.code(), code);
    }
}

pub(super) fn spirv(cx: &Check, at: At, size: u64, pointer: Bytes, code: Option<&ShaderCode>) {
    if !size.is_multiple_of(4) {
        report!(cx, at, codeSize_08735, "the code has {size} bytes, but SPIR-V is made of 4-byte words");
        return;
    }
    let Some(code) = code else {
        if !pointer.is_invalid() {
            cx.unchecked("the trace lacks the code of some shaders, so the rules that read it were skipped");
        }
        return;
    };
    match code.parsed() {
        Ok(module) => {
            if is_for_this_vulkan(cx, at, module) && entry_points(cx, at, code, module) {
                validate(cx, at, code);
            }
            capabilities::declared(cx, at, module);
        }
        Err(error @ ParseError::NotSpirv(_)) => {
            report!(cx, at, pCode_07912, "{error}").help("compile the shader to SPIR-V, and load the file as binary");
            report!(cx, at, pCode_08738, "code that is not SPIR-V does not declare the Shader capability");
        }
        Err(ParseError::TooLarge) => cx.unchecked("a shader is too large to be checked"),
        Err(error) => {
            report!(cx, at, pCode_08736, "{error}").help("check that the whole file was loaded, and that codeSize counts bytes");
            validate(cx, at, code);
        }
    }
}

fn environment(cx: &Check) -> SpirvEnvironment {
    SpirvEnvironment {
        vulkan_minor: [ext::V1_1, ext::V1_2, ext::V1_3, ext::V1_4].into_iter().filter(|version| cx.has(*version)).count() as u8,
        has_spirv_1_4: cx.has(ext::KHR_spirv_1_4),
        relaxed_block_layout: cx.has(ext::V1_1) || cx.has(ext::KHR_relaxed_block_layout),
        uniform_buffer_standard_layout: cx.has(feature::uniformBufferStandardLayout),
        scalar_block_layout: cx.has(feature::scalarBlockLayout),
        workgroup_scalar_block_layout: cx.has(feature::workgroupMemoryExplicitLayoutScalarBlockLayout),
    }
}

fn is_for_this_vulkan(cx: &Check, at: At, module: &Module) -> bool {
    let SpirvEnvironment { vulkan_minor, has_spirv_1_4, .. } = environment(cx);
    let newest = match vulkan_minor {
        0 => 0,
        1 => 3 + u8::from(has_spirv_1_4),
        2 => 5,
        _ => 6,
    };
    let (major, minor) = module.header.version;
    let is_accepted = major == 1 && minor <= newest;
    require!(cx, at, pCode_08737, is_accepted, "the code is SPIR-V {major}.{minor}, but Vulkan 1.{vulkan_minor} takes up to 1.{newest}")
        .help(match cx.lacks([ext::V1_1, ext::V1_2, ext::V1_3][usize::from(minor > 3) + usize::from(minor > 5)]) {
            true => "compile for an older target: the device has no Vulkan version that takes this one",
            false => "compile for an older target, or raise apiVersion in VkApplicationInfo",
        });
    // Every other capability that Vulkan allows implies Shader.
    use Capability::*;
    const NEUTRAL: [Capability; 10] = [Matrix, Addresses, Linkage, Kernel, Float16, Float64, Int64, Int16, Int8, GroupNonUniform];
    let is_shader = module.capabilities.iter().any(|declared| NEUTRAL.iter().all(|neutral| declared != neutral));
    require!(cx, at, pCode_08738, is_shader, "the code does not declare the Shader capability");
    let barred = module.capabilities.iter().find(|declared| capabilities::is_barred(cx, **declared));
    if let Some(capability) = barred {
        report!(cx, at, pCode_08737, "with the capability {capability}, the code is not SPIR-V for Vulkan")
            .help("compile it for a Vulkan target");
    }
    is_accepted && is_shader && barred.is_none()
}

/// Hands the module to `spirv-val`.
fn validate(cx: &Check, at: At, code: &ShaderCode) {
    let Some(validator) = &cx.options().spirv_validator else {
        return cx.unchecked("spirv-val was not run, so shaders were not checked for being valid SPIR-V");
    };
    let message = match validator.validate(&code.bytes, environment(cx)) {
        SpirvVerdict::Valid => return,
        SpirvVerdict::Unknown(why) => return cx.unchecked(format_args!("some shaders were not checked for being valid SPIR-V: {why}")),
        SpirvVerdict::Invalid(message) => message,
    };
    // Older versions know no unsized arrays in uniform buffers, which a feature allows.
    if message.contains("OpTypeRuntimeArray") && message.contains("BufferBlock") {
        return cx.unchecked("spirv-val is too old for unsized arrays in uniform buffers, so some shaders may not be valid");
    }
    let Some((cited, text)) = message.split_once("[VUID-").and_then(|(_, rest)| rest.split_once(']')) else {
        report!(cx, at, pCode_08737, "spirv-val rejects the code: {message}");
        return;
    };
    let (id, rule) = (format!("VUID-{cited}"), cited.rsplit('-').next().and_then(|number| Rule::numbered(number.parse().ok()?)));
    if rule.is_some_and(|rule| rule.ids().any(|known| known.to_string() == id)) {
        cx.report_id(id, at.0, "pCode", format_args!("spirv-val rejects the code: {}", text.trim()));
    } else {
        cx.unchecked(format_args!("spirv-val stopped at {id}, a rule that Vulkan has since changed, so some shaders may not be valid"));
    }
}

/// Returns false if it found a fault that `spirv-val` would report again.
fn entry_points(cx: &Check, at: At, code: &ShaderCode, module: &Module) -> bool {
    if module.entry_points.len() > MOST_ENTRY_POINTS {
        cx.unchecked(format_args!("only the first {MOST_ENTRY_POINTS} entry points of a shader module are checked with the module"));
    }
    let specialization = if is_specializable(module) { Specialization::unknown() } else { Specialization::default() };
    let mut is_sound = true;
    for entry in module.entry_points.iter().take(MOST_ENTRY_POINTS) {
        let Some(reflection) = entry.model.known().and_then(|model| code.reflect(&entry.name, model, &specialization)) else { continue };
        let shader = Shader::new(at, &reflection);
        is_sound &= standalone::is_sound(cx, shader);
        modes::features(cx, shader);
        modes::portability(cx, shader);
        float_controls::check(cx, shader);
        storage::check(cx, shader);
        atomics::check(cx, shader);
        subgroups::check(cx, shader);
        instructions::features(cx, shader);
        if !is_specializable(module) {
            sizes(cx, shader);
        }
    }
    is_sound
}

pub(super) fn is_specializable(module: &Module) -> bool {
    module.spec_constants().next().is_some()
}

/// The limits on values that specialization may set. They wait for the pipeline if the module can be specialized.
pub(super) fn sizes(cx: &Check, shader: Shader) {
    locations::check(cx, shader);
    instructions::offsets(cx, shader);
    modes::mesh_outputs(cx, shader);
    transform_feedback::limits(cx, shader);
}
