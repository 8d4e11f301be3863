//! The cooperative matrices of a shader, against those that the device lists.

use std::fmt;

use vk::{ComponentTypeKHR as Component, ScopeKHR as Scope, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::device_lists::MatrixProduct;
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::Instruction;
use vkcheck_shader::spirv::Op;

use super::component::{bytes, component, constant, equal_but_for_sign, types, with_sign};
use super::stages::Request;

rules! {}

/// The places in a multiply-add, which index [`MatrixProduct::types`].
const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const RESULT: usize = 3;

#[derive(Clone, Copy)]
struct Matrix {
    component: Component,
    scope: Scope,
    rows: u32,
    columns: u32,
    /// Where in a multiply-add it can stand.
    places: &'static [usize],
}

impl fmt::Display for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{} of {}", self.rows, self.columns, self.component)
    }
}

impl Matrix {
    fn of(shader: Shader, ty: Instruction) -> Option<Matrix> {
        let places: &[usize] = match ty.op()? {
            Op::TypeCooperativeMatrixNV => &[A, B, C, RESULT],
            Op::TypeCooperativeMatrixKHR => [&[A][..], &[B], &[C, RESULT]].get(constant(shader, ty, 4)? as usize)?,
            _ => return None,
        };
        let (scope, rows, columns) = (Scope(constant(shader, ty, 1)? as _), constant(shader, ty, 2)?, constant(shader, ty, 3)?);
        Some(Matrix { component: component(shader, ty.operand(0)?)?, scope, rows, columns, places })
    }

    /// Whether its scope and size suit that place in a product.
    fn has_shape(self, shader: Shader, product: &MatrixProduct, place: usize) -> bool {
        let [m, n, k] = product.sizes;
        let [rows, columns] = [[m, k], [k, n], [m, n], [m, n]][place];
        let suits = |size: u32, listed: u32| if product.is_flexible { is_aligned(size, listed) } else { size == listed };
        let suits_group = product.invocations == 0 || invocations(shader).is_none_or(|count| count == u64::from(product.invocations));
        self.scope == product.scope && suits_group && suits(self.rows, rows) && suits(self.columns, columns)
    }

    fn is_among(self, shader: Shader, products: &[MatrixProduct], same: fn(Component, Component) -> bool) -> bool {
        let suits = |it: &MatrixProduct, place: usize| self.has_shape(shader, it, place) && same(self.component, it.types[place]);
        products.iter().any(|it| self.places.iter().any(|place| suits(it, *place)))
    }
}

struct MultiplyAdd {
    matrices: [Matrix; 4],
    saturates: bool,
}

impl fmt::Display for MultiplyAdd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, result] = self.matrices;
        write!(f, "{a} times {b} plus {c}, giving {result}{}", if self.saturates { " with saturation" } else { "" })
    }
}

impl MultiplyAdd {
    fn of(shader: Shader, instruction: Instruction) -> Option<MultiplyAdd> {
        const SATURATES: u32 = 0x10;
        let (module, operands) = (shader.module(), instruction.operand(3).unwrap_or(0));
        let matrix = |place: usize| {
            let ty = if place == RESULT { instruction.result_type()? } else { module.type_of(instruction.operand(place)?)? };
            let mut matrix = Matrix::of(shader, module.definition(ty)?)?;
            if instruction.is(Op::CooperativeMatrixMulAddKHR) {
                matrix.component = with_sign(matrix.component, operands >> place & 1 != 0);
            }
            Some(matrix)
        };
        Some(MultiplyAdd { matrices: [matrix(A)?, matrix(B)?, matrix(C)?, matrix(RESULT)?], saturates: operands & SATURATES != 0 })
    }

    fn is_among(&self, shader: Shader, products: &[MatrixProduct]) -> bool {
        let suits = |it: &MatrixProduct, place: usize| {
            self.matrices[place].has_shape(shader, it, place) && self.matrices[place].component == it.types[place]
        };
        products
            .iter()
            .any(|it| it.saturates.is_none_or(|saturates| saturates == self.saturates) && (A..=RESULT).all(|place| suits(it, place)))
    }
}

fn invocations(shader: Shader) -> Option<u64> {
    shader.workgroup_size.iter().try_fold(1u64, |count, size| Some(count.saturating_mul((*size)?.into())))
}

