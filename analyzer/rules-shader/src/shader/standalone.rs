//! The rules of a module alone that need no `spirv-val`: those that its older versions lack, or report without an id.

use vkcheck_check::prelude::*;
use vkcheck_shader::Slot;
use vkcheck_shader::spirv::BuiltIn;
use vkcheck_shader::spirv::{Decoration, ExecutionMode, ExecutionModel, ImageFormat, MemoryAccess, MemorySemantics, Op, StorageClass};
use vkcheck_shader::{Contents, Instruction, Interface, Qualifiers, ScalarKind, Type};

use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

pub(super) fn is_sound(cx: &Check, shader: Shader) -> bool {
    let before = cx.findings_so_far();
    for rule in [interfaces, workgroup_size, memory_orders, image_formats, aligned_references] {
        rule(cx, shader);
    }
    cx.findings_so_far() == before
}

fn interfaces(cx: &Check, shader: Shader) {
    use ExecutionModel::*;
    let mut variables = shader.inputs.variables.iter().chain(&shader.outputs.variables);
    if let Some(found) = variables.find(|variable| shader.module().contents(variable.ty).contains(Contents::DEVICE_ADDRESS)) {
        report!(cx, shader, Input_09557, "{shader} passes a buffer reference between stages in {}", shader.variable(found.id))
            .help("pass the address as two 32-bit integers");
    } else if matches!(shader.model, Vertex | MeshEXT | MeshNV) && shader.inputs.built_in(BuiltIn::CullDistance).is_some() {
        report!(cx, shader, CullDistance_04197, "{shader} has CullDistance as an input, but there it is an output");
    } else if shader.model == Fragment && shader.outputs.built_in(BuiltIn::CullDistance).is_some() {
        report!(cx, shader, CullDistance_04198, "{shader} has CullDistance as an output, but there it is an input");
    }
    if let Some(clash) = shared_component(shader, &shader.inputs) {
        report!(cx, shader, OpEntryPoint_08721, "{shader} has two inputs, {clash}");
    }
    if let Some(clash) = shared_component(shader, &shader.outputs) {
        report!(cx, shader, OpEntryPoint_08722, "{shader} has two outputs, {clash}");
    }
    let repeated = |interface: &Interface| {
        let mut seen = FxHashMap::default();
        let mut known = interface.built_ins.iter().filter_map(|it| Some((it.built_in.known()?, (it.variable, it.member))));
        known.find(|(built_in, place)| seen.entry(*built_in).or_insert(*place) != place).map(|(built_in, _)| built_in)
    };
    if let Some(built_in) = repeated(&shader.inputs) {
        report!(cx, shader, OpEntryPoint_09658, "{shader} has {built_in:?} twice among its inputs");
    }
    if let Some(built_in) = repeated(&shader.outputs) {
        report!(cx, shader, OpEntryPoint_09659, "{shader} has {built_in:?} twice among its outputs");
    }
}

fn shared_component(shader: Shader, interface: &Interface) -> Option<String> {
    let place = |slot: &Slot| (slot.location, slot.component, slot.index, slot.qualifiers.contains(Qualifiers::PATCH));
    // Old code may list one variable twice, and each geometry stream may be laid out by itself.
    let id = |slot: &Slot| interface.variables[slot.variable].id;
    let stream = |slot: &Slot| shader.module().decoration(id(slot), None, Decoration::Stream);
    let is_clash = |a: &Slot, b: &Slot| place(a) == place(b) && (a.variable == b.variable || id(a) != id(b)) && stream(a) == stream(b);
    let pair = interface.slots.windows(2).find(|pair| is_clash(&pair[0], &pair[1]))?;
    let [a, b] = [0, 1].map(|side| shader.variable(id(&pair[side])));
    Some(format!("{a} and {b}, at location {}, component {}", pair[0].location, pair[0].component))
}

fn workgroup_size(cx: &Check, shader: Shader) {
    if shader.model != ExecutionModel::GLCompute || cx.has(ext::QCOM_tile_shading) {
        return;
    }
    let is_built_in =
        |it: vkcheck_shader::Decorated| it.decoration == Decoration::BuiltIn && it.operands == [BuiltIn::WorkgroupSize as u32];
    let has_size = shader.has_mode(ExecutionMode::LocalSize) || shader.has_mode(ExecutionMode::LocalSizeId);
    require!(cx, shader, None_10685, has_size || shader.module().all_decorations().any(is_built_in), "{shader} gives no workgroup size");
    require!(cx, shader, pCode_08737, !shader.workgroup_size.contains(&Some(0)), "{shader} has a workgroup size of 0");
}

