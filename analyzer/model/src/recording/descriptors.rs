//! The descriptor sets that are bound in a command buffer.

use smallvec::SmallVec;

use crate::descriptors::{Contents, Descriptor, DescriptorSet, Destination, SetBind, SetPush, SetShape, Write};
use crate::object::ObjectId;
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::recording::{BoundState, BufferedSet, Recorder, State};
use crate::set_layout::SetLayout;

/// Far above any device's `maxBoundDescriptorSets`.
const MOST_SETS: u32 = 256;

/// What one set number of one bind point holds.
#[derive(Default)]
pub enum SetSlot {
    #[default]
    Unbound,
    /// By this call, which bound another set with a layout that is not compatible.
    Disturbed(u64),
    Buffered(BufferedSet),
    /// A handle that was not valid, or content that the trace lacks.
    Unknown,
    Set(BoundSet),
}

impl SetSlot {
    #[inline]
    fn bound_with(&self) -> Option<&Ref<PipelineLayout>> {
        match self {
            SetSlot::Set(set) => Some(&set.bound_with),
            SetSlot::Buffered(set) => Some(&set.bound_with),
            _ => None,
        }
    }
}

pub struct BoundSet {
    /// `None` for push descriptors.
    pub set: Option<Ref<DescriptorSet>>,
    /// The layout that the binding command named.
    pub bound_with: Ref<PipelineLayout>,
    set_layout: Ref<SetLayout>,
    /// As they were when it was bound. Bindings that may be updated afterwards can differ when the work runs.
    pub contents: Contents,
    /// When `contents` were read.
    pub read: u64,
    /// An update that came after the bind, and before any shader read the set.
    pub updated: Option<u64>,
    pub dynamic_offsets: SmallVec<[u32; 4]>,
    pub call: u64,
}

impl BoundSet {
    #[inline]
    pub(super) fn is_current(&self, set: &Ref<DescriptorSet>) -> bool {
        self.set.as_ref() == Some(set) && !set.may_have_changed_since(self.read)
    }

    #[inline]
    pub fn shape(&self) -> SetShape<'_> {
        SetShape { layout: &self.set_layout, variable_count: self.set.as_ref().map_or(0, |set| set.variable_count) }
    }
}

/// The sets of one bind point.
#[derive(Default)]
pub struct BoundSets {
    slots: Vec<SetSlot>,
    is_unknown: bool,
    /// The last call that changed more than dynamic offsets.
    pub changed: u64,
    /// Whether the summary has taken in what the bound shaders use of these sets.
    pub(super) is_in_summary: bool,
}

impl BoundSets {
    pub(super) fn unknown() -> BoundSets {
        BoundSets { is_unknown: true, ..BoundSets::default() }
    }

    #[inline]
    pub fn slot(&self, number: u32) -> &SetSlot {
        self.slots.get(number as usize).filter(|_| !self.is_unknown).unwrap_or(if self.is_unknown {
            &SetSlot::Unknown
        } else {
            &SetSlot::Unbound
        })
    }

    #[inline]
    pub(super) fn bound(&self) -> impl Iterator<Item = (u32, &BoundSet)> {
        (0..).zip(&self.slots).filter_map(|(number, slot)| if let SetSlot::Set(set) = slot { Some((number, set)) } else { None })
    }

    /// Empty when they are not known.
    pub fn slots(&self) -> &[SetSlot] {
        if self.is_unknown { &[] } else { &self.slots }
    }

    pub(super) fn clear(&mut self, cx: &Context) {
        *self = BoundSets { changed: cx.call, ..BoundSets::default() };
    }

    pub(super) fn read_again(&mut self, cx: &Context, id: ObjectId, update: u64) {
        for slot in &mut self.slots {
            if let SetSlot::Set(bound) = slot
                && let Some(set) = bound.set.as_ref().filter(|set| set.meta.id == id)
            {
                (bound.contents, bound.read, bound.updated) = (set.contents.get(cx), cx.call, Some(update));
                self.changed = cx.call;
            }
        }
    }

    /// Makes room for a set, and disturbs those that its layout is not compatible with.
    #[inline]
    fn prepare(&mut self, cx: &Context, layout: &Ref<PipelineLayout>, number: u32) -> &mut SetSlot {
        if self.slots.len() <= number as usize {
            self.slots.resize_with(number as usize + 1, SetSlot::default);
        }
        let clashes = |slot: &SetSlot, at| slot.bound_with().is_some_and(|its| its != layout && !its.is_compatible_for_set(layout, at));
        let disturbs_later = clashes(&self.slots[number as usize], number);
        for (at, slot) in (0..).zip(&mut self.slots) {
            if if at <= number { clashes(slot, at) } else { disturbs_later && slot.bound_with().is_some() } {
                (*slot, self.changed) = (SetSlot::Disturbed(cx.call), cx.call);
            }
        }
        &mut self.slots[number as usize]
    }