/// `VK_NV_cooperative_matrix`.
pub fn older(cx: &Check, shader: Shader) {
    let declared = types(shader, Op::TypeCooperativeMatrixNV);
    let Some(gpu) = cx.gpu.filter(|_| !declared.is_empty()) else { return };
    if let Some(stages) = gpu.properties(cx).map(vk::PhysicalDeviceCooperativeMatrixPropertiesNV::cooperative_matrix_supported_stages) {
        require!(
            cx,
            shader,
            OpTypeCooperativeMatrixNV_06322,
            stages.contains(shader.stage),
            "{shader} has cooperative matrices, which the device has only in {stages}"
        );
    }
    let Some(products) = gpu.lists.matrices_nv.get(cx) else { return };
    for matrix in declared.iter().filter_map(|ty| Matrix::of(shader, *ty)).filter(|it| !it.is_among(shader, products, |a, b| a == b)) {
        report!(
            cx,
            shader,
            OpTypeCooperativeMatrixNV_06316,
            "{shader} has a matrix of {matrix} with {}, which the device does not list",
            matrix.scope
        );
    }
    let mut used = shader.instructions_with(Op::CooperativeMatrixMulAddNV).filter_map(|it| MultiplyAdd::of(shader, it));
    if let Some(product) = used.find(|it| !it.is_among(shader, products)) {
        report!(cx, shader, OpTypeCooperativeMatrixMulAddNV_10059, "{shader} computes {product}, which the device does not list");
    }
}

/// `VK_KHR_cooperative_matrix`, and what extends it.
pub fn standard(cx: &Check, shader: Shader, request: Request) {
    let declared = types(shader, Op::TypeCooperativeMatrixKHR);
    if declared.is_empty() {
        return;
    }
    let properties = cx.gpu.and_then(|gpu| gpu.properties(cx));
    if let Some(stages) = properties.map(vk::PhysicalDeviceCooperativeMatrixPropertiesKHR::cooperative_matrix_supported_stages) {
        require!(
            cx,
            shader,
            cooperativeMatrixSupportedStages_08985,
            stages.contains(shader.stage),
            "{shader} has cooperative matrices, which the device has only in {stages}"
        );
    }
    if !request.has_full_subgroups && shader.module().header.version < (1, 6) {
        let message = format_args!("{shader} has cooperative matrices, which before SPIR-V 1.6 need the flag REQUIRE_FULL_SUBGROUPS");
        require!(cx, shader, OpTypeCooperativeMatrixKHR_10770, request.is_object, "{message}");
        require!(cx, shader, OpTypeCooperativeMatrixKHR_10771, !request.is_object, "{message}");
    }
    let matrices: Vec<_> = declared.iter().filter_map(|ty| Matrix::of(shader, *ty)).collect();
    if matrices.iter().any(|it| it.scope == Scope::WORKGROUP) {
        workgroup_scope(cx, shader, request);
    }
    if let Some(longest) =
        matrices.iter().map(|it| it.rows.max(it.columns)).max().filter(|_| cx.has(feature::cooperativeMatrixFlexibleDimensions))
    {
        at_most!(
            cx,
            shader,
            cooperativeMatrixFlexibleDimensionsMaxDimension_10167,
            longest,
            cooperativeMatrixFlexibleDimensionsMaxDimension,
            "the longest side of a matrix in {shader}"
        );
    }
    listed(cx, shader, &matrices);
    strides(cx, shader);
}

/// All that the enabled features allow, if each of the lists is known.
fn supported_products(cx: &Check) -> Option<Vec<MatrixProduct>> {
    let lists = &cx.gpu?.lists;
    let mut products = lists.matrices.get(cx)?.clone();
    if cx.has(feature::cooperativeMatrixFlexibleDimensions) {
        products.extend(lists.flexible_matrices.get(cx)?);
    }
    if cx.has(feature::cooperativeMatrixProperties2) {
        products.extend(Some(lists.matrices2.get(cx)).filter(|listed| !listed.is_empty())?);
    }
    Some(products)
}