fn memory_orders(cx: &Check, shader: Shader) {
    use MemorySemantics as Bits;
    const ORDERS: Bits = Bits::ACQUIRE.union(Bits::RELEASE).union(Bits::ACQUIRE_RELEASE);
    const CLASSES: Bits = Bits::UNIFORM_MEMORY.union(Bits::WORKGROUP_MEMORY).union(Bits::IMAGE_MEMORY).union(Bits::OUTPUT_MEMORY);
    let atomics = shader.atomics().filter_map(|atomic| shader.module().instruction(atomic.at));
    let all = atomics.chain([Op::MemoryBarrier, Op::ControlBarrier].into_iter().flat_map(|op| shader.instructions_with(op)));
    let semantics = |it: Instruction| {
        let bits = shader.constant(it.operand(if it.is(Op::MemoryBarrier) { 1 } else { 2 })?)?.unsigned();
        Some((it.op()?, bits as u32, it.position()))
    };
    for (op, bits, at) in first_of_each(all.filter_map(semantics), |(op, bits, _)| (*op, *bits)) {
        let (bits, what) = (Bits::from_bits_retain(bits), lazily(|f| write!(f, "Op{op:?} in {shader}{}", shader.line(at))));
        if bits.contains(Bits::SEQUENTIALLY_CONSISTENT) {
            report!(cx, shader, MemorySemantics_10866, "{what} is sequentially consistent, which Vulkan does not have");
            continue;
        }
        let (order, has_classes) = (bits & ORDERS, bits.intersects(CLASSES));
        let (acquires, releases) = (order.intersects(ORDERS - Bits::RELEASE), order.intersects(ORDERS - Bits::ACQUIRE));
        require!(cx, shader, MemorySemantics_10865, order.bits().count_ones() <= 1, "{what} has more than one memory order");
        require!(cx, shader, MemorySemantics_10867, op != Op::AtomicStore || !acquires, "{what} acquires, which a store cannot");
        require!(cx, shader, MemorySemantics_10868, op != Op::AtomicLoad || !releases, "{what} releases, which a load cannot");
        require!(cx, shader, MemorySemantics_10869, op != Op::MemoryBarrier || !order.is_empty(), "{what} neither acquires nor releases");
        require!(cx, shader, MemorySemantics_10870, order.is_empty() || has_classes, "{what} orders memory, but names no storage class");
        require!(cx, shader, MemorySemantics_10871, !order.is_empty() || !has_classes, "{what} names a storage class, but is relaxed");
        require!(
            cx,
            shader,
            MemorySemantics_10872,
            releases || !bits.contains(Bits::MAKE_AVAILABLE),
            "{what} makes memory available without a release"
        );
        require!(
            cx,
            shader,
            MemorySemantics_10873,
            acquires || !bits.contains(Bits::MAKE_VISIBLE),
            "{what} makes memory visible without an acquire"
        );
    }
}

fn image_formats(cx: &Check, shader: Shader) {
    for descriptor in &shader.descriptors {
        let Some(image) = descriptor.image.filter(|image| image.format != ImageFormat::Unknown) else { continue };
        let Some((format, scalar)) = image.format.known().zip(image.sampled_type) else { continue };
        // An access may override the signedness.
        let is_integer = (ImageFormat::Rgba32i..=ImageFormat::R64i).contains(&format);
        let is_wide = matches!(format, ImageFormat::R64i | ImageFormat::R64ui);
        if is_integer == (scalar.kind == ScalarKind::Float) || (is_integer && is_wide != (scalar.width == 64)) {
            report!(
                cx,
                shader,
                Image_04965,
                "{} in {shader} has the format {format:?}, but texels of {scalar}",
                shader.variable(descriptor.variable)
            );
        }
    }
}

fn aligned_references(cx: &Check, shader: Shader) {
    let module = shader.module();
    let misfit = |access: Instruction| {
        let Type::Pointer { storage_class, pointee } = module.ty(module.type_of(access.operand(0)?)?) else { return None };
        let contents = module.contents(pointee.filter(|_| storage_class == StorageClass::PhysicalStorageBuffer)?);
        let mask = if access.is(Op::Load) { 1 } else { 2 };
        let given =
            access.operand(mask + 1).filter(|_| access.operand(mask).is_some_and(|bits| bits & MemoryAccess::ALIGNED.bits() != 0))?;
        let sizes = [
            (Contents::INT64 | Contents::FLOAT64 | Contents::DEVICE_ADDRESS, 8),
            (Contents::INT32 | Contents::FLOAT32, 4),
            (Contents::INT16 | Contents::FLOAT16, 2),
        ];
        let (_, needed) = sizes.into_iter().find(|(scalars, _)| contents.intersects(*scalars))?;
        (given % needed != 0).then_some((given, needed, access.position()))
    };
    let mut accesses =
        [Op::Load, Op::Store].into_iter().filter(|_| cx.has(feature::bufferDeviceAddress)).flat_map(|op| shader.instructions_with(op));
    if let Some((given, needed, at)) = accesses.find_map(misfit) {
        let line = shader.line(at);
        report!(
            cx,
            shader,
            PhysicalStorageBuffer64_06314,
            "{shader}{line} reaches {needed}-byte values through a reference aligned to {given}"
        );
    }
}
