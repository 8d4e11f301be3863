//! The commands that take their arguments or their data from memory.

use vkcheck_api::schema::StructId;

use super::steps::Step;
use super::{RecordedBuild, Span, VertexInput};
use crate::image::{Image, extent_3d};
use crate::prelude::*;
use crate::recording::{Action, Bound, Origin, Recorder};
use crate::transfer::is_upright;

/// A recorded command, and where it finds what it reads.
pub struct Reading {
    pub origin: Origin,
    pub command: StructId,
    pub what: Read,
}

pub enum Read {
    Draws(Structs, VertexInput),
    IndexedDraws(Structs, VertexInput),
    /// `has_task_shader` is `None` if the shaders are not known.
    MeshDraws {
        draws: Structs,
        has_task_shader: Option<bool>,
    },
    MeshDrawsNv(Structs),
    Dispatch(Span),
    Rays(Span),
    /// The shader binding tables too.
    RaysWithTables(Span),
    /// The count of generated commands, and the most that their preprocess memory is for.
    SequenceCount {
        count: Span,
        most: u32,
    },
    Builds(Vec<RecordedBuild>),
    Copies(Structs),
    CopiesToImage(ImageCopies),
    /// `method` is `None` where each region has its own.
    Decompression {
        regions: Structs,
        method: Option<vk::MemoryDecompressionMethodFlagsEXT>,
    },
    DepthValues(DepthValues),
}

/// An array of structs in memory.
pub struct Structs {
    /// From the first to the end of its buffer.
    pub span: Option<Span>,
    pub stride: u64,
    /// How many there are, or with a count in memory the most.
    pub most: u32,
    pub count: Option<Span>,
}

pub struct ImageCopies {
    pub regions: Structs,
    pub image: Ref<Image>,
    /// For each region: the aspects, the mip level, the first layer and the count of layers.
    pub subresources: Vec<[u32; 4]>,
    pub granularity: Option<[u32; 3]>,
}

/// The rows of 32-bit floats that a copy puts into a depth aspect.
pub struct DepthValues {
    pub span: Span,
    /// In texels: the width, the height and the layers.
    pub extent: [u32; 3],
    pub row_length: u32,
    pub image_height: u32,
}

macro_rules! indirect_draws {
    ($($plain:ident, $counted:ident $(, $plain_at:ident, $counted_at:ident)?: $read:path;)+) => {
        record! {$(
            $plain => |cx, rec, call| {
                let span = Span::of_handle(cx, call.buffer(), call.offset(), vk::WHOLE_SIZE);
                $read(cx, rec, Structs { span, stride: call.stride().into(), most: call.draw_count(), count: None });
            },
            $counted => |cx, rec, call| if let Some(count) = Span::of_handle(cx, call.count_buffer(), call.count_buffer_offset(), 4) {
                let span = Span::of_handle(cx, call.buffer(), call.offset(), vk::WHOLE_SIZE);
                $read(cx, rec, Structs { span, stride: call.stride().into(), most: call.max_draw_count(), count: Some(count) });
            },
            $($plain_at => |cx, rec, call| if let Some(info) = call.info().get() {
                $read(cx, rec, Structs::in_range(cx, info.address_range(), info.draw_count()));
            },
            $counted_at => |cx, rec, call| {
                let Some(info) = call.info().get() else { return };
                if let Some(count) = Span::of_address(cx, info.count_address_range().address(), 4) {
                    $read(cx, rec, Structs { count: Some(count), ..Structs::in_range(cx, info.address_range(), info.max_draw_count()) });
                }
            },)?
        )+}
    };
}

/// The copy of one region of any of the three commands, whose members for the pitches are given.
macro_rules! depth_copy {
    ($cx:expr, $rec:expr, $image:expr, $region:expr, $span:expr, $row:ident, $height:ident) => {
        if let Some(layers) = float_depth_layers($cx, $image, $region.image_subresource()).filter(|_| is_upright(&$region)) {
            let [width, height, _] = extent_3d($region.image_extent());
            let (extent, row_length, image_height) = ([width, height, layers], $region.$row().max(width), $region.$height().max(height));
            read($cx, $rec, $span.map(|span| Read::DepthValues(DepthValues { span, extent, row_length, image_height })));
        }
    };
}