fn listed(cx: &Check, shader: Shader, matrices: &[Matrix]) {
    let Some(products) = supported_products(cx) else { return };
    let features = (cx.has(feature::cooperativeMatrixFlexibleDimensions), cx.has(feature::cooperativeMatrixProperties2));
    for matrix in matrices.iter().filter(|it| !it.is_among(shader, &products, equal_but_for_sign)) {
        let role = ["an A matrix", "a B matrix", "an accumulator"][matrix.places[0]];
        let message = format_args!("{shader} has {role} of {matrix} with {}, which the device does not list", matrix.scope);
        match features {
            (true, _) => report!(cx, shader, cooperativeMatrixFlexibleDimensions_10165, "{message}"),
            (false, true) => report!(cx, shader, cooperativeMatrixProperties2_13382, "{message}"),
            (false, false) => report!(cx, shader, OpTypeCooperativeMatrixKHR_10163, "{message}"),
        }
        .help("choose among what vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR lists");
    }
    let mut used =
        shader.instructions_with(Op::CooperativeMatrixMulAddKHR).filter_map(|it| Some((it.position(), MultiplyAdd::of(shader, it)?)));
    if let Some((at, product)) = used.find(|(_, it)| !it.is_among(shader, &products)) {
        let line = shader.line(at);
        let message = format_args!("{shader}{line} computes {product}, which the device does not list");
        match features {
            (true, _) => report!(cx, shader, cooperativeMatrixFlexibleDimensions_10166, "{message}"),
            (false, true) => report!(cx, shader, cooperativeMatrixProperties2_13383, "{message}"),
            (false, false) => report!(cx, shader, OpCooperativeMatrixMulAddKHR_10060, "{message}"),
        };
    }
}

fn workgroup_scope(cx: &Check, shader: Shader, request: Request) {
    require_feature!(
        cx,
        shader,
        cooperativeMatrixWorkgroupScope_10164,
        true,
        cooperativeMatrixWorkgroupScope,
        "a matrix of workgroup scope in {shader}"
    );
    if !cx.has(feature::cooperativeMatrixWorkgroupScope) {
        return;
    }
    let room = cx.limit(limit::maxComputeSharedMemorySize).zip(cx.limit(limit::cooperativeMatrixWorkgroupScopeReservedSharedMemory));
    if let Some(((total, reserved), used)) = room.zip(shader.shared_memory.as_ref()).filter(|_| shader.stage == Stages::COMPUTE) {
        let (left, used) = (total.saturating_sub(reserved), used.packed);
        require!(
            cx,
            shader,
            maxComputeSharedMemorySize_10168,
            used <= left.into(),
            "{shader} has {used} bytes of shared memory, but its matrices of workgroup scope leave {left}"
        );
    }
    let Some((width, count)) = shader.workgroup_size[0].zip(invocations(shader)) else { return };
    at_most!(
        cx,
        shader,
        module_10169,
        count,
        cooperativeMatrixWorkgroupScopeMaxWorkgroupSize,
        "the number of invocations in a workgroup of {shader}"
    );
    // A subgroup size that may vary is at least the device's least.
    let least = || cx.limit(if shader.module().header.version < (1, 6) { limit::subgroupSize } else { limit::minSubgroupSize });
    if let Some(size) = request.subgroup_size.or_else(least).filter(|size| *size > 0) {
        require!(
            cx,
            shader,
            module_10169,
            is_aligned(width, size) && count.is_power_of_two(),
            "{shader} has matrices of workgroup scope, so its width of {width} has to be a multiple of the subgroup size of {size}, and its {count} invocations a power of two"
        );
    }
}

/// Only a constant stride can be judged here, and no pointer.
fn strides(cx: &Check, shader: Shader) {
    let module = shader.module();
    let misfit = |access: Instruction| {
        let is_load = access.is(Op::CooperativeMatrixLoadKHR);
        let (ty, layout) = if is_load { (access.result_type()?, 1) } else { (module.type_of(access.operand(1)?)?, 2) };
        let matrix = Matrix::of(shader, module.definition(ty)?)?;
        let line = *[matrix.columns, matrix.rows].get(constant(shader, access, layout)? as usize)?;
        let alignment = (u64::from(line) * bytes(matrix.component)?).min(16);
        let (scalar, count) = module.components(module.definition(module.type_of(access.operand(0)?)?)?.operand(1)?)?;
        let stride = u64::from(constant(shader, access, layout + 1)?).checked_mul(u64::from(scalar.width / 8) * u64::from(count))?;
        (!is_aligned(stride, alignment)).then(|| (shader.line(access.position()), stride, alignment))
    };
    let mut accesses =
        shader.instructions_with(Op::CooperativeMatrixLoadKHR).chain(shader.instructions_with(Op::CooperativeMatrixStoreKHR));
    if let Some((line, stride, alignment)) = accesses.find_map(misfit) {
        report!(
            cx,
            shader,
            OpCooperativeMatrixLoadKHR_08986,
            "{shader}{line} accesses a matrix with a stride of {stride} bytes, not a multiple of {alignment}"
        );
    }
}
