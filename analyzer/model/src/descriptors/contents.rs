//! What a descriptor set, or a pushed set, holds.

use std::ops::Range;

use rpds::RedBlackTreeMapSync;
use vk::{DescriptorBindingFlags as Flags, DescriptorType as Type};

use crate::acceleration::Structure;
use crate::buffer::{Buffer, BufferView};
use crate::dependents::HeldObjects;
use crate::descriptors::Write;
use crate::image::Image;
use crate::image_view::ImageView;
use crate::memory::Binding;
use crate::object::{AnyObject, Meta};
use crate::prelude::*;
use crate::sampler::Sampler;
use crate::set_layout::{SetBinding, SetLayout};

/// The flags that let a binding be updated without harm to the command buffers that have bound its set.
pub const UPDATABLE_WHILE_BOUND: Flags = Flags::UPDATE_AFTER_BIND.or(Flags::UPDATE_UNUSED_WHILE_PENDING);

#[derive(Clone)]
pub struct Descriptor {
    /// For a mutable descriptor, its active type.
    pub ty: Type,
    /// The call that wrote it.
    pub written: u64,
    pub resource: Resource,
}

#[derive(Clone)]
pub enum Resource {
    /// `range` may be `VK_WHOLE_SIZE`.
    Buffer {
        buffer: Ref<Buffer>,
        offset: u64,
        range: u64,
    },
    Texels(Ref<BufferView>),
    /// An immutable sampler is not here: see [`SetBinding::sampler`].
    Image {
        view: Option<Ref<ImageView>>,
        layout: vk::ImageLayout,
        sampler: Option<Ref<Sampler>>,
    },
    /// Of either extension: see [`Structure::of`].
    AccelerationStructure(AnyObject),
    NullBuffer,
    /// Another null descriptor, a handle that was not valid, or a type that is not modelled.
    Opaque,
}

impl Descriptor {
    pub fn objects(&self) -> impl Iterator<Item = AnyObject> {
        let objects: [Option<AnyObject>; 2] = match &self.resource {
            Resource::Buffer { buffer, .. } => [Some(buffer.into()), None],
            Resource::Texels(view) => [Some(view.into()), None],
            Resource::Image { view, sampler, .. } => [view.as_ref().map(Into::into), sampler.as_ref().map(Into::into)],
            Resource::AccelerationStructure(object) => [Some(object.clone()), None],
            Resource::NullBuffer | Resource::Opaque => [None, None],
        };
        objects.into_iter().flatten()
    }

    /// The first object that it needs and that has been destroyed, and the call that did it.
    #[inline]
    pub fn lost<'d>(&'d self, cx: &Context) -> Option<(&'d Meta, u64)> {
        let dead = |meta: &'d Meta| Some((meta, meta.destroyed(cx)?));
        let memory = |binding: Option<&'d Binding>| dead(&binding?.memory.as_ref()?.meta);
        let of_buffer = |buffer: &'d Ref<Buffer>| dead(&buffer.meta).or_else(|| memory(buffer.binding.get(cx)));
        let of_image =
            |image: &'d Ref<Image>| dead(&image.meta).or_else(|| image.memory_planes().iter().find_map(|it| memory(it.binding.get(cx))));
        match &self.resource {
            Resource::Buffer { buffer, .. } => of_buffer(buffer),
            Resource::Texels(view) => dead(&view.meta).or_else(|| of_buffer(view.buffer.as_ref()?)),
            Resource::Image { view, sampler, .. } => {
                let of_view = view.as_ref().and_then(|view| dead(&view.meta).or_else(|| of_image(view.image.as_ref()?)));
                of_view.or_else(|| dead(&sampler.as_ref()?.meta))
            }
            Resource::AccelerationStructure(object) => Structure::of(object)?.lost(cx),
            Resource::NullBuffer | Resource::Opaque => None,
        }
    }
}

/// A copy shares its memory with the original, so each version of a huge set costs only what changed.
#[derive(Clone, Default)]
pub struct Contents {
    /// By binding number and array element. An inline uniform block has no entry.
    written: RedBlackTreeMapSync<(u32, u32), Descriptor>,
    /// How many entries each binding has, so that no draw has to count them.
    counts: RedBlackTreeMapSync<u32, u32>,
    /// After an update whose content is not known, a descriptor without an entry may have been written.
    pub has_unknown: bool,
    /// Some descriptor has been of a resource whose reads are checked for undefined contents.
    pub(crate) has_followed: bool,
    /// All that the bindings of [`is_held_as_a_whole`] need.
    pub(crate) held: Option<Arc<HeldObjects>>,
}

/// Whether a binding is too long for each recording that reads it to list its elements.
pub(crate) fn is_held_as_a_whole(binding: &SetBinding) -> bool {
    binding.count > 16 && binding.is_read_at_bind()
}

impl Contents {
    #[inline]
    pub fn get(&self, binding: u32, element: u32) -> Option<&Descriptor> {
        self.written.get(&(binding, element))
    }

    /// The elements in this range that have been written.
    pub fn range(&self, binding: u32, elements: Range<u32>) -> impl Iterator<Item = (u32, &Descriptor)> {
        self.written.range((binding, elements.start)..(binding, elements.end)).map(|((_, element), descriptor)| (*element, descriptor))
    }

    pub fn of_binding(&self, binding: u32) -> impl Iterator<Item = (u32, &Descriptor)> {
        self.range(binding, 0..u32::MAX)
    }

    #[inline]
    pub fn written_count(&self, binding: u32) -> u32 {
        self.counts.get(&binding).copied().unwrap_or(0)
    }

