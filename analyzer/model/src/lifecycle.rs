//! Which calls make, name and destroy objects. It follows from the schema, so it holds for every type of handle.

use std::cell::OnceCell;
use std::ops::Deref;
use std::sync::atomic::AtomicU64;

use vkcheck_api::node::{Node, Pointer};
use vkcheck_api::schema::{HandleId, Shape, StructId, Type, field_traits};
use vkcheck_api::walk::{self, Member};
use vkcheck_trace_format::Record;

use crate::context::Tracking;
use crate::history::Versioned;
use crate::object::{AnyObject, Meta, ObjectId};
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::world::World;

/// What a [`Model`] is made from. It dereferences to the context of the creating call.
pub struct Creation<'a> {
    cx: &'a Tracking<'a>,
    /// Which of the call's outputs this is.
    pub index: usize,
    pub parent: Option<&'a AnyObject>,
    args: &'a OnceCell<OwnedStruct>,
}

impl<'a> Deref for Creation<'a> {
    type Target = Tracking<'a>;

    fn deref(&self) -> &Tracking<'a> {
        self.cx
    }
}

impl<'a> Creation<'a> {
    /// The `V` among the call's parameters or, of an array of them, the one for this object. All zeros if there is none.
    pub fn info<V: View<'a>>(&self) -> V {
        let fields = self.record.command.params.info().fields;
        let slot = fields.iter().position(|field| field.ty == Type::Struct(V::ID));
        let (first, len) = slot.map(|slot| self.record.args.target(slot)).unwrap_or_default();
        let index = if slot.is_some_and(|slot| fields[slot].shape == Shape::Pointer) { 0 } else { self.index };
        V::read(if index < len { first.skip(index * V::WORDS) } else { Node::default() })
    }

    /// Keeps a struct of the creating call. All objects of the call share one copy.
    pub fn keep(&self, view: impl View<'a>) -> OwnedStruct {
        self.args.get_or_init(|| OwnedStruct::of_node(self.record.args)).part(view.node())
    }
}

/// Calls `found` with the type, the index in its array and the value of every handle that a member leads to, its chains aside.
fn each_handle(member: Member, found: &mut impl FnMut(HandleId, usize, u64)) {
    if let Type::Handle(ty) = member.field.ty {
        member.words().enumerate().for_each(|(index, handle)| found(ty, index, handle));
    } else if held_handle(member.field.ty).is_some() {
        member.structs().flat_map(|inner| walk::members(inner.id, inner.node)).for_each(|inner| each_handle(inner, found));
    }
}

fn parameter<'a>(command: StructId, node: Node<'a>, index: usize) -> Member<'a> {
    Member { holder: command, field: &command.info().fields[index], slot: node.skip(index) }
}

/// The type of the first handle in a value of this type.
fn held_handle(ty: Type) -> Option<HandleId> {
    match ty {
        Type::Handle(ty) => Some(ty),
        Type::Struct(id) => id.fields.iter().filter(|field| field.ty != ty).find_map(|field| held_handle(field.ty)),
        _ => None,
    }
}

fn parent<'a>(cx: &Context<'a>, ty: HandleId) -> Option<&'a AnyObject> {
    let wanted = if cx.record.command.params == cmd::GetSwapchainImagesKHR::ID { Some(vk::SwapchainKHR::TYPE) } else { ty.parent };
    let mut parent = None;
    if wanted != Context::receiver_type(cx.record) {
        for member in walk::members(cx.record.command.params, cx.record.args).filter(|it| !it.field.is(field_traits::MUTABLE)) {
            each_handle(member, &mut |ty, _, handle| {
                parent = parent.or_else(|| cx.find(ty, handle).filter(|_| Some(ty) == wanted));
            });
        }
    }
    parent.or(cx.receiver)
}

/// Whether the call was given allocation callbacks.
pub fn has_allocator(record: Record) -> bool {
    record.command.params.field_index("pAllocator").is_some_and(|index| !matches!(record.args.pointer(index), Pointer::Null))
}

/// The parameter that a command destroys.
pub fn destroyed_parameter(command: StructId) -> Option<usize> {
    let destroys = ["vkDestroy", "vkFree", "vkReleasePerformanceConfiguration"].iter().any(|verb| command.name.starts_with(verb));
    command.fields.iter().rposition(|field| matches!(field.ty, Type::Handle(_))).filter(|_| destroys)
}