effects! {
    indirect_draws! {
        CmdDrawIndirect, CmdDrawIndirectCount, CmdDrawIndirect2KHR, CmdDrawIndirectCount2KHR: draws;
        CmdDrawIndexedIndirect, CmdDrawIndexedIndirectCount, CmdDrawIndexedIndirect2KHR, CmdDrawIndexedIndirectCount2KHR: indexed_draws;
        CmdDrawMeshTasksIndirectEXT, CmdDrawMeshTasksIndirectCountEXT, CmdDrawMeshTasksIndirect2EXT, CmdDrawMeshTasksIndirectCount2EXT: mesh_draws;
        CmdDrawMeshTasksIndirectNV, CmdDrawMeshTasksIndirectCountNV: mesh_draws_nv;
    }
    record! {
        CmdDispatchIndirect => |cx, rec, call| read(cx, rec, Span::of_handle(cx, call.buffer(), call.offset(), 12).map(Read::Dispatch)),
        CmdDispatchIndirect2KHR => |cx, rec, call| {
            read(cx, rec, call.info().get().and_then(|info| Span::of_address(cx, info.address_range().address(), 12)).map(Read::Dispatch));
        },
        CmdTraceRaysIndirectKHR => |cx, rec, call| read(cx, rec, Span::of_address(cx, call.indirect_device_address(), 12).map(Read::Rays)),
        CmdTraceRaysIndirect2KHR => |cx, rec, call| {
            read(cx, rec, Span::of_address(cx, call.indirect_device_address(), 100).map(Read::RaysWithTables));
        },
        CmdExecuteGeneratedCommandsEXT | CmdPreprocessGeneratedCommandsEXT => |cx, rec, call| if let Some(info) = call.generated_commands_info().get() {
            let count = Span::of_address(cx, info.sequence_count_address(), 4);
            read(cx, rec, count.map(|count| Read::SequenceCount { count, most: info.max_sequence_count() }));
        },
    }
    record! {
        CmdCopyMemoryIndirectKHR => |cx, rec, call| {
            let info = call.copy_memory_indirect_info().get();
            read(cx, rec, info.map(|info| Read::Copies(Structs::in_range(cx, info.copy_address_range(), info.copy_count()))));
        },
        CmdCopyMemoryIndirectNV => |cx, rec, call| {
            read(cx, rec, Some(Read::Copies(Structs::at(cx, call.copy_buffer_address(), call.stride().into(), call.copy_count()))));
        },
        CmdCopyMemoryToImageIndirectKHR => |cx, rec, call| if let Some(info) = call.copy_memory_to_image_indirect_info().get() {
            let regions = Structs::in_range(cx, info.copy_address_range(), info.copy_count());
            copies_to_image(cx, rec, regions, info.dst_image(), info.image_subresources());
        },
        CmdCopyMemoryToImageIndirectNV => |cx, rec, call| {
            let regions = Structs::at(cx, call.copy_buffer_address(), call.stride().into(), call.copy_count());
            copies_to_image(cx, rec, regions, call.dst_image(), call.image_subresources());
        },
        CmdDecompressMemoryIndirectCountEXT => |cx, rec, call| {
            let regions = Structs::at(cx, call.indirect_commands_address(), call.stride().into(), call.max_decompression_count());
            decompression(cx, rec, regions, call.indirect_commands_count_address(), Some(call.decompression_method()));
        },
        CmdDecompressMemoryIndirectCountNV => |cx, rec, call| {
            let regions = Structs::at(cx, call.indirect_commands_address(), call.stride().into(), u32::MAX);
            decompression(cx, rec, regions, call.indirect_commands_count_address(), None);
        },
        CmdCopyBufferToImage => |cx, rec, call| for it in call.regions() {
            let span = || Span::of_handle(cx, call.src_buffer(), it.buffer_offset(), vk::WHOLE_SIZE);
            depth_copy!(cx, rec, call.dst_image(), it, span(), buffer_row_length, buffer_image_height);
        },
        CmdCopyBufferToImage2 => |cx, rec, call| if let Some(info) = call.copy_buffer_to_image_info().get() {
            for it in info.regions() {
                let span = || Span::of_handle(cx, info.src_buffer(), it.buffer_offset(), vk::WHOLE_SIZE);
                depth_copy!(cx, rec, info.dst_image(), it, span(), buffer_row_length, buffer_image_height);
            }
        },
        CmdCopyMemoryToImageKHR => |cx, rec, call| if let Some(info) = call.copy_memory_info().get() {
            for it in info.regions() {
                let span = || Span::of_address(cx, it.address_range().address(), it.address_range().size());
                depth_copy!(cx, rec, info.image(), it, span(), address_row_length, address_image_height);
            }
        },
    }
}