    pub(super) fn replace(&mut self, cx: &Context, layout: &Ref<PipelineLayout>, number: u32, slot: SetSlot) {
        *self.prepare(cx, layout, number) = slot;
        self.changed = cx.call;
    }

    #[inline]
    fn bind(&mut self, cx: &Context, layout: &Ref<PipelineLayout>, number: u32, set: &Ref<DescriptorSet>, offsets: SmallVec<[u32; 4]>) {
        match (self.prepare(cx, layout, number), set.shape()) {
            (SetSlot::Set(old), _) if old.is_current(set) && old.updated.is_none() && old.bound_with == *layout => {
                (old.dynamic_offsets, old.call) = (offsets, cx.call);
                return;
            }
            // All threads share the two layouts, so counting references to them anew would be slow.
            (SetSlot::Set(old), Some(shape)) if old.bound_with == *layout && old.set_layout == *shape.layout && old.set.is_some() => {
                (old.set, old.contents, old.dynamic_offsets) = (Some(set.clone()), set.contents.get(cx), offsets);
                (old.read, old.updated, old.call) = (cx.call, None, cx.call);
            }
            // One that does not fit its layout has been reported, and says nothing of what the shaders will find.
            (slot, Some(shape)) if layout.set(number).is_some_and(|expected| expected.is_identically_defined(shape.layout)) => {
                *slot = SetSlot::Set(BoundSet {
                    set: Some(set.clone()),
                    bound_with: layout.clone(),
                    set_layout: shape.layout.clone(),
                    contents: set.contents.get(cx),
                    read: cx.call,
                    updated: None,
                    dynamic_offsets: offsets,
                    call: cx.call,
                });
            }
            (slot, _) => *slot = SetSlot::Unknown,
        }
        self.changed = cx.call;
    }

    fn push(&mut self, cx: &Context, layout: &Ref<PipelineLayout>, number: u32, writes: Option<&[Write]>) {
        let Some(set_layout) = layout.set(number).filter(|it| it.is_known && it.is_push()) else {
            return self.replace(cx, layout, number, SetSlot::Unknown);
        };
        let mut contents = match std::mem::take(self.prepare(cx, layout, number)) {
            SetSlot::Set(old) if old.set.is_none() => old.contents,
            _ => Contents::default(),
        };
        match writes {
            Some(writes) => writes.iter().for_each(|write| contents.write(cx, SetShape { layout: set_layout, variable_count: 0 }, write)),
            None => contents.forget(),
        }
        let (bound_with, set_layout, call) = (layout.clone(), set_layout.clone(), cx.call);
        let pushed =
            BoundSet { set: None, bound_with, set_layout, contents, read: call, updated: None, dynamic_offsets: SmallVec::new(), call };
        self.replace(cx, layout, number, SetSlot::Set(pushed));
    }
}

/// Changes the sets of each bind point that a command is for. Without a usable layout they are no longer known.
#[inline]
pub(super) fn change(
    cx: &Context,
    rec: &mut Recorder,
    to: Destination,
    end: u64,
    mut apply: impl FnMut(&mut BoundSets, &Ref<PipelineLayout>),
) {
    rec.switch_from_heaps(cx);
    let layout = cx.get(to.layout).filter(|layout| layout.is_known && end <= (layout.sets.len() as u64).min(MOST_SETS.into()));
    for (point, sets) in rec.bound.all_sets().filter(|(point, _)| to.includes(*point)) {
        match layout {
            Some(layout) => apply(sets, layout),
            None => *sets = BoundSets::unknown(),
        }
        if layout.is_none() || sets.changed == cx.call {
            rec.changes.add_at(point, State::SETS);
        }
    }
}

#[inline]
fn bind(cx: &Context, rec: &mut Recorder, bind: SetBind) {
    change(cx, rec, bind.to, u64::from(bind.first) + u64::from(bind.count), |sets, layout| {
        let mut offsets = bind.offsets.iter();
        for (index, number) in (bind.first..bind.first + bind.count).enumerate() {
            match bind.sets.get(index).map(|handle| (handle, cx.get(handle))) {
                Some((_, Some(set))) => {
                    let count = set.layout.as_ref().map_or(0, |layout| layout.dynamic_count);
                    sets.bind(cx, layout, number, set, offsets.by_ref().take(count as usize).collect());
                }
                // Leaves what was there in doubt, which only a layout that lacks this set can live with.
                Some((handle, None)) if handle.is_null() && matches!(sets.slot(number), SetSlot::Unbound) => {}
                _ => sets.replace(cx, layout, number, SetSlot::Unknown),
            }
        }
    });
}