/// The objects that the current call destroys by name, without those that they own.
pub fn destroyed_objects<'a>(cx: &Context<'a>) -> Vec<&'a AnyObject> {
    let mut objects = Vec::new();
    if let Some(index) = destroyed_parameter(cx.record.command.params) {
        let field = &cx.record.command.params.fields[index];
        let limit = if field.length().is_some() { cx.record.args.word(index - 1) } else { 1 };
        each_handle(parameter(cx.record.command.params, cx.record.args, index), &mut |ty, index, handle| {
            objects.extend(cx.find(ty, handle).filter(|object| (index as u64) < limit && !object.meta().is_retrieved));
        });
    }
    objects
}

/// How one call changes the set of objects.
#[derive(Default)]
pub struct Changes {
    made: Vec<AnyObject>,
    destroyed: Vec<AnyObject>,
    emptied: Option<ObjectId>,
    untracked: Option<HandleId>,
}

impl Changes {
    pub fn of(cx: &Tracking) -> Changes {
        let mut changes = Changes { destroyed: destroyed_objects(cx).into_iter().cloned().collect(), ..Changes::default() };
        let Record { command, args, out, .. } = cx.record;
        if command.params == cmd::ResetDescriptorPool::ID {
            changes.emptied = cx.find(vk::DescriptorPool::TYPE, args.word(1)).map(|pool| pool.meta().id);
        }
        let kept = OnceCell::new();
        for (slot, field) in command.params.fields.iter().enumerate().filter(|(_, field)| field.is(field_traits::MUTABLE)) {
            let Some(ty) = held_handle(field.ty) else { continue };
            // Of several pipelines or shaders, some may be made although the call fails.
            if cx.failed() && ty != vk::Pipeline::TYPE && ty != vk::ShaderEXT::TYPE {
                continue;
            }
            if args.word(slot) != 0 && out.word(slot) == 0 && !cx.failed() {
                changes.untracked = Some(ty);
            }
            each_handle(parameter(command.params, out, slot), &mut |ty, index, handle| changes.make(cx, &kept, ty, index, handle));
        }
        changes
    }

    fn make(&mut self, cx: &Tracking, args: &OnceCell<OwnedStruct>, ty: HandleId, index: usize, handle: u64) {
        let is_retrieved = cx.record.command.name.starts_with("vkGet") || cx.record.command.name.starts_with("vkEnumerate");
        let parent = parent(cx, ty);
        let is_same = |known: &AnyObject| {
            let known = known.meta();
            (known.ty, known.handle) == (ty, handle) && known.parent.as_ref().map(|its| its.meta().id) == parent.map(|ours| ours.meta().id)
        };
        if handle == 0 || (is_retrieved && cx.world.living(ty, handle, cx.call).chain(&self.made).any(is_same)) {
            return;
        }
        let meta = Meta {
            id: ObjectId(cx.world.objects_made + self.made.len() as u64),
            ty,
            handle,
            created: cx.call,
            parent: parent.cloned(),
            device: cx.device.cloned(),
            has_allocator: has_allocator(cx.record),
            is_retrieved,
            name: Versioned::default(),
            destroyed: AtomicU64::new(Meta::ALIVE),
        };
        self.made.push(AnyObject::create(meta, &Creation { cx, index, parent, args }));
    }

    /// Destroys at once, and gives back the new objects: their handles count only from when the call returned.
    pub fn apply(self, world: &mut World, call: u64) -> Vec<AnyObject> {
        self.destroyed.iter().for_each(|object| world.destroy(object, call));
        if let Some(pool) = self.emptied {
            world.destroy_children(pool, call);
        }
        if let Some(ty) = self.untracked {
            world.untracked.entry(ty).or_insert(call);
        }
        world.objects_made += self.made.len() as u64;
        world.created_in_window.extend(self.made.iter().cloned());
        self.made
    }
}

effects! {
    track! {
        SetDebugUtilsObjectNameEXT => |cx, call| {
            let Some(info) = call.name_info().get() else { return };
            set_name(cx, info.object_type().0, info.object_handle(), info.object_name().text().as_deref());
        },
        DebugMarkerSetObjectNameEXT => |cx, call| {
            let Some(info) = call.name_info().get() else { return };
            // The two enums agree on the types of Vulkan 1.0 and on most later ones.
            set_name(cx, info.object_type().0, info.object(), info.object_name().text().as_deref());
        },
    }
}

fn set_name(cx: &Tracking, object_type: i32, handle: u64, name: Option<&str>) {
    if let Some(object) = HandleId::all().find(|ty| ty.object_type == object_type).and_then(|ty| cx.find(ty, handle)) {
        object.meta().name.set(cx, name.filter(|name| !name.is_empty()).map(Arc::from));
    }
}
