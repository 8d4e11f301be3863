//! Pipeline barriers, events and secondaries.

use vk::PipelineStageFlags2 as Stages;

use crate::barrier::{BarrierTarget, Dependency, OwnershipTransfer};
use crate::contents::Discard;
use crate::hazards::{Bounds, Command, Edge, Masks, Ordering, Region, Since, Step};
use crate::image::Image;
use crate::prelude::*;
use crate::subresource::SubresourceRange;

effects! {
    accesses! {
        CmdPipelineBarrier => |command, call| order(command, [(Some(call.into()), Since::Now)].into_iter()),
        CmdPipelineBarrier2 => |command, call| order(command, [(call.dependency_info().get().map(Into::into), Since::Now)].into_iter()),
        CmdWaitEvents => |command, call| wait(command, call.events(), |_| Some(call.into())),
        CmdWaitEvents2 => |command, call| wait(command, call.events(), |index| call.dependency_infos().get(index).map(Into::into)),
        CmdSetEvent => |command, call| set(command, call.event(), call.stage_mask().into()),
        CmdSetEvent2 => |command, call| {
            set(command, call.event(), call.dependency_info().get().map_or(Stages::ALL_COMMANDS, |info| Dependency::from(info).all_stages()[0]));
        },
        CmdResetEvent => |command, call| reset(command, call.event()),
        CmdResetEvent2 => |command, call| reset(command, call.event()),
        CmdExecuteCommands => |command, call| {
            let cx = command.cx;
            for secondary in command.rec.secondaries_of(cx, call) {
                command.execute(secondary.as_ref().filter(|it| it.is_followed).and_then(|it| it.recording.accesses(cx)));
            }
            if !call.command_buffers().is_known() {
                command.execute(None);
            }
        },
    }
}

fn set(command: &mut Command, event: vk::Event, stages: Stages) {
    if let Some(event) = command.cx.get(event) {
        command.synchronize(Step::SetEvent(event.meta.id, stages));
    }
}

fn reset(command: &mut Command, event: vk::Event) {
    if let Some(event) = command.cx.get(event) {
        command.synchronize(Step::ResetEvent(event.meta.id));
    }
}

fn wait<'a>(command: &mut Command<'_, 'a>, events: List<vk::Event>, dependency_of: impl Fn(usize) -> Option<Dependency<'a>>) {
    let cx = command.cx;
    let waits = events.iter().enumerate().map(|(index, event)| match cx.get(event) {
        Some(event) => (dependency_of(index), Since::Event(event.meta.id)),
        None => (None, Since::Now),
    });
    order(command, waits.chain((!events.is_known()).then_some((None, Since::Now))));
}

#[inline]
fn order<'a>(command: &mut Command<'_, 'a>, dependencies: impl Iterator<Item = (Option<Dependency<'a>>, Since)>) {
    let (mut ordering, mut is_known) = (Ordering::default(), true);
    // The first version gives all its events the same barriers, and their first scopes count together.
    let (mut first_version, mut its_events) = (None, smallvec::SmallVec::<[Since; 1]>::new());
    for (dependency, since) in dependencies {
        match dependency.filter(|dependency| dependency.is_complete()) {
            Some(dependency) if dependency.stages.is_some() => {
                first_version = Some(dependency);
                its_events.extend((its_events.len() < u64::BITS as usize).then_some(since));
            }
            Some(dependency) => is_known &= add_all(command, &mut ordering, dependency, &[since]),
            None => is_known = false,
        }
    }
    is_known &= first_version.is_none_or(|dependency| add_all(command, &mut ordering, dependency, &its_events));
    if !is_known {
        command.synchronize(Step::UnknownBarrier);
    }
    command.order(ordering);
}

/// False if it names a resource that is not known.
fn add_all(command: &mut Command, ordering: &mut Ordering, dependency: Dependency, since: &[Since]) -> bool {
    let (cx, mut is_known) = (command.cx, true);
    let edges = |masks| since.iter().map(|since| Edge::new(masks, *since)).collect::<smallvec::SmallVec<[Edge; 1]>>();
    if let Some([src_stages, dst_stages]) = dependency.stages.filter(|_| dependency.barriers().next().is_none()) {
        edges(Masks { src_stages, dst_stages, ..Masks::default() }).into_iter().for_each(|edge| ordering.add_global(edge));
    }
    for barrier in dependency.barriers() {
        let (src, dst) = (barrier.src, barrier.dst);
        let masks = Masks { src_stages: src.stages, src_access: src.access, dst_stages: dst.stages, dst_access: dst.access };
        let its_edges = edges(masks);
        let is_global = matches!(barrier.target, BarrierTarget::Global);
        its_edges.iter().for_each(|edge| ordering.add_global(if is_global { *edge } else { edge.without_memory() }));
        // The layout of an acquired image has changed with its release.
        let is_acquire = command.rec.buffer.pool.as_ref().and_then(|pool| barrier.ownership_transfer(cx, pool.family))
            == Some(OwnershipTransfer::Acquire);
        match barrier.target {
            BarrierTarget::Global => {}
            BarrierTarget::Buffer { buffer, offset, size } => match cx.get(buffer) {
                Some(buffer) => {
                    if let Some(it) = Region::of_buffer(cx, buffer, offset, size) {
                        ordering.add_local(it, its_edges.clone());
                    }
                }
                None => is_known = false,
            },
            BarrierTarget::Addresses { address, size } => match Region::of_addresses(cx, address, size) {
                Some(it) => ordering.add_local(it, its_edges.clone()),
                None => is_known = false,
            },
            BarrierTarget::Image(change) => match cx.get(change.image) {
                Some(image) => subresources(cx, image, change.range, |region| {
                    if change.old == change.new || is_acquire {
                        ordering.add_local(region, its_edges.clone());
                    } else {
                        if change.old == vk::ImageLayout::UNDEFINED {
                            command.discard(&region, Discard::Transition);
                        }
                        command.add_transition(ordering, region, its_edges.clone(), None);
                    }
                }),
                None => is_known = false,
            },
        }
    }
    is_known
}

/// With `maintenance9`, the layers of a barrier are the slices of a 3D image that can be viewed as an array.
#[inline]
fn subresources(cx: &Context, image: &Ref<Image>, range: vk::ImageSubresourceRange, each: impl FnMut(Region)) {
    let has_slices = image.ty == vk::ImageType::TYPE_3D && image.flags.contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE);
    let slices = SubresourceRange::resolve(range, image.mip_levels, image.extent[2]);
    if has_slices && cx.has(feature::maintenance9) && slices.level_count == 1 {
        let range = SubresourceRange { base_layer: 0, layer_count: 1, ..slices };
        Region::of_image(cx, image, range, Bounds::ALL.in_slices(slices.layers()), each);
    } else {
        Region::of_image(cx, image, image.range(range), Bounds::ALL, each);
    }
}