impl BoundSets {
    #[inline(always)]
    fn rebound(&self, cx: &Context, call: cmd::CmdBindDescriptorSets) -> Option<&BoundSet> {
        let handle = call.descriptor_sets().get(0).filter(|_| call.descriptor_set_count() == 1)?;
        let (SetSlot::Set(bound), before) = self.slots.get(..=call.first_set() as usize)?.split_last()? else { return None };
        let is_same = bound.bound_with.meta.is(cx, call.layout())
            && bound.set.as_ref().is_some_and(|set| set.meta.is(cx, handle) && !set.may_have_changed_since(bound.read))
            && bound.updated.is_none()
            && before.iter().all(|slot| slot.bound_with().is_none_or(|its| *its == bound.bound_with));
        is_same.then_some(bound)
    }
}

impl BoundState {
    /// The set of the commonest bind, which gives one bound set other dynamic offsets and changes nothing else.
    #[inline(always)]
    pub fn rebound(&self, cx: &Context, call: cmd::CmdBindDescriptorSets) -> Option<&BoundSet> {
        self.sets_at(call.pipeline_bind_point())?.rebound(cx, call)
    }
}

#[inline(always)]
fn move_offsets(cx: &Context, rec: &mut Recorder, call: cmd::CmdBindDescriptorSets) -> Option<()> {
    let sets = rec.bound.sets_mut(call.pipeline_bind_point())?;
    sets.rebound(cx, call)?;
    let SetSlot::Set(bound) = sets.slots.get_mut(call.first_set() as usize)? else { return None };
    let (given, offsets) = (call.dynamic_offsets(), bound.dynamic_offsets.as_mut_slice());
    if given.len() != offsets.len() {
        return None;
    }
    for (index, offset) in offsets.iter_mut().enumerate() {
        *offset = given.get(index)?;
    }
    bound.call = cx.call;
    Some(())
}

/// Not inlined, so that [`move_offsets`] does not pay for its registers.
#[inline(never)]
fn bind_sets(cx: &Context, rec: &mut Recorder, call: cmd::CmdBindDescriptorSets) {
    bind(cx, rec, call.into());
}

fn push(cx: &Context, rec: &mut Recorder, push: SetPush) {
    change(cx, rec, push.to, u64::from(push.set) + 1, |sets, layout| sets.push(cx, layout, push.set, push.writes.as_deref()));
    let Some(shape) = cx.get(push.to.layout).and_then(|layout| layout.set(push.set)).map(|layout| SetShape { layout, variable_count: 0 })
    else {
        return;
    };
    for write in push.writes.iter().flatten() {
        let Some(span) = shape.spans(write.binding, write.element, write.count).next() else { continue };
        let descriptors =
            write.elements().map(|given| Descriptor { ty: write.ty, written: cx.call, resource: given.resolve(cx, span.binding) });
        descriptors.for_each(|descriptor| descriptor.objects().for_each(|object| rec.uses(cx, &object)));
    }
}

fn push_if_known<'a>(cx: &Context<'a>, rec: &mut Recorder, push: Option<SetPush<'a>>) {
    match push {
        Some(it) => self::push(cx, rec, it),
        None => {
            rec.switch_from_heaps(cx);
            rec.bound.all_sets().for_each(|(_, sets)| *sets = BoundSets::unknown());
            rec.changes.add(State::SETS);
        }
    }
}

effects! {
    record! {
        CmdBindDescriptorSets => |cx, rec, call| if !cx.world.may_cache || move_offsets(cx, rec, call).is_none() {
            bind_sets(cx, rec, call);
        },
        CmdBindDescriptorSets2 => |cx, rec, call| if let Some(it) = call.bind_descriptor_sets_info().get() {
            bind(cx, rec, it.into());
        },
        CmdPushDescriptorSet => |cx, rec, call| push(cx, rec, call.into()),
        CmdPushDescriptorSet2 => |cx, rec, call| push_if_known(cx, rec, call.push_descriptor_set_info().get().map(SetPush::from)),
        CmdPushDescriptorSetWithTemplate => |cx, rec, it| {
            let template = cx.get(it.descriptor_update_template());
            push_if_known(cx, rec, template.map(|template| SetPush::of_template(it, template, it.layout(), it.set(), it.data())));
        },
        CmdPushDescriptorSetWithTemplate2 => |cx, rec, call| {
            let known = call.push_descriptor_set_with_template_info().get().and_then(|it| Some((it, cx.get(it.descriptor_update_template())?)));
            push_if_known(cx, rec, known.map(|(it, template)| SetPush::of_template(it, template, it.layout(), it.set(), it.data())));
        },
    }
}