impl Structs {
    fn at(cx: &Context, address: u64, stride: u64, most: u32) -> Structs {
        Structs { span: Span::of_address(cx, address, vk::WHOLE_SIZE), stride, most, count: None }
    }

    fn in_range(cx: &Context, range: vk::StridedDeviceAddressRangeKHR, most: u32) -> Structs {
        Structs::at(cx, range.address(), range.stride(), most)
    }
}

impl Read {
    /// Whether conditional rendering can discard the command.
    pub(super) fn is_conditional(&self) -> bool {
        self.is_plain_action() || matches!(self, Read::SequenceCount { .. })
    }

    /// A draw or a dispatch. Its rules depend on nothing at the submit but the bytes.
    pub(super) fn is_plain_action(&self) -> bool {
        matches!(self, Read::Draws(..) | Read::IndexedDraws(..) | Read::MeshDraws { .. } | Read::MeshDrawsNv(_) | Read::Dispatch(_))
    }
}

pub(super) fn read(cx: &Context, rec: &mut Recorder, what: Option<Read>) {
    if let Some(what) = what {
        let reading = Reading { origin: rec.origin(cx), command: cx.record.command.params, what };
        rec.summary.bytes.push(Step::Read(Box::new(reading)));
    }
}

fn draws(cx: &Context, rec: &mut Recorder, draws: Structs) {
    read(cx, rec, Some(Read::Draws(draws, VertexInput::of(cx, rec))));
}

fn indexed_draws(cx: &Context, rec: &mut Recorder, draws: Structs) {
    read(cx, rec, Some(Read::IndexedDraws(draws, VertexInput::of(cx, rec))));
}

fn mesh_draws(cx: &Context, rec: &mut Recorder, draws: Structs) {
    let stages = rec.bound_for(Action::MeshDraw).and_then(Bound::draw).map(|draw| draw.graphics.stage_flags);
    read(cx, rec, Some(Read::MeshDraws { draws, has_task_shader: stages.map(|it| it.contains(vk::ShaderStageFlags::TASK_EXT)) }));
}

fn mesh_draws_nv(cx: &Context, rec: &mut Recorder, draws: Structs) {
    read(cx, rec, Some(Read::MeshDrawsNv(draws)));
}

fn copies_to_image(cx: &Context, rec: &mut Recorder, regions: Structs, image: vk::Image, layers: List<vk::ImageSubresourceLayers>) {
    let subresources =
        layers.iter().map(|it| [it.aspect_mask().0 as u32, it.mip_level(), it.base_array_layer(), it.layer_count()]).collect();
    let family = rec.buffer.pool.as_ref().and_then(|pool| cx.gpu?.queue_family(cx, pool.family));
    let granularity = family.map(|family| family.transfer_granularity);
    read(cx, rec, cx.get(image).map(|image| Read::CopiesToImage(ImageCopies { regions, image: image.clone(), subresources, granularity })));
}

fn decompression(cx: &Context, rec: &mut Recorder, regions: Structs, count: u64, method: Option<vk::MemoryDecompressionMethodFlagsEXT>) {
    let regions = Span::of_address(cx, count, 4).map(|count| Structs { count: Some(count), ..regions });
    read(cx, rec, regions.map(|regions| Read::Decompression { regions, method }));
}

/// How many layers a copy writes, if it is to depths that are floats and have to lie between 0 and 1.
fn float_depth_layers(cx: &Context, image: vk::Image, layers: vk::ImageSubresourceLayers) -> Option<u32> {
    if layers.aspect_mask() != vk::ImageAspectFlags::DEPTH || cx.has(ext::EXT_depth_range_unrestricted) {
        return None;
    }
    let image = cx.get(image).filter(|image| matches!(image.format, vk::Format::D32_SFLOAT | vk::Format::D32_SFLOAT_S8_UINT))?;
    Some(image.layers(layers).layer_count)
}
