//! Converting the matrices that cooperative vectors are multiplied with.

use vk::{ComponentTypeKHR as Component, ConvertCooperativeVectorMatrixInfoNV as Info, CooperativeVectorMatrixLayoutNV as Layout};
use vkcheck_check::prelude::*;

use super::component::{bytes, is_float8};
use super::vector::{is_optimal, products};

rules! {
    checks! {
        ConvertCooperativeVectorMatrixNV => |cx, call| if let Some(info) = call.info().get() {
            description(cx, info);
            on_host(cx, info);
        },
    }
    command_checks! {
        CmdConvertCooperativeVectorMatrixNV => |cx, _, call| on_device(cx, call.infos()),
    }
}

/// The source or the destination. The size of an optimal layout is the driver's secret, so nothing is known of it here.
struct Side {
    address: Option<u64>,
    size: Option<u64>,
    ty: Component,
    stride: u64,
    /// The number of rows and the elements in each, or the same for columns.
    lines: Option<[u32; 2]>,
}

impl Side {
    fn both(info: Info) -> [Side; 2] {
        let lines = |layout| match layout {
            Layout::ROW_MAJOR => Some([info.num_rows(), info.num_columns()]),
            Layout::COLUMN_MAJOR => Some([info.num_columns(), info.num_rows()]),
            _ => None,
        };
        let (from, to) = (info.src_data(), info.dst_data());
        [
            Side {
                address: from.device_address().or(from.host_address()),
                size: Some(info.src_size()),
                ty: info.src_component_type(),
                stride: info.src_stride(),
                lines: lines(info.src_layout()),
            },
            Side {
                address: to.device_address().or(to.host_address()),
                size: info.dst_size().get(),
                ty: info.dst_component_type(),
                stride: info.dst_stride(),
                lines: lines(info.dst_layout()),
            },
        ]
    }

    fn line_bytes(&self) -> Option<u64> {
        Some(u64::from(self.lines?[1]) * bytes(self.ty)?)
    }

    fn needed(&self) -> Option<u64> {
        Some(u64::from(self.lines?[0].checked_sub(1)?).saturating_mul(self.stride).saturating_add(self.line_bytes()?))
    }

    /// Its size and the bytes that it needs, if those are more.
    fn shortfall(&self) -> Option<(u64, u64)> {
        self.size.zip(self.needed()).filter(|(size, needed)| size < needed)
    }

    /// The length of a row or column, if the stride does not suit it. A stride of exactly that length packs the matrix, which is usual.
    fn bad_stride(&self) -> Option<u64> {
        self.line_bytes().filter(|line| self.stride < *line || !is_aligned(self.stride, bytes(self.ty).unwrap_or(1)))
    }

    fn overlaps(&self, other: &Side) -> bool {
        let range =
            |side: &Side| side.address.filter(|start| *start != 0).zip(side.size).map(|(start, size)| start..start.saturating_add(size));
        range(self).zip(range(other)).is_some_and(|(a, b)| a.start.max(b.start) < a.end.min(b.end))
    }
}

fn description(cx: &Check, info: Info) {
    let [src, dst] = Side::both(info);
    if let Some(line) = src.bad_stride() {
        report!(cx, info, srcLayout_10077, "srcStride is {}, but has to be whole elements and cover a line of {line} bytes", src.stride);
    }
    if let Some(line) = dst.bad_stride() {
        report!(cx, info, dstLayout_10078, "dstStride is {}, but has to be whole elements and cover a line of {line} bytes", dst.stride);
    }
    let (from, to, layout) = (src.ty, dst.ty, info.dst_layout());
    let is_listed = |ty| ty == Component::FLOAT32 || products(cx).is_none_or(|all| all.iter().any(|it| it.matrix_as == ty));
    require!(cx, info, srcComponentType_10079, is_listed(from), "the device lists no matrix of {from}");
    require!(cx, info, dstComponentType_10080, is_listed(to), "the device lists no matrix of {to}");
    let narrows = |wide, narrow| match wide {
        Component::FLOAT32 => is_float8(narrow) || matches!(narrow, Component::FLOAT16 | Component::BFLOAT16),
        Component::FLOAT16 => is_float8(narrow),
        _ => false,
    };
    require!(cx, info, srcComponentType_10081, from == to || narrows(from, to) || narrows(to, from), "{from} cannot be converted to {to}");
    require!(
        cx,
        info,
        dstComponentType_10082,
        !is_float8(to) || is_optimal(layout),
        "a matrix of {to} needs an optimal layout, not {layout}"
    );
}

fn on_host(cx: &Check, info: Info) {
    let [src, dst] = Side::both(info);
    let (has_src, has_dst) = (src.address.is_some_and(|it| it != 0), dst.address.is_some_and(|it| it != 0));
    require!(cx, info, pInfo_10073, src.address != Some(0) || !has_dst, "there is a destination, but no source");
    if let Some((size, needed)) = src.shortfall().filter(|_| has_src) {
        report!(cx, info, pInfo_10074, "the source takes {needed} bytes, but srcSize is {size}");
    }
    if let Some((size, needed)) = dst.shortfall().filter(|_| has_dst) {
        report!(cx, info, pInfo_10075, "the destination takes {needed} bytes, but has {size}");
    }
    require!(cx, info, pInfo_10076, !src.overlaps(&dst), "the source and the destination overlap");
}

fn on_device<'a>(cx: &Check, infos: List<'a, Info<'a>>) {
    let mut earlier: Vec<[Side; 2]> = Vec::new();
    for info in infos {
        description(cx, info);
        let [src, dst] = Side::both(info);
        let (from, to) = (src.address.unwrap_or(0), dst.address.unwrap_or(0));
        require!(cx, info, pInfo_10084, is_aligned(from, 64u64), "the source address {from:#x} is not a multiple of 64");
        require!(cx, info, pInfo_10085, is_aligned(to, 64u64), "the destination address {to:#x} is not a multiple of 64");
        if let Some((size, needed)) = src.shortfall() {
            report!(cx, info, pInfo_10086, "the source takes {needed} bytes, but srcSize is {size}");
        }
        if let Some((size, needed)) = dst.shortfall() {
            report!(cx, info, pInfo_10087, "the destination takes {needed} bytes, but has {size}");
        }
        let meets = |[read, written]: &[Side; 2]| dst.overlaps(read) || dst.overlaps(written) || src.overlaps(written);
        require!(
            cx,
            info,
            None_10088,
            !src.overlaps(&dst) && !earlier.iter().any(meets),
            "a destination overlaps a source or another destination"
        );
        earlier.push([src, dst]);
    }
}