    /// `None` removes the entry.
    fn set(&mut self, cx: &Context, binding: &SetBinding, element: u32, descriptor: Option<Descriptor>) {
        if is_held_as_a_whole(binding) {
            let held = Arc::make_mut(self.held.get_or_insert_default());
            descriptor.iter().flat_map(Descriptor::objects).for_each(|object| held.add(cx, &object));
            let replaced = self.written.get(&(binding.number, element));
            replaced.into_iter().flat_map(Descriptor::objects).for_each(|object| held.remove(cx, &object));
        }
        self.has_followed = self.has_followed || descriptor.as_ref().is_some_and(|it| it.is_followed(cx));
        let (binding, before) = (binding.number, self.written.size());
        match descriptor {
            Some(descriptor) => self.written.insert_mut((binding, element), descriptor),
            None => _ = self.written.remove_mut(&(binding, element)),
        }
        if self.written.size() != before {
            self.counts.insert_mut(binding, (self.written_count(binding) as usize + self.written.size() - before) as u32);
        }
    }

    pub fn forget(&mut self) {
        *self = Contents { has_unknown: true, ..Contents::default() };
    }

    fn clear(&mut self, cx: &Context, span: &Span) {
        let stale: Vec<u32> = self.range(span.binding.number, span.elements.clone()).map(|(element, _)| element).collect();
        stale.into_iter().for_each(|element| self.set(cx, span.binding, element, None));
    }

    pub(crate) fn write(&mut self, cx: &Context, shape: SetShape, write: &Write) {
        let mut given = write.elements();
        for span in shape.spans(write.binding, write.element, write.count).filter(|span| span.binding.ty != Type::INLINE_UNIFORM_BLOCK) {
            let mut unwritten = span.elements.clone();
            for (element, given) in span.elements.clone().zip(&mut given) {
                let fits = span.binding.ty == write.ty || span.binding.ty == Type::MUTABLE_EXT;
                let resource = if fits { given.resolve(cx, span.binding) } else { Resource::Opaque };
                let descriptor = Descriptor { ty: write.ty, written: cx.call, resource };
                descriptor.mark_usage();
                self.set(cx, span.binding, element, Some(descriptor));
                unwritten.start = element + 1;
            }
            if !unwritten.is_empty() {
                self.clear(cx, &Span { elements: unwritten, ..span });
                self.has_unknown = true;
            }
        }
    }

    pub(super) fn copy<'s>(
        &mut self,
        cx: &Context,
        source: &Contents,
        from: impl Iterator<Item = Span<'s>>,
        to: impl Iterator<Item = Span<'s>>,
    ) {
        let to: Vec<Span> = to.collect();
        to.iter().for_each(|span| self.clear(cx, span));
        self.has_unknown |= source.has_unknown;
        for span in from {
            for (element, descriptor) in source.range(span.binding.number, span.elements.clone()) {
                let position = span.skipped + (element - span.elements.start);
                let Some(target) = to[..to.partition_point(|target| target.skipped <= position)].last() else { continue };
                if let Some(element) = target.elements.clone().nth((position - target.skipped) as usize) {
                    self.set(cx, target.binding, element, Some(descriptor.clone()));
                }
            }
        }
    }
}

/// The bindings of one set, and how long each is.
#[derive(Clone, Copy)]
pub struct SetShape<'s> {
    pub layout: &'s Ref<SetLayout>,
    pub variable_count: u32,
}

/// The part of an update that falls in one binding.
#[derive(Clone)]
pub struct Span<'s> {
    pub binding: &'s SetBinding,
    pub elements: Range<u32>,
    /// How many descriptors of the update come before it.
    pub skipped: u32,
}

impl<'s> SetShape<'s> {
    #[inline]
    pub fn count(self, binding: &SetBinding) -> u32 {
        if binding.flags.contains(Flags::VARIABLE_DESCRIPTOR_COUNT) { self.variable_count.min(binding.count) } else { binding.count }
    }

    fn bindings_from(self, number: u32) -> &'s [SetBinding] {
        &self.layout.bindings[self.layout.bindings.partition_point(|binding| binding.number < number)..]
    }

    /// What does not fit in a binding spills over into those that follow. What fits in none is left out.
    pub fn spans(self, number: u32, first: u32, count: u32) -> impl Iterator<Item = Span<'s>> {
        let (mut to_skip, mut done) = (first, 0);
        let spans = self.bindings_from(number).iter().map_while(move |binding| {
            let start = to_skip.min(self.count(binding));
            let span = Span { binding, elements: start..start + (count - done).min(self.count(binding) - start), skipped: done };
            (to_skip, done) = (to_skip - start, done + span.elements.len() as u32);
            (span.skipped < count).then_some(span)
        });
        spans.filter(|span| !span.elements.is_empty())
    }

    /// How many descriptors there are from a binding on, if that is too few for an update.
    pub fn shortfall(self, number: u32, first: u32, count: u32) -> Option<u64> {
        let mut room = 0;
        let has_room = self.bindings_from(number).iter().any(|binding| {
            room += u64::from(self.count(binding));
            fits(first, count, room)
        });
        (!has_room).then_some(room)
    }

    /// The first binding of an update that may not change once its set is bound.
    pub fn fixed_binding(self, number: u32, first: u32, count: u32) -> Option<&'s SetBinding> {
        self.spans(number, first, count).map(|span| span.binding).find(|binding| !binding.flags.intersects(UPDATABLE_WHILE_BOUND))
    }
}
